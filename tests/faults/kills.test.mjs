// SIGKILL under concurrent writes. See docs/operations/reliability.md.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { BACKENDS } from "../support/service.mjs";
import { eventually, ownPostgres, ownReplicaSet } from "./databases.mjs";
import { Deployment, EFFORT } from "./deployment.mjs";
import { Load } from "./load.mjs";

async function survive(t, deployment, rounds, fault) {
  const load = await Load.start(t, deployment);
  for (let round = 0; round < rounds; round++) {
    await load.progress();
    await fault(round, load);
  }
  await load.verify(t, rounds);
  return load;
}

// On SQLite the server is the database too.
for (const backend of BACKENDS) {
  test(`killing either of two servers loses nothing on ${backend}`, async (t) => {
    const deployment = await (backend === "mongodb"
      ? Deployment.at(t, (await ownReplicaSet(t, 1)).url)
      : Deployment.on(t, backend));
    await deployment.serve(2);
    const load = await survive(t, deployment, 2 * EFFORT, async (round) => {
      await deployment.servers[round % 2].stop("SIGKILL");
      await deployment.start(round % 2);
    });
    assert.ok(load.unanswered > 0);
  });
}

async function surviveRestarts(t, url, daemon) {
  const deployment = await (await Deployment.at(t, url)).serve();
  await survive(t, deployment, EFFORT, async () => {
    await daemon.kill();
    assert.equal((await fetch(`${deployment.servers[0].url}/healthz`)).status, 200);
    await daemon.start();
  });
  assert.equal((await fetch(`${deployment.servers[0].url}/readyz`)).status, 200);
}

test("killing PostgreSQL loses nothing, and the server recovers by itself", async (t) => {
  const { url, daemon } = await ownPostgres(t);
  await surviveRestarts(t, url, daemon);
});

test("killing MongoDB loses nothing, and the server recovers by itself", async (t) => {
  const { url, nodes } = await ownReplicaSet(t, 1);
  await surviveRestarts(t, url, nodes[0].daemon);
});

test("a replica set that loses its primary undoes no acknowledged revoke", async (t) => {
  const { url, nodes, settled } = await ownReplicaSet(t, 3);
  // The URL asks for the weakest settings, which sharekit must override.
  const weakest = `${url}&w=1&readPreference=secondaryPreferred`;
  const deployment = await (await Deployment.at(t, weakest)).serve();
  await survive(t, deployment, EFFORT, async (round, load) => {
    const primary = await settled();
    const replicate = (mode) => {
      const secondaries = nodes.filter((node) => node !== primary);
      const command = { configureFailPoint: "stopReplProducer", mode };
      // The last primary closes its connections when it rolls back what died with it.
      return Promise.all(secondaries.map((node) => eventually(() => node.command(command))));
    };
    // What the primary takes from here on is on no other node, and dies with it.
    await replicate("alwaysOn");
    await sleep(1000);
    await primary.daemon.kill();
    await replicate("off");
    await load.progress();
    await primary.daemon.start();
    await settled();
  });
});
