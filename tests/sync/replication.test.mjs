import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";

import { clearRevoked } from "../../crates/sharekit-sync/client/revocations.js";
import { eventually, NOTES, onBackends } from "./devices.mjs";

onBackends("PouchDB replication", { config: NOTES, name: "notes" }, (site) => {
  /** An owner and a colleague in a group of their own, and a document that both have. */
  async function pair(group, fields = {}) {
    const [owner, member] = await Promise.all(
      ["owner", "member"].map((role) => site.device(`${group}-${role}`, { groups: [group] })),
    );
    await owner.save(group, { c8oGrp: group, ...fields });
    await owner.sync();
    await member.sync();
    return [owner, member];
  }

  test("two users sync both ways, and each gets only what they may see", async () => {
    const [alice, bob] = await pair("both");
    await alice.local.bulkDocs(Array.from({ length: 120 }, (_, n) => ({ _id: `private/${n}` })));
    await bob.save("both", { text: "from bob" });
    await bob.sync();
    await alice.sync();
    await bob.sync();
    assert.deepEqual(await bob.ids(), ["both"]);
    const { text, "~c8oAcl": owner } = await alice.find("both");
    assert.deepEqual([text, owner], ["from bob", "both-owner"]);
    const laptop = await site.device("both-owner");
    await laptop.pull({ batch_size: 25 });
    assert.equal((await laptop.ids()).length, 121);
  });

  test("offline edits conflict, agree on a winner, and can be resolved", async () => {
    const [alice, bob] = await pair("conflict");
    const revs = [await alice.save("conflict", { by: "alice" }), await bob.save("conflict", { by: "bob" })];
    for (const device of [alice, bob, alice]) await device.sync();
    const [loser, winner] = revs.sort();
    for (const database of [alice.local, bob.local, bob.remote]) {
      const { _rev, _conflicts } = await database.get("conflict", { conflicts: true });
      assert.deepEqual([_rev, _conflicts], [winner, [loser]]);
    }
    await bob.local.remove("conflict", winner);
    for (const device of [bob, alice]) await device.sync();
    const { _rev, _conflicts } = await alice.find("conflict", { conflicts: true });
    assert.deepEqual([_rev, _conflicts], [loser, undefined]);
  });

  test("an attachment travels byte for byte, and outlives an edit", async () => {
    const data = randomBytes(300_000);
    const _attachments = { "photos/é 1.bin": { content_type: "image/png", data } };
    const [alice, bob] = await pair("files", { _attachments });
    await bob.save("files", { caption: "seen" });
    await bob.sync();
    await alice.sync();
    for (const database of [alice.local, bob.local, bob.remote]) {
      assert.ok(data.equals(await database.getAttachment("files", "photos/é 1.bin")));
    }
  });

  test("a deletion arrives without content, and the id can be used again", async () => {
    const [alice, bob] = await pair("gone");
    await alice.save("gone", { _deleted: true, note: "confidential" });
    await alice.sync();
    await bob.sync();
    const [{ ok: tombstone }] = await bob.local.get("gone", { open_revs: "all" });
    assert.deepEqual(Object.keys(tombstone).sort(), ["_deleted", "_id", "_rev"]);
    await alice.save("gone", { c8oGrp: "gone", again: true });
    await alice.sync();
    await bob.sync();
    assert.equal((await bob.find("gone")).again, true);
  });

  test("a refused document is denied with its reason, and the rest goes on", async () => {
    const [, bob] = await pair("refuse");
    await bob.save("refuse", { c8oGrp: {} });
    await bob.save("refuse-foreign", { c8oGrp: "others" });
    await bob.save("_design/mine", {});
    await bob.save("refuse-fine", {});
    assert.deepEqual(await bob.push(), {
      refuse: "only the document's owner changes `c8oGrp`",
      "refuse-foreign": "the writer is not in group `others`",
      "_design/mine": "only an administrator writes a design document",
    });
    assert.equal((await bob.remote.get("refuse-fine"))["~c8oAcl"], "refuse-member");
  });

  test("a live device follows its user into a group, out of it, and back in", async (t) => {
    const [alice] = await pair("club");
    const carol = await site.device("carol");
    clearRevoked(carol.local, carol.remote);
    carol.live(t);
    await carol.save("carols", {});
    await eventually(async () => (await carol.request("GET", "carols")).status === 200);

    await site.setGroup("club", "carol");
    await eventually(() => carol.find("club"));
    await site.setGroup("club");
    await eventually(async () => !(await carol.find("club")));
    await site.setGroup("club", "carol");
    await eventually(() => carol.find("club"));
    await carol.save("club", { by: "carol" });
    await eventually(async () => (await alice.remote.get("club")).by === "carol");
    assert.equal((await alice.remote.get("club", { open_revs: "all" })).length, 1);
  });

  test("replication resumes where it was after the server is killed", async (t) => {
    const [alice, bob] = await pair("crash");
    await alice.local.bulkDocs(Array.from({ length: 60 }, (_, n) => ({ _id: `crash${n}`, c8oGrp: "crash" })));
    await alice.sync();
    const interrupted = bob.pull({ batch_size: 10, batches_limit: 1 });
    let batches = 0;
    let killed;
    interrupted.on("change", () => ++batches === 2 && (killed = site.kill()));
    await assert.rejects(Promise.resolve(interrupted));
    await killed;
    await site.service.restart();
    const offered = [];
    await bob.pull().on("checkpoint", (event) => event.revs_diff && offered.push(event.revs_diff.id));
    assert.equal((await bob.ids()).length, 61);
    assert.ok(offered.length <= 50, `${offered.length} documents were offered again`);

    for (const device of [alice, bob]) device.live(t);
    await alice.save("crash", { n: 1 });
    await eventually(async () => (await bob.find("crash")).n === 1);
    await site.kill();
    await alice.save("crash", { n: 2 });
    await site.service.restart();
    await eventually(async () => (await bob.find("crash")).n === 2);
  });
});
