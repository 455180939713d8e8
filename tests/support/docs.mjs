// The examples of the pages under docs/.

import { readFile } from "node:fs/promises";

/** The first block of code under a heading. */
export async function documented(page, heading) {
  const text = await readFile(new URL(`../../docs/${page}`, import.meta.url), "utf8");
  const [, section] = text.split(`# ${heading}\n`);
  return /```\w*\n(.*?)```/s.exec(section)[1];
}

/** Runs JavaScript with the names in `scope`, and then returns the expression `result`. */
export function runBlock(block, scope, result) {
  const AsyncFunction = documented.constructor;
  const run = new AsyncFunction(...Object.keys(scope), `${block} return ${result};`);
  return run(...Object.values(scope));
}
