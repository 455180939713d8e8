// A MongoDB cluster of two shards, held to the answers of SQLite.

import assert from "node:assert/strict";
import { test } from "node:test";

import { MongoClient } from "mongodb";

import { ownShardedCluster } from "./databases.mjs";
import { CONFIG, Deployment } from "./deployment.mjs";

const TYPES = `${CONFIG}
[resources.note]
class = "Doc"
public = true
visibility = "visibility"
roles.read = { actions = ["get"] }
roles.manager = { actions = ["update", "delete", "share"], requires = ["read"] }
`;
const USERS = ["u0", "u1", "u2", "u3"];
const IDS = Array.from({ length: 40 }, (_, n) => n + 1);

/** Resources with equal and missing times. A `doc` above 4 is in the one with a third of its id. */
function archive() {
  const resource = (type, id) => ({
    type,
    id,
    owner: USERS[id % 3],
    ...(id % 11 && { modified: new Date(Date.UTC(2026, 0, 1 + ((id * 7) % 13))).toISOString() }),
    ...(id % 17 === 0 && { visibility: "PUBLIC" }),
    ...(type === "doc" && id > 4 && { parent: Math.floor(id / 3), inherits: id % 8 > 0 }),
    shared: id % 5 === 2 ? [{ groupId: "staff", "Doc|get": true }] : [],
    timed:
      id % 9 === 4
        ? [{ userId: "u3", "Doc|get": true, expires: `${id % 2 ? 2001 : 2099}-01-01T00:00:00Z` }]
        : [],
  });
  const records = [
    { group: { id: "staff", members: [{ userId: "u1" }, { groupId: "crew" }] } },
    { group: { id: "crew", members: [{ userId: "u3" }] } },
    ...["doc", "note"].flatMap((type) => IDS.map((id) => ({ resource: resource(type, id) }))),
  ];
  return records.map((record) => JSON.stringify(record)).join("\n");
}

/** Rounds of changes, each with the status that it must get. */
function changes(type) {
  const inFolders = (...requests) => (type === "doc" ? requests : []);
  return [
    [],
    [
      [200, "u0", "POST", "share/access/3", { userId: "u2", roles: ["manager"] }],
      [200, "u1", "POST", "share/access/1", { groupId: "crew", roles: ["read"] }],
      [200, "u2", "DELETE", "share/access/2?groupId=staff"],
      [404, "u0", "POST", "share/access/2", { userId: "u0", roles: ["manager"] }],
      ...inFolders([204, "u2", "PUT", "share/parent/5", { parent: 3 }]),
    ],
    [
      [200, "u1", "POST", "share/transfer", { from: "u1", to: "u3", keep: "read" }],
      [204, "u3", "DELETE", "7?recursive=true"],
      [201, "u2", "POST", type === "doc" ? "?parent=3" : "", { title: "New" }],
      ...inFolders([204, "u0", "PUT", "share/inherits/9", { inherits: false }]),
    ],
  ];
}

async function listed(deployment, user, path) {
  const items = [];
  for (let next = path; next;) {
    const { status, headers, body } = await deployment.request(user, "GET", next);
    if (status === 404) return "not found";
    assert.equal(status, 200, `${next}: ${JSON.stringify(body)}`);
    items.push(...body.map((item) => item.id));
    const link = /<(.*)>; rel="next"/.exec(headers.get("link") ?? "");
    next = link && path.split("?")[0] + new URL(link[1], "http://localhost").search;
  }
  return items;
}

async function answers(deployment, type) {
  const queries = ["filter=owner", "filter=shared", "filter=all", "action=update"];
  if (type === "doc") queries.push("topmost=true", "parent=3");
  const found = {};
  for (const user of USERS) {
    for (const query of queries) {
      found[`${user} ${query}`] = await listed(deployment, user, `/${type}/list?limit=7&${query}`);
    }
    for (const action of ["get", "update"]) {
      const question = { action, ids: IDS.map(String) };
      found[`${user} ${action}`] = await deployment.ask(
        user,
        "POST",
        `/${type}/rights/check`,
        question,
      );
    }
  }
  found.count = await deployment.output("list", type, "--as=u3", "--count");
  return found;
}

test("on a cluster of two shards", async (t) => {
  const { url } = await ownShardedCluster(t);
  const client = await MongoClient.connect(url);
  t.after(() => client.close());
  const shard = (collection, key) =>
    client
      .db("admin")
      .command({ shardCollection: `${client.db().databaseName}.${collection}`, key });

  await t.test("a collection whose shard key leaves `_id` ambiguous is refused", async (t) => {
    await shard("by_tenant", { tenant: 1 });
    const config = CONFIG.replace("[resources.doc]", '$&\ntable = "by_tenant"');
    const { status, stderr } = await (await Deployment.at(t, url, config)).run(["migrate"]);
    assert.match(
      `${status} ${stderr}`,
      /^2 .*`by_tenant`: it is sharded by another key than `_id`/,
    );
    assert.equal((await client.db().collection("by_tenant").indexes()).length, 2);
  });

  for (const type of ["doc", "note"]) await shard(type, { _id: "hashed" });
  const both = [await Deployment.at(t, url, TYPES), await Deployment.on(t, "sqlite", TYPES)];
  for (const deployment of both) {
    const imported = await deployment.run(["import", "-"], archive());
    assert.equal(imported.status, 0, imported.stderr);
    await deployment.serve();
  }

  for (const [type, how] of [
    ["doc", "with"],
    ["note", "without"],
  ]) {
    await t.test(`a type ${how} folders answers as on SQLite`, async (t) => {
      const counts = client
        .db()
        .collection(type)
        .aggregate([{ $collStats: { count: {} } }]);
      const isUsed = await counts.map(({ count }) => count > 5).toArray();
      assert.deepEqual(isUsed, [true, true], "each shard has some of the documents");

      let [earlier, compared] = [undefined, 0];
      for (const round of changes(type)) {
        for (const [status, user, method, rest, body] of round) {
          const path = `/${type}${/^\w/.test(rest) ? "/" : ""}${rest}`;
          for (const deployment of both) {
            const answer = await deployment.request(user, method, path, body);
            assert.equal(answer.status, status, `${path}: ${JSON.stringify(answer.body)}`);
          }
        }
        const [sharded, plain] = await Promise.all(both.map((one) => answers(one, type)));
        assert.deepEqual(sharded, plain);
        assert.notDeepEqual(plain, earlier, "the round changed no answer");
        [earlier, compared] = [plain, compared + Object.keys(plain).length];
      }
      await both[0].assertHealthy();
      t.diagnostic(`${compared} answers agree`);
    });
  }
});
