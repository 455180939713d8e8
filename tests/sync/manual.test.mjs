// The examples in the docs. tests/docs runs the Rust one.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { clearRevoked } from "../../crates/sharekit-sync/client/revocations.js";
import { Service } from "../support/service.mjs";
import { eventually, excuseProgressRequests, PouchDB, Site } from "./devices.mjs";

function blocks(page, language) {
  const text = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), "utf8");
  return text.split(`\`\`\`${language}\n`).slice(1).map((rest) => rest.split("```")[0]);
}

async function start(t, config, records) {
  const service = await Service.start("sqlite", { config, records });
  t.after(() => service.stop());
  return service;
}

test("the first example syncs a document to a colleague", async (t) => {
  const service = await start(t, blocks("sync", "toml")[0]);
  const AsyncFunction = start.constructor;
  const run = new AsyncFunction("PouchDB", "clearRevoked", "server", "token", `${blocks("sync", "js")[0]} return [syncing];`);
  const [syncing] = await run(PouchDB, clearRevoked, service.url, await service.token("alice", { groups: ["editors"] }));
  try {
    const bob = await new Site("notes", service).device("bob", { groups: ["editors"] });
    await eventually(async () => (await bob.request("GET", "plan")).body.text === "Ship on Friday");
  } finally {
    excuseProgressRequests();
    syncing.cancel();
  }
});

test("the policies load, and the line imports", async (t) => {
  const service = await start(t, blocks("sync-policies", "toml").join("\n"), blocks("sync", "jsonl").map((line) => JSON.parse(line)));
  const { body } = await service.request(await service.token("alice"), "GET", "/sync/notes/plan");
  assert.equal(body._rev, "1-9a0b");
});
