// Seeded, mutated input for `sharekit import`.

import assert from "node:assert/strict";
import { test } from "node:test";

import { BACKENDS } from "../support/service.mjs";
import { Deployment, EFFORT } from "./deployment.mjs";
import { mutant } from "./mutation.mjs";

const TIME = "2099-01-01T00:00:00Z";
const RECORDS = [
  { user: { id: "u1", username: "Ada" } },
  { group: { id: "g1", name: "Staff", members: [{ userId: "u2" }, { groupId: "g2" }] } },
  { bookmark: { owner: "u1", id: "b1", name: "Team", members: [{ groupId: "g1" }] } },
  {
    resource: {
      type: "doc",
      id: 1,
      owner: "u1",
      modified: TIME,
      data: { a: { b: [1] } },
      shared: [{ groupId: "g1", "Doc|get": true }],
    },
  },
  {
    resource: {
      ...{
        type: "doc",
        id: "2",
        owner: "u2",
        parent: 1,
        inherits: true,
        created: TIME,
        scope: "g1",
        visibility: "PUBLIC",
      },
      timed: [{ userId: "u3", "Doc|get": true, expires: TIME }],
      links: [
        {
          id: "l1",
          hash: "a".repeat(64),
          role: "read",
          actions: ["Doc|get"],
          created: TIME,
          expires: TIME,
        },
      ],
    },
  },
];

const asLines = (records) => records.map((record) => JSON.stringify(record)).join("\n");

for (const [place, backend] of BACKENDS.entries()) {
  test(`a mutated import is taken whole, or refused with its line, on ${backend}`, async (t) => {
    const deployment = await Deployment.on(t, backend);
    const cases = 30 * EFFORT;
    let taken = 0;
    for (let seed = place; seed < 3 * cases; seed += 3) {
      const { status, stderr } = await deployment.run(
        ["import", "-"],
        mutant(seed, RECORDS, asLines),
      );
      if (status === 0) taken++;
      // Only the check, which comes before any write, names a line.
      else
        assert.match(
          `${status} ${stderr}`,
          /^2 error: standard input: line \d+.*\n$/,
          `seed ${seed}: ${stderr}`,
        );
    }
    assert.ok(taken > 0 && taken < cases);
    await deployment.assertHealthy();
    const exported = await deployment.run(["export"]);
    assert.equal((await deployment.run(["import", "-"], exported.stdout)).status, 0);
    assert.deepEqual(await deployment.run(["export"]), exported);
    t.diagnostic(`${cases} inputs, ${taken} taken`);
  });
}
