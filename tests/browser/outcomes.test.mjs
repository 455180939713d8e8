// What the dialog says that a change will do is what the change then does.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch } from "./browser.mjs";
import { JANUARY, Office, deferred, writesOf } from "./office.mjs";

const browser = await launch();
const office = await Office.start(browser);
after(() => Promise.all([browser.close(), office.stop()]));

const ALL = "get update delete share";
const inherit = (dialog) => dialog.root.getByRole("switch", { name: "Inherit access" });

async function chooseFolder(dialog, name) {
  await dialog.button("Move…").click();
  await dialog.root.locator(".move select").selectOption(name);
}

test("a manager for a while raises a reader, whose own access outlasts that", async (t) => {
  const id = await office.create("Plan", { bob: ["manager", JANUARY], dev: "read" });
  const dialog = await office.open(t, "bob", id);
  await dialog.role("Dev").selectOption("Can edit");
  await dialog.shows("Dev | Will have “Can edit” until Jan 31, 2090, then “Can view” | Can edit");
  await dialog.save();
  assert.equal(await office.end("dev", id, "get"), null);
  assert.equal(await office.end("dev", id, "update"), JANUARY);

  await dialog.element.evaluate((element) => element.open());
  await dialog.shows("Dev | Until Jan 31, 2090 | Can edit");
  await dialog.shows("Dev | Can view");
});

test("removing or lowering someone says what they keep, and why", async (t) => {
  const shares = { bob: "read", chloe: "manager", dev: "manager", "#design": "contrib" };
  const id = await office.create("Plan", shares);
  const dialog = await office.open(t, "alice", id);
  await dialog.button("Remove Bob").click();
  await dialog.button("Remove Chloé").click();
  await dialog.role("Dev").selectOption("Can view");
  await dialog.shows("Dev | Keeps “Can edit” · In Design | Can view");
  await dialog.shows("Chloé | Keeps “Can edit” · In Design");
  await dialog.shows("Bob | Loses access when you save");

  await dialog.button("Remove Design").click();
  await dialog.shows("Chloé | Loses access when you save");
  await dialog.button("Undo removing Design").click();
  await dialog.save();
  assert.equal(await office.holds("bob", id), "");
  assert.equal(await office.holds("chloe", id), "get update");
  assert.equal(await office.holds("dev", id), "get update");
});

test("a group whose members are not known may still let a removed person in", async (t) => {
  const id = await office.create("Plan", { bob: "read", "#from-the-login": "read" });
  const dialog = await office.open(t, "alice", id);
  await dialog.button("Remove Bob").click();
  await dialog.shows(
    "Bob | This share goes when you save · May still get in through from-the-login",
  );
});

test("a transfer in one's own folder says what stays, and lists the new owner once", async (t) => {
  const id = await office.create(
    "Plan",
    { bob: "read" },
    await office.create("Mine", { bob: "read" }),
  );
  const dialog = await office.open(t, "alice", id);
  await dialog.button("Transfer ownership").click();
  await dialog.root.getByLabel("New owner").selectOption("Bob");
  await dialog.root.getByLabel("Your access afterwards").selectOption("No access");
  assert.deepEqual(await dialog.foretells("You will still"), [
    "You will still have “Can manage” · Folder owner · From “Mine”",
    "Will have “Can manage”: Bob",
  ]);
  await dialog.button("Transfer").click();
  await dialog.shows("Bob | Owner");
  assert.equal(await dialog.root.getByRole("listitem").filter({ hasText: "Bob" }).count(), 1);
  assert.equal(await office.holds("alice", id), ALL);
});

test("a move says who gains and loses, which is nobody once inheriting has stopped", async (t) => {
  const from = await office.create("Old", { bob: "read" });
  const to = await office.create("New", { dev: "contrib" });
  await office.must("alice", "POST", `/doc/share/links/${to}`, { role: "read" });
  const id = await office.create("Plan", {}, from);
  const folders = [{ id: to, title: "New" }];
  let dialog = await office.open(t, "alice", id, { folders });
  await chooseFolder(dialog, "New");
  assert.deepEqual(await dialog.foretells("Loses access"), [
    "Links from above that will open this too: 1",
    "Loses access: Bob",
    "Will have “Can edit”: Dev",
  ]);

  await office.must("alice", "PUT", `/doc/share/inherits/${id}`, { inherits: false });
  dialog = await office.open(t, "alice", id, { folders });
  await chooseFolder(dialog, "New");
  assert.deepEqual(await dialog.foretells("Nobody"), ["Nobody’s access changes."]);
  assert.equal(await dialog.root.getByText("takes the place").count(), 0);
  await dialog.button("Move").click();
  await dialog.button("Move").waitFor({ state: "detached" });
  assert.equal((await office.access(id)).parent.id, to);
  assert.equal(await office.holds("dev", id), "");
});

test("a folder's link shows in its child's dialog, as inherited", async (t) => {
  const folder = await office.create("Launch");
  await office.must("alice", "POST", `/doc/share/links/${folder}`, {
    role: "contrib",
    expires: JANUARY,
  });
  const dialog = await office.open(t, "alice", await office.create("Plan", {}, folder));
  assert.deepEqual(await dialog.rows("Links"), [
    "Link · Can edit | From “Launch” · Until Jan 31, 2090",
  ]);
  assert.equal(await dialog.root.getByRole("button", { name: "Revoke" }).count(), 0);
  await inherit(dialog).uncheck();
  await dialog.foretells("Links from above that will no longer open this: 1");
});

test("removing oneself and stopping inheritance is one request, stored whole", async (t) => {
  const id = await office.create(
    "Plan",
    { bob: "manager" },
    await office.create("Launch", { dev: "read" }),
  );
  const dialog = await office.open(t, "bob", id);
  const writes = writesOf(dialog);
  await dialog.button("Remove Bob").click();
  await inherit(dialog).uncheck();
  assert.deepEqual(await dialog.foretells("Loses access: Dev"), [
    "You will lose your access, and can’t undo this yourself.",
    "Loses access: Dev",
  ]);
  await dialog.save();
  assert.deepEqual(writes, ["POST edit"]);
  const { shares, inherits } = await office.access(id);
  assert.deepEqual({ shares, inherits }, { shares: [], inherits: false });
});

test("a manager by inheritance is warned before stopping it, and can keep access", async (t) => {
  const id = await office.create("Plan", {}, await office.create("Launch", { bob: "manager" }));
  const dialog = await office.open(t, "bob", id);
  const writes = writesOf(dialog);
  // Save is pressed before the warning has come.
  const pressed = deferred();
  await dialog.page.route("**/share/preview/*", (route) =>
    pressed.promise.then(() => route.continue()),
  );
  await inherit(dialog).uncheck();
  await dialog.button("Save").click();
  pressed.resolve();
  await dialog.foretells("You will lose your access");
  await dialog.button("Save").click({ trial: true });
  assert.deepEqual(writes, []);

  await dialog.root.getByLabel("Keep my access").check();
  await dialog.outcome.getByText("You will lose").waitFor({ state: "detached" });
  await dialog.save();
  assert.equal(await office.holds("bob", id), ALL);
  assert.equal((await office.access(id)).inherits, false);
});

test("a manager by inheritance who moves it out keeps access, or leaves with no error", async (t) => {
  const folder = await office.create("Launch", { bob: "manager" });
  for (const keeps of [true, false]) {
    const id = await office.create("Plan", {}, folder);
    const dialog = await office.open(t, "bob", id, { folders: [] });
    await chooseFolder(dialog, "No folder");
    await dialog.foretells("You will lose your access");
    await dialog.root.getByLabel("Keep my access").setChecked(keeps);
    await dialog.button("Move").click();
    if (keeps) await dialog.shows("Bob (you) | Can manage");
    else await dialog.root.waitFor({ state: "hidden" });
    assert.equal(await office.holds("bob", id), keeps ? ALL : "");
    assert.equal((await office.access(id)).parent, null);
  }
});

test("giving anyone the manager's role warns of what a visitor can then do", async (t) => {
  const id = await office.create("Plan");
  const dialog = await office.open(t, "alice", id);
  await dialog.add("anyone", "Anyone, signed in or not");
  await dialog.role("Anyone").selectOption("Can manage");
  assert.deepEqual(await dialog.foretells("delete it"), [
    "Anyone, without signing in, will be able to view it, edit it, and delete it.",
    "Anyone who signs in will be able to change who has access.",
  ]);
  await dialog.save();
  assert.equal(await office.holds("pat", id), ALL);
  await office.must(null, "PATCH", `/doc/${id}`, { title: "A visitor's" });
  await office.must(null, "DELETE", `/doc/${id}`);
});

test("the summary of someone's access agrees with its explanation", async (t) => {
  const shares = { bob: ["manager", JANUARY], "#:authenticated": "contrib", dev: "read" };
  const dialog = await office.open(t, "alice", await office.create("Plan", shares));
  const EVERYONE = "Everyone who gets in";
  await dialog.button("Check access").click();
  await dialog.shows("Bob | Until Jan 31, 2090, then “Can edit” | Can manage", EVERYONE);
  await dialog.shows("Dev | Can edit", EVERYONE);
  await dialog.add("pat", "Pat");
  await dialog.shows("Pat O'Dell | Can edit", EVERYONE);
  await dialog.add("bob", "Bob");
  const reasons = dialog.root
    .getByRole("listitem")
    .filter({ hasText: "Bob" })
    .locator(".reason span");
  await reasons.first().waitFor();
  assert.deepEqual(await reasons.allTextContents(), [
    ...["Shared with them · Until Jan 31, 2090", "Can manage"],
    ...["Everyone who is signed in", "Can edit"],
  ]);
  assert.equal(
    (await dialog.rows(EVERYONE))[0],
    "Bob | Until Jan 31, 2090, then “Can edit” | Can manage",
  );
});
