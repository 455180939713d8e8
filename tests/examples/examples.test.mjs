import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";

import { built, listen } from "../support/processes.mjs";
import { emptyDatabase, request } from "../support/service.mjs";

async function start(t, name, backend) {
  const database = await emptyDatabase(backend);
  const starting = listen(built(name), [], { DATABASE_URL: database.url, PORT: "0" });
  t.after(() => starting.then((server) => server.stop()).finally(database.drop));
  const server = await starting;
  const as = (headers) => async (status, method, path, body) => {
    const reply = await request(method, server.url + path, headers, body);
    assert.equal(reply.status, status, `${method} ${path}: ${JSON.stringify(reply.body)}`);
    return reply.body;
  };
  return { server, as };
}

test(
  "the blog guards its own handlers and lists by its own column",
  { timeout: 120_000 },
  async (t) => {
    const { server, as } = await start(t, "postgres-blog", "postgres");
    const [alice, bob] = [as({ "x-user": "alice" }), as({ "x-user": "bob" })];
    const editor = as({ "x-user": "carol", "x-group": "editors" });
    const post = await alice(201, "POST", "/posts", { title: "Hello" });

    await as({})(401, "POST", "/posts", { title: "Spam" });
    await bob(404, "GET", `/posts/${post.id}`);
    assert.deepEqual((await editor(200, "GET", "/posts?drafts=true")).items, [post]);
    assert.deepEqual((await editor(200, "GET", "/posts")).items, []);
    await editor(403, "POST", `/posts/${post.id}/publish`);

    await alice(200, "POST", `/post/share/access/${post.id}`, {
      userId: "bob",
      roles: ["manager"],
    });
    await bob(204, "POST", `/posts/${post.id}/publish`);
    const published = { ...post, draft: false };
    assert.deepEqual(await bob(200, "GET", `/posts/${post.id}`), published);
    assert.deepEqual((await editor(200, "GET", "/posts")).items, [published]);
    assert.match(await bob(200, "GET", "/sharekit/share-dialog.js"), /sharekit-dialog/);

    while (!server.log().includes("\n")) await setTimeout(100, null, { signal: t.signal });
    assert.equal(server.log(), `to bob: post ${post.id} was shared with you\n`);
  },
);

test("the notes count tags only over what the caller may read", async (t) => {
  const { as } = await start(t, "mongodb-notes", "mongodb");
  const [alice, bob] = [as({ "x-user": "alice" }), as({ "x-user": "bob" })];
  const { id } = await alice(201, "POST", "/note", { text: "Milk" });
  await alice(201, "POST", "/note", { text: "Gift", tags: ["shopping", 7] });

  await bob(404, "PUT", `/note/${id}/tags/shopping`);
  await alice(200, "POST", `/note/share/access/${id}`, { userId: "bob", roles: ["read"] });
  await bob(403, "PUT", `/note/${id}/tags/shopping`);
  await alice(200, "POST", `/note/share/access/${id}`, { userId: "bob", roles: ["contrib"] });
  await bob(204, "PUT", `/note/${id}/tags/shopping`);

  const listed = await bob(200, "GET", "/note/list");
  assert.deepEqual(
    listed.map((note) => note.data.tags),
    [["shopping"]],
  );
  assert.deepEqual(await alice(200, "GET", "/tags"), [{ tag: "shopping", count: 2 }]);
  assert.deepEqual(await bob(200, "GET", "/tags"), [{ tag: "shopping", count: 1 }]);
  assert.deepEqual(await as({})(200, "GET", "/tags"), []);
});

test("a notebook passes its shares to the notes in it", async (t) => {
  const { as } = await start(t, "mongodb-notes", "mongodb");
  const [alice, bob] = [as({ "x-user": "alice" }), as({ "x-user": "bob" })];
  const book = await alice(201, "POST", "/notebook", { title: "Recipes" });
  const { id } = await alice(201, "POST", "/note", { notebook_id: book.id, tags: ["soup"] });
  await alice(201, "POST", "/note", { tags: ["diary"] });
  const share = (roles) =>
    alice(200, "POST", `/notebook/share/access/${book.id}`, { userId: "bob", roles });

  await bob(404, "GET", `/note/${id}`);
  await share(["reader"]);
  assert.deepEqual(await bob(200, "GET", "/tags"), [{ tag: "soup", count: 1 }]);
  await bob(403, "PUT", `/note/${id}/tags/winter`);
  await bob(403, "POST", "/note", { notebook_id: book.id });
  await share(["writer"]);
  await bob(204, "PUT", `/note/${id}/tags/winter`);

  await alice(200, "PUT", `/note/${id}`, { notebook_id: null });
  assert.deepEqual(await bob(200, "GET", "/note/list"), []);
});
