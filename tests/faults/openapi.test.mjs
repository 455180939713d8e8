// schemathesis makes requests from the OpenAPI document of a server that this test starts.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";

import { BACKENDS } from "../support/service.mjs";
import { TOOLS, findProgram } from "./databases.mjs";
import { Deployment, EFFORT } from "./deployment.mjs";

// A made-up id ends most requests at a 404. What would take the first resource away gets the second.
const REAL_IDS = `
[[operations]]
include-name-regex = "^(DELETE /doc/[^/]*$|PUT /doc/share/owner/)"
parameters = { "path.id" = "2" }

[[operations]]
include-path-regex = "^/doc/"
parameters = { "path.id" = "1" }

[[operations]]
include-path-regex = "^/groups/[^/]*/"
parameters = { "path.id" = "staff" }
`;

async function fuzz(deployment, config, phases) {
  const { url } = deployment.servers[0];
  await writeFile(join(deployment.folder, "schemathesis.toml"), config);
  const args = ["run", `${url}/openapi.json`, `--url=${url}`, "--checks=not_a_server_error"];
  args.push(`--phases=${phases}`, `--max-examples=${3 * EFFORT}`, "--seed=1", "--max-redirects=0");
  args.push(
    "--suppress-health-check=all",
    "--generation-database=none",
    "--no-color",
    "--no-shrink",
  );
  args.push(`--header=Authorization: Bearer ${deployment.token("alice", { admin: true })}`);
  const program = findProgram("schemathesis", join(TOOLS, "schemathesis", "bin"));
  const options = { cwd: deployment.folder, env: { ...process.env, no_proxy: "*" } };
  const child = spawn(program, args, { ...options, stdio: ["ignore", "pipe", "inherit"] });
  const [report, [status]] = await Promise.all([text(child.stdout), once(child, "close")]);
  assert.equal(status, 0, `${report}\n${deployment.servers[0].log().slice(-4000)}`);
  return Number(/(\d+) generated/.exec(report)[1]);
}

// schemathesis is slow to start, so a short run takes the database that refuses the most values.
for (const backend of EFFORT > 1 ? BACKENDS : ["postgres"]) {
  test(`no request that the OpenAPI document suggests gets a 5xx on ${backend}`, async (t) => {
    const deployment = await (await Deployment.on(t, backend)).serve();
    const records = [
      { group: { id: "staff", name: "Staff", members: [{ userId: "alice" }] } },
      ...[1, 2].map((id) => ({ resource: { type: "doc", id, owner: "alice" } })),
    ];
    const lines = records.map((record) => JSON.stringify(record)).join("\n");
    assert.equal((await deployment.run(["import", "-"], lines)).status, 0);

    let requests = await fuzz(deployment, REAL_IDS, EFFORT > 1 ? "coverage,fuzzing" : "fuzzing");
    if (EFFORT > 1) requests += await fuzz(deployment, "", "fuzzing");
    assert.ok(requests > 100);
    await deployment.assertHealthy();
    t.diagnostic(`${requests} requests`);
  });
}
