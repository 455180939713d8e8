// The MongoDB steps of docs/operations/backups.md, with the real tools.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { delimiter, dirname } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";

import { MongoClient } from "mongodb";

import { documented } from "../support/docs.mjs";
import { findProgram, ownReplicaSet, TOOLS } from "./databases.mjs";
import { Deployment } from "./deployment.mjs";

const tools = dirname(findProgram("mongodump", null, TOOLS));

function shell(script, source, target, url = (deployment) => deployment.url) {
  const PATH = tools + delimiter + process.env.PATH;
  const env = { PATH, SOURCE: url(source), TARGET: url(target) };
  return promisify(execFile)("sh", ["-ec", script], { cwd: source.folder, env });
}

/** A folder that is shared in every way, with a child, and a sync document. */
async function fill(deployment) {
  await deployment.serve();
  for (const command of [
    "create doc --owner=alice",
    "create doc --owner=alice --parent=1",
    "group create Staff --id=staff --member=bob",
    "share doc 1 --group=staff --role=read",
    "share doc 1 --user=carol --role=read --expires=2099-01-01T00:00:00Z",
    "link create doc 1 --role=read",
  ]) {
    await deployment.output(...command.split(" "));
  }
  await deployment.ask("alice", "PUT", "/sync/notes/plan", { text: "Keep this" });
}

async function state(deployment) {
  await deployment.output("migrate");
  await deployment.assertHealthy();
  assert.equal(await deployment.output("check", "doc", "2", "get", "--as=bob"), "allowed\n");
  return [await deployment.output("export"), await deployment.output("history", "doc", "1")];
}

async function created({ url }) {
  const client = await MongoClient.connect(url);
  const events = client.db().collection("sharekit_events");
  return events.countDocuments({ event: /"kind":"created"/ }).finally(() => client.close());
}

test("restoring into a migrated MongoDB", async (t) => {
  const own = async () => Deployment.at(t, (await ownReplicaSet(t, 1)).url);
  const [source, target] = [await own(), await own()];
  await fill(source);
  await target.output("migrate");
  const [oneDatabase, expected] = [
    await documented("operations/backups.md", "One database"),
    await state(source),
  ];

  await t.test("fails loudly without `--drop`", async () => {
    await assert.rejects(shell(oneDatabase.replace("--drop", ""), source, target), /duplicate key/);
  });

  await t.test("gives the same answers for one database", async () => {
    await shell(oneDatabase, source, target);
    assert.deepEqual(await state(target), expected);
  });

  await t.test("is not ready without the indexes, until it is migrated", async () => {
    await shell(oneDatabase.replace("--drop", "--drop --noIndexRestore"), source, target);
    const { status, stderr } = await target.run(["check", "doc", "2", "get", "--as=bob"]);
    assert.match(`${status} ${stderr}`, /^2 .*lost its indexes.*`migrate`/);
    assert.deepEqual(await state(target), expected);
  });

  await t.test("gives one moment of a replica set that is in use", async () => {
    const steps = await documented("operations/backups.md", "A replica set that is in use");
    const [dump, restore] = steps.trim().split("\n");
    const wholeSet = ({ url }) => url.replace("/faults?", "/?");
    let isDumped = false;
    const write = async () => {
      while (!isDumped) await source.ask("alice", "POST", "/doc?parent=1", {});
    };
    const dumping = shell(dump, source, target, wholeSet).finally(() => (isDumped = true));
    await Promise.all([dumping, write(), write()]);
    await shell(restore, source, target, wholeSet);

    await state(target);
    const count = async (user) =>
      Number(await target.output("list", "doc", "--count", `--as=${user}`));
    assert.equal(await count("carol"), await count("alice"));
    assert.equal(
      await created(target),
      await count("alice"),
      "a resource and its event were parted",
    );
  });
});
