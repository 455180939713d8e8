// Large pushes and pulls, and devices that are slow or stall.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readdirSync, statSync } from "node:fs";
import { connect } from "node:net";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { Service } from "../support/service.mjs";
import { eventually, graft, NOTES, onBackends, revision, Site } from "./devices.mjs";

const MIB = 2 ** 20;
const photo = (bytes) => ({ content_type: "image/jpeg", data: randomBytes(bytes) });

onBackends("photos", { config: NOTES, name: "notes" }, (site) => {
  test("arrive with PouchDB's and the server's defaults, and so does what comes after them", async () => {
    const [phone, tablet] = [await site.device("alice"), await site.device("alice")];
    const photos = { a: photo(2_500_000), b: photo(2_500_000), c: photo(2_500_000) };
    await phone.save("album", { _attachments: { ...photos } });
    for (let n = 0; n < 40; n++) await phone.save(`scan${n}`, { _attachments: { page: photo(200_000) } });
    await phone.save("note", {});
    await phone.sync();
    await tablet.pull();
    assert.equal((await tablet.ids()).length, 42);
    assert.ok((await tablet.local.getAttachment("album", "c")).equals(await phone.local.getAttachment("album", "c")));
  });
});

async function start(t, settings, env) {
  const site = new Site("notes", await Service.start("sqlite", { config: `[server]\n${settings}\n${NOTES}`, env }));
  t.after(() => site.service.stop());
  return site;
}

/** Sends a request's head. The caller sends the body, and nothing reads the answer yet. */
async function begin(t, device, method, path, length) {
  const { port, pathname, search } = new URL(`${device.endpoint.url}/${path}`);
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  t.after(() => socket.destroy());
  await once(socket, "connect");
  const headers = [`authorization: Bearer ${device.token}`, "host: test", "content-type: application/json", `content-length: ${length}`];
  socket.write(`${method} ${pathname}${search} HTTP/1.1\r\n${headers.join("\r\n")}\r\n\r\n`);
  return socket;
}

const statusOf = async (socket) => Number(String((await once(socket, "data"))[0]).split(" ")[1]);

test("a document past a limit is denied alone", async (t) => {
  const phone = await (await start(t, 'request_timeout = "5m"')).device("alice");
  const huge = revision("huge", "a", { text: "x".repeat(49 * MIB) });
  const { body } = await phone.request("POST", "_bulk_docs", { docs: [revision("first", "a"), huge, revision("last", "a")], new_edits: false });
  assert.deepEqual(body.map(({ id, rev, error }) => [id, rev, error]), [["huge", "1-a", "forbidden"]]);
  await phone.save("film", { _attachments: { film: photo(8 * MIB + 1) } });
  await phone.save("note", {});
  assert.deepEqual(await phone.push(), { film: "too many bytes in an attachment: 8388609, and the limit is 8388608" });
  assert.deepEqual((await phone.remote.allDocs()).rows.map(({ id }) => id), ["first", "last", "note"]);
});

test("a batch that is too large for one answer is pulled all the same", async (t) => {
  const phone = await (await start(t, 'request_timeout = "5m"')).device("alice");
  await graft(phone, revision("long", "a", { text: "x".repeat(MIB) }));
  // One document many times weighs as much as many documents, and is quicker to store.
  const { body } = await phone.request("POST", "_bulk_get", { docs: Array(65).fill({ id: "long" }) });
  assert.deepEqual(body.results.map(({ docs }) => docs[0].ok.text.length), Array(65).fill(MIB));
});

test("a push may take as long as it keeps coming, up to its own limit", async (t) => {
  const phone = await (await start(t, 'request_timeout = "2s"\nsync_body_limit = 1000')).device("alice");
  const [slow, stalled] = [await begin(t, phone, "PUT", "slow", 26), await begin(t, phone, "PUT", "stalled", 26)];
  const statuses = Promise.all([slow, stalled].map(statusOf));
  for (const character of '{"text": "sent in pieces"}') {
    slow.write(character);
    await sleep(100);
  }
  assert.deepEqual(await statuses, [201, 408]);
  const { status, body } = await phone.request("POST", "_bulk_docs", { docs: [{ text: "x".repeat(MIB) }] });
  assert.deepEqual([status, body.reason], [413, "the body is larger than 1000 bytes"]);
});

test("`body_limit` bounds sync too, unless sync has a limit of its own", async (t) => {
  for (const [settings, status] of [["body_limit = 1000", 413], ["body_limit = 1000\nsync_body_limit = 3000", 201]]) {
    const phone = await (await start(t, settings)).device("alice");
    assert.equal((await phone.request("PUT", "note", { text: "x".repeat(2_000) })).status, status);
  }
});

test("a read doesn't wait for a body, and so holds up no other", async (t) => {
  const phone = await (await start(t, 'request_timeout = "5m"')).device("alice");
  const reads = Array.from({ length: 60 }, async (_, n) => statusOf(await begin(t, phone, ["GET", "HEAD", "TRACE"][n % 3], "none", 10)));
  assert.deepEqual(new Set(await Promise.all(reads)), new Set([404, 405]));
});

test("with no temporary folder, a large answer waits in memory", async (t) => {
  const site = await start(t, 'request_timeout = "5m"', { TMPDIR: "/nonexistent" });
  const phone = await site.device("alice");
  await graft(phone, revision("long", "a", { text: "x".repeat(MIB) }));
  const { body } = await phone.request("POST", "_bulk_get", { docs: Array(20).fill({ id: "long" }) });
  assert.equal(body.results.length, 20);
  await eventually(() => site.service.log.includes("cannot use the temporary folder"));
});

test("feeds that wait keep only the text of their selectors", async (t) => {
  const site = await start(t, 'request_timeout = "5m"');
  const phone = await site.device("alice");
  const body = JSON.stringify({ selector: { v: { $in: Array(7_000).fill({ a: 0 }) } } });
  const poll = async () => {
    const socket = await begin(t, phone, "POST", "_changes?feed=longpoll&filter=_selector", body.length);
    socket.write(body);
    assert.equal(await statusOf(socket), 200);
  };
  for (let n = 0; n < 10; n++) await poll();
  const before = await site.service.residentBytes();
  for (let n = 0; n < 60; n++) await poll();
  // Kept as they are parsed, they would take over 100 MiB.
  assert.ok((await site.service.residentBytes()) - before < 50 * MIB);
});

/** The bytes in the server's files that have no name. */
function spooledBytes({ pid }) {
  const files = readdirSync(`/proc/${pid}/fd`).map((fd) => statSync(`/proc/${pid}/fd/${fd}`, { throwIfNoEntry: false }));
  return files.filter((file) => file?.isFile() && file.nlink === 0).reduce((sum, { size }) => sum + size, 0);
}

test("feeds that nobody reads wait on disk, within their user's part of it, and are freed", async (t) => {
  const site = await start(t, 'request_timeout = "5m"\nidle_timeout = "5m"\nsync_body_limit = 33554432');
  const [stalling, other] = [await site.device("alice"), await site.device("bob")];
  // Two pages, and 27 MiB.
  await graft(stalling, ...Array.from({ length: 1_100 }, (_, n) => revision(`n${n}`, "a", { text: "x".repeat(25 * 1024) })));
  const sockets = [];
  const stall = async () => {
    const socket = await begin(t, stalling, "GET", "_changes?include_docs=true", 0);
    sockets.push(socket);
    let text = "";
    await eventually(() => /"results"|"error"/.test((text += socket.read() ?? "")) || socket.closed);
    return text.includes('"results"');
  };
  for (let n = 0; n < 3; n++) assert.ok(await stall());
  const before = await site.service.residentBytes();
  for (let n = 0; n < 6; n++) assert.ok(await stall());
  assert.ok(!(await stall()), "a tenth is past the user's 256 MiB");
  assert.ok(spooledBytes(site.service) > 200 * MIB && spooledBytes(site.service) <= 256 * MIB);
  // Kept in memory, they would take 160 MiB.
  await eventually(async () => (await site.service.residentBytes()) - before < 110 * MIB);
  assert.deepEqual(await graft(other, revision("note", "a", { text: "x".repeat(2 * MIB) })), []);
  sockets.forEach((socket) => socket.destroy());
  await eventually(() => spooledBytes(site.service) === 0);
  assert.equal((await stalling.request("GET", "_changes?include_docs=true")).body.results.length, 1_100);
});

test("devices that stall hold little memory, and hold up nobody", async (t) => {
  const site = await start(t, 'request_timeout = "5m"\nidle_timeout = "5m"');
  const [stalling, other] = [await site.device("alice"), await site.device("bob")];
  assert.equal((await stalling.send("album/photo", { method: "PUT", body: Buffer.alloc(7 * MIB) })).status, 201);
  const stall = async () => {
    const push = await begin(t, stalling, "POST", "_bulk_docs", 8 * MIB);
    await new Promise((sent) => push.write(Buffer.alloc(7 * MIB, " "), sent));
    const pull = await begin(t, stalling, "GET", "album/photo", 0);
    await once(pull, "readable");
    assert.match(String(pull.read(12)), / 200/);
  };
  for (let n = 0; n < 5; n++) await stall();
  const before = await site.service.residentBytes();
  for (let n = 0; n < 25; n++) await stall();
  // Kept in memory, they would take 350 MiB.
  await eventually(async () => (await site.service.residentBytes()) - before < 100 * MIB);
  assert.deepEqual(await graft(other, revision("note", "a", { text: "x".repeat(2 * MIB) })), []);
  assert.equal((await other.remote.get("note")).text.length, 2 * MIB);
});
