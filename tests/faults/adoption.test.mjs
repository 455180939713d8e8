// The command line on an old forum's database, with the configuration of docs/operations/adoption.md.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { test } from "node:test";

import { eventually, postgresProgram } from "./databases.mjs";
import { Deployment } from "./deployment.mjs";

const page = await readFile(new URL("../../docs/operations/adoption.md", import.meta.url), "utf8");
const [, config] = /```toml\n([^`]*)```/.exec(page);

const FORUM = `
CREATE SCHEMA forum;
SET search_path = forum;
CREATE TABLE users (id VARCHAR(36) PRIMARY KEY, username TEXT);
CREATE TABLE groups (id VARCHAR(36) PRIMARY KEY, name TEXT);
CREATE TABLE members (id VARCHAR(36) PRIMARY KEY, user_id VARCHAR(36), group_id VARCHAR(36));
CREATE TABLE "Topic" ("topicId" INT PRIMARY KEY, "Author" VARCHAR(36), "lastPost" TIMESTAMP, visibility TEXT);
CREATE TABLE shares (member_id VARCHAR(36), resource_id BIGINT, action TEXT, PRIMARY KEY (member_id, resource_id, action));
INSERT INTO users VALUES ('bob', 'Bob');
INSERT INTO members VALUES ('bob', 'bob', NULL);
INSERT INTO "Topic" SELECT n, 'alice' FROM generate_series(1, 2500) n;
INSERT INTO shares VALUES ('bob', 1, 'Forum|get'), ('bob', 2500, 'Forum|get');
`;

async function openForum(t) {
  const forum = await Deployment.on(t, "postgres", config);
  const args = [forum.url, "--no-psqlrc", "-qAt", "--set=ON_ERROR_STOP=1"];
  const psql = (input) =>
    execFileSync(postgresProgram("psql"), args, { input, encoding: "utf8", stdio: "pipe" }).trim();
  psql(FORUM);
  return { forum, psql };
}

async function listed(forum) {
  const { stdout } = await forum.run(["list", "topic", "--as=bob", "--json"]);
  return JSON.parse(stdout).items.map((item) => item.id);
}

test("psql runs the dry run's script, and doctor finds and mends later damage", async (t) => {
  const { forum, psql } = await openForum(t);
  assert.equal((await forum.run(["doctor"])).status, 1);
  psql((await forum.run(["migrate", "--dry-run"])).stdout);
  await forum.assertHealthy();
  assert.deepEqual(await listed(forum), ["2500", "1"]);

  psql(
    "ALTER TABLE forum.shares DISABLE TRIGGER sharekit_topic_delete; DELETE FROM forum.shares WHERE resource_id = 1",
  );
  const found = await forum.run(["doctor", "--json"]);
  const kinds = JSON.parse(found.stdout).problems.map((problem) => problem.kind);
  assert.deepEqual([found.status, kinds.sort()], [1, ["drift", "schema"]]);
  const mended = await forum.run(["doctor", "--repair"]);
  assert.match(
    `${mended.status} ${mended.stdout}`,
    /^0 repaired: trigger .* is disabled\nno problems\n$/,
  );
  assert.deepEqual(await listed(forum), ["2500"]);
});

test("a migration that is killed half way gives no answer, and resumes", async (t) => {
  const { forum, psql } = await openForum(t);
  // A locked row keeps the last batch from ending.
  const holder = spawn(postgresProgram("psql"), [forum.url, "--no-psqlrc", "-qAt"]);
  t.after(() => holder.stdin.end());
  holder.stdin.write(`BEGIN; SELECT 1 FROM forum."Topic" WHERE "topicId" = 2500 FOR UPDATE;\n`);
  await once(holder.stdout, "data");

  const kill = new AbortController();
  const migration = forum.run(["migrate"], "", kill.signal);
  await eventually(() => assert.ok(psql("SELECT count(*) FROM forum.sharekit_topic_nodes") > 0));
  kill.abort();
  await migration;
  holder.stdin.end();

  const check = await forum.run(["check", "topic", "1", "get", "--as=bob"]);
  assert.match(`${check.status} ${check.stderr}`, /^2 error: .*`migrate`/);
  assert.equal((await forum.run(["migrate"])).status, 0);
  await forum.assertHealthy();
  assert.deepEqual(await listed(forum), ["2500", "1"]);
});
