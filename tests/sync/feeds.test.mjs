// Feeds, listings and counts, for a user who sees a part of the database.

import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { before, test } from "node:test";

import { clearRevoked } from "../../crates/sharekit-sync/client/revocations.js";
import { Service } from "../support/service.mjs";
import { eventually, graft, NOTES, onBackends, revision, Site } from "./devices.mjs";

onBackends("feeds and listings", { config: NOTES, name: "notes" }, (site) => {
  let alice;
  before(async () => (alice = await site.device("alice", { groups: ["f", "g", "h"] })));
  const edit = async (_id, fields) => alice.remote.put({ _id, _rev: (await alice.request("GET", _id)).body._rev, ...fields });

  test("a continuous feed sends the user's rows as they come, ends their access, and stops with the server", async () => {
    await site.setGroup("f", "bob");
    const bob = await site.device("bob");
    await edit("before", { c8oGrp: "f" });
    const response = await bob.send("_changes?feed=continuous&heartbeat=100&revocations=true");
    const lines = createInterface(Readable.fromWeb(response.body))[Symbol.asyncIterator]();
    const next = async () => ((line) => (line === "" ? next() : JSON.parse(line)))((await lines.next()).value);
    assert.equal((await next()).id, "before");
    assert.equal((await lines.next()).value, "");
    await edit("hers", {});
    await edit("during", { c8oGrp: "f" });
    assert.equal((await next()).id, "during");
    await site.setGroup("f");
    assert.deepEqual([await next(), await next()].map(({ id, revoked }) => [id, revoked]), [["before", true], ["during", true]]);
    await edit("afterwards", { c8oGrp: "f" });
    const [{ last_seq }] = await Promise.all([next(), site.service.restart()]);
    assert.deepEqual((await bob.request("GET", `_changes?revocations=true&since=${last_seq}`)).body.results, []);
  });

  test("a device takes a part by selector, and hears of its deletions and losses", async () => {
    const device = await site.device("cy", { groups: ["h"] });
    clearRevoked(device.local, device.remote);
    const pull = async () => (await device.pull({ selector: { day: { $gte: 2 } }, batch_size: 2 }), device.ids());
    await alice.remote.bulkDocs(Array.from({ length: 80 }, (_, n) => ({ _id: `day${n}`, c8oGrp: "h", day: n < 77 ? 1 : 2 })));
    assert.deepEqual(await pull(), ["day77", "day78", "day79"]);
    await edit("day77", { _deleted: true });
    await edit("day78", { day: 1 });
    await edit("day0", { c8oGrp: "h", day: 3 });
    assert.deepEqual(await pull(), ["day0", "day79"]);
  });

  test("feeds and listings go on past a page", async () => {
    const dee = await site.device("dee");
    const ids = Array.from({ length: 1_100 }, (_, n) => `page${1_000 + n}`);
    await graft(dee, ...ids.map((id) => revision(id, "a")));
    const read = async (path) => ((body) => (body.results ?? body.rows).map(({ id }) => id))((await dee.request("GET", path)).body);
    assert.deepEqual(await read("_changes"), ids);
    assert.deepEqual(await read("_changes?limit=1001"), ids.slice(0, 1_001));
    assert.deepEqual(await read("_changes?descending=true"), ids.toReversed());
    assert.deepEqual(await read("_all_docs?skip=50"), ids.slice(50));
    assert.equal((await dee.remote.info()).doc_count, ids.length);
  });

  test("a stored count follows edits, moves, deletions and returns", async () => {
    const eli = await site.device("eli", { groups: ["x", "y"] });
    const admin = await site.device("root", { admin: true });
    const tags = [{}, { x: true }, { y: true }, { x: true, y: true }, null];
    const states = new Map();
    let seed = 7;
    const below = (bound) => (seed = (seed * 48_271) % 2_147_483_647) % bound;
    const change = (id, c8oGrp) => {
      const path = `${states.get(id)?.path ?? ""} r`.trim();
      states.set(id, { path, isCounted: Boolean(c8oGrp?.x || c8oGrp?.y) });
      return revision(id, path, c8oGrp ? { "~c8oAcl": "zed", c8oGrp } : { _deleted: true });
    };
    const check = async () => {
      const expected = [...states].filter(([, { isCounted }]) => isCounted).map(([id]) => id).sort();
      const { total_rows, rows } = await eli.remote.allDocs();
      assert.deepEqual([total_rows, rows.map(({ id }) => id)], [expected.length, expected]);
    };
    await eli.remote.info();
    // The larger rounds are stored, and the smaller go on from those.
    for (const changes of [400, 5, 5, 400, 5]) {
      assert.deepEqual(await graft(admin, ...Array.from({ length: changes }, () => change(`c${below(200)}`, tags[below(5)]))), []);
      await check();
    }
    for (const other of [null, {}]) {
      await graft(admin, ...Array.from({ length: 41 }, (_, n) => change("c1", n % 2 ? other : tags[1])));
      await check();
    }
  });
});

async function start(t, settings = "") {
  const site = new Site("notes", await Service.start("sqlite", { config: `${settings}\n${NOTES}` }));
  t.after(() => site.service.stop());
  return site;
}

test("a listing's offset tells nothing of an id that has left the user's group", async (t) => {
  const site = await start(t);
  const [alice, eve] = await Promise.all(["alice", "eve"].map((user) => site.device(user, { groups: ["g"] })));
  await graft(alice, revision("secret", "a", { c8oGrp: "g" }), revision("secret", "a b"));
  // One more id would be past the limit of an offset.
  await graft(eve, ...Array.from({ length: 10_000 }, (_, n) => revision(`a${n}`, "a", { _deleted: n > 0 })));
  for (const key of ["r", "t"]) assert.equal((await eve.request("GET", `_all_docs?startkey="${key}"`)).body.offset, 1);
});

test("a continuous feed ends soon after its token, however busy, and goes on with a new one", async (t) => {
  const site = await start(t, '[server.jwt]\nleeway = "1s"');
  const [writer, reader] = [await site.device("alice"), await site.device("alice")];
  reader.token = (await site.service.run("token", "--user", "alice", "--expires", "15s")).trim();
  const response = await reader.send("_changes?feed=continuous&heartbeat=100&timeout=86400000");
  assert.equal(response.status, 200);
  const written = [];
  let text, calls = 0;
  void response.text().then((whole) => (text = whole));
  await eventually(async () => (calls++ % 40 === 0 && written.push((await writer.remote.post({})).id), text));
  written.push((await writer.remote.post({})).id);
  const rows = text.split("\n").filter(Boolean).map((line) => JSON.parse(line));
  const rest = `_changes?since=${rows.pop().last_seq}`;
  assert.equal((await reader.request("GET", rest)).status, 401);
  assert.deepEqual([...rows, ...(await writer.request("GET", rest)).body.results].map(({ id }) => id), written);
});
