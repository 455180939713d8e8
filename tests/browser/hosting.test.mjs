import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";

import { Service, request } from "../support/service.mjs";
import { Dialog, launch, openPage } from "./browser.mjs";

const browser = await launch();
after(() => browser.close());

const records = [
  { user: { id: "bob", username: "Bob" } },
  { resource: { type: "post", id: "7", owner: "alice", data: { title: "Plans" } } },
];

test("an application on another origin uses the server's dialog with a cookie", async (t) => {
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
    roles.read = { actions = ["get"] }`;
  const service = await Service.start("sqlite", { config, records });
  t.after(() => service.stop());

  const page = await openPage(t, browser, origin);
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
