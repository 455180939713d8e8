// The Dockerfile's stages that compile, played in folders, with a `cargo` that only takes notes.
// An engine reuses a layer when the files that went into it are the same.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const INSTRUCTIONS = fs
  .readFileSync(join(ROOT, "docker/Dockerfile"), "utf8")
  .replaceAll("\\\n", "")
  .match(/^[A-Z]+ .*/gm);
const LONG_AGO = new Date("2001-01-01");
const CARGO = `cargo() {
  find . -type f -exec cksum {} + | sort | cksum
  find crates migrations -name '*.rs' ! -newer "$EARLIER_BUILD" | wc -l
}`;

const scratch = fs.mkdtempSync(join(process.env.SHAREKIT_TEST_DATA_DIR || tmpdir(), "sharekit-"));
after(() => fs.rmSync(scratch, { recursive: true }));

/** Copies as an engine does, which keeps the files' times. */
const copy = (from, to) =>
  fs.cpSync(from, to, { recursive: true, preserveTimestamps: true, verbatimSymlinks: true });

const context = join(scratch, "context");
const files = ["ls-files", "--cached", "--others", "--exclude-standard"];
for (const file of execFileSync("git", files, { cwd: ROOT, encoding: "utf8" }).match(/.+/g)) {
  if (!fs.existsSync(join(ROOT, file))) continue;
  copy(join(ROOT, file), join(context, file));
  fs.lutimesSync(join(context, file), LONG_AGO, LONG_AGO);
}

/** For each compilation: a digest of its files, how many sources look old to it, and a copy. */
function build() {
  const home = fs.mkdtempSync(join(scratch, "build-"));
  const env = { PATH: process.env.PATH, EARLIER_BUILD: join(home, "earlier") };
  fs.writeFileSync(env.EARLIER_BUILD, "");
  fs.utimesSync(env.EARLIER_BUILD, new Date("2002-01-01"), new Date("2002-01-01"));
  const compilations = [];
  let stage, folder;
  for (const instruction of INSTRUCTIONS) {
    const [word, ...rest] = instruction.split(" ");
    if (word === "FROM" && !rest[0].startsWith("rust:")) break;
    if (word === "FROM") stage = join(home, rest.at(-1));
    if (word === "WORKDIR") fs.mkdirSync((folder = join(stage, rest[0])), { recursive: true });
    if (word === "COPY") {
      const from = rest[0].startsWith("--from=") ? join(home, rest.shift().slice(7)) : context;
      copy(join(from, rest[0]), join(folder, rest[1]));
    }
    if (word !== "RUN") continue;
    // An absolute path is within the stage.
    const script = `${CARGO}; ${rest.join(" ").replaceAll(" /", ` ${stage}/`)}`;
    const notes = execFileSync("sh", ["-c", script], { cwd: folder, env, encoding: "utf8" });
    if (!rest.includes("cargo")) continue;
    const [digest, old] = notes.split("\n");
    compilations.push({ digest, old: Number(old), folder: `${stage}-${compilations.length}` });
    copy(folder, compilations.at(-1).folder);
  }
  return compilations;
}

const original = build();

/** Whether each compilation is done again after a file is changed, or added. */
function rebuiltAfterChanging(name) {
  const file = join(context, name);
  const earlier = fs.existsSync(file) && fs.readFileSync(file);
  fs.mkdirSync(dirname(file), { recursive: true });
  fs.appendFileSync(file, "\n");
  const rebuilt = build().map(({ digest }, index) => digest !== original[index].digest);
  if (earlier) fs.writeFileSync(file, earlier);
  else fs.rmSync(file);
  return rebuilt;
}

test("a change of configuration compiles nothing, and one of source no dependency", () => {
  assert.deepEqual(rebuiltAfterChanging("docker/sharekit.toml"), [false, false]);
  assert.deepEqual(rebuiltAfterChanging("crates/sharekit-core/src/lib.rs"), [false, true]);
  assert.deepEqual(rebuiltAfterChanging("crates/sharekit-core/src/new/mod.rs"), [false, true]);
  assert.deepEqual(rebuiltAfterChanging("Cargo.lock"), [true, true]);
});

test("both compilations have the dependencies and features of the workspace's", () => {
  const tree = ["tree", "--locked", "--package=sharekit-cli", "--edges=no-dev", "--format={p} {f}"];
  const packages = (cwd) =>
    execFileSync("cargo", tree, { cwd, encoding: "utf8" }).replace(/ \(\/.*?\)/g, "");
  const expected = packages(ROOT);
  for (const { folder } of original) assert.equal(packages(folder), expected);
});

test("no source looks older than the empty crate that was built in its place", () => {
  assert.equal(original[1].old, 0);
});

test("no instruction needs BuildKit", () => {
  const needing = /^(COPY|ADD|RUN) (--(from|chown)=\S+ )*--(?!from=|chown=)|<</;
  assert.deepEqual(
    INSTRUCTIONS.filter((instruction) => needing.test(instruction)),
    [],
  );
});
