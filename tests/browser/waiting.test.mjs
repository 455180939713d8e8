// A request that hangs, or whose answer is lost.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch } from "./browser.mjs";
import { Office, deferred, writesOf } from "./office.mjs";

const browser = await launch();
const office = await Office.start(browser);
after(() => Promise.all([browser.close(), office.stop()]));

/** Presses a button, and gives its request, which goes nowhere until the test sends it on. */
async function hang(dialog, button, path) {
  const held = deferred();
  await dialog.page.clock.install();
  await dialog.page.route(`**/share/${path}/*`, held.resolve, { times: 1 });
  await dialog.button(button).click();
  return held.promise;
}

const timeOut = (dialog) => dialog.page.clock.fastForward(15_000);

async function addingBob(t) {
  const id = await office.create("Plan");
  const dialog = await office.open(t, "alice", id);
  await dialog.add("bob", "Bob");
  await dialog.previewed();
  return { id, dialog, request: await hang(dialog, "Save", "edit") };
}

test("a hanging Save shows progress and stays open, and is found to have landed", async (t) => {
  const { id, dialog, request } = await addingBob(t);
  await dialog.root.locator("footer").getByText("Waiting for the server").waitFor();
  await dialog.button("Cancel").click();
  for (const key of ["Escape", "Escape"]) await dialog.page.keyboard.press(key);
  await dialog.button("Close").click();
  await dialog.notice.getByText("Your change is on its way").waitFor();

  await request.fetch();
  await timeOut(dialog);
  await dialog.root.waitFor({ state: "hidden" });
  assert.deepEqual(await dialog.events(), [{ name: "sharekit-change", type: "doc", resource: id }]);
  assert.equal(await office.holds("bob", id), "get");
});

test("a Save that times out says that nothing is saved so far, and tells when it lands", async (t) => {
  const { id, dialog, request } = await addingBob(t);
  await timeOut(dialog);
  await dialog.notice.getByText("nothing is saved so far").waitFor();
  assert.deepEqual([await office.holds("bob", id), await dialog.events()], ["", []]);

  await dialog.add("dev", "Dev");
  await request.continue();
  await dialog.notice.getByText("Your earlier changes are saved").waitFor();
  assert.deepEqual([await office.holds("bob", id), await office.holds("dev", id)], ["get", ""]);
  assert.equal((await dialog.events()).length, 1);
  await dialog.save();
  assert.equal(await office.holds("dev", id), "get");
});

test("a Save that times out and is then refused says why", async (t) => {
  const { id, dialog, request } = await addingBob(t);
  await timeOut(dialog);
  await dialog.notice.getByText("nothing is saved so far").waitFor();
  await office.must("alice", "DELETE", `/doc/${id}`);
  await request.continue();
  await dialog.notice.getByText("doesn’t exist any more").waitFor();
});

test("with the server out of reach the outcome is unknown, until another try", async (t) => {
  const { id, dialog, request } = await addingBob(t);
  await request.fetch();
  await dialog.page.route("**/share/preview/*", (route) => route.abort(), { times: 1 });
  await request.abort();
  await dialog.notice.getByText("may or may not be saved").waitFor();
  await dialog.save();
  assert.equal(await office.holds("bob", id), "get");
});

test("Cancel while a Save waits for its preview stores nothing", async (t) => {
  const id = await office.create("Plan");
  const dialog = await office.open(t, "alice", id);
  const [writes, held] = [writesOf(dialog), deferred()];
  await dialog.page.route("**/share/preview/*", held.resolve, { times: 1 });
  await dialog.add("bob", "Bob");
  await dialog.button("Save").click();
  await dialog.button("Cancel").click();
  const answered = dialog.page.waitForResponse("**/share/preview/*");
  await (await held.promise).continue();
  await answered;
  await dialog.element.evaluate((element) => element.open());
  assert.deepEqual([writes, await dialog.rows()], [[], ["Alice (you) | Owner"]]);
});

test("a lost answer's message doesn't hide what someone else has changed", async (t) => {
  const id = await office.create("Plan");
  const dialog = await office.open(t, "alice", id);
  await dialog.add("bob", "Bob");
  await dialog.previewed();
  const request = await hang(dialog, "Create link", "links");
  await request.fetch();
  await office.grant(id, "dev", "manager");
  await request.abort();
  await dialog.notice.getByText("its address didn’t arrive").waitFor();
  await dialog.notice.getByText("Dev was given “Can manage”").waitFor();
});

test("a link whose answer is late is listed, and gets its address when that comes", async (t) => {
  const dialog = await office.open(t, "alice", await office.create("Plan"));
  const request = await hang(dialog, "Create link", "links");
  const response = await request.fetch();
  await timeOut(dialog);
  await dialog.notice.getByText("its address didn’t arrive").waitFor();
  assert.equal((await dialog.rows("Links")).length, 1);

  await request.fulfill({ response });
  const address = await dialog.root.getByLabel("Address of the new link").inputValue();
  assert.ok(address.endsWith(`#link=${(await response.json()).token}`));
  assert.deepEqual(
    [(await dialog.rows("Links")).length, await dialog.notice.textContent()],
    [1, ""],
  );
});
