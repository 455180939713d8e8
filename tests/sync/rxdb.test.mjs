// RxDB's CouchDB plugin, set up as in the manual.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";

import { createRxDatabase, defaultConflictHandler } from "rxdb/plugins/core";
import { replicateCouchDB } from "rxdb/plugins/replication-couchdb";
import { getRxStorageMemory } from "rxdb/plugins/storage-memory";

import { documented, runBlock } from "../support/docs.mjs";
import { eventually, NOTES, onBackends } from "./devices.mjs";

const properties = { id: { type: "string", maxLength: 100 }, text: { type: "string" }, c8oGrp: { type: "string" } };
const schema = { version: 0, primaryKey: "id", type: "object", properties, required: ["id"] };

onBackends("RxDB", { config: NOTES, name: "notes" }, (site) => {
  async function open(t, user, options) {
    const device = await site.device(user, { groups: user === "eve" ? [] : ["g"] });
    const database = await createRxDatabase({ name: `db${randomUUID()}`, storage: getRxStorageMemory(), multiInstance: false });
    const errors = [];
    const fetchWithToken = (url, options) => device.send(url.slice(device.endpoint.url.length + 1), options);
    const scope = {
      ...{ database, schema, defaultConflictHandler, fetchWithToken, server: site.service.url },
      replicateCouchDB: (given) => replicateCouchDB({ ...given, ...options }),
    };
    const { notes, replication } = await runBlock(await documented("reference/sync-couchdb.md", "RxDB"), scope, "{ notes, replication }");
    replication.error$.subscribe((error) => errors.push(error));
    t.after(async () => (assert.deepEqual(errors, []), database.close()));
    await replication.awaitInitialReplication();
    return { notes, replication, device, text: async (id) => (await notes.findOne(id).exec())?.text };
  }

  test("creates, edits and deletes both ways, for those who may read", async (t) => {
    const [alice, bob, eve] = [await open(t, "alice"), await open(t, "bob"), await open(t, "eve")];
    await alice.notes.insert({ id: "plan", c8oGrp: "g", text: "first" });
    await eventually(async () => (await bob.text("plan")) === "first");
    await bob.notes.findOne("plan").incrementalPatch({ text: "second" });
    await eventually(async () => (await alice.text("plan")) === "second");
    eve.replication.reSync();
    await eve.replication.awaitInSync();
    assert.deepEqual(await eve.notes.find().exec(), []);
    await alice.notes.findOne("plan").remove();
    await eventually(async () => (await bob.text("plan")) === undefined);
  });

  test("an edit that comes before the next pull is not lost, and no deletion blocks the push", async (t) => {
    const { notes, replication, device } = await open(t, "alice", { pull: undefined });
    const stored = async (id) => (await device.request("GET", id)).body;
    await notes.insert({ id: "draft", text: "first" });
    await replication.awaitInSync();
    await notes.findOne("draft").incrementalPatch({ text: "second" });
    await eventually(async () => (await stored("draft")).text === "second");

    await replication.pause();
    await device.remote.remove(await stored("draft"));
    await notes.findOne("draft").remove();
    await (await notes.insert({ id: "brief" })).remove();
    await notes.insert({ id: "last", text: "arrived" });
    await replication.start();
    await eventually(async () => (await stored("last")).text === "arrived");
    await replication.awaitInSync();
    assert.equal((await stored("brief")).reason, "deleted");
  });
});
