import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, test } from "node:test";

import { Service } from "../support/service.mjs";
import { BUDGET, Dialog, PLAN, launch, openDemo, openPage } from "./browser.mjs";

const browser = await launch();
after(() => browser.close());

test("the keyboard alone shares, and Escape warns before it discards", async (t) => {
  const demo = await openDemo(t, browser);
  const { keyboard } = demo.page;
  const focused = () => demo.page.locator(":focus").last().getAttribute("aria-label");
  const tabTo = async (label) => {
    for (let tabs = 0; tabs < 12 && (await focused()) !== label; tabs++)
      await keyboard.press("Tab");
    assert.equal(await focused(), label);
  };
  await demo.call("alice", "POST", `/share/access/${BUDGET}`, { userId: "bob", roles: ["read"] });
  await demo.page.getByRole("button", { name: "Share: Budget" }).press("Enter");
  const dialog = await new Dialog(demo.page).ready();
  await keyboard.type("d");
  await dialog.root.getByRole("option", { name: "Dev Patel" }).waitFor();
  for (const key of ["ArrowUp", "Enter"]) await keyboard.press(key);
  await dialog.role("Dev Patel").waitFor();
  await tabTo("Role of Dev Patel");
  await keyboard.press("ArrowDown");
  assert.equal(await focused(), "Role of Dev Patel");
  await tabTo("Remove Bob Okafor");
  await keyboard.press("Enter");
  assert.equal(await focused(), "Undo removing Bob Okafor");
  await keyboard.press("Enter");
  await dialog.button("Set an end date for Dev Patel").press("Enter");
  assert.equal(await focused(), "Last day of access for Dev Patel");
  await keyboard.press("Escape");
  await dialog.notice.getByText("aren’t saved").waitFor();

  await dialog.button("Save").and(demo.page.locator(":not([aria-disabled])")).press("Enter");
  await dialog.root.waitFor({ state: "hidden" });
  assert.equal((await demo.call("dev", "PATCH", `/${BUDGET}`, { text: "" })).status, 200);
  assert.equal((await demo.call("bob", "GET", `/${BUDGET}`)).status, 200);

  await demo.share("Budget");
  await dialog.button("Remove Bob Okafor").press("Enter");
  for (const key of ["Escape", "Escape"]) await keyboard.press(key);
  await dialog.root.waitFor({ state: "hidden" });
  assert.equal((await demo.call("bob", "GET", `/${BUDGET}`)).status, 200);
});

test("it fits a phone, follows dark mode and shows a name as text", async (t) => {
  const demo = await openDemo(t, browser, {
    viewport: { width: 320, height: 640 },
    colorScheme: "dark",
  });
  const markup = `<img src=x onerror=alert(1)>{name}${"W".repeat(80)}`;
  await demo.call("alice", "POST", `/share/access/${PLAN}`, { userId: markup, roles: ["read"] });
  await demo.call("alice", "PATCH", `/${PLAN}`, { title: "<b>Plan</b>" });
  await demo.visit(PLAN);
  const dialog = await demo.share("<b>Plan</b>");
  await dialog.button("Set an end date for Bob Okafor").click();
  assert.equal(
    await dialog.root.getByRole("heading", { level: 2 }).textContent(),
    "Share “<b>Plan</b>”",
  );
  assert.ok((await dialog.rows()).includes(`${markup} | Can view`));
  assert.equal(await dialog.root.locator("img, b").count(), 0);

  const look = () =>
    dialog.root.evaluate((root) => ({
      background: getComputedStyle(root).backgroundColor,
      outside: [...root.querySelectorAll("button, input, select, .name")].filter((part) => {
        const { left, right } = part.getBoundingClientRect();
        return left < 0 || right > innerWidth;
      }).length,
    }));
  assert.deepEqual(await look(), { background: "rgb(29, 31, 39)", outside: 0 });
  await demo.page.emulateMedia({ colorScheme: "light" });
  assert.equal((await look()).background, "rgb(255, 255, 255)");
});

test("a failure is shown, and the edits wait for another try", async (t) => {
  const demo = await openDemo(t, browser);
  const failOnce = (path) =>
    demo.page.route(`**/share/${path}/*`, (route) => route.abort(), { times: 1 });
  const dialog = new Dialog(demo.page);
  await failOnce("access");
  await demo.page.getByRole("button", { name: "Share: Budget" }).click();
  await dialog.button("Try again").click();
  await dialog.add("anyone", "Anyone, signed in or not");
  await dialog.foretells("without signing in");
  await failOnce("edit");
  await dialog.button("Save").click();
  await dialog.notice.getByText("can’t be reached").waitFor();
  await dialog.save();
  assert.equal((await demo.call("", "GET", `/${BUDGET}`)).status, 200);
});

test("the manual's page is themed and translated, with roles that are no ladder", async (t) => {
  const config = `[resources.post]
    class = "Post"
    [resources.post.roles]
    read = { actions = ["get"] }
    comment = { actions = ["comment"], requires = ["read"] }
    publish = { actions = ["publish"], requires = ["read"] }`;
  const crowd = Array.from({ length: 150 }, (_, n) => ({ userId: `u${n}`, "Post|get": true }));
  const records = [
    { user: { id: "bob", username: "Bob" } },
    { resource: { type: "post", id: "7", owner: "alice", data: { title: "Été" }, shared: crowd } },
  ];
  const service = await Service.start("sqlite", { config, records });
  t.after(() => service.stop());
  const manual = await readFile(new URL("../../docs/reference/dialog.md", import.meta.url), "utf8");
  const blocks = [...manual.matchAll(/```html\n(.*?)```/gs)].map((block) => block[1]);
  const body = `<!doctype html><html lang="fr"><meta charset="utf-8">${blocks.join("")}`;

  const page = await openPage(t, browser, `${service.url}/healthz`);
  await page.evaluate(
    (token) => sessionStorage.setItem("token", token),
    await service.token("alice"),
  );
  await page.route("**/page", (route) => route.fulfill({ contentType: "text/html", body }));
  await page.goto(`${service.url}/page`);
  await page.getByRole("button", { name: "Share" }).click();
  const dialog = await new Dialog(page).ready();
  assert.equal(
    await dialog.root.getByRole("heading", { level: 2 }).textContent(),
    "Partager « Été »",
  );
  assert.equal((await dialog.rows()).length, 101);
  await dialog.add("bob", "Bob");
  await dialog.role("Bob").getByLabel("Publish").check();
  await dialog.role("Bob").getByLabel("Can comment").check();
  await dialog.role("Bob").getByLabel("Publish").uncheck();
  assert.ok(await dialog.role("Bob").getByLabel("Lecture").isDisabled());
  await dialog.button("Show more").click();
  assert.equal((await dialog.rows()).length, 152);
  const save = dialog.button("Enregistrer");
  assert.equal(
    await save.evaluate((button) => getComputedStyle(button).backgroundColor),
    "rgb(0, 110, 90)",
  );
  await save.click();
  await dialog.root.waitFor({ state: "hidden" });

  const seen = await service.request(await service.token("bob"), "GET", "/post/7");
  assert.deepEqual(seen.body.actions.sort(), ["Post|comment", "Post|get"]);
  const all = await service.request(await service.token("alice"), "GET", "/post/7");
  assert.equal(all.body.shared.length, 151);

  await page.route("**/mail", (route) => route.fulfill({ status: 204 }));
  await page.getByRole("button", { name: "Share" }).click();
  await dialog.add("ann@example.org", "Invite");
  const [mail] = await Promise.all([
    page.waitForRequest("**/mail"),
    dialog.button("Invite").click(),
  ]);
  const [ann, { to, url }] = [await service.token("ann"), mail.postDataJSON()];
  const [address, token] = url.split("#invitation=");
  assert.deepEqual([to, address], ["ann@example.org", `${service.url}/join`]);
  await service.request(ann, "POST", "/sharekit/invitations/accept", { token });
  assert.equal((await service.request(ann, "GET", "/post/7")).status, 200);
});
