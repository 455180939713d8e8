// Nothing changes under the user: not their edits, what they typed, nor what they point at.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch } from "./browser.mjs";
import { Office, deferred, writesOf } from "./office.mjs";

const browser = await launch();
const office = await Office.start(browser);
after(() => Promise.all([browser.close(), office.stop()]));

const day = (dialog, name) => dialog.root.getByLabel(`Last day of access for ${name}`);
const lower = (id, user) =>
  office.must("chloe", "DELETE", `/doc/share/access/${id}?userId=${user}&role=contrib`);

/** Two clicks at one place, with whatever `between` waits for in between. */
async function clickTwice({ page }, control, between, secondCount) {
  await control.click({ trial: true });
  const { x, y, width, height } = await control.boundingBox();
  await page.mouse.click(x + width / 2, y + height / 2);
  await between();
  await page.mouse.down({ clickCount: secondCount });
  await page.mouse.up({ clickCount: secondCount });
}

test("only the touched field is laid over someone else's change, which is told", async (t) => {
  const id = await office.create("Plan", { bob: "manager", chloe: "manager", dev: "read" });
  const dialog = await office.open(t, "alice", id);
  await dialog.role("Dev").selectOption("Can edit");
  await dialog.button("Set an end date for Bob").click();
  await day(dialog, "Bob").fill("2090-07-14");
  await dialog.add("pat", "Pat");
  await dialog.previewed();
  await lower(id, "bob");
  await office.must("chloe", "DELETE", `/doc/share/access/${id}?userId=dev`);

  await dialog.button("Save").click();
  await dialog.notice.getByText("Someone else").waitFor();
  assert.deepEqual((await dialog.notice.locator("p").allTextContents()).slice(1), [
    "Bob went from “Can manage” to “Can view”.",
    "Dev was removed.",
  ]);
  await dialog.shows("Bob | Until Jul 14, 2090 | Can view");
  await dialog.save();
  assert.equal(await office.holds("bob", id), "get");
  assert.equal(await office.end("bob", id, "get"), "2090-07-14T21:59:59Z");
  assert.deepEqual([await office.holds("dev", id), await office.holds("pat", id)], ["", "get"]);
});

test("typed text, the focus, the pointer's target and a new link outlast a reload", async (t) => {
  const id = await office.create("Plan", { bob: "read", chloe: "manager", dev: "read" });
  const dialog = await office.open(t, "alice", id, { viewport: { width: 900, height: 1000 } });
  const { page } = dialog;
  await dialog.button("Create link").click();
  const address = dialog.root.getByLabel("Address of the new link");
  const made = await address.inputValue();
  await dialog.search.fill("half a na");

  // The preview finds the conflict, and is held back until the user is in the midst of typing.
  const typing = deferred();
  await page.route("**/share/preview/*", (route) => typing.promise.then(() => route.continue()));
  await office.must("chloe", "DELETE", `/doc/share/access/${id}?userId=bob`);
  await dialog.role("Dev").selectOption("Can edit");
  await dialog.button("Set an end date for Dev").click();
  await page.keyboard.type("0714");
  const target = dialog.button("Remove Dev");
  await target.hover();
  const place = await target.boundingBox();
  typing.resolve();

  await dialog.notice.getByText("Bob was removed").waitFor();
  assert.deepEqual(await target.boundingBox(), place);
  await page.keyboard.type("2090");
  assert.equal(await day(dialog, "Dev").inputValue(), "2090-07-14");
  assert.equal(await dialog.search.inputValue(), "half a na");
  assert.equal(await address.inputValue(), made);
});

test("a date that doesn't exist is an error, whatever is done after typing it", async (t) => {
  const id = await office.create("Plan");
  const dialog = await office.open(t, "alice", id);
  const writes = writesOf(dialog);
  await dialog.add("bob", "Bob");
  await dialog.button("Set an end date for Bob").click();
  await dialog.page.keyboard.type("02302090");
  await dialog.role("Bob").selectOption("Can edit");
  for (const name of ["Save", "Set an end date for Bob", "Check access", "Save"]) {
    await dialog.button(name).click();
    await dialog.notice.getByText("Correct the end date first").waitFor();
  }
  await dialog.root.getByLabel("Last day of the link").pressSequentially("02302090");
  await dialog.role("the link").selectOption("Can edit");
  await dialog.button("Create link").click();
  await day(dialog, "Bob").fill("2090-02-28");
  await dialog.save();
  assert.deepEqual(writes, ["POST edit"]);
  assert.equal(await office.end("bob", id, "update"), "2090-02-28T22:59:59Z");
});

// The system counts two quick clicks as a double one. Two slower ones are each the first.
for (const [kind, secondCount] of [
  ["a double click", 2],
  ["a second click", 1],
]) {
  test(`${kind} on Save doesn't skip the notice of a conflict`, async (t) => {
    const id = await office.create("Plan", { bob: "manager", chloe: "manager" });
    const dialog = await office.open(t, "alice", id);
    await dialog.add("dev", "Dev");
    await dialog.previewed();
    await lower(id, "bob");
    const writes = writesOf(dialog);
    const told = dialog.notice.getByText("Bob went from");
    const save = dialog.button("Save");
    // A double click is ignored however long the notice has been there, and the other at first.
    await dialog.page.clock.install();
    if (secondCount === 1) await dialog.page.clock.pauseAt(Date.now() + 60_000);
    await clickTwice(
      dialog,
      save,
      async () => {
        await told.waitFor();
        if (secondCount === 2) await save.click({ trial: true });
      },
      secondCount,
    );
    await dialog.page.clock.resume();
    await save.click({ trial: true });
    assert.ok(await told.isVisible());
    assert.deepEqual(writes, ["POST edit"]);
    assert.equal(await office.holds("dev", id), "");
  });

  test(`${kind} on Revoke neither revokes another link nor makes one`, async (t) => {
    const id = await office.create("Plan");
    for (const role of ["read", "contrib"]) {
      await office.must("alice", "POST", `/doc/share/links/${id}`, { role });
    }
    const dialog = await office.open(t, "alice", id);
    const writes = writesOf(dialog);
    const settled = async () => {
      await dialog.root.getByText("Link revoked").waitFor();
      await dialog.button("Done").and(dialog.root.locator(":not([aria-disabled])")).waitFor();
    };
    await clickTwice(
      dialog,
      dialog.root.getByRole("button", { name: "Revoke" }).first(),
      settled,
      secondCount,
    );
    await dialog.page.keyboard.press("Enter");
    await dialog.button("Done").click();
    assert.deepEqual(writes, ["DELETE links"]);
    assert.equal((await office.access(id)).links.length, 1);
  });
}

test("a second click on a suggestion doesn't approve the request that it covered", async (t) => {
  const id = await office.create("Plan");
  await office.must("dev", "POST", `/doc/share/requests/${id}`, { role: "manager" });
  const dialog = await office.open(t, "alice", id);
  const { page } = dialog;
  const approve = dialog.button("Approve the request of Dev");
  const { x, y, width } = await approve.boundingBox();
  const writes = writesOf(dialog);
  await page.clock.install();
  await dialog.search.fill("sam");
  await dialog.root.getByRole("listbox").waitFor();
  await page.clock.pauseAt(Date.now() + 60_000);
  for (let clicks = 0; clicks < 2; clicks++) await page.mouse.click(x + width / 2, y + 2);
  await page.clock.resume();
  await dialog.save();
  assert.deepEqual([writes, await office.holds("dev", id)], [["POST edit"], ""]);
});

test("Enter in a date or a check box neither makes a link nor transfers", async (t) => {
  const dialog = await office.open(t, "alice", await office.create("Plan", { bob: "read" }));
  const writes = writesOf(dialog);
  const end = dialog.root.getByLabel("Last day of the link");
  await end.fill("2090-07-14");
  await dialog.button("Create link").click({ trial: true });
  await end.press("Enter");
  await dialog.button("Transfer ownership").click();
  await dialog.root.getByLabel("New owner").selectOption("Bob");
  await dialog.foretells(": Bob");
  await dialog.root.getByLabel("Also transfer everything").press("Enter");
  await dialog.button("Done").click();
  assert.deepEqual(writes, []);
});

test("a double click removes once, and doesn't reach the page when it closes the dialog", async (t) => {
  const id = await office.create("Plan", { bob: "read" });
  const dialog = await office.open(t, "alice", id);
  await dialog.page.evaluate(() => {
    window.clicks = 0;
    document.addEventListener(
      "click",
      ({ target }) => (window.clicks += !target.closest("sharekit-dialog")),
    );
  });
  await dialog.button("Remove Bob").dblclick();
  await dialog.shows("Bob | Loses access when you save");
  await clickTwice(
    dialog,
    dialog.button("Save"),
    () => dialog.root.waitFor({ state: "hidden" }),
    2,
  );
  assert.equal(await dialog.page.evaluate(() => window.clicks), 0);
  await dialog.page.mouse.click(5, 5);
  assert.equal(await dialog.page.evaluate(() => window.clicks), 1);
});
