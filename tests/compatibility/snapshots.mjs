// The interfaces of the last release, and today's. See CONTRIBUTING.md.
//
//   node tests/compatibility/snapshots.mjs check|renew [rust|command-line|openapi]...

import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

import { currentCommandLine } from "./command-line.mjs";
import { breaks } from "./compare.mjs";
import { currentOpenApi } from "./openapi.mjs";
import { currentRust } from "./rust.mjs";

/** @type {Record<string, () => string[] | Promise<string[]>>} */
const CURRENT = { rust: currentRust, "command-line": currentCommandLine, openapi: currentOpenApi };

/** @param {string} name */
export const releasedFile = (name) => fileURLToPath(new URL(`released/${name}`, import.meta.url));

/** @param {string} name */
export const released = (name) =>
  readFileSync(releasedFile(`${name}.txt`), "utf8")
    .trimEnd()
    .split("\n");

/** @param {string[]} args */
async function main([action, ...names]) {
  if (!["check", "renew"].includes(action) || names.some((name) => !(name in CURRENT))) {
    console.error(`usage: snapshots.mjs check|renew [${Object.keys(CURRENT).join("|")}]...`);
    return 2;
  }
  for (const name of names.length > 0 ? names : Object.keys(CURRENT)) {
    const current = [...new Set(await CURRENT[name]())].sort();
    const broken = breaks(released(name), current);
    if (broken.length > 0) {
      console.error(`error: this breaks ${releasedFile(`${name}.txt`)}\n${broken.join("\n")}`);
      return 1;
    }
    if (action === "renew") writeFileSync(releasedFile(`${name}.txt`), `${current.join("\n")}\n`);
  }
  return 0;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  process.exitCode = await main(process.argv.slice(2));
}
