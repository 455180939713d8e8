import assert from "node:assert/strict";
import { after, test } from "node:test";

import { BUDGET, PLAN, RELEASE, launch, openDemo, openPage } from "./browser.mjs";

const browser = await launch();
after(() => browser.close());

test("a shared document shows for its recipient, and goes after a revoke", async (t) => {
  const demo = await openDemo(t, browser);
  let dialog = await demo.share("Budget");
  await dialog.add("CHLOE", "Chloé Dubois");
  await dialog.role("Chloé Dubois").selectOption("Can edit");
  await dialog.save();
  await demo.become("Chloé Dubois");
  assert.deepEqual(await demo.listed("Shared with me"), ["Launch plan", "Budget"]);

  await demo.become("Alice Martin");
  dialog = await demo.share("Budget");
  assert.deepEqual(await dialog.rows(), ["Alice Martin (you) | Owner", "Chloé Dubois | Can edit"]);
  await dialog.button("Remove Chloé Dubois").click();
  await dialog.save();
  await demo.become("Chloé Dubois");
  assert.deepEqual(await demo.listed("Shared with me"), ["Launch plan"]);
});

test("a saved list adds its members, and one who only reads can leave", async (t) => {
  const demo = await openDemo(t, browser);
  let dialog = await demo.share("Budget");
  await dialog.add("rev", "Reviewers");
  await dialog.role("Emma Lindqvist").waitFor();
  await dialog.save();

  await demo.become("Bob Okafor");
  dialog = await demo.share("Budget");
  assert.deepEqual(await dialog.rows(), ["Alice Martin | Owner", "Bob Okafor (you) | Can view"]);
  assert.ok(await dialog.search.isHidden());
  assert.equal(await dialog.role("Bob Okafor").count(), 0);
  await dialog.button("Remove Bob Okafor").click();
  await dialog.foretells("You will lose your access");
  await dialog.save();
  assert.equal((await demo.call("bob", "GET", `/${BUDGET}`)).status, 404);
  assert.equal((await demo.call("emma", "GET", `/${BUDGET}`)).status, 200);
});

test("an end date is the last second of that day where the user is", async (t) => {
  const demo = await openDemo(t, browser);
  const dialog = await demo.share("Budget");
  const ends = async () => {
    const { body } = await demo.call("alice", "GET", `/share/access/${BUDGET}`);
    return body.shares.map((share) => share.expires);
  };
  await dialog.add("des", "Design team");
  await dialog.button("Set an end date for Design team").click();
  const day = dialog.root.getByLabel("Last day of access for Design team");
  await day.fill("2001-01-01");
  await dialog.button("Save").click();
  assert.deepEqual(await ends(), []);
  await day.fill("2090-07-14");
  assert.equal((await dialog.rows())[1], "Design team | Group · Until Jul 14, 2090 | Can view");
  await dialog.save();
  assert.deepEqual(await ends(), ["2090-07-14T21:59:59Z"]);

  await demo.share("Budget");
  await dialog.button("Set an end date for Design team").click();
  await dialog.button("No end date").click();
  await dialog.save();
  assert.deepEqual(await ends(), [null]);
});

test("inherited access says where it comes from, and can be stopped", async (t) => {
  const demo = await openDemo(t, browser);
  await demo.visit(RELEASE);
  const dialog = await demo.share("Press release");
  assert.deepEqual(await dialog.rows("From folders"), [
    "Marketing | From “Spring launch” | Can view",
  ]);
  await dialog.root.getByRole("switch", { name: "Inherit access" }).uncheck();
  assert.equal((await demo.call("dev", "GET", `/${RELEASE}`)).status, 200);
  await dialog.save();
  assert.equal((await demo.call("dev", "GET", `/${RELEASE}`)).status, 404);

  // Chloé manages the plan, but cannot read its folder.
  await demo.visit(PLAN);
  await demo.become("Chloé Dubois");
  await demo.share("Launch plan");
  assert.deepEqual(await dialog.rows("From folders"), [
    "Marketing | From a folder above | Can view",
  ]);
});

test("a link is shown once, opens the document for a visitor, and is revoked", async (t) => {
  const demo = await openDemo(t, browser, { permissions: ["clipboard-read", "clipboard-write"] });
  const dialog = await demo.share("Budget");
  const offered = await dialog.role("the link").getByRole("option").allTextContents();
  assert.deepEqual(offered, ["Can view", "Can edit"]);
  await dialog.root.getByLabel("Last day of the link").fill("2090-07-14");
  await dialog.button("Create link").click();
  await dialog.button("Copy").click();
  await dialog.button("Copied").waitFor();
  const address = await demo.page.evaluate(() => navigator.clipboard.readText());
  assert.match(new URL(address).hash, /^#id=2&link=skl_/);

  const visitor = await openPage(t, browser, address);
  const requested = [];
  visitor.on("request", (request) => requested.push(request.url().split("#")[0]));
  assert.match(await visitor.getByLabel("Text").inputValue(), /Only Alice/);
  await dialog.button("Done").click();
  await demo.share("Budget");
  assert.match((await dialog.rows("Links"))[0], /^Link · Can view \| .* Until Jul 14, 2090$/);
  assert.equal(await dialog.root.getByLabel("Address of the new link").count(), 0);
  await dialog.root.getByRole("button", { name: "Revoke" }).click();
  await dialog.root.getByText("Link revoked").waitFor();
  await visitor.reload();
  await visitor.getByText("you have no access").waitFor();
  assert.ok(requested.length > 0 && !requested.some((url) => url.includes("skl_")));
});

test("only what the user can grant is offered, for no longer than they hold it", async (t) => {
  const demo = await openDemo(t, browser);
  const grant = (share) => demo.call("alice", "POST", `/share/access/${BUDGET}`, share);
  await grant({ userId: "bob", actions: ["get", "share"], expires: "2090-07-14T10:00:00Z" });
  await grant({ userId: "dev", roles: ["contrib"] });
  await demo.become("Bob Okafor");
  const dialog = await demo.share("Budget");
  const offered = (name) => dialog.role(name).getByRole("option").allTextContents();
  await dialog.add("emma", "Emma Lindqvist");
  assert.deepEqual(await offered("Emma Lindqvist"), ["Can view"]);
  assert.deepEqual(await offered("Dev Patel"), ["Can view", "Can edit"]);
  assert.deepEqual(await offered("the link"), ["Can view"]);
  await dialog.button("Set an end date for Emma Lindqvist").click();
  assert.equal(await dialog.button("No end date").count(), 0);
  await dialog.root.getByLabel("Last day of access for Emma").fill("2090-07-14");
  await dialog.save();

  await demo.share("Budget");
  assert.deepEqual((await dialog.rows()).slice(1), [
    "Bob Okafor (you) | Until Jul 14, 2090 | Custom",
    "Dev Patel | Can edit",
    "Emma Lindqvist | Until Jul 14, 2090 | Can view",
  ]);
});

test("a conflicting edit is reported, and neither side's changes are lost", async (t) => {
  const demo = await openDemo(t, browser);
  await demo.visit(PLAN);
  const dialog = await demo.share("Launch plan");
  await dialog.add("emma", "Emma Lindqvist");
  await dialog.button("Remove Design team").click();
  await dialog.previewed();
  await demo.call("chloe", "POST", `/share/access/${PLAN}`, { userId: "dev", roles: ["contrib"] });
  await demo.call("chloe", "DELETE", `/share/access/${PLAN}?userId=bob`);

  await dialog.button("Save").click();
  await dialog.notice.getByText("changed access for Bob Okafor and Dev Patel").waitFor();
  await dialog.save();
  const { body } = await demo.call("alice", "GET", `/share/access/${PLAN}`);
  assert.deepEqual(
    body.shares.map((share) => share.userId ?? share.groupId),
    ["chloe", "dev", "emma"],
  );
});
