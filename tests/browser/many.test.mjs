import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch } from "./browser.mjs";
import { Office, writesOf } from "./office.mjs";

const browser = await launch();
const office = await Office.start(browser);
after(() => Promise.all([browser.close(), office.stop()]));

const holdings = (user, ids) => Promise.all(ids.map((id) => office.holds(user, id)));

test("several documents are shared, and unshared, by one request each", async (t) => {
  const ids = [
    await office.create("A"),
    await office.create("B", { bob: "contrib" }),
    await office.create("C"),
  ];
  const dialog = await office.open(t, "alice", ids);
  const writes = writesOf(dialog);
  await dialog.root.getByRole("heading", { name: "Share 3 items" }).waitFor();
  await dialog.add("bob", "Bob");
  await dialog.role("Bob").selectOption("Can edit");
  await dialog.button("Share all").click();
  await dialog.root.locator(".result", { hasText: "Items that changed: 2 of 3" }).waitFor();
  assert.deepEqual(await holdings("bob", ids), Array(3).fill("get update"));
  assert.deepEqual(
    (await dialog.events()).map((event) => event.resource),
    [ids[0], ids[2]],
  );

  await dialog.add("bob", "Bob");
  await dialog.button("Remove from all").click();
  await dialog.root.locator(".result", { hasText: "Items that changed: 3 of 3" }).waitFor();
  assert.deepEqual(await holdings("bob", ids), ["", "", ""]);
  assert.deepEqual(writes, ["POST many", "POST many"]);

  await dialog.add("anyone", "Anyone");
  // The role that Bob was given is not offered to the next.
  await dialog.root.getByText("without signing in, will be able to view it.").waitFor();
});

test("one document that the user may not share stops them all", async (t) => {
  const ids = [
    await office.create("A", { bob: "manager" }),
    await office.create("B", { bob: "read" }),
  ];
  const dialog = await office.open(t, "bob", ids);
  await dialog.add("dev", "Dev");
  await dialog.button("Share all").click();
  await dialog.notice.getByText(ids[1]).waitFor();
  assert.deepEqual([await holdings("dev", ids), await dialog.events()], [["", ""], []]);

  await dialog.add("bob", "Bob");
  await dialog.root.getByText("If you remove your own shares").waitFor();
});
