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

onBackends("clearing revoked documents", { config: NOTES, name: "notes", backends: ["sqlite"] }, (site) => {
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

  test("the server serves the helper", async () => {
    const { headers, body } = await site.service.request(null, "GET", "/sync/revocations.js");
    assert.match(headers.get("content-type"), /javascript/);
    assert.ok(body.includes(clearRevoked.toString()));
  });
});
