// What a process that has ended leaves open on MongoDB.

import assert from "node:assert/strict";
import { test } from "node:test";

import { MongoClient } from "mongodb";

import { openTransactions } from "../support/orphans.mjs";
import { Deployment } from "./deployment.mjs";

async function migrated(t) {
  const deployment = await Deployment.on(t, "mongodb");
  await deployment.output("migrate");
  const client = await MongoClient.connect(deployment.url);
  t.after(() => client.close());
  return { deployment, client };
}

test("no command leaves a transaction for an index build to wait for", async (t) => {
  const { deployment, client } = await migrated(t);
  await deployment.output("create", "doc", "--owner=alice");
  for (const [status, command] of [
    [0, "check doc 1 get --as=alice"],
    [1, "check doc 1 get --as=bob"],
    [0, "list doc --as=alice"],
    [0, "list doc --as=alice --count"],
    [0, "explain doc 1 get --as=alice"],
    [0, "show doc 1"],
    [0, "who doc 1"],
    [0, "history doc 1"],
    [1, "share doc 1 --user=bob --role=read --as=bob"],
    [0, "export"],
    [0, "doctor"],
  ]) {
    assert.equal((await deployment.run(command.split(" "))).status, status, command);
    assert.deepEqual(await openTransactions(client), [], command);
  }
  await client.db().collection("doc").createIndex({ title: 1 });
});

test("a server starts while a dead one's sync write keeps its lock", async (t) => {
  const { deployment, client } = await migrated(t);
  const session = client.startSession();
  session.startTransaction();
  const records = client.db().collection("sharekit_sync_records");
  const lock = await records.updateOne({ _id: "notes/head" }, { $inc: { turn: 1 } }, { session });
  assert.equal(lock.modifiedCount, 1);

  await deployment.serve();
  assert.deepEqual((await deployment.ask("alice", "GET", "/sync/notes/_changes")).results, []);
  // This fails if the server has timed the transaction out meanwhile.
  await session.commitTransaction();
});
