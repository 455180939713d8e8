// The routes, as server-side code and other replicators use them.

import assert from "node:assert/strict";
import { before, test } from "node:test";

import { eventually, graft, NOTES, onBackends, revision } from "./devices.mjs";

const config = `${NOTES}revisions = 20\n`;

onBackends("the protocol", { config, name: "notes" }, (site) => {
  let alice;
  before(async () => (alice = await site.device("alice", { groups: ["g"] })));
  const send = (path, options) => alice.send(path, options);

  test("documents and attachments are created, edited and deleted by revision", async () => {
    const { remote } = alice;
    const id = "a/b c?é";
    const first = await remote.put({ _id: id, n: 1 });
    await assert.rejects(remote.put({ _id: id, n: 2 }), { name: "conflict", status: 409 });
    const second = await remote.putAttachment(id, "x/y", first.rev, Buffer.from("<b>"), "text/html");
    await assert.rejects(remote.removeAttachment(id, "x/y", first.rev), { status: 404 });
    const third = await remote.put({ ...(await remote.get(id)), n: 3 });
    const file = await send(`${encodeURIComponent(id)}/x/y`);
    assert.deepEqual([await file.text(), file.headers.get("content-security-policy")], ["<b>", "sandbox"]);
    assert.equal((await remote.get(id, { rev: second.rev })).n, 1);
    const fourth = await remote.removeAttachment(id, "x/y", third.rev);
    await assert.rejects(remote.remove(id, third.rev), { status: 409 });
    await remote.remove(id, fourth.rev);
    await assert.rejects(remote.get(id), { name: "not_found", reason: "deleted" });
    assert.match((await remote.put({ _id: id })).rev, /^6-/);
  });

  test("new bytes get a new revpos, and a stub that the parent lacks is CouchDB's error", async () => {
    const { remote } = alice;
    await remote.put({ _id: "scan", _attachments: { kept: { data: btoa("1") }, redone: { data: btoa("1") } } });
    const scan = await remote.get("scan");
    scan._attachments.redone = { data: btoa("2"), revpos: 1 };
    const { rev } = await remote.put(scan);
    const { kept, redone } = (await remote.get("scan"))._attachments;
    assert.deepEqual([kept.revpos, redone.revpos], [1, 2]);
    const stale = { _id: "scan", _rev: rev, _attachments: { other: { stub: true } } };
    await assert.rejects(remote.put(stale), { status: 412, name: "missing_stub" });
  });

  test("a new document can be a tombstone, but what is missing cannot be deleted", async () => {
    const { rev } = await alice.remote.put({ _id: "stillborn", _deleted: true });
    assert.match(rev, /^1-/);
    assert.equal((await alice.request("GET", "stillborn")).body.reason, "deleted");
    assert.equal((await alice.remote.put({ _id: "stillborn", _deleted: true })).rev, rev);
    assert.equal((await (await site.device("bob")).request("PUT", "stillborn", { _deleted: true })).status, 404);
    for (const id of ["stillborn", "never"]) assert.equal((await alice.request("DELETE", id)).status, 404);
  });

  test("a multipart body is stored whole or not at all", async () => {
    const put = (about, ...files) => {
      const parts = [JSON.stringify({ _attachments: about }), ...files].map((part) => `--b\r\n\r\n${part}\r\n`);
      return send("parts", { method: "PUT", headers: { "content-type": "multipart/related; boundary=b" }, body: `${parts.join("")}--b--` });
    };
    const follows = { follows: true, length: 2 };
    for (const faulty of [[{ z: follows }], [{ z: follows }, "1"], [{}, "12"], [{ z: { ...follows, encoding: "gzip" } }, "12"]]) {
      assert.equal((await put(...faulty)).status, 400);
    }
    assert.equal((await put({ z: follows, a: follows }, "zz", "aa")).status, 201);
    assert.equal(await (await send("parts/z")).text(), "zz");
    const answer = await send("parts?attachments=true", { headers: { accept: "multipart/related" } });
    assert.match(await answer.text(), /"follows":true.*filename="a"\r\n\r\naa\r\n.*filename="z"\r\n\r\nzz\r\n/s);
  });

  test("a validation function is stored with a warning that it is not run", async () => {
    const admin = await site.device("root", { admin: true });
    const guard = { "~c8oAcl": "root", validate_doc_update: "function () { throw { forbidden: 'no' } }" };
    assert.match((await admin.request("PUT", "_design/one", guard)).body.warning, /is not run.*policy/);
    assert.match((await admin.request("POST", "_bulk_docs", { docs: [{ _id: "_design/two", ...guard }] })).body[0].warning, /is not run/);
    assert.deepEqual(await graft(admin, revision("_design/three", "a", guard)), []);
    await eventually(() => /is not run.*_design\/three/.test(site.service.log));
    assert.equal((await admin.remote.get("_design/three")).validate_doc_update, guard.validate_doc_update);
  });

  test("what needs JavaScript is refused, with what to use", async () => {
    for (const path of ["_design/app/_view/all", "_find", "_changes?filter=app/mine", "_changes?filter=_view&view=app/all"]) {
      assert.match((await alice.request("GET", path)).body.reason, /JavaScript.*selector/);
    }
  });

  test("history and old content are bounded", async () => {
    const path = (length) => Array.from({ length }, (_, n) => `h${n}`).join(" ");
    await graft(alice, ...Array.from({ length: 30 }, (_, n) => revision("long", path(n + 1))));
    const { _revs_info } = await alice.remote.get("long", { revs_info: true });
    const statuses = [...Array(11).fill("available"), ...Array(9).fill("missing")];
    assert.deepEqual(_revs_info.map(({ status }) => status), statuses);
    const branches = Array.from({ length: 101 }, (_, n) => revision("wide", `b${n}`));
    assert.deepEqual(await graft(alice, ...branches), ["too many conflicting revisions: 101, and the limit is 100"]);
  });

  test("each user has checkpoints of their own", async () => {
    const bob = await site.device("bob");
    const { rev } = await alice.remote.put({ _id: "_local/mark", at: 1 });
    await assert.rejects(bob.remote.get("_local/mark"), { status: 404 });
    await bob.remote.put({ _id: "_local/mark", at: 2 });
    await assert.rejects(alice.remote.put({ _id: "_local/mark" }), { status: 409 });
    assert.equal((await alice.remote.get("_local/mark")).at, 1);
    await alice.remote.remove("_local/mark", rev);
    await assert.rejects(alice.remote.get("_local/mark"), { status: 404 });
  });

  test("a long poll sends heartbeats, ignores others' documents, and ends on the user's", async () => {
    const { update_seq } = await alice.remote.info();
    const poll = await send(`_changes?feed=longpoll&heartbeat=100&since=${update_seq}`);
    const chunks = poll.body.pipeThrough(new TextDecoderStream()).values();
    await (await site.device("bob")).remote.put({ _id: "bobs" });
    assert.match((await chunks.next()).value, /^\n+$/);
    await alice.remote.put({ _id: "awaited" });
    let text = "";
    for await (const chunk of chunks) text += chunk;
    assert.deepEqual(JSON.parse(text).results.map(({ id }) => id), ["awaited"]);
    const idle = await alice.request("GET", "_changes?feed=longpoll&timeout=50&since=now");
    assert.deepEqual(idle.body.results, []);
  });

  test("a long poll hears another process's write, and ends when the server stops", async () => {
    const poll = async () => send(`_changes?feed=longpoll&heartbeat=100&since=${(await alice.remote.info()).update_seq}`);
    const woken = await poll();
    await site.service.import([{ sync: { database: "notes", revisions: [revision("far", "a", { "~c8oAcl": "alice" })] } }]);
    assert.equal((await woken.json()).results[0].id, "far");
    const ended = await poll();
    const [{ results }] = await Promise.all([ended.json(), site.service.restart()]);
    assert.deepEqual(results, []);
  });

  test("a pull can name its documents", async () => {
    await alice.remote.bulkDocs([{ _id: "one" }, { _id: "two" }]);
    const device = await site.device("alice");
    await device.pull({ doc_ids: ["two", "bobs"] });
    assert.deepEqual(await device.ids(), ["two"]);
  });

  test("a document that was announced but withheld is announced again", async () => {
    await alice.remote.put({ _id: "flicker", c8oGrp: "g" });
    const [inside, outside] = [await site.device("fay", { groups: ["g"] }), await site.device("fay")];
    const { last_seq } = (await inside.request("GET", "_changes")).body;
    const pulled = await outside.request("POST", "_bulk_get", { docs: [{ id: "flicker" }] });
    assert.deepEqual(pulled.body, { results: [] });
    const { results } = (await inside.request("GET", `_changes?since=${last_seq}`)).body;
    assert.deepEqual(results.map(({ id }) => id), ["flicker"]);
  });

  test("a checkpoint keeps its meaning while the user's other devices move on", async () => {
    await alice.remote.put({ _id: "parked", c8oGrp: "g" });
    const [parked, busy] = [await site.device("gil", { groups: ["g"] }), await site.device("gil")];
    const { last_seq } = await parked.pull();
    for (let n = 0; n < 130; n++) {
      // Each withheld document gives the user a view that they have not had before.
      await busy.request("POST", "_bulk_get", { docs: [{ id: "parked" }] });
      await parked.request("GET", "");
    }
    const { results } = (await busy.request("GET", `_changes?revocations=true&since=${last_seq}`)).body;
    assert.ok(results.some(({ id, revoked }) => id === "parked" && revoked));
  });

  test("a malformed document is refused alone", async () => {
    const bad = [7, { _id: "norev" }, revision("_x", "a"), revision("x", "a", { _secret: 1 }), revision("", "a")];
    assert.equal((await graft(alice, ...bad, revision("good", "a", { cut: "\ud83d" }))).length, bad.length);
    assert.equal((await alice.remote.get("good")).cut, "\ud83d");
  });

  test("every error has CouchDB's shape", async () => {
    const json = { method: "POST", headers: { "content-type": "application/json" } };
    for (const [status, error, path, options] of [
      [400, "bad_request", "_changes?since=x"],
      [400, "bad_request", "_changes?limit=-1"],
      [400, "bad_request", "_changes?feed=eventsource"],
      [400, "bad_request", "_changes?filter=app/mine"],
      [400, "bad_request", "_all_docs?startkey=a"],
      [400, "bad_request", "_all_docs?limit=-1"],
      [400, "bad_request", "_changes?filter=_selector", { ...json, body: '{"selector": {"a": {"$near": 1}}}' }],
      [400, "bad_request", "_bulk_docs", { ...json, body: '{"docs": [{"a": nothing}]}' }],
      [400, "bad_request", "_design/app/_view/all"],
      [400, "bad_request", "a?rev=1"],
      [400, "bad_request", "%ff"],
      [400, "bad_request", "_bulk_docs", { ...json, body: "{" }],
      [400, "bad_request", "a", { method: "PUT", body: '{"_id": "b"}' }],
      [401, "unauthorized", "", { headers: { authorization: "Bearer expired" } }],
      [404, "not_found", "../other/"],
      [404, "not_found", "%00"],
      [405, "method_not_allowed", "", { method: "DELETE" }],
      [412, "file_exists", "", { method: "PUT" }],
      [413, "too_large", "_revs_diff", { ...json, body: " ".repeat(8 * 2 ** 20 + 1) }],
      [413, "too_large", "_all_docs", { ...json, body: JSON.stringify({ keys: Array(250_000).fill(0), limit: 1 }) }],
      [413, "too_large", "a", { method: "PUT", body: JSON.stringify({ c8oGrp: Array(250_000).fill(0) }) }],
      [415, "bad_content_type", "_bulk_docs", { method: "POST", body: '{"docs": []}' }],
    ]) {
      const response = await send(path, options);
      const body = await response.json();
      assert.deepEqual([path, response.status, body.error, typeof body.reason], [path, status, error, "string"]);
    }
  });
});
