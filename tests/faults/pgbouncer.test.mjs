// PgBouncer in transaction mode, set up as docs/operations/deployment.md says.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";

import { psql } from "../support/psql.mjs";
import { ownPgBouncer, ownPostgres } from "./databases.mjs";
import { Deployment, EFFORT } from "./deployment.mjs";
import { Load } from "./load.mjs";

const page = await readFile(
  new URL("../../docs/operations/deployment.md", import.meta.url),
  "utf8",
);
const [, settings] = /```ini\n([^`]*)```/.exec(page);
const [option] = /\?statement-cache-capacity=0/.exec(page);

test("two servers work behind PgBouncer, on fewer connections than they have", async (t) => {
  const postgres = await ownPostgres(t);
  // So few connections, taken in turn, that a client rarely gets the same one twice.
  const scarce = `${settings}default_pool_size = 3\nserver_round_robin = 1`;
  const { url, daemon } = await ownPgBouncer(t, postgres, scarce);
  const deployment = await Deployment.at(t, url + option);
  const load = await Load.start(t, await deployment.serve(2));
  for (let round = 0; round < 2 * EFFORT; round++) await load.progress();
  assert.equal(load.unanswered, 0);

  await daemon.kill();
  await daemon.start();
  await load.verify(t, 1);

  await t.test("and so do the SQL functions, whose viewer no other client gets", async (t) => {
    const single = await ownPgBouncer(t, postgres, `${settings}default_pool_size = 1`);
    const id = await deployment.output("create", "doc", "--as", "alice");
    const ask = `SELECT pg_backend_pid(), sharekit.sharekit_doc_can(${id}, 'get')`;
    const actAs = "SELECT sharekit.sharekit_act_as('alice')";
    const [server, allowed] = (await psql(single.url, `BEGIN; ${actAs}; ${ask}; COMMIT`)).split(
      "|",
    );
    assert.equal(allowed, "t");
    assert.equal(await psql(single.url, ask), `${server}|f`);
    assert.equal(await psql(single.url, `${actAs}; ${ask}`), `${server}|f`);
  });

  await t.test("and a statement cache that it cannot keep is named as the cause", async (t) => {
    const forgetful = `${settings}default_pool_size = 1\nserver_reset_query_always = 1`;
    const cached = await Deployment.at(t, (await ownPgBouncer(t, postgres, forgetful)).url);
    const { status, stderr } = await cached.run(["list", "doc", "--as", "writer0"]);
    assert.equal(status, 2);
    assert.match(stderr, /behind PgBouncer, set `statement-cache-capacity=0`/);
  });
});
