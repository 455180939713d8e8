// Runs SQL as another program would.

import { execFile } from "node:child_process";
import { promisify } from "node:util";

/**
 * Sends a script's statements one by one, and gives the rows that they return.
 * @param {string} url
 * @param {string} script
 * @returns {Promise<string>}
 */
export async function psql(url, script) {
  const running = promisify(execFile)("psql", ["-XqAt", "--set=ON_ERROR_STOP=1", url]);
  running.child.stdin?.end(script);
  return (await running).stdout.trim();
}
