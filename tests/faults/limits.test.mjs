// Each stated limit, as a client of the server meets it. The conformance suite has each limit's edge.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";

import { BACKENDS, request } from "../support/service.mjs";
import { Deployment } from "./deployment.mjs";

const numbered = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const reader = (userId) => ({ userId, roles: ["read"] });

for (const backend of BACKENDS) {
  test(`a request past a limit is refused with that limit on ${backend}`, async (t) => {
    const deployment = await (await Deployment.on(t, backend)).serve();
    let deepest = (await deployment.ask("alice", "POST", "/doc", {})).id;
    const access = `/doc/share/access/${deepest}`;
    for (let level = 1; level <= 32; level++) {
      deepest = (await deployment.ask("alice", "POST", `/doc?parent=${deepest}`, {})).id;
    }
    const before = await deployment.run(["export"]);

    const refusals = [
      ["id", 255, "POST", access, reader("x".repeat(256))],
      ["action", 255, "POST", access, { userId: "bob", actions: [`Doc|${"x".repeat(252)}`] }],
      ["members", 10000, "PUT", access, { shares: numbered(10_001, (n) => reader(`u${n}`)) }],
      ["page", 1000, "GET", "/doc/list?limit=1001"],
      ["batch", 1000, "POST", "/doc/rights/check", { action: "get", ids: numbered(1001, String) }],
      ["nesting", 32, "POST", `/doc?parent=${deepest}`, {}],
      ["body", 8388608, "POST", "/doc", { text: "x".repeat(8388608) }],
    ];
    const times = [];
    for (const [name, limit, ...call] of refusals) {
      const start = performance.now();
      const { status, body } = await deployment.request("alice", ...call);
      times.push(`${name} ${Math.round(performance.now() - start)} ms`);
      assert.equal(status, name === "body" ? 413 : 400, name);
      assert.match(body.detail, new RegExp(`\\b${limit}\\b`));
    }
    const listIn = (count) => {
      const token = deployment.token("alice", { groups: numbered(count, () => randomUUID()) });
      const url = `${deployment.servers[0].url}/doc/list`;
      return request("GET", url, { authorization: `Bearer ${token}` });
    };
    assert.equal((await listIn(10_000)).status, 200);
    assert.match((await listIn(10_001)).body.detail, /the limit is 10000/);
    assert.equal((await listIn(20_200)).status, 431);
    const groups = numbered(10_001, (n) => `--in-group=g${n}`);
    const { status, stderr } = await deployment.run(["list", "doc", "--as", "alice", ...groups]);
    assert.equal(status, 2);
    assert.match(stderr, /the limit is 10000/);

    assert.deepEqual(await deployment.run(["export"]), before);
    t.diagnostic(times.join(", "));
  });
}
