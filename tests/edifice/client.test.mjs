// The convention's real client, unmodified, against `sharekit serve`.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { test } from "node:test";

import { odeServices } from "@edifice.io/client";

import { BACKENDS, Service } from "../support/service.mjs";

const config = `
[resources.blog]
class = "org.example.BlogController"

[resources.blog.roles]
read    = { actions = ["get"] }
contrib = { actions = ["update"], requires = ["read"] }
manager = { actions = ["delete", "share"], requires = ["contrib"] }
`;
const records = [
  { user: { id: "alice", username: "Alice" } },
  { user: { id: "bob", username: "Bob" } },
  { user: { id: "zoe", username: "Zoé Lefèvre" } },
  { user: { id: "guest", username: "Guest" } },
  { group: { id: "year4", name: "Élèves", members: [{ userId: "zoe" }] } },
  { resource: { type: "blog", id: "1", owner: "alice", data: { title: "News" } } },
];

/** The client relies on a browser's cookies, so a proxy adds the one that signs it in. */
async function signIn(t, service, user) {
  const cookie = `sharekit_token=${await service.token(user)}`;
  const proxy = createServer((incoming, outgoing) => {
    const options = { method: incoming.method, headers: { ...incoming.headers, cookie } };
    const relay = (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers));
    incoming.pipe(request(service.url + incoming.url, options, relay));
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  t.after(() => proxy.close().closeAllConnections());
  odeServices.cache().clearCache();
  odeServices.http().useBaseUrl(`http://127.0.0.1:${proxy.address().port}`);
}

const summary = (rights) =>
  rights.map((right) => `${right.displayName}: ${right.actions.map((one) => one.id).sort()}`);

for (const backend of BACKENDS) {
  test(`the edifice client reads, searches, saves and uses bookmarks on ${backend}`, async (t) => {
    const service = await Service.start(backend, { config, records });
    t.after(() => service.stop());
    await signIn(t, service, "alice");
    const [share, directory] = [odeServices.share(), odeServices.directory()];
    const current = () => share.getRightsForResource("blog", "1");
    const held = async (user) => {
      const { body } = await service.request(await service.token(user), "GET", "/blog/1");
      return body.actions?.map((action) => action.split("|")[1]).join(" ") ?? "";
    };

    const roles = await share.getActionsForApp("blog");
    const [read, contrib] = roles;
    assert.deepEqual(
      roles.map((role) => [role.id, role.requires]),
      [
        ["read", []],
        ["contrib", ["read"]],
        ["manager", ["read", "contrib"]],
      ],
    );
    assert.deepEqual((await current()).rights, []);

    const [zoe, ...noOtherUser] = await share.searchShareSubjects("blog", "1", "LEFEV");
    const [pupils, ...noOtherGroup] = await share.searchShareSubjects("blog", "1", "élè");
    assert.deepEqual([zoe.id, zoe.type, pupils.id, pupils.type], ["zoe", "user", "year4", "group"]);
    assert.deepEqual([...noOtherUser, ...noOtherGroup], []);

    const wanted = [
      { ...zoe, actions: [read, contrib] },
      { ...pupils, actions: [read] },
    ];
    assert.deepEqual(await share.saveRights("blog", "1", wanted), {
      "notify-timeline-array": [{ userId: "zoe" }, { groupId: "year4" }],
    });
    assert.equal(await held("zoe"), "get update");

    // The client cannot see a time-limited share. Saving what it read must leave that as it is.
    await service.run(
      "share",
      "blog",
      "1",
      "--user",
      "guest",
      "--role",
      "read",
      "--expires",
      "2090-01-01T00:00:00Z",
    );
    const before = await service.run("export");
    const { rights } = await current();
    assert.deepEqual(summary(rights), ["Zoé Lefèvre: contrib,read", "Élèves: read"]);
    assert.deepEqual(await share.saveRights("blog", "1", rights), { "notify-timeline-array": [] });
    assert.equal(await service.run("export"), before);

    const saved = await directory.saveBookmarks("Helpers", {
      users: ["bob"],
      groups: ["year4"],
      bookmarks: [],
    });
    const bookmark = await directory.getBookMarkById(saved.id);
    assert.deepEqual(
      bookmark.users.map((user) => user.displayName),
      ["Bob"],
    );
    assert.deepEqual(bookmark.groups, [{ id: "year4", displayName: "Élèves", nbUsers: 1 }]);
    const [found] = await share.searchShareSubjects("blog", "1", "help");
    assert.deepEqual([found.id, found.type], [saved.id, "sharebookmark"]);

    await share.saveRights("blog", "1", [{ ...found, actions: [read] }]);
    assert.deepEqual(summary((await current()).rights), ["Bob: read", "Élèves: read"]);
    assert.deepEqual(
      [await held("bob"), await held("zoe"), await held("guest")],
      ["get", "get", "get"],
    );
  });
}
