import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { BACKENDS, Service } from "../support/service.mjs";
import { graft, NOTES, revision, Site } from "./devices.mjs";

const config = NOTES + readFileSync(new URL("../../examples/fleet/sharekit.toml", import.meta.url), "utf8");

const lines = (text) => text.trim().split("\n").map((line) => JSON.parse(line));

async function start(t, backend, records) {
  const service = await Service.start(backend, { config, records });
  t.after(() => service.stop());
  return [new Site("notes", service), new Site("fleet", service)];
}

test("an export goes through every backend unchanged, with its readers", async (t) => {
  let [notes, fleet] = await start(t, "sqlite");
  const alice = await notes.device("alice", { groups: ["g"] });
  const _attachments = { f: { content_type: "text/plain", data: btoa("bytes") } };
  await graft(
    alice,
    revision("split", "a b", { c8oGrp: "g", _attachments }),
    revision("split", "a c", { c8oGrp: "g", cut: "\ud83d" }),
    revision("split", "a d e", { _deleted: true }),
    revision("private", "a"),
    revision("dead", "a", { c8oGrp: "g" }),
    revision("dead", "a b", { _deleted: true }),
  );
  await graft(
    await fleet.device("root", { admin: true }),
    revision("m", "a", { type: "mission", company_id: "north", sync_user: "bob", date: "2017-08-23", name: "Stop", location: {} }),
    revision("gone", "a", { type: "mission", company_id: "north", sync_user: "bob", date: "2017-08-24", name: "Stop", location: {} }),
    revision("u", "a", { type: "user", company_id: "north", sync_user: "bob" }),
    revision("gone", "a b", { _deleted: true }),
  );
  const exported = await notes.service.run("export");

  for (const backend of BACKENDS) {
    [notes, fleet] = await start(t, backend, lines(await notes.service.run("export")));
    await notes.service.import(lines(exported));
    assert.equal(await notes.service.run("export"), exported);
    const bob = await notes.device("bob", { groups: ["g"] });
    const { results } = await bob.remote.changes();
    assert.deepEqual(results.map(({ id, deleted }) => [id, deleted]), [["split", undefined], ["dead", true]]);
    assert.equal((await bob.remote.getAttachment("split", "f", { rev: "2-b" })).toString(), "bytes");
    const missions = await (await fleet.device("bob")).remote.changes();
    assert.deepEqual(missions.results.map(({ id }) => id), ["m", "u", "gone"]);
  }
});

test("a faulty import names its line, and writes nothing", async (t) => {
  const [{ service }] = await start(t, "sqlite");
  const line = (database, ...revisions) => ({ sync: { database, revisions } });
  const user = (id, company_id) => line("fleet", revision(id, "a", { type: "user", company_id, sync_user: "bob" }));
  for (const [cause, faulty] of [
    [/line 2: there is no sync database `nots`/, line("nots", revision("a", "a"))],
    [/line 2: .*of one document/, line("notes", revision("a", "a"), revision("b", "a"))],
    [/line 2: .*needs an `_id` and a `_rev`/, line("notes", { _id: "a" })],
    [/line 2: .*needs its `data`/, line("notes", revision("a", "a", { _attachments: { f: { stub: true } } }))],
    [/line 2: user `bob` belongs to another tenant/, user("second", "south")],
  ]) {
    await assert.rejects(service.import([user("first", "north"), faulty]), cause);
  }
  assert.doesNotMatch(await service.run("export"), /"sync"/);
});
