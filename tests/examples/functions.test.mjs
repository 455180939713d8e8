// The programs in examples/postgres-functions, under the printed grants and policies.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFile, readdir } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { TOOLS } from "../faults/databases.mjs";
import { Deployment } from "../faults/deployment.mjs";
import { built } from "../support/processes.mjs";
import { psql } from "../support/psql.mjs";

const FOLDER = fileURLToPath(new URL("../../examples/postgres-functions", import.meta.url));
// A role is the whole server's, so this borrows one that exists and may do nothing here.
const ROLE = "pg_read_all_settings";

/** @param {string[]} path */
const read = (...path) => readFile(join(FOLDER, ...path), "utf8");

/**
 * A migrated database, and a way to run a program on it as the application's role.
 * @param {import("node:test").TestContext} t
 * @param {string} program
 * @param {string[]} first
 */
async function setUp(t, program, ...first) {
  const site = await Deployment.on(t, "postgres", await read("sharekit.toml"));
  await psql(site.url, await read("schema.sql"));
  await site.output("migrate");
  await psql(site.url, await site.output("sql", "grants", "--role", ROLE, "--sql-only"));
  const env = { ...process.env, DATABASE_URL: site.url, PGOPTIONS: `-c role=${ROLE}` };
  /** @param {string} line */
  const run = async (line) => {
    const { stdout } = await promisify(execFile)(program, [...first, ...line.split(" ")], { env });
    return stdout.split("\n").filter(Boolean);
  };
  /** @param {string} line */
  const sharekit = (line) => site.output(...line.split(" "));
  return { url: site.url, run, sharekit };
}

test("Python's statements reach only what the policies allow", async (t) => {
  const python = join(TOOLS, "python", "bin", "python");
  const { url, run, sharekit } = await setUp(t, python, join(FOLDER, "notes.py"));
  await psql(url, await sharekit("sql policies note"));
  assert.deepEqual([await run("alice add Plans"), await run("alice add Diary")], [["1"], ["2"]]);
  assert.deepEqual(await run("bob list"), []);

  await sharekit("group create Staff --id staff --member bob");
  await sharekit("share note 1 --group staff --role edit --as alice");
  assert.deepEqual(await run("bob rename 1 Roadmap"), ["1"]);
  assert.deepEqual(await run("bob rename 2 Mine"), []);
  assert.deepEqual(await run("bob delete 1"), []);
  await assert.rejects(run("bob give 1 bob"), /refused: new row violates row-level security/);
  assert.deepEqual(await run("bob list"), ["Roadmap"]);
  assert.deepEqual(await run("alice delete 1"), ["1"]);
  assert.deepEqual(await run("alice list"), ["Diary"]);
});

test("sqlx's checked queries page, search and update through the functions", async (t) => {
  const { url, run, sharekit } = await setUp(t, built("postgres-functions"));
  await psql(
    url,
    `INSERT INTO note (owner, title)
    VALUES ('alice', 'Plans'), ('alice', 'Plots'), ('bob', 'Soup'), ('bob', 'Plums')`,
  );
  await sharekit("share note 1 --user bob --role read --as alice");
  assert.deepEqual(await run("bob list"), ["Plums", "Soup", "Plans (read only)"]);
  assert.deepEqual(await run("bob search Pl"), ["Plans", "Plums"]);
  assert.deepEqual(await run("bob rename 1 Mine"), ["renamed 0"]);
  assert.deepEqual(await run("bob rename 3 Stew"), ["renamed 1"]);

  // It was built from stored descriptions, which must be what the functions have today.
  const stored = await readdir(join(FOLDER, ".sqlx"));
  assert.equal(stored.length, 3);
  for (const name of stored) {
    const { query, describe } = JSON.parse(await read(".sqlx", name));
    const types = `'{${describe.parameters.Left}}'::regtype[]`;
    const compare = `SELECT parameter_types = ${types} FROM pg_prepared_statements`;
    assert.equal(await psql(url, `PREPARE stored AS ${query}; ${compare}`), "t", query);
  }
});
