import assert from "node:assert/strict";
import { after, test } from "node:test";

import { built, listen } from "../support/processes.mjs";
import { emptyDatabase, request } from "../support/service.mjs";

const database = await emptyDatabase("postgres");
const starting = listen(built("postgres-tenants"), [], { DATABASE_URL: database.url, PORT: "0" });
after(() => starting.then((server) => server.stop()).finally(database.drop));
const server = await starting;

/** Signs someone up. The result sends their requests, and checks each one's status. */
async function person(name) {
  const { body: id } = await request("POST", `${server.url}/users`, {}, { name });
  const send = async (status, method, path, body) => {
    const reply = await request(method, server.url + path, { "x-user": id }, body);
    assert.equal(reply.status, status, `${name}: ${method} ${path}: ${JSON.stringify(reply.body)}`);
    return reply.body;
  };
  const titles = async (query = "") =>
    (await send(200, "GET", `/document/list?filter=all${query}`)).map((item) => item.data.title);
  return Object.assign(send, { id, titles });
}

/** An organization with an administrator, two people on its staff, a guest and one document. */
async function organization(name) {
  const [admin, lead, writer, guest] = await Promise.all(
    ["Admin", "Lead", "Writer", "Guest"].map((role) => person(`${role} of ${name}`)),
  );
  const org = await admin(200, "POST", "/orgs", { name });
  for (const { id } of [lead, writer, guest]) await admin(204, "PUT", `/orgs/${org}/members/${id}`);
  const members = [lead.id, writer.id];
  const team = await admin(200, "POST", `/orgs/${org}/teams`, { name: "Staff", members });
  const staff = { groupId: `team:${team}` };
  await admin(200, "POST", `/org/share/access/${org}`, { ...staff, roles: ["staff"] });

  const project = (await lead(201, "POST", "/project", { org_id: org, name: "Launch" })).id;
  await lead(200, "POST", `/project/share/access/${project}`, { ...staff, roles: ["edit"] });
  const place = { org_id: org, project_id: project };
  const plan = (await writer(201, "POST", "/document", { ...place, title: name })).id;
  return { admin, lead, writer, guest, org, project, place, plan };
}

test("two tenants see, find and reach nothing of each other's", async () => {
  const [acme, globex] = [await organization("Acme"), await organization("Globex")];
  assert.deepEqual(await acme.admin.titles(), ["Acme"]);
  assert.deepEqual(await globex.writer.titles(), ["Globex"]);
  await globex.admin(404, "GET", `/document/${acme.plan}`);
  await globex.admin(404, "PUT", `/orgs/${acme.org}/members/${globex.admin.id}`);
  await globex.admin(403, "POST", "/document", { ...acme.place, title: "Planted" });
  await acme.lead(404, "PATCH", `/document/${acme.plan}`, { project_id: globex.project });

  const find = async (text) =>
    (await acme.lead(200, "GET", `/document/share/recipients/${acme.plan}?search=${text}`)).map(
      (found) => found.name,
    );
  assert.deepEqual([await find("writer"), await find("staff")], [["Writer of Acme"], ["Staff"]]);
  const path = `/document/share/access/${acme.plan}`;
  await acme.lead(403, "POST", path, { userId: globex.writer.id, roles: ["read"] });
  await acme.lead(200, "POST", path, { groupId: ":authenticated", roles: ["read"] });
  await acme.guest(200, "GET", `/document/${acme.plan}`);
  await globex.guest(404, "GET", `/document/${acme.plan}`);
});

test("an administrator reaches what has stopped inheriting, and empties the trash", async () => {
  const { admin, lead, writer, plan } = await organization("Initech");
  await writer(403, "DELETE", `/document/${plan}`);
  await lead(204, "DELETE", `/document/${plan}`);
  assert.deepEqual([await lead.titles("&closed=true"), await admin.titles()], [[], []]);
  assert.deepEqual(await admin.titles("&closed=true"), ["Initech"]);
  await admin(200, "PATCH", `/document/${plan}`, { deleted_at: null });
  assert.deepEqual(await writer.titles(), ["Initech"]);

  await lead(204, "PUT", `/document/share/inherits/${plan}`, { inherits: false });
  assert.deepEqual([await writer.titles(), await admin.titles()], [[], ["Initech"]]);
  await admin(204, "DELETE", `/document/${plan}?permanently=true`);
  await admin(404, "GET", `/document/${plan}`);
});

test("a guest gets one folder, what is in it and its comments, and no more", async () => {
  const { lead, writer, guest, org, project, place, plan } = await organization("Hooli");
  await writer(201, "POST", "/document", { ...place, title: "Salaries" });
  await writer(201, "POST", "/document", { org_id: org, parent_id: plan, title: "Annex" });
  await lead(200, "POST", `/document/share/access/${plan}`, { userId: guest.id, roles: ["read"] });
  assert.deepEqual(await guest.titles(), ["Annex", "Hooli"]);
  await guest(404, "GET", `/project/${project}`);
  await guest(404, "POST", "/project", { org_id: org, name: "Mine" });

  const comment = await guest(201, "POST", "/comment", { document_id: plan, body: "Nice" });
  assert.equal((await writer(200, "GET", "/comment/list"))[0].owner.displayName, "Guest of Hooli");
  await writer(403, "DELETE", `/comment/${comment.id}`);
  await lead(204, "DELETE", `/comment/${comment.id}`);
});

test("someone who has left keeps nothing, whatever they owned or administered", async () => {
  const { admin, lead, writer, org, project, plan } = await organization("Umbrella");
  await admin(200, "POST", `/org/share/access/${org}`, { userId: lead.id, roles: ["admin"] });
  await lead(201, "POST", "/comment", { document_id: plan, body: "Goodbye" });
  await admin(204, "DELETE", `/orgs/${org}/members/${lead.id}`);

  await lead(404, "GET", `/project/${project}`);
  await lead(404, "PUT", `/orgs/${org}/members/${lead.id}`);
  assert.deepEqual([await lead.titles(), await lead(200, "GET", "/comment/list")], [[], []]);
  assert.equal((await writer(200, "GET", "/comment/list")).length, 1);
  const who = await admin(200, "GET", `/document/share/who/${plan}?expand=true`);
  const names = who.map((entry) => entry.name).sort();
  assert.deepEqual(names, ["Admin of Umbrella", "Writer of Umbrella"]);
});
