// A real CouchDB: its replicator, and its answers as the right ones.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { after, before, test } from "node:test";
import { promisify } from "node:util";

import { documented } from "../support/docs.mjs";
import { request, Service } from "../support/service.mjs";
import { CouchDB } from "./couchdb.mjs";
import { eventually, NOTES, onBackends, revision, Site } from "./devices.mjs";

let couch;
before(async () => (couch = await CouchDB.start()));
after(() => couch?.stop());

const ask = async ({ url, headers }, method, path, body) =>
  (await request(method, `${url}/${path}`, { ...headers, accept: "application/json" }, body)).body;
const store = async (database, docs) => assert.deepEqual(await ask(database, "POST", "_bulk_docs", { docs, new_edits: false }), []);
const file = (content_type, bytes) => ({ content_type, data: Buffer.from(bytes).toString("base64") });

async function replicate(source, target, options) {
  const { body } = await couch.request("POST", "_replicate", { source, target, ...options });
  assert.equal(body.ok, true, JSON.stringify(body));
  assert.equal(body.history?.[0].doc_write_failures ?? 0, 0);
  return body;
}

/** Every leaf of every document, with its history and its attachments' bytes. */
async function contents(database) {
  const all = {};
  for (const { id } of (await ask(database, "GET", "_changes")).results) {
    const leaves = await ask(database, "GET", `${encodeURIComponent(id)}?open_revs=all&revs=true&attachments=true`);
    all[id] = Object.fromEntries(leaves.map(({ ok }) => [ok._rev, ok]));
    // CouchDB's digest of text is that of its compressed form.
    for (const about of leaves.flatMap(({ ok }) => Object.values(ok._attachments ?? {}))) {
      delete about.length;
      if (about.content_type === "text/plain") delete about.digest;
    }
  }
  return all;
}

const owned = (fields) => ({ "~c8oAcl": "alice", c8oGrp: "g", ...fields });
const FILES = {
  "z.txt": file("text/plain", "line\r\n--\r\n".repeat(500)),
  'a/"é".jpg': file("image/jpeg", randomBytes(200_000)),
  empty: file("image/png", ""),
};
const LIBRARY = [
  revision("a b+c/é", "a b", owned({ nested: { list: [1.5, null, "😀"] }, _attachments: FILES })),
  revision("forked", "a b", owned({ _attachments: { f: file("image/png", "left") } })),
  revision("forked", "a c", owned({ _attachments: { f: file("image/png", "right") } })),
  revision("forked", "a d e", { _deleted: true }),
  // The deleted branch arrives first, since a revision with attachments takes a request of its own.
  revision("resolved", "a z", { _deleted: true }),
  revision("gone", "a b c", { _deleted: true }),
  revision("private", "a", { "~c8oAcl": "carol" }),
  revision("tagged", "a", { c8oGrp: "g" }),
  revision("notice", "a", { text: "for everyone" }),
  revision("_design/app", "a", { views: { all: { map: "function (doc) { emit(doc._id) }" } } }),
];

onBackends("CouchDB's replicator", { config: NOTES, name: "notes" }, (site) => {
  let admin, bob;
  before(async () => ([admin, bob] = await Promise.all([site.device("root", { admin: true }), site.device("bob", { groups: ["g"] })])));

  test("moves conflicts, tombstones and attachments in and out, with nothing changed", async () => {
    const [origin, copy] = [await couch.database(), await couch.database()];
    await store(origin, LIBRARY);
    await replicate(origin, admin.endpoint);
    for (const round of ["b", "b c"]) {
      await store(origin, [revision("resolved", `a ${round}`, owned({ _attachments: FILES }))]);
      const { history } = await replicate(origin, admin.endpoint);
      assert.notEqual(history[0].start_last_seq, 0);
      await replicate(admin.endpoint, copy);
    }
    const expected = await contents(origin);
    assert.equal(Object.keys(expected).length, 8);
    assert.deepEqual(await contents(admin.endpoint), expected);
    assert.deepEqual(await contents(copy), expected);
    assert.deepEqual(await ask(copy, "GET", "resolved"), await ask(origin, "GET", "resolved"));
  });

  test("takes only what its user may read, and only what its selector asks for", async () => {
    for (const [options, ids] of [
      [{}, ["_design/app", "a b+c/é", "forked", "notice", "resolved", "tagged"]],
      [{ selector: { "~c8oAcl": { $in: ["alice", "carol"] } } }, ["a b+c/é", "forked", "resolved"]],
    ]) {
      const copy = await couch.database();
      await replicate(bob.endpoint, copy, options);
      assert.deepEqual(Object.keys(await contents(copy)).sort(), ids);
    }
  });

  test("runs continuously both ways", async (t) => {
    const other = await couch.database();
    for (const [source, target] of [[other, admin.endpoint], [admin.endpoint, other]]) {
      const { _local_id } = await replicate(source, target, { continuous: true });
      t.after(() => couch.request("POST", "_replicate", { replication_id: _local_id, cancel: true }));
    }
    for (const [id, from, to] of [["in", other, admin.endpoint], ["out", admin.endpoint, other]]) {
      const { rev } = await ask(from, "PUT", id, owned({ _attachments: FILES }));
      await eventually(async () => (await ask(to, "GET", `${id}/z.txt`)).length === 5_000);
      await ask(to, "DELETE", `${id}?rev=${rev}`);
      await eventually(async () => (await ask(from, "GET", id)).reason === "deleted");
    }
  });
});

const VALUES = [null, false, true, -3, 2, 2.5, 10, "", "ab", "b", [], [2, "b"], [[2]], [{ x: 2 }, { x: 10 }], {}, { x: 2 }, { "x.y": 2 }];
const CONDITIONS = [
  ...["$eq", "$ne", "$lt", "$lte", "$gt", "$gte"].flatMap((operator) => [2, "b", [2]].map((value) => ({ [operator]: value }))),
  ...["$in", "$nin", "$all"].flatMap((operator) => [[], [2, "b"], [[2]], [[2, "b"]]].map((list) => ({ [operator]: list }))),
  ...["null", "boolean", "number", "string", "array", "object"].map(($type) => ({ $type })),
  ...["$elemMatch", "$allMatch"].flatMap((operator) => [{ $gt: 1, $lt: 3 }, { x: { $gte: 2 } }].map((inner) => ({ [operator]: inner }))),
  ...[{ $exists: true }, { $exists: false }, { $size: 2 }, { $mod: [2, -1] }, { $regex: "^a?b$" }, { $keyMapMatch: { $eq: "x" } }],
  ...[{ x: 2 }, { x: { $exists: false } }, { $or: [{ $lt: 0 }, { $gt: 5 }] }, { $nor: [{ $eq: 2 }, { $type: "array" }] }],
];
const SELECTORS = [
  ...CONDITIONS.flatMap((v) => [{ v }, { $not: { v } }]),
  ...[{}, { v: {} }, { v: 2.0 }, { "v.1.x": 10 }, { "v.x\\.y": 2 }, { "v.5": { $exists: false } }, { $and: [] }, { $or: [] }],
  ...[{ _id: { $gt: "d1" }, v: { $type: "array" } }, { $or: [{ v: 2 }, { w: 1 }] }, { $not: { $nor: [{ v: 2 }, { w: 1 }] } }],
];
const LISTINGS = [
  ...["", "limit=0", "skip=2&limit=3", "skip=99", "descending=true&limit=3", 'key="d3"', 'key="d3x"', "startkey=1&limit=1"],
  ...['startkey="d2"&endkey="d5"', 'start_key="d5"&end_key="d2"&descending=true&skip=1', 'endkey="d1"&inclusive_end=false'],
  ...['startkey="e"&include_docs=true&conflicts=true', 'keys=["gone","none","d1",7,"d1"]&include_docs=true'],
  'keys=["gone","none","d1","d2"]&descending=true&skip=1&limit=2',
];

onBackends("beside CouchDB", { config: NOTES, name: "notes" }, (site, backend) => {
  let ours, theirs;
  before(async () => {
    [ours, theirs] = [(await site.device("root", { admin: true })).endpoint, await couch.database()];
    const documents = [...VALUES.map((v, n) => revision(`d${n}`, "a", { v })), revision("Z", "a", { w: 1 }), revision("é", "a"), revision("é", "b")];
    for (const document of documents) await Promise.all([ours, theirs].map((database) => store(database, [document])));
  });
  const same = async (shape, ...request) => {
    const [got, expected] = await Promise.all([ours, theirs].map(async (database) => shape(await ask(database, ...request))));
    assert.deepEqual(got, expected, JSON.stringify([request, got, expected]));
  };
  const rows = ({ results }) => results.map(({ id, changes, deleted }) => ({ id, changes, deleted }));

  // A selector is judged above the storage, so every backend gets a few and one gets them all.
  test("a selector takes the same documents", async () => {
    for (const selector of backend === "sqlite" ? SELECTORS : SELECTORS.slice(-3)) {
      await same(({ results }) => results.map(({ id }) => id), "POST", "_changes?filter=_selector", { selector });
    }
  });

  test("listings, counts and the descending feed are the same", async () => {
    for (const database of [ours, theirs]) await store(database, [revision("gone", "a b", { _deleted: true })]);
    for (const query of LISTINGS) await same((answer) => answer, "GET", `_all_docs?${query}`);
    await same((answer) => answer, "POST", "_all_docs", { keys: ["é", "gone"], include_docs: true });
    await same(({ doc_count }) => doc_count, "GET", "");
    for (const query of ["", "&limit=3", "&limit=1&since=now"]) await same(rows, "GET", `_changes?descending=true${query}`);
  });
});

test("the manual's commands move a FullSync database in, with its groups", async (t) => {
  const service = await Service.start("sqlite", { config: NOTES });
  t.after(() => service.stop());
  for (const [name, docs] of Object.entries({
    notes: [revision("plan", "a", owned({ _attachments: FILES }))],
    c8ofullsyncgrp: [revision("9f", "a", { type: "c8oGrp", User: "bob", Grp: "g" }), revision("_design/c8o", "a")],
  })) {
    await store(await couch.database(name), docs);
  }
  const env = { ...service.environment, COUCHDB: couch.url.replace("//", `//${couch.credentials}@`), SHAREKIT: service.url };
  const script = `sharekit() { "$SHAREKIT_BIN" "$@"; }\n${await documented("reference/sync-couchdb.md", "Moving in")}`;
  const { stdout } = await promisify(execFile)("bash", ["-euo", "pipefail", "-c", script], { env });
  assert.match(stdout, /"doc_write_failures": ?0/);
  const site = new Site("notes", service);
  const status = async (user) => (await (await site.device(user)).request("GET", "plan/z.txt")).status;
  assert.deepEqual([await status("bob"), await status("eve")], [200, 404]);
});
