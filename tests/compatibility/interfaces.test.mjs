// What was released still works. `.ci/run` checks the Rust API when it runs rustdoc.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";

import { built } from "../support/processes.mjs";
import { currentCommandLine } from "./command-line.mjs";
import { breaks } from "./compare.mjs";
import { currentOpenApi } from "./openapi.mjs";
import { released, releasedFile } from "./snapshots.mjs";

const cwd = mkdtempSync(join(tmpdir(), "sharekit-"));
after(() => rmSync(cwd, { recursive: true }));

function sharekit(config, line) {
  const env = { SHAREKIT_CONFIG: config, SHAREKIT_JWT_SECRET: crypto.randomUUID() };
  return spawnSync(built("sharekit"), line.split(" "), { cwd, env, encoding: "utf8" });
}

test("the command line has what it had, and asks for no more", () => {
  assert.deepEqual(breaks(released("command-line"), currentCommandLine()), []);
});

test("the OpenAPI document has what it had, and asks for no more", async () => {
  assert.deepEqual(breaks(released("openapi"), await currentOpenApi()), []);
});

test("values, aliases and combinations that the help doesn't list are still accepted", () => {
  // The configuration is read once the arguments are accepted, and before anything is done.
  const isRefused = (line) =>
    !sharekit("absent.toml", line).stderr.startsWith("error: absent.toml");
  assert.deepEqual(released("commands").filter(isRefused), []);
  for (const line of ["user make ann", "list doc --as ann --filter mine", "token"]) {
    assert.ok(isRefused(line), line);
  }
});

test("every configuration key is still read, and no other is required", () => {
  const refusal = (file) => {
    const { stderr } = sharekit(file, "import absent.jsonl");
    return stderr.startsWith("error: absent.jsonl") ? "" : stderr;
  };
  const files = readdirSync(releasedFile("")).filter((name) => name.endsWith(".toml"));
  for (const name of files) assert.equal(refusal(releasedFile(name)), "", name);

  const every = readFileSync(releasedFile("every-key.toml"), "utf8");
  for (const [from, to, cause] of [
    ["leeway", "slack", /unknown key `slack`/],
    ['"bigint"', '"long"', /unknown name `long`/],
    ['policy = "groups"', "", /missing key `policy`/],
  ]) {
    writeFileSync(join(cwd, "broken.toml"), every.replace(from, to));
    assert.match(refusal("broken.toml"), cause);
  }
});
