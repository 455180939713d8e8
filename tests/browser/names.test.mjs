import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch } from "./browser.mjs";
import { Office } from "./office.mjs";

const browser = await launch();
const office = await Office.start(browser);
after(() => Promise.all([browser.close(), office.stop()]));

test("two people, or two folders, with one name are told apart", async (t) => {
  const outer = await office.create("Notes", { bob: "read" }, await office.create("Work"));
  const inner = await office.create("Notes", { dev: "read" }, outer);
  const id = await office.create("Plan", { sam1: "read" }, inner);
  const folders = [
    { id: "901", title: "Drafts", path: ["Work"] },
    { id: "902", title: "Drafts", path: ["Home", "Old"] },
    { id: "903", title: "Ideas" },
    { id: "904", title: "Ideas" },
    { id: "905", title: "Taxes", path: ["Home"] },
  ];
  const dialog = await office.open(t, "alice", id, { folders });
  assert.deepEqual((await dialog.rows("From folders")).sort(), [
    "Bob | From “Notes (Work)” | Can view",
    "Dev | From “Notes (Work / Notes)” | Can view",
  ]);
  await dialog.button("Move…").click();
  await dialog.button("Move").waitFor();
  assert.deepEqual((await dialog.root.locator(".move option").allTextContents()).slice(2), [
    ...["Drafts (Work)", "Drafts (Home / Old)", "Ideas (903)", "Ideas (904)", "Taxes"],
  ]);

  await dialog.add("sam", "Sam Lee (sam2)");
  await dialog.role("Sam Lee (sam2)").selectOption("Can edit");
  await dialog.button("Remove Sam Lee (sam1)").click();
  await dialog.save();
  assert.deepEqual(
    [await office.holds("sam1", id), await office.holds("sam2", id)],
    ["", "get update"],
  );
});

test("search finds a name as people type it, and a name that came with a sign-in", async (t) => {
  const token = await office.service.token("u-77", { name: "Noor Haddad" });
  assert.equal((await office.service.request(token, "GET", "/doc/list")).status, 200);
  const id = await office.create("Plan");
  const dialog = await office.open(t, "alice", id);
  await dialog.add("odell", "Pat O'Dell");
  await dialog.add("花子", "山田花子");
  await dialog.add("haddad", "Noor Haddad");
  await dialog.save();
  const { shares } = await office.access(id);
  assert.deepEqual(shares.map((share) => share.userId).sort(), ["hanako", "pat", "u-77"]);
});
