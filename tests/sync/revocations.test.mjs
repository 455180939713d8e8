// The helper that clears a device, on each of PouchDB's kinds of storage.

import "fake-indexeddb/auto";
import "./browser-globals.mjs";

import assert from "node:assert/strict";
import { test } from "node:test";

import idb from "pouchdb-adapter-idb";
import indexeddb from "pouchdb-adapter-indexeddb";

import { clearRevoked } from "../../crates/sharekit-sync/client/revocations.js";
import { graft, NOTES, onBackends, PouchDB, revision } from "./devices.mjs";

PouchDB.plugin(idb).plugin(indexeddb);

onBackends("clearing revoked documents", { config: NOTES, name: "notes" }, (site) => {
  for (const adapter of ["memory", "idb", "indexeddb"]) {
    test(`with ${adapter}, nobody else loses anything, and a new grant undoes it`, async () => {
      const c8oGrp = adapter;
      const [plain, split, sent, edited] = ["plain", "split", "sent", "edited"].map((id) => `${adapter}-${id}`);
      const alice = await site.device("alice", { groups: [c8oGrp] });
      const bob = await site.device("bob", { groups: [c8oGrp], adapter });
      const [member, outsider] = [bob.token, await site.service.token("bob")];
      const told = [];
      const tell = (what) => (id) => told.push(`${what} ${id}`);
      clearRevoked(bob.local, bob.remote, { onCleared: tell("cleared"), onKept: tell("kept") });
      const branches = [plain, split, sent, edited].map((id) => revision(id, "a b", { c8oGrp }));
      await graft(alice, ...branches, revision(split, "a c", { c8oGrp }));
      await bob.sync();
      await bob.save(sent, { by: "bob" });
      await bob.push();
      await bob.save(edited, { by: "bob" });

      for (const round of [1, 2]) {
        bob.token = outsider;
        await bob.pull();
        const kept = round === 1 ? [edited] : [];
        assert.deepEqual(await bob.ids(), kept);
        assert.equal(await bob.find(split, { rev: "2-b" }), undefined);
        assert.deepEqual(Object.keys(await bob.push()), kept);

        await alice.remote.put({ ...(await alice.remote.get(sent)), round });
        bob.token = member;
        await bob.pull();
        await bob.sync();
        for (const id of [plain, split, sent, edited]) {
          const [here, there] = await Promise.all([bob.local, alice.remote].map((db) => db.get(id, { conflicts: true })));
          assert.deepEqual([here._rev, here._conflicts], [there._rev, there._conflicts]);
          assert.equal((await alice.remote.get(id, { open_revs: "all" })).length, id === split ? 2 : 1);
        }
        assert.equal((await alice.remote.get(edited)).by, "bob");
      }
      const first = [`cleared ${plain}`, `cleared ${sent}`, `cleared ${split}`, `kept ${edited}`];
      assert.deepEqual(told.slice(0, 4).sort(), first);
    });
  }

  test("a pull that is cut off before its checkpoint misses no later loss or grant", async () => {
    const [alice, cut] = await Promise.all(["alice", "cut"].map((id) => site.device(id, { groups: ["cut"] })));
    const [member, outsider] = [cut.token, await site.service.token("cut")];
    clearRevoked(cut.local, cut.remote);
    const _attachments = { f: { content_type: "text/plain", data: btoa("bytes") } };
    await alice.remote.put({ _id: "cut", c8oGrp: "cut", _attachments });
    async function pullAs(token, { isCutOff }) {
      cut.token = token;
      const { put } = cut.remote;
      if (isCutOff) cut.remote.put = () => Promise.reject(new Error("offline"));
      const ended = await cut.pull().then(() => "complete", (error) => error.message);
      cut.remote.put = put;
      assert.equal(ended, isCutOff ? "offline" : "complete");
      assert.deepEqual(await cut.ids(), token === member ? ["cut"] : []);
    }
    await pullAs(member, { isCutOff: true });
    await pullAs(outsider, { isCutOff: false });
    await pullAs(member, { isCutOff: false });
    await pullAs(outsider, { isCutOff: true });
    await pullAs(member, { isCutOff: false });
    assert.equal((await cut.local.getAttachment("cut", "f")).toString(), "bytes");
  });

  test("a push goes on when a document is cleared in the middle of it", async () => {
    const [alice, mid] = await Promise.all(["alice", "mid"].map((id) => site.device(id, { groups: ["mid"] })));
    clearRevoked(mid.local, mid.remote);
    await alice.remote.put({ _id: "mid", c8oGrp: "mid" });
    await mid.pull();
    await mid.save("mids", {});
    mid.token = await site.service.token("mid");
    const revsDiff = mid.remote.revsDiff.bind(mid.remote);
    mid.remote.revsDiff = async (diff) => (await mid.pull(), revsDiff(diff));
    assert.deepEqual(await mid.push(), {});
    assert.deepEqual(await mid.ids(), ["mids"]);
    assert.equal((await mid.request("GET", "mids")).status, 200);
  });

  test("the server serves the helper", async () => {
    const { headers, body } = await site.service.request(null, "GET", "/sync/revocations.js");
    assert.match(headers.get("content-type"), /javascript/);
    assert.ok(body.includes(clearRevoked.toString()));
  });
});
