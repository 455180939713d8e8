// The parts of the image that run without Docker.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { Service } from "../support/service.mjs";

const inDocker = (name) => fileURLToPath(new URL(`../../docker/${name}`, import.meta.url));

test("the configuration serves, and the health check follows the server", async (t) => {
  const config = readFileSync(inDocker("sharekit.toml"));
  const service = await Service.start("sqlite", { config });
  t.after(() => service.stop());
  const env = { ...process.env, SHAREKIT_LISTEN: `0.0.0.0:${new URL(service.url).port}` };

  const made = await service.request(await service.token("alice"), "POST", "/doc", {});
  assert.equal(made.status, 201);
  assert.equal(spawnSync(inDocker("ready"), { env }).status, 0);
  await service.kill();
  assert.equal(spawnSync(inDocker("ready"), { env }).status, 1);
});
