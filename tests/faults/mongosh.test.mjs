// The scripts that sharekit prints or documents for `mongosh`, run by it.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Long, MongoClient, Timestamp } from "mongodb";

import { documented } from "../support/docs.mjs";
import { mongosh } from "../support/mongosh.mjs";
import { CONFIG, Deployment } from "./deployment.mjs";

test("mongosh runs the dry run's script, and the removal leaves only the convention", async (t) => {
  const config = CONFIG.replace("[resources.doc]", '$&\ntable = "Topics"').split("[sync.")[0];
  const forum = await Deployment.on(t, "mongodb", config);
  const client = await MongoClient.connect(forum.url);
  t.after(() => client.close());
  const topics = client.db().collection("Topics");
  const stamp = new Timestamp({ t: 9, i: 1 });
  const expected = [1, 2, 3].map((_id) => ({ _id, owner: { userId: "alice" }, stamp }));
  await topics.insertMany(expected.map((topic) => ({ ...topic, _id: new Long(topic._id) })));
  await topics.createIndex({ stamp: 1 });
  const indexes = await topics.indexes();

  await mongosh(forum.url, await forum.output("migrate", "--dry-run"));
  await forum.assertHealthy();
  assert.doesNotMatch(await forum.output("migrate", "--dry-run"), /runCommand/);

  await forum.output("move", "doc", "1", "--parent=2");
  await forum.output("link", "create", "doc", "3", "--role=read");
  await forum.output("share", "doc", "2", "--user=bob", "--role=read");
  assert.equal(await forum.output("check", "doc", "1", "get", "--as=bob"), "allowed\n");
  expected[1].shared = [{ userId: "bob", "Doc|get": true }];

  await mongosh(forum.url, await documented("operations/adoption.md", "From MongoDB"));
  const collections = await client.db().listCollections().toArray();
  assert.deepEqual(
    collections.map(({ name }) => name),
    ["Topics"],
  );
  assert.deepEqual(await topics.indexes(), indexes);
  assert.deepEqual(await topics.find().sort("_id").toArray(), expected);
});
