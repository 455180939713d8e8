// The demo as an application: folders, drafts, links, selections, requests and invitations.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { BUDGET, Dialog, FOLDER, PLAN, launch, openDemo, openPage } from "./browser.mjs";

const browser = await launch();
after(() => browser.close());

const press = (within, name) => within.getByRole("button", { name, exact: true }).click();
const follow = (page, name) => page.getByRole("link", { name, exact: true }).click();
const heading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();
const text = (page) => page.getByLabel("Text", { exact: true });
const textOf = async (demo, id) => (await demo.call("alice", "GET", `/${id}`)).body.data.text;

/** Answers the page's own question, and waits for it to go. */
async function answer(page, verb, name) {
  const question = page.getByRole("dialog");
  if (name) await question.getByLabel("Name").fill(name);
  await press(question, verb);
  await question.waitFor({ state: "detached" });
}

test("a folder is made and renamed, and deleted only after a question", async (t) => {
  const { page, listed } = await openDemo(t, browser);
  await press(page, "New folder");
  await answer(page, "Create", "Recipes");
  await heading(page, "Recipes");
  await press(page, "New document");
  await text(page).waitFor();
  await follow(page, "← Back");

  await press(page, "Rename");
  await page.route("**/document/*", (route) => route.abort(), { times: 1 });
  await page.getByLabel("Name", { exact: true }).fill("Soups");
  await press(page.getByRole("dialog"), "Rename");
  await page.getByText("cannot be reached").waitFor();
  await answer(page, "Rename");
  await heading(page, "Soups");

  await press(page, "Delete");
  await page.getByText("Delete “Soups” and all that is in it").waitFor();
  await answer(page, "Cancel");
  assert.deepEqual(await listed("In this folder"), ["Untitled"]);
  await press(page, "Delete");
  await answer(page, "Delete");
  await heading(page, "Documents");
  assert.deepEqual(await listed("My documents"), ["Spring launch", "Budget"]);
});

test("typed text outlasts leaving, a reload, a conflict and the loss of access", async (t) => {
  const demo = await openDemo(t, browser);
  const { page } = demo;
  await demo.visit(PLAN);
  await demo.become("Chloé Dubois");
  await text(page).fill("Launch in June.");
  await follow(page, "← Back");
  await follow(page, "Launch plan");
  await page.reload();
  assert.equal(await text(page).inputValue(), "Launch in June.");

  await demo.call("alice", "PATCH", `/${PLAN}`, { text: "Launch in July." });
  await press(page, "Save");
  await page.getByText("Someone else has changed this").waitFor();
  assert.equal(await textOf(demo, PLAN), "Launch in July.");
  await answer(page, "Replace");
  assert.equal(await textOf(demo, PLAN), "Launch in June.");

  await text(page).fill("Launch in August.");
  await demo.call("alice", "PUT", `/share/access/${PLAN}`, { shares: [] });
  await page.reload();
  assert.match(await page.getByLabel("Unsaved changes").inputValue(), /Launch in August/);
  await demo.become("Alice Martin");
  assert.equal(await text(page).inputValue(), "Launch in June.", "a draft is its writer's");
});

test("an open document follows a change of access, and keeps its draft", async (t) => {
  const demo = await openDemo(t, browser);
  const { page } = demo;
  await demo.visit(PLAN);
  await demo.become("Chloé Dubois");
  await text(page).fill("Not saved.");
  const dialog = await demo.share("Launch plan");
  await dialog.button("Remove Chloé Dubois").click();
  await dialog.save();
  await page.locator("main").getByLabel("Access: Launch plan").waitFor();
  assert.equal(await page.locator("main").getByLabel("Delete").count(), 0);
  assert.equal(await text(page).inputValue(), "Not saved.");
});

test("a visitor browses a folder's link down and back up, and no further", async (t) => {
  const demo = await openDemo(t, browser);
  const add = async (parent, data) =>
    (await demo.call("alice", "POST", `?parent=${parent}`, data)).body.id;
  const kit = await add(FOLDER, { title: "Press kit", folder: true });
  await add(await add(kit, { title: "Photos", folder: true }), { title: "Logo", text: "Blue" });
  const link = await demo.call("alice", "POST", `/share/links/${kit}`, { role: "read" });

  const page = await openPage(t, browser, `${demo.url}/#id=${kit}&link=${link.body.token}`);
  await follow(page, "Photos");
  await follow(page, "Logo");
  assert.equal(await text(page).inputValue(), "Blue");
  await follow(page, "← Back");
  await heading(page, "Photos");
  await follow(page, "← Back");
  await heading(page, "Press kit");
  assert.deepEqual(await page.locator("main").getByRole("link").allTextContents(), ["Photos"]);
  assert.equal(await page.getByRole("button").count(), 0);
});

test("several are selected and shared, and are then under “Shared by me”", async (t) => {
  const demo = await openDemo(t, browser);
  const { page } = demo;
  await follow(page, "Shared by me");
  await heading(page, "Shared by me");
  assert.deepEqual(await demo.listed("Yours"), ["Launch plan", "Spring launch"]);

  await follow(page, "Documents");
  await page.getByLabel("Select Budget").check();
  await page.getByLabel("Select Spring launch").check();
  await press(page, "Share selected");
  const dialog = await new Dialog(page).ready();
  await dialog.add("emma", "Emma");
  await dialog.button("Share all").click();
  await dialog.root.locator(".result", { hasText: "2 of 2" }).waitFor();
  await dialog.button("Done").click();
  await follow(page, "Shared by me");
  await heading(page, "Shared by me");
  assert.deepEqual(await demo.listed("Yours"), ["Launch plan", "Spring launch", "Budget"]);
  assert.equal((await demo.call("emma", "GET", `/${FOLDER}`)).status, 200);
});

test("someone with no access asks for it, and gets in once the owner approves", async (t) => {
  const demo = await openDemo(t, browser);
  await demo.become("Dev Patel");
  await demo.visit(BUDGET);
  await press(demo.page, "Ask for access");
  const dialog = new Dialog(demo.page);
  await dialog.button("Send request").click();
  await dialog.button("Withdraw request").waitFor();
  await dialog.button("Done").click();

  await demo.become("Alice Martin");
  await demo.share("Budget");
  await dialog.button("Approve the request of Dev Patel").click();
  await dialog.shows("Dev Patel | Can view");
  await dialog.button("Done").click();
  await demo.become("Dev Patel");
  assert.match(await text(demo.page).inputValue(), /Only Alice/);
});

test("an invitation is accepted once, by whoever signs in", async (t) => {
  const demo = await openDemo(t, browser);
  const dialog = await demo.share("Budget");
  await dialog.add("new@example.org", "Invite");
  await dialog.button("Invite").click();
  const address = await dialog.root.getByLabel("Address of the invitation").inputValue();
  const page = await openPage(t, browser, address);
  await page.getByText("Sign in above").waitFor();
  await page.getByLabel("Signed in as").selectOption({ label: "Dev Patel" });
  await press(page, "Accept as Dev Patel");
  assert.match(await text(page).inputValue(), /Only Alice/);

  await page.goto(address);
  await press(page, "Accept as Dev Patel");
  await page.getByText("This invitation was used").waitFor();
});
