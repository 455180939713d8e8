// An ObjectId ends in a count that its whole process shares, so this needs a server of its own.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Service } from "../support/service.mjs";

const config = `
  [resources.doc]
  key = "object_id"
  access_requests = true
  roles.read = { actions = ["get"] }
  roles.manage = { actions = ["share"], requires = ["read"] }`;

test("the ids of what a user creates don't show whether their request was kept", async (t) => {
  const service = await Service.start("mongodb", { config });
  t.after(() => service.stop());
  const [alice, bob] = [await service.token("alice"), await service.token("bob")];
  const create = async (user) => (await service.request(user, "POST", "/doc", {})).body.id;
  const count = async () => parseInt((await create(bob)).slice(-6), 16);
  const gapAcross = async (method, id, body) => {
    const before = await count();
    const { status } = await service.request(bob, method, `/doc/share/requests/${id}`, body);
    assert.equal(status, 204);
    return ((await count()) - before) & 0xffffff;
  };

  const [real, missing] = [await create(alice), "0".repeat(24)];
  const dropped = await gapAcross("POST", missing, { role: "read" });
  assert.equal(await gapAcross("POST", real, { role: "read" }), dropped);
  assert.equal((await service.request(alice, "GET", `/doc/share/requests/${real}`)).body.length, 1);
  assert.equal(await gapAcross("DELETE", real), dropped);
});
