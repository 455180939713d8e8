import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";

import { Service, request } from "../support/service.mjs";
import { Dialog, launch, openPage } from "./browser.mjs";
import { Office } from "./office.mjs";

const browser = await launch();
after(() => browser.close());

const records = [
  { user: { id: "bob", username: "Bob" } },
  { resource: { type: "post", id: "7", owner: "alice", data: { title: "Plans" } } },
];

/** A page of another origin with the dialog for post 7, and the server that it calls. */
async function host(t, roles, records) {
  const application = createServer((_, response) => {
    response.setHeader("content-type", "text/html");
    response.end(`<!doctype html>
      <script type="module" src="${service.url}/sharekit/share-dialog.js"></script>
      <sharekit-dialog type="post" resource="7"></sharekit-dialog>`);
  });
  await once(application.listen(0, "127.0.0.1"), "listening");
  t.after(() => application.close().closeAllConnections());
  const origin = `http://127.0.0.1:${application.address().port}`;
  const config = `[server]
    cors_origins = ["${origin}"]
    hide_memberships = true
    [resources.post]
    class = "Post"
    ${roles}`;
  const service = await Service.start("sqlite", { config, records });
  t.after(() => service.stop());
  return { service, page: await openPage(t, browser, origin) };
}

test("an application on another origin uses the server's dialog with a cookie", async (t) => {
  const { service, page } = await host(t, `roles.read = { actions = ["get"] }`, records);
  const dialog = new Dialog(page);
  await page.locator("sharekit-dialog").evaluate((element) => element.open());
  await dialog.root.getByText("Sign in to continue").waitFor();
  const cookie = { name: "sharekit_token", value: await service.token("alice"), url: service.url };
  await page.context().addCookies([cookie]);
  await dialog.button("Try again").click();
  await dialog.add("bob", "Bob");
  assert.equal(await dialog.button("Check access").count(), 0);
  await dialog.save();
  assert.equal((await service.request(await service.token("bob"), "GET", "/post/7")).status, 200);

  // The demo's way to sign in means nothing to the server.
  const asInDemo = await request("GET", `${service.url}/post/7`, { "demo-account": "alice" });
  assert.equal(asInDemo.status, 401);
});

test("a post in a tenant names its parent's type, and says when it is closed", async (t) => {
  const tenant = `tenant = "org_id"
    tenant_prefix = "org:"
    roles.read = { actions = ["get"] }`;
  const types = `${tenant}
    closed_by = "draft"
    inherits = [{ from = "blog", column = "blog_id", gives = { get = "read" } }]
    [resources.blog]
    ${tenant}`;
  const resource = (type, data, shared) => ({
    resource: { type, id: "7", owner: "alice", data: { org_id: 1, ...data }, shared },
  });
  const { service, page } = await host(t, types, [
    { user: { id: "bob", username: "Bob" } },
    { user: { id: "oscar", username: "Bob of another organization" } },
    { group: { id: "org:1", members: [{ userId: "alice" }, { userId: "bob" }] } },
    resource("blog", { name: "News" }, [{ userId: "bob", "blog|get": true }]),
    resource("post", { title: "Plans", blog_id: 7 }, []),
  ]);
  const value = await service.token("alice");
  await page.context().addCookies([{ name: "sharekit_token", value, url: service.url }]);
  const open = async () => {
    await page.locator("sharekit-dialog").evaluate((element) => element.open());
    return new Dialog(page).ready();
  };

  const dialog = await open();
  assert.deepEqual(await dialog.rows("Inherited access"), ["Bob | From blog “News” | Can view"]);
  await dialog.search.fill("bob");
  const found = dialog.root.getByRole("listbox").getByRole("option");
  await found.getByText("Bob", { exact: true }).waitFor();
  assert.equal(await found.count(), 1);
  await dialog.search.blur();
  await dialog.root.getByRole("switch").uncheck();
  await dialog.save();
  const bob = await service.token("bob");
  assert.equal((await service.request(bob, "GET", "/post/7")).status, 404);

  await (await open()).add("everyone", "Everyone in this organization");
  assert.equal(await dialog.root.getByText("This is closed").count(), 0);
  await dialog.save();
  assert.equal((await service.request(bob, "GET", "/post/7")).status, 200);
  await service.request(value, "PATCH", "/post/7", { draft: true });
  await (await open()).root.getByText("This is closed").waitFor();
});

test("a closed post warns of what anyone can do later, and says why nobody gets in", async (t) => {
  const config = `[resources.doc]
    closed_by = "draft"
    roles.read = { actions = ["get"] }`;
  const office = await Office.start(browser, "sqlite", config);
  t.after(() => office.stop());
  const { id } = await office.must("alice", "POST", "/doc", { title: "Plan", draft: true });
  const dialog = await office.open(t, "alice", id);
  await dialog.add("anyone", "Anyone");
  assert.deepEqual(await dialog.foretells("Once"), [
    "Once this is opened: Anyone, without signing in, will be able to view it.",
  ]);
  await dialog.button("Check access").click();
  await dialog.button("Back to sharing").waitFor();
  await dialog.add("bob", "Bob");
  assert.match(await dialog.root.locator(".reason").textContent(), /^This is closed/);
});

test("an administrator counts, and then gives a role's new action on every resource", async (t) => {
  const shared = [{ userId: "bob", "Post|get": true }];
  const posts = ["7", "8"].map((id) => ({
    resource: { type: "post", id, owner: "alice", shared },
  }));
  const { service, page } = await host(t, `roles.read = { actions = ["get", "comment"] }`, posts);
  const open = async (admin) => {
    const value = await service.token("alice", { admin });
    await page.context().addCookies([{ name: "sharekit_token", value, url: service.url }]);
    await page.reload();
    await page.locator("sharekit-dialog").evaluate((element) => element.open());
    return new Dialog(page).ready();
  };
  const bobsActions = async () =>
    (await service.request(await service.token("bob"), "GET", "/post/8")).body.actions.length;

  assert.equal(await (await open(false)).button("See what would change").count(), 0);
  const dialog = await open(true);
  assert.equal((await dialog.rows())[1], "bob | Custom");
  await dialog.button("See what would change").dblclick();
  const section = dialog.root.getByRole("region", { name: "Incomplete roles" });
  await section.getByText("gets: comment. Items that change: 2.").waitFor();
  // A late second click only counts again.
  await dialog.button("Done").and(page.locator(":not([aria-disabled])")).waitFor();
  await page.mouse.down();
  await page.mouse.up();
  await dialog.button("Update them all").click({ trial: true });
  assert.equal(await bobsActions(), 1);

  await dialog.button("Update them all").click();
  await section.waitFor({ state: "detached" });
  assert.equal((await (await dialog.ready()).rows())[1], "bob | Can view");
  assert.equal(await bobsActions(), 2);
});
