// The groups policy on every route.

import assert from "node:assert/strict";
import { before, test } from "node:test";

import { graft, NOTES, onBackends, revision } from "./devices.mjs";

const FILE = { _attachments: { f: { content_type: "text/html", data: btoa("secret") } } };

/** An answer's status and text, without the sequences and boundaries, which differ every time. */
async function read(device, method, path, body, accept = "application/json") {
  const headers = { accept, "content-type": "application/json" };
  const response = await device.send(path, { method, headers, body: JSON.stringify(body) });
  const text = (await response.text()).replaceAll(/"(last_)?seq":"[^"]*"/g, "").replaceAll(/--[0-9a-f]{32}/g, "");
  return `${response.status} ${text.trim()}`;
}

onBackends("the groups policy", { config: NOTES, name: "notes" }, (site) => {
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
      ["GET", `_changes?descending=true&include_docs=true&filter=_doc_ids&doc_ids=["${id}"]`],
      ["POST", "_changes?filter=_selector&revocations=true", { selector: { _id: id, c8oGrp: "g" } }],
      ["GET", `_changes?feed=continuous&timeout=0&include_docs=true&filter=_doc_ids&doc_ids=["${id}"]`],
      ["GET", `_all_docs?include_docs=true&attachments=true&key="${id}"`],
      ["GET", `_all_docs?descending=true&startkey="${id}"&endkey="${id}"`],
      ["POST", "_all_docs?include_docs=true", { keys: [id] }],
      ["GET", `${id}?open_revs=all`, undefined, "multipart/mixed"],
      ["GET", `${id}?open_revs=["2-b"]&latest=true`, undefined, "multipart/mixed"],
      ["GET", `${id}?attachments=true`, undefined, "multipart/related"],
    ];
    const answers = async (device, id) => {
      const all = await Promise.all(reads(id).map((one) => read(device, ...one)));
      return all.map((text) => text.replaceAll(id, "ID"));
    };
    const [forMember, forMissing] = [await answers(bob, "real"), await answers(eve, "none")];
    const forMemberIfMissing = await answers(bob, "none");
    forMember.forEach((answer, n) => assert.ok(answer.startsWith("200") && answer !== forMemberIfMissing[n], answer));
    assert.deepEqual(await answers(eve, "real"), forMissing);
    const totals = async (device) => {
      const { total_rows, offset } = (await device.request("GET", '_all_docs?startkey="z"')).body;
      return [(await device.remote.info()).doc_count, total_rows, offset, (await device.remote.allDocs()).rows.length];
    };
    assert.deepEqual([await totals(bob), await totals(eve)], [[1, 1, 1, 1], [0, 0, 0, 0]]);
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

  test("an id that has only another database's tombstones is free, and then its writer's", async () => {
    for (const id of ["reused", "revived"]) await graft(admin, ...["a b", "a x"].map((path) => revision(id, path, { _deleted: true })));
    await graft(alice, revision("reused", "a"));
    assert.equal((await stored("reused")).reason, "deleted");
    assert.equal((await alice.request("PUT", "reused", {})).status, 201);
    assert.deepEqual(await graft(alice, revision("revived", "a b c")), []);
    for (const id of ["reused", "revived"]) {
      assert.equal((await stored(id))["~c8oAcl"], "alice");
      assert.equal(await edit(alice, id, { _deleted: true }), 201);
      assert.equal((await eve.request("PUT", id, {})).status, 403);
    }
    await admin.request("PUT", "withdrawn", {});
    await edit(admin, "withdrawn", { _deleted: true });
    assert.equal((await eve.request("PUT", "withdrawn", {})).status, 403);
  });

  test("a stub cannot borrow another document's attachment", async () => {
    await alice.request("PUT", "photo", FILE);
    const { _attachments } = await stored("photo");
    assert.equal((await eve.request("PUT", "borrowed", { _attachments })).status, 412);
  });

  test("the server sets the owner, and nobody's edit changes it", async () => {
    await alice.request("PUT", "owned", { "~c8oAcl": "bob", c8oGrp: "g" });
    for (const device of [alice, bob]) {
      assert.equal(await edit(device, "owned", { "~c8oAcl": "bob", c8oGrp: "g" }), 201);
      assert.equal((await stored("owned"))["~c8oAcl"], "alice");
    }
    await edit(admin, "owned", {});
    assert.equal((await eve.request("GET", "owned")).status, 404);
    await edit(admin, "owned", { "~c8oAcl": "bob" });
    assert.equal((await stored("owned"))["~c8oAcl"], "alice");

    await admin.request("PUT", "left", { "~c8oAcl": ":fallback" });
    await edit(admin, "left", { "~c8oAcl": "bob" });
    assert.equal((await bob.request("GET", "left")).status, 200);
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

  test("a conflict that was written for other readers is hidden on every route", async () => {
    const secret = revision("fork", "a b c", { text: "secret", ...FILE });
    await graft(alice, secret, revision("fork", "a x", { c8oGrp: "g" }), revision("fork", "a y y y", { c8oGrp: "g" }));
    const reads = [
      ...["conflicts=true", "rev=3-c", "rev=1-a&latest=true", "open_revs=all", 'open_revs=["2-b"]&latest=true'].map(
        (query) => ["GET", `fork?${query}`],
      ),
      ["GET", "fork/f?rev=3-c"],
      ["GET", '_changes?style=all_docs&include_docs=true&conflicts=true&filter=_doc_ids&doc_ids=["fork"]'],
      ["POST", "_bulk_get?latest=true", { docs: [{ id: "fork", rev: "1-a" }] }],
      ["GET", '_all_docs?include_docs=true&conflicts=true&key="fork"'],
      ["POST", "_all_docs?include_docs=true&conflicts=true", { keys: ["fork"] }],
      ["GET", "_changes?style=all_docs&descending=true"],
      ["GET", "_changes?style=all_docs&feed=continuous&timeout=0"],
      ["GET", "fork?open_revs=all", undefined, "multipart/mixed"],
      ["GET", "fork?rev=3-c&attachments=true", undefined, "multipart/related"],
    ];
    const shown = async (device) => {
      const all = await Promise.all(reads.map((one) => read(device, ...one)));
      return reads.filter((_, n) => /secret|"3-c"/.test(all[n]));
    };
    assert.equal((await shown(alice)).length, reads.length - 1);
    assert.deepEqual(await shown(admin), await shown(alice));
    assert.deepEqual(await shown(bob), []);
    const probe = async (device) => (await device.remote.changes({ selector: { _id: "fork", _conflicts: { $in: ["3-c"] } } })).results.length;
    assert.deepEqual([await probe(alice), await probe(bob)], [1, 0]);
    assert.deepEqual((await bob.request("GET", "fork?conflicts=true")).body._conflicts, ["2-x"]);
    const diff = await bob.request("POST", "_revs_diff", { fork: ["1-a", "2-b", "3-c"] });
    assert.deepEqual(diff.body, { fork: { missing: ["2-b", "3-c"] } });

    const borrowing = revision("fork", "a b c d", { _attachments: { f: { stub: true } } });
    assert.match((await graft(bob, borrowing))[0], /stub that the parent doesn't have/);
    assert.match((await bob.request("DELETE", "fork?rev=4-y")).body.reason, /may not read that revision/);
    assert.equal((await alice.request("DELETE", "fork?rev=3-c")).status, 200);
    assert.equal((await bob.request("GET", "fork?rev=3-c")).status, 404);
  });

  test("a losing branch keeps nothing for a deleted user's or group's id", async () => {
    const losing = { "~c8oAcl": "leaver", c8oGrp: "closed" };
    const revisions = [revision("heirloom", "a", losing), revision("heirloom", "b", { "~c8oAcl": "alice" })];
    await site.service.import([{ sync: { database: "notes", revisions } }]);
    await site.setGroup("closed", "leaver", "bob");
    for (const path of ["/users/leaver?successor=bob", "/groups/closed"]) {
      assert.equal((await site.service.request(admin.token, "DELETE", path)).status, 204);
    }
    assert.deepEqual(await stored("heirloom?rev=1-a"), { _id: "heirloom", _rev: "1-a", "~c8oAcl": "bob", c8oGrp: {} });
    assert.equal((await admin.request("DELETE", "heirloom?rev=1-b")).status, 200);
    const newcomer = await site.device("leaver", { groups: ["closed"] });
    assert.equal((await newcomer.request("GET", "heirloom")).status, 404);
  });

  test("a member cannot make a document that its owner can never edit again", async () => {
    await graft(alice, revision("frozen", "a", { c8oGrp: "g" }));
    for (const _id of ["frozen", "new"]) {
      assert.match((await graft(bob, { _id, _rev: `${Number.MAX_SAFE_INTEGER}-z` }))[0], /too high/);
    }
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
    for (const c8oGrp of [":all", { ":authenticated": true }]) {
      assert.match((await eve.request("PUT", "spam", { c8oGrp })).body.reason, /only an administrator/);
    }
    assert.equal(await edit(eve, "notice", { text: "defaced" }), 403);
    assert.equal((await eve.request("DELETE", `notice?rev=${body._rev}`)).status, 403);
    assert.equal((await site.service.request(null, "GET", "/sync/notes/notice")).status, 401);
  });

  test("a membership document is refused with the way to load it, which puts its user in the group", async () => {
    await alice.request("PUT", "for-h", { c8oGrp: "h" });
    const membership = { _id: "9f", type: "c8oGrp", User: "dan", Grp: "h" };
    assert.match((await admin.request("PUT", "9f", membership)).body.reason, /sharekit import/);
    assert.match((await graft(admin, revision("9f", "a", membership)))[0], /sharekit import/);
    assert.equal((await eve.request("GET", "9f")).status, 404);
    assert.equal((await eve.request("PUT", "own", { type: "c8oGrp", User: "g", Grp: "h" })).status, 201);
    assert.equal((await eve.request("GET", "for-h")).status, 404);
    await site.service.import([membership]);
    assert.equal((await (await site.device("dan")).request("GET", "for-h")).status, 200);
  });
});
