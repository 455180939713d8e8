// The examples in the docs. tests/docs runs the Rust one.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { clearRevoked } from "../../crates/sharekit-sync/client/revocations.js";
import { runBlock } from "../support/docs.mjs";
import { Service } from "../support/service.mjs";
import { eventually, excuseProgressRequests, PouchDB, Site } from "./devices.mjs";

function blocks(page, language) {
  const text = readFileSync(new URL(`../../docs/reference/${page}.md`, import.meta.url), "utf8");
  return text.split(`\`\`\`${language}\n`).slice(1).map((rest) => rest.split("```")[0]);
}

async function start(t, config, records) {
  const service = await Service.start("sqlite", { config, records });
  t.after(() => service.stop());
  return service;
}

test("the first example syncs a document to a colleague, and goes on when its token ends", async (t) => {
  const service = await start(t, blocks("sync", "toml")[0]);
  const site = new Site("notes", service);
  const [alice, bob] = await Promise.all(["alice", "bob"].map((user) => site.device(user, { groups: ["editors"] })));
  const scope = { PouchDB, clearRevoked, server: service.url, token: alice.token, renewToken: async () => alice.token };
  const { syncing, local, endToken } = await runBlock(blocks("sync", "js")[0], scope, '{ syncing, local, endToken: () => (token = "ended") }');
  try {
    await eventually(async () => (await bob.request("GET", "plan")).body.text === "Ship on Friday");
    endToken();
    await local.put({ _id: "later", c8oGrp: "editors" });
    await eventually(async () => (await bob.request("GET", "later")).status === 200);
    await bob.remote.put({ _id: "reply", c8oGrp: "editors" });
    await eventually(() => local.get("reply").catch(() => false));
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
