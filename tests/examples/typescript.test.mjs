// The TypeScript example: its client is generated from a running server, and type-checked.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFile, rm } from "node:fs/promises";
import { test } from "node:test";
import { promisify } from "node:util";

import { Service } from "../support/service.mjs";

const FOLDER = new URL("../../examples/typescript-client/", import.meta.url);

// On MongoDB the document has every route, the one for a filter included.
test("a client that is generated from /openapi.json shares, lists and pages", async (t) => {
  const config = await readFile(new URL("sharekit.toml", FOLDER), "utf8");
  const service = await Service.start("mongodb", { config });
  t.after(() => service.stop());
  const env = {
    ...process.env,
    SHAREKIT_URL: service.url,
    SHAREKIT_TOKEN: await service.token("reminders"),
    no_proxy: "127.0.0.1",
  };
  /** @param {string} script */
  const run = (script) => promisify(execFile)("npm", ["run", "-s", script], { cwd: FOLDER, env });

  await rm(new URL("generated", FOLDER), { recursive: true, force: true });
  await run("generate");
  assert.deepEqual((await run("start")).stdout.trimEnd().split("\n"), [
    "2 open: Review, Write",
    "task Review, task Plan, task Write",
    "note Ideas",
    "bob deletes: forbidden",
    "shared by reminders for alice",
    "created by reminders for alice",
  ]);
});
