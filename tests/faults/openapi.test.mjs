// schemathesis makes requests from the OpenAPI document of a server that this test starts.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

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

const REAL_NAMES = [
  [/^(roles?|keep)$/, ["read", "manager"]],
  [/^actions?$/, ["get", "Doc|update"]],
  [/^(userId|user|to|from)$/, ["alice", "bob"]],
  [/^groupId$/, ["staff", ":all"]],
  [/^parent$/, ["1", "2"]],
];

const RECORDS = [
  { group: { id: "staff", name: "Staff", members: [{ userId: "alice" }] } },
  ...[1, 2].map((id) => ({ resource: { type: "doc", id, owner: "alice" } })),
];

/** Lets a text that names something be, as often as not, a name that exists. */
function withRealNames(node, name = "") {
  if (Array.isArray(node)) return node.map((item) => withRealNames(item, name));
  if (typeof node !== "object" || node === null) return node;
  const [, names] = REAL_NAMES.find(([pattern]) => pattern.test(name)) ?? [];
  if (names && [node.type].flat().includes("string")) return { anyOf: [{ enum: names }, node] };
  const nameOf = (key) => ({ items: name, schema: node.name })[key] ?? key;
  return Object.fromEntries(
    Object.entries(node).map(([key, value]) => [key, withRealNames(value, nameOf(key))]),
  );
}

async function restore(deployment) {
  const { status, stderr } = await deployment.run(
    ["import", "-"],
    RECORDS.map((record) => JSON.stringify(record)).join("\n"),
  );
  assert.equal(status, 0, stderr);
}

/** Some requests give the resources away, after which the rest would all end at a 404. */
async function whileRestoring(deployment, work) {
  const ended = work.then(() => true);
  while (!(await Promise.race([ended, sleep(2000)]))) await restore(deployment);
  return work;
}

/** How many operations have succeeded at least once. */
async function successes(deployment) {
  const metrics = await (await fetch(`${deployment.servers[0].url}/metrics`)).text();
  return new Set(metrics.match(/(?<=requests_total).*(?=,status="2)/g)).size;
}

async function fuzz(deployment, config, phases) {
  const { url } = deployment.servers[0];
  await writeFile(join(deployment.folder, "schemathesis.toml"), config);
  const document = await (await fetch(`${url}/openapi.json`)).json();
  await writeFile(join(deployment.folder, "openapi.json"), JSON.stringify(withRealNames(document)));
  const args = ["run", "openapi.json", `--url=${url}`, "--checks=not_a_server_error"];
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
    await restore(deployment);
    const phases = EFFORT > 1 ? "coverage,fuzzing" : "fuzzing";
    let requests = await whileRestoring(deployment, fuzz(deployment, REAL_IDS, phases));
    if (EFFORT > 1) requests += await fuzz(deployment, "", "fuzzing");
    const succeeded = await successes(deployment);
    assert.ok(requests > 100 && succeeded > 15, `${requests} requests, ${succeeded} operations`);
    await deployment.assertHealthy();
    t.diagnostic(`${requests} requests; ${succeeded} operations succeeded at least once`);
  });
}
