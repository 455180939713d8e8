// examples/fleet, with two companies.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { before, test } from "node:test";

import { clearRevoked } from "../../crates/sharekit-sync/client/revocations.js";
import { eventually, graft, onBackends, revision } from "./devices.mjs";

const config = readFileSync(new URL("../../examples/fleet/sharekit.toml", import.meta.url), "utf8");

// Far from UTC, and inherited by the server.
process.env.TZ = "Pacific/Kiritimati";

const roles = (...types) => types.flatMap((type) => ["creating", "updating", "deleting"].map((to) => `${type}.${to}`));
const OWN_TYPES = ["user_current_location", "user_settings", "user_track", "mission_status", "track"];
const SHARED_TYPES = ["metadata", "mission_status_action", "mission_status_type"];
const user = (company_id, sync_user, roles) => ({ _id: sync_user, type: "user", company_id, sync_user, roles });
const STOP = { name: "Stop", location: { lat: 44.85, lon: -0.56 } };
const mission = (sync_user, date, company_id = "north") => ({ type: "mission", company_id, sync_user, date, ...STOP });

onBackends("the fleet example", { config, name: "fleet" }, (site) => {
  let office, ann, ben, rival;
  const ofType = async (device, type) =>
    (await device.local.allDocs({ include_docs: true })).rows.filter(({ doc }) => doc.type === type).map(({ id }) => id);

  before(async () => {
    const admin = await site.device("root", { admin: true });
    const everything = [...roles("company", "user", "mission", "missions_placeholder", ...SHARED_TYPES), "mission.dispatching"];
    await admin.local.bulkDocs([
      ...["north", "north.east"].map((_id) => ({ _id, type: "company", name: _id })),
      user("north", "office", everything),
      user("north.east", "rival", everything),
    ]);
    await admin.sync();
    [office, ann, ben, rival] = await Promise.all(["office", "ann", "ben", "rival"].map((id) => site.device(id)));
    await office.local.bulkDocs(["ann", "ben"].map((id) => user("north", id, ["mission.updating", ...roles(...OWN_TYPES)])));
    await office.sync();
    clearRevoked(ann.local, ann.remote);
  });

  test("a driver gets their own documents and their company's, and nothing of the other company", async () => {
    for (const type of SHARED_TYPES) await office.save(type, { type, company_id: "north" });
    await office.save("m1", mission("ann", "2017-08-23T18:43:56.150Z"));
    await office.save("p1", { ...mission("ann", "2017-08-23"), type: "missions_placeholder" });
    for (const type of OWN_TYPES) await ann.save(type, { type, company_id: "north", sync_user: "ann" });
    const tablet = await site.device("ann");
    for (const device of [office, ann, ben, rival, tablet]) await device.sync();
    const shared = [...SHARED_TYPES, "north"];
    assert.deepEqual(await tablet.ids(), [...shared, ...OWN_TYPES, "ann", "m1", "p1"].sort());
    assert.deepEqual(await ben.ids(), ["ben", ...shared]);
    assert.deepEqual(await rival.ids(), ["north.east", "rival"]);
  });

  test("a driver and the office edit offline, conflict, and exchange an attachment", async () => {
    await ann.save("m1", { _attachments: { signature: { content_type: "image/png", data: btoa("signed") } } });
    await office.save("m1", { comment: "ring twice" });
    await ann.save("m1", { status: "done" });
    for (const device of [ann, office, ann]) await device.sync();
    const { status, _conflicts } = await ann.find("m1", { conflicts: true });
    assert.deepEqual([status, _conflicts.length], ["done", 1]);
    await ann.local.remove("m1", _conflicts[0]);
    await ann.sync();
    const tablet = await site.device("ann");
    await tablet.pull();
    assert.equal((await tablet.local.getAttachment("m1", "signature")).toString(), "signed");
  });

  test("each broken rule is refused with its reason", async () => {
    const reason = async (device, id, fields, path = "z") => (await graft(device, revision(id, path, fields)))[0];
    const fine = mission("ann", "2017-08-23");
    for (const [expected, ...attempt] of [
      [/lacks the role `north.mission.creating`/, ann, "new", fine],
      [/lacks the role `north.mission.creating`/, rival, "new", fine],
      [/lacks the role `south.company.creating`/, office, "south", { type: "company" }],
      [/`type` must be one of/, office, "new", { ...fine, type: "invoice" }],
      [/`company_id` is required/, office, "new", { ...fine, company_id: undefined }],
      [/`date` is required/, office, "new", { ...fine, date: null }],
      [/`name` is required/, office, "new", { ...fine, name: "" }],
      [/`location` is required/, office, "new", { ...fine, location: undefined }],
      [/ISO 8601/, office, "new", { ...fine, date: "23/08/2017" }],
      [/never change/, office, "m1", { ...fine, type: "missions_placeholder" }],
      [/never change/, rival, "m1", mission("rival", "2017-08-23", "north.east"), "y y y y y y"],
      [/neither read nor delete/, rival, "m1", { _deleted: true }],
      [/may not read/, office, "m1", mission("office", "2017-08-23"), "y y y y y y"],
      [/belongs to another tenant/, rival, "new", { ...user("north.east", "ann", []), _id: "new" }],
      [/belongs to another tenant/, rival, "new", mission("ann", "2017-08-23", "north.east")],
    ]) {
      assert.match(await reason(...attempt), expected);
    }
    const { body } = await ann.request("DELETE", `m1?rev=${(await ann.find("m1"))._rev}`);
    assert.equal(body.reason, "the writer lacks the role `north.mission.deleting`");
  });

  test("a driver writes only what names them, before and after", async () => {
    const notTheirs = /must be the document's `sync_user`/;
    const [anns, bens] = ["ann", "ben"].map((driver) => mission(driver, "2017-08-20"));
    assert.deepEqual(await graft(office, revision("handed", "a", anns), revision("handed", "a b", bens)), []);
    const ownedBy = (sync_user) => ({ type: "user_settings", company_id: "north", sync_user });
    assert.deepEqual(await graft(ben, revision("bens", "a", ownedBy("ben"))), []);
    for (const [device, attempt] of [
      [ann, revision("handed", "a x y", anns)],
      [ann, revision("handed", "a b c", bens)],
      [ann, revision("handed", "a b c", anns)],
      [ben, revision("handed", "a b c", anns)],
      [ann, revision("planted", "a", ownedBy("ben"))],
    ]) {
      assert.match((await graft(device, attempt))[0], notTheirs);
    }
    assert.equal((await graft(ann, revision("bens", "a b", { _deleted: true }))).length, 1);
    assert.deepEqual(await graft(ben, revision("handed", "a b c", bens), revision("bens", "a b", { _deleted: true })), []);
    assert.deepEqual(await graft(office, revision("handed", "a b c d", { _deleted: true })), []);
    assert.match((await graft(ann, revision("bens", "a b c", ownedBy("ann"))))[0], notTheirs);
  });

  test("a driver names no other driver, and gains nothing from a mission that they share", async () => {
    const track = (sync_user) => ({ type: "user_track", company_id: "north", sync_user });
    const both = mission(["ann", "ben"], "2017-08-10");
    assert.deepEqual(await graft(ben, revision("bens-track", "a", track("ben"))), []);
    assert.deepEqual(await graft(office, revision("pair", "a", both), revision("solo", "a", mission("ben", "2017-08-11"))), []);
    assert.deepEqual(await graft(ann, revision("anns-track", "a", track(["ann"]))), []);
    for (const [expected, attempt] of [
      [/only its writer/, revision("spy", "a", track(["ann", "ben"]))],
      [/leave the users/, revision("anns-track", "a b", track(["ann", "ben"]))],
      [/leave the users/, revision("pair", "a b", { ...both, sync_user: "ann" })],
      [/grant no more/, revision("pair", "a b", { ...both, date: "2017-08-11" })],
    ]) {
      assert.match((await graft(ann, attempt))[0], expected);
    }
    assert.equal((await ann.request("PUT", "spy", { ...track(["ann", "ben"]), _deleted: true })).status, 403);
    for (const id of ["bens-track", "solo"]) assert.equal((await ann.request("GET", id)).status, 404);
    assert.deepEqual(await graft(ann, revision("pair", "a b", { ...both, sync_user: ["ben", "ann"], status: "done" })), []);
    assert.deepEqual(await graft(office, revision("pair", "a b c", { _deleted: true }), revision("solo", "a b", { _deleted: true })), []);
  });

  test("an administrator's tombstone with no fields keeps out a stale copy, and leaves the id free", async () => {
    const admin = await site.device("root", { admin: true });
    const fields = mission("ann", "2017-08-20");
    await graft(admin, revision("bygone", "a b", { _deleted: true }));
    await graft(office, revision("bygone", "a", fields));
    assert.equal((await admin.request("GET", "bygone")).body.reason, "deleted");
    assert.match((await graft(ann, revision("bygone", "a b c", fields)))[0], /lacks the role/);
    assert.deepEqual(await graft(office, revision("bygone", "a b c", fields)), []);
    assert.equal((await ann.request("GET", "bygone")).status, 200);
    assert.deepEqual(await graft(office, revision("bygone", "a b c d", { _deleted: true })), []);
    assert.match((await graft(rival, revision("bygone", "z", mission("rival", "2017-08-20", "north.east"))))[0], /never change/);
  });

  test("a channel is a UTC day, is granted with its older documents, and is taken back", async () => {
    await office.save("late", mission("ben", "2017-08-24T23:30:00-02:00"));
    await office.save("evening", mission("ben", "2017-08-24T23:30:00Z"));
    await office.save("ann", { channels: ["mission:ben:20170825"] });
    await rival.save("rival", { channels: ["mission:ben:20170825", "company:north"] });
    for (const device of [office, ann, rival]) await device.sync();
    assert.deepEqual(await ofType(ann, "mission"), ["late", "m1"]);
    assert.deepEqual(await rival.ids(), ["north.east", "rival"]);
    await office.save("ann", { channels: [] });
    await office.sync();
    await ann.pull();
    assert.deepEqual(await ofType(ann, "mission"), ["m1"]);
  });

  test("the last mission of a day is deleted on its driver's device, with no placeholder", async () => {
    await ben.sync();
    await office.remove("evening");
    for (const device of [office, ben]) await device.sync();
    assert.deepEqual(await ofType(ben, "mission"), ["late"]);
  });

  test("a driver gets the conflicts that name them, whatever their day, and no other driver's", async () => {
    const branches = { a: mission("ann", "2017-09-01"), b: mission("ben", "2017-09-01"), c: mission("ben", "2017-09-02") };
    const admin = await site.device("root", { admin: true });
    await graft(admin, ...Object.entries(branches).map(([path, fields]) => revision("moved", path, fields)));
    await ben.pull();
    assert.deepEqual((await ben.find("moved", { conflicts: true }))._conflicts, ["1-b"]);
    assert.equal((await ann.request("GET", "moved?rev=1-a")).status, 404);
  });

  test("a live driver follows reassignments across a killed server", async (t) => {
    ann.live(t);
    await office.save("late", { sync_user: "ann" });
    await office.sync();
    await eventually(() => ann.find("late"));
    await site.kill();
    await site.service.restart();
    await office.save("late", { sync_user: "ben" });
    await office.sync();
    await eventually(async () => !(await ann.find("late")));
  });

  test("a driver whose user document is deleted loses everything", async () => {
    await office.remove("ann");
    await office.sync();
    await ann.pull();
    assert.deepEqual(await ann.ids(), []);
    await ann.save("settings", { type: "user_settings", company_id: "north", sync_user: "ann" });
    assert.match((await ann.push()).settings, /lacks the role/);
  });
});
