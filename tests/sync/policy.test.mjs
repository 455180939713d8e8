// The groups policy on every route. It is decided above the backends, so one of them is enough.

import assert from "node:assert/strict";
import { before, test } from "node:test";

import { graft, NOTES, onBackends, revision } from "./devices.mjs";

const FILE = { _attachments: { f: { content_type: "text/html", data: btoa("secret") } } };

onBackends("the groups policy", { config: NOTES, name: "notes", backends: ["sqlite"] }, (site) => {
  let alice, bob, eve, admin;
  before(async () => {
    alice = await site.device("alice", { groups: ["g", "h"] });
    bob = await site.device("bob", { groups: ["g", "b"] });
    // Users and groups never mix.
    eve = await site.device("g", { groups: ["alice"] });
    admin = await site.device("root", { admin: true });
  });
  const stored = async (id) => (await admin.request("GET", id)).body;
  const edit = async (device, id, fields) =>
    (await device.request("PUT", id, { _rev: (await stored(id))._rev, ...fields })).status;

  test("to a stranger, every read of a document is that of a missing one", async () => {
    const fields = { c8oGrp: "g", ...FILE };
    await graft(alice, ...["a", "a b", "a c"].map((path) => revision("real", path, fields)));
    const reads = (id) => [
      ...["", "?rev=1-a", "?rev=2-b", "?rev=1-a&latest=true", "?open_revs=all", '?open_revs=["2-b"]']
        .concat("/f", "/f?rev=1-a", "/f?rev=2-b")
        .map((rest) => ["GET", id + rest]),
      ["GET", `_changes?include_docs=true&filter=_doc_ids&doc_ids=["${id}"]&since=0&revocations=true`],
      ["POST", "_bulk_get?attachments=true", { docs: [{ id }, { id, rev: "1-a" }, { id, rev: "2-b" }] }],
      ["POST", "_revs_diff", { [id]: ["1-a", "2-b"] }],
    ];
    const answers = async (device, id) => {
      const all = await Promise.all(reads(id).map((read) => device.request(...read)));
      return all.map(({ status, body }) => `${status} ${JSON.stringify(body.results ?? body).replaceAll(id, "ID")}`);
    };
    const [forMember, forMissing] = [await answers(bob, "real"), await answers(bob, "none")];
    forMember.forEach((answer, n) => assert.ok(answer.startsWith("200") && answer !== forMissing[n], answer));
    assert.deepEqual(await answers(eve, "real"), forMissing);
    for (const rev of ["2-c", "2-z"]) {
      for (const path of ["real", "real/f"]) {
        assert.equal((await eve.request("DELETE", `${path}?rev=${rev}`)).status, 404);
      }
      assert.equal((await eve.request("PUT", `real/f?rev=${rev}`, "x")).status, 404);
      assert.equal((await eve.request("PUT", "real", { _rev: rev })).status, 403);
    }
  });

  test("a stranger writes on no branch, and cannot bring a deleted document back", async () => {
    await graft(alice, revision("mine", "a"), revision("dead", "a"), revision("dead", "a b", { _deleted: true }));
    const attempts = ["a z", "z", "z z z", "a"].flatMap((path) => [
      revision("mine", path, { "~c8oAcl": "g" }),
      revision("mine", path, { _deleted: true }),
      revision("dead", path),
    ]);
    assert.equal((await graft(eve, ...attempts)).length, attempts.length);
    assert.equal((await eve.request("PUT", "dead", {})).status, 403);
    assert.equal((await alice.request("PUT", "dead", {})).status, 201);
  });

  test("a stub cannot borrow another document's attachment", async () => {
    await alice.request("PUT", "photo", FILE);
    const { _attachments } = await stored("photo");
    assert.equal((await eve.request("PUT", "borrowed", { _attachments })).status, 400);
  });

  test("the server sets the owner, and only an administrator changes it", async () => {
    await alice.request("PUT", "owned", { "~c8oAcl": "bob", c8oGrp: "g" });
    for (const device of [alice, bob]) {
      assert.equal(await edit(device, "owned", { "~c8oAcl": "bob", c8oGrp: "g" }), 201);
      assert.equal((await stored("owned"))["~c8oAcl"], "alice");
    }
    await edit(admin, "owned", {});
    assert.equal((await eve.request("GET", "owned")).status, 404);
    await edit(admin, "owned", { "~c8oAcl": "bob" });
    assert.equal((await alice.request("GET", "owned")).status, 404);
  });

  test("only the owner changes the groups, and adds only their own", async () => {
    await admin.request("PUT", "tagged", { "~c8oAcl": "alice", c8oGrp: { g: true, x: "true" } });
    assert.equal(await edit(bob, "tagged", { text: "no tag" }), 201);
    assert.deepEqual((await stored("tagged")).c8oGrp, { g: true, x: "true" });
    assert.equal(await edit(bob, "tagged", { c8oGrp: { g: true, x: true, b: true } }), 403);
    assert.equal(await edit(bob, "tagged", { c8oGrp: "g" }), 403);
    assert.equal(await edit(alice, "tagged", { c8oGrp: { x: true, b: true } }), 403);
    assert.equal(await edit(alice, "tagged", { c8oGrp: ["g"] }), 403);
    assert.equal(await edit(alice, "tagged", { c8oGrp: { x: true, h: true, b: false } }), 201);
    assert.equal((await bob.request("GET", "tagged")).status, 404);
  });

  test("a member cannot bring back old readers by deleting the winner", async () => {
    await graft(alice, revision("flip", "a b", { c8oGrp: "h" }), revision("flip", "a c d", { c8oGrp: "g" }));
    const ends = ["a c d e", "a b e2"].map((path) => revision("flip", path, { _deleted: true }));
    assert.match((await graft(bob, ends[0]))[0], /would let a conflicting revision win/);
    assert.equal((await stored("flip")).c8oGrp, "g");
    assert.deepEqual(await graft(bob, ...ends), []);
    assert.equal((await stored("flip")).reason, "deleted");
  });

  test("old content doesn't follow a document to new readers, or outlive its deletion", async () => {
    await graft(alice, revision("diary", "a", { text: "private" }), revision("diary", "a b", { c8oGrp: "g" }));
    assert.equal((await bob.request("GET", "diary?rev=1-a")).status, 404);
    await bob.request("DELETE", "diary?rev=2-b");
    assert.equal((await alice.request("GET", "diary?rev=2-b")).status, 404);
  });

  test("a document with neither field goes to everyone, and only an administrator writes it", async () => {
    await admin.request("PUT", "notice", { text: "hello" });
    const { body } = await eve.request("GET", "notice");
    assert.deepEqual(body, { _id: "notice", _rev: body._rev, text: "hello" });
    assert.equal(await edit(eve, "notice", { text: "defaced" }), 403);
    assert.equal((await eve.request("DELETE", `notice?rev=${body._rev}`)).status, 403);
    assert.equal((await site.service.request(null, "GET", "/sync/notes/notice")).status, 401);
  });

  test("membership documents put users in groups", async () => {
    await alice.request("PUT", "for-h", { c8oGrp: "h" });
    await site.service.import([{ _id: "9f", type: "c8oGrp", User: "dan", Grp: "h" }]);
    assert.equal((await (await site.device("dan")).request("GET", "for-h")).status, 200);
  });
});
