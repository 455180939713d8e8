// The command line, as lines, from its help.

import { execFileSync } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

import { built } from "../support/processes.mjs";

const SOURCE = fileURLToPath(new URL("../../crates/sharekit-cli/src", import.meta.url));

export function currentCommandLine() {
  return [...describeCommand(printedHelp), ...variablesInSource()];
}

/** @param {string[]} words The names that lead to a command. */
export function printedHelp(words) {
  const options = { encoding: "utf8", env: { COLUMNS: "100" } };
  return execFileSync(built("sharekit"), [...words, "-h"], options);
}

/**
 * @param {(words: string[]) => string} helpOf
 * @param {string[]} words
 * @returns {Generator<string>}
 */
export function* describeCommand(helpOf, words = []) {
  const [command, help] = [["sharekit", ...words].join(" "), helpOf(words)];
  const usages = /^Usage: (.*?)\n\n/ms.exec(help)[1].split("\n");
  for (const [index, usage] of usages.entries()) {
    const form = index === 0 ? command : `${command} (form ${index + 1})`;
    yield form;
    // Without the flags' values, each word outside square brackets is required.
    const rest = usage
      .trim()
      .slice(command.length)
      .replace(/(--[\w-]+) <[^>]+>/g, "$1");
    for (const word of rest.split(" ")) {
      if (/^[<-]/.test(word)) yield `${form} requires ${word}`;
    }
  }

  let position = 0;
  // An entry's further lines are indented more deeply than any entry.
  for (const entry of help.replace(/\n {7,}/g, "  ").match(/^ +\S.*/gm)) {
    const [head, ...text] = entry.trim().split(/ {2,}/);
    if (/^[a-z]/.test(head)) {
      if (head !== "help") yield* describeCommand(helpOf, [...words, head]);
      continue;
    }
    const names = head.match(/(?<=^|, )--?[\w-]+/g) ?? [`argument ${++position}`];
    const value = head.startsWith("-")
      ? head.includes("<")
        ? " VALUE"
        : ""
      : ` ${/[\w-]+/.exec(head)}`;
    for (const name of names) yield* describeArgument(`${command} ${name}${value}`, text.join(" "));
    if (head.endsWith("...")) yield `${command} ${names[0]} repeats`;
  }
}

/**
 * @param {string} argument
 * @param {string} text
 */
function* describeArgument(argument, text) {
  yield argument;
  for (const [, variable] of text.matchAll(/\[env: (\w+)/g)) yield `${argument} reads ${variable}`;
  // A default of several words is prose.
  for (const [, value] of text.matchAll(/\[default: (\S+)\]/g))
    yield `${argument} defaults to ${value}`;
  for (const [, values] of text.matchAll(/\[possible values: (.*?)\]/g)) {
    yield `${argument} requires a listed value`;
    for (const value of values.split(", ")) yield `${argument} takes ${value}`;
  }
}

/** Secrets have no flag, so the help doesn't list their variables. */
function variablesInSource() {
  return readdirSync(SOURCE, { recursive: true })
    .filter((name) => name.endsWith(".rs"))
    .flatMap(
      (name) => readFileSync(join(SOURCE, name), "utf8").match(/(?<=")SHAREKIT_\w+(?=")/g) ?? [],
    )
    .map((variable) => `variable ${variable}`);
}
