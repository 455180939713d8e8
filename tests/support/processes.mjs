// Starts and stops the programs that `tests/run` has built.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";

/** The path of a program that was built beside the `sharekit` binary. */
export function built(name) {
  if (!process.env.SHAREKIT_BIN) throw new Error("SHAREKIT_BIN is not set: use tests/run js");
  return join(dirname(process.env.SHAREKIT_BIN), name);
}

/** Starts a program and waits until it prints a line that matches `ready`. */
export async function start(program, args, { env = {}, ready = /.+/ } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env } });
  const closed = once(child, "close");
  const orphaned = () => child.kill();
  process.once("exit", orphaned);
  child.once("close", () => process.off("exit", orphaned));
  let log = "";
  child.stderr.setEncoding("utf8").on("data", (text) => (log += text));

  const printed = new Promise((resolve) => {
    createInterface(child.stdout).on(
      "line",
      (line) => ready.test(line) && resolve(ready.exec(line)),
    );
  });
  const match = await Promise.race([printed, closed.then(() => null)]);
  if (!match) throw new Error(`${program} ended before it was ready:\n${log}`);
  return {
    match,
    pid: child.pid,
    log: () => log,
    async stop(signal = "SIGTERM") {
      child.kill(signal);
      await closed;
    },
    async endInput() {
      child.stdin.end();
      await closed;
    },
  };
}

/** Starts a program that prints its loopback URL. */
export async function listen(program, args, env) {
  const server = await start(program, args, { env, ready: /http:\/\/127\.0\.0\.1:\d+/ });
  return { ...server, url: server.match[0] };
}
