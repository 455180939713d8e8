import assert from "node:assert/strict";
import { after, test } from "node:test";

import { BUDGET, FOLDER, PLAN, launch, openDemo } from "./browser.mjs";

const browser = await launch();
after(() => browser.close());

const EVERYONE = "Everyone who gets in";

async function reasons(dialog, name) {
  const lines = dialog.root.getByRole("listitem").filter({ hasText: name }).locator(".reason");
  await lines.first().waitFor();
  return lines.evaluateAll((all) =>
    all.map((line) => [...line.childNodes].map((part) => part.textContent).join(" | ")),
  );
}

async function checkAccess(dialog) {
  await dialog.button("Check access").click();
  await dialog.button("Back to sharing").waitFor();
}

test("checking access lists each person, and explains every route", async (t) => {
  const demo = await openDemo(t, browser);
  const staff = { groupId: "staff", roles: ["contrib"], expires: "2090-07-14T10:00:00Z" };
  await demo.call("alice", "POST", `/share/access/${PLAN}`, staff);
  await demo.call("alice", "DELETE", `/share/access/${PLAN}?userId=bob`);
  await demo.visit(PLAN);
  const dialog = await demo.share("Launch plan");
  await dialog.button("Remove Design team").click();
  await checkAccess(dialog);
  assert.deepEqual(await dialog.rows(EVERYONE), [
    "Alice Martin (you) | Owner",
    "Chloé Dubois | Can manage",
    "Dev Patel | Until Jul 14, 2090, then “Can view” | Can edit",
    "Emma Lindqvist | Can edit",
  ]);
  await dialog.button("Explain the access of Dev Patel").click();
  assert.deepEqual(await reasons(dialog, "Dev Patel"), [
    "In Marketing, which is in All staff · Until Jul 14, 2090 | Can edit",
    "In Marketing · From “Spring launch” | Can view",
  ]);
  await dialog.add("bob", "Bob Okafor");
  const [refusal] = await reasons(dialog, "Bob Okafor");
  assert.match(refusal, /^No share, .* would: Can view, Can edit,? and Can manage\.$/);
  assert.equal((await dialog.rows(EVERYONE))[0], "Bob Okafor | No access");

  // The edit has waited, and looking Bob up has not added him.
  await dialog.button("Back to sharing").click();
  await dialog.save();
  const { body } = await demo.call("alice", "GET", `/share/access/${PLAN}`);
  assert.deepEqual(
    body.shares.map((share) => share.name),
    ["Chloé Dubois", "All staff"],
  );
});

test("checking access pages through a crowd", async (t) => {
  const demo = await openDemo(t, browser);
  const shares = Array.from({ length: 120 }, (_, n) => ({ userId: `u&${n}`, roles: ["read"] }));
  await demo.call("alice", "PUT", `/share/access/${BUDGET}`, { shares });
  const dialog = await demo.share("Budget");
  await checkAccess(dialog);
  assert.equal((await dialog.rows(EVERYONE)).length, 100);
  await dialog.button("Show more").click();
  await dialog.button("Show more").waitFor({ state: "hidden" });
  const rows = await dialog.rows(EVERYONE);
  assert.deepEqual([rows.length, new Set(rows).size], [121, 121]);
});

test("only the owner hands a document over, and keeps what they choose", async (t) => {
  const demo = await openDemo(t, browser);
  await demo.call("alice", "POST", `/share/access/${BUDGET}`, { userId: "bob", roles: ["read"] });
  const dialog = await demo.share("Budget");
  const transfer = async (to, keep) => {
    await dialog.root.getByLabel("New owner").selectOption(to);
    await dialog.root.getByLabel("Your access afterwards").selectOption(keep);
    await dialog.foretells(keep === "No access" ? "You will lose your access" : `: ${to}`);
    await dialog.button("Transfer").click();
  };
  await dialog.button("Transfer ownership").click();
  await dialog.role("Bob Okafor").selectOption("Can edit");
  await transfer("Bob Okafor", "Can manage");
  await dialog.notice.getByText("before you transfer").waitFor();
  await dialog.role("Bob Okafor").selectOption("Can view");
  await transfer("Bob Okafor", "Can manage");
  await dialog.role("Alice Martin").waitFor();
  assert.deepEqual((await dialog.rows()).slice(0, 2), [
    "Bob Okafor | Owner",
    "Alice Martin (you) | Can manage",
  ]);
  assert.equal(await dialog.button("Transfer ownership").count(), 0);
  await dialog.button("Done").click();

  await demo.become("Bob Okafor");
  await demo.share("Budget");
  await dialog.button("Transfer ownership").click();
  await transfer("Alice Martin", "No access");
  await dialog.root.waitFor({ state: "hidden" });
  assert.equal((await demo.call("bob", "GET", `/${BUDGET}`)).status, 404);
  assert.equal((await demo.call("alice", "GET", `/${BUDGET}`)).body.owner.userId, "alice");
});

test("an owner hands over everything at once", async (t) => {
  const demo = await openDemo(t, browser);
  await demo.call("alice", "POST", `/share/access/${BUDGET}`, { userId: "bob", roles: ["read"] });
  const dialog = await demo.share("Budget");
  await dialog.button("Transfer ownership").click();
  await dialog.root.getByLabel("New owner").selectOption("Bob Okafor");
  await dialog.root.getByLabel("Also transfer everything").check();
  await dialog.button("Transfer").click();
  await dialog.role("Alice Martin").waitFor();
  assert.deepEqual((await demo.call("alice", "GET", "/list?filter=owner")).body, []);
  assert.equal((await demo.call("bob", "GET", `/${FOLDER}`)).body.owner.userId, "bob");
});

test("a document moves into a folder and out again, with the folder's access", async (t) => {
  const demo = await openDemo(t, browser);
  const dialog = await demo.share("Budget");
  const move = async (folder) => {
    await dialog.button("Move…").click();
    await dialog.root.locator(".move select").selectOption(folder);
    await dialog.button("Move").click();
  };
  const asDev = async () => (await demo.call("dev", "GET", `/${BUDGET}`)).status;
  await move("Spring launch");
  await dialog.root.getByText("From “Spring launch”").waitFor();
  assert.equal(await asDev(), 200);
  await move("No folder");
  await dialog.root.getByText("in no folder").waitFor();
  assert.equal(await asDev(), 404);
});
