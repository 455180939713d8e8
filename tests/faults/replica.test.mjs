// What docs/operations/deployment.md says of a PostgreSQL replica.

import assert from "node:assert/strict";
import { test } from "node:test";

import { ownPostgres, ownStandby } from "./databases.mjs";
import { CONFIG, Deployment } from "./deployment.mjs";

test("a lagging replica allows what was revoked, and takes no change", async (t) => {
  const postgres = await ownPostgres(t);
  const primary = await (await Deployment.at(t, postgres.url)).serve();
  const { id } = await primary.ask("alice", "POST", "/doc", {});
  const [access, share] = [`/doc/share/access/${id}`, { userId: "bob", roles: ["read"] }];
  await primary.ask("alice", "POST", access, share);

  const standby = await ownStandby(t, postgres, "--recovery_min_apply_delay=1h");
  const replica = await (
    await Deployment.at(t, standby.url, `${CONFIG}[server]\nmigrate = false`)
  ).serve();
  await primary.ask("alice", "DELETE", `${access}?userId=bob`);
  assert.equal((await primary.ask("bob", "GET", "/doc/list")).length, 0);
  assert.equal((await replica.ask("bob", "GET", "/doc/list")).length, 1);
  assert.equal((await replica.request("alice", "POST", access, share)).status, 503);
  await replica.assertHealthy();
});
