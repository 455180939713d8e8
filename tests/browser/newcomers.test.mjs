// Invitations and requests for access.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch } from "./browser.mjs";
import { JANUARY, Office } from "./office.mjs";

const browser = await launch();
const office = await Office.start(browser);
after(() => Promise.all([browser.close(), office.stop()]));

const REQUESTS = "Requests for access";

async function accept(user, token) {
  const path = "/sharekit/invitations/accept";
  return (await office.service.request(await office.token(user), "POST", path, { token })).status;
}

async function invite(dialog, email) {
  await dialog.add(email, `Invite ${email}`);
  await dialog.button("Invite").click();
  await dialog.button(`Withdraw the invitation of ${email}`).waitFor();
  return (await dialog.events()).at(-1);
}

async function ask(dialog, role, message = "") {
  await dialog.root.getByLabel("Access that you need").selectOption(role);
  await dialog.root.getByLabel("Message").fill(message);
  await dialog.button("Send request").click();
  await dialog.button("Withdraw request").waitFor();
}

test("an invitation's token goes to the page, and gives what the inviter chose", async (t) => {
  const id = await office.create("Plan", { bob: ["manager", JANUARY] });
  const dialog = await office.open(t, "bob", id);
  await dialog.add("new@example.org", "Invite new@example.org");
  await dialog.role("the invitation").selectOption("Can edit");
  await dialog.button("Done").click();
  await dialog.notice.getByText("isn’t made yet").waitFor();
  await dialog.button("Invite").click();

  const address = await dialog.root.getByLabel("Address of the invitation").inputValue();
  const [{ name, resource, email, role, token, url }] = await dialog.events();
  assert.deepEqual(
    [name, resource, email, role],
    ["sharekit-invite", id, "new@example.org", "contrib"],
  );
  assert.deepEqual(
    [url, address],
    Array(2).fill(`${office.service.url}/welcome#invitation=${token}`),
  );
  assert.equal(await accept("newcomer", token), 200);
  assert.equal(await office.end("newcomer", id, "update"), JANUARY);
});

test("a page that mails invitations hides their address, and one can be withdrawn", async (t) => {
  const id = await office.create("Plan");
  const dialog = await office.open(t, "alice", id);
  await dialog.page.evaluate(() =>
    addEventListener("sharekit-invite", (event) => event.preventDefault()),
  );
  const [first, second] = [
    await invite(dialog, "a@example.org"),
    await invite(dialog, "b@example.org"),
  ];
  assert.equal(await dialog.root.getByLabel("Address of the invitation").count(), 0);

  await dialog.element.evaluate((element) => {
    element.removeAttribute("invite-url");
    return element.open();
  });
  const listed = await dialog.rows("Invitations");
  assert.match(
    listed.join("\n"),
    /^b@example.org \| Can view · Can accept until .*\na@example.org \| /,
  );
  await dialog.button("Withdraw the invitation of a@example.org").click();
  await dialog.root.getByText("Withdrawn").waitFor();
  assert.deepEqual(
    [await accept("pat", first.token), await accept("pat", second.token)],
    [404, 200],
  );

  await dialog.search.fill("c@example.org");
  await dialog.root.getByRole("listbox").getByText("Nobody found").waitFor();
});

test("asking looks the same whether or not it exists, and can be taken back", async (t) => {
  const id = await office.create("Secret");
  const [real, absent] = [await office.open(t, "bob", id), await office.open(t, "bob", "999999")];
  for (const dialog of [real, absent]) await ask(dialog, "Can edit", "For the launch");
  assert.equal(await real.root.innerText(), await absent.root.innerText());
  const [{ userId, role, message }] = (await office.access(id)).requests;
  assert.deepEqual([userId, role, message], ["bob", "contrib", "For the launch"]);

  await real.button("Withdraw request").click();
  await real.button("Send request").waitFor();
  assert.equal((await office.access(id)).requests, undefined);
});

test("a reader asks for more, and a manager approves or declines beside other edits", async (t) => {
  const id = await office.create("Plan", { bob: "read", chloe: "read" });
  const asker = await office.open(t, "bob", id);
  const offered = asker.root.getByLabel("Access that you need").getByRole("option");
  assert.deepEqual(await offered.allTextContents(), ["Can edit", "Can manage"]);
  await ask(asker, "Can manage", "<b>Please</b>");
  await office.must("dev", "POST", `/doc/share/requests/${id}`, { role: "read" });

  const dialog = await office.open(t, "alice", id);
  assert.deepEqual((await dialog.rows(REQUESTS)).sort(), [
    "Bob | Asks for “Can manage” | Can manage",
    "Dev | Asks for “Can view” | Can view",
  ]);
  await dialog.root.getByText("<b>Please</b>").waitFor();
  await dialog.previewed(() => dialog.button("Remove Chloé").click());
  await dialog.root.getByLabel("Role to give Bob").selectOption("Can edit");
  await dialog.button("Approve the request of Bob").click();
  await dialog.shows("Bob | Can edit");
  await dialog.button("Decline the request of Dev").click();
  await dialog.shows("Dev | Asks for “Can view” | Declined", REQUESTS);
  await dialog.save();
  const held = await Promise.all(["bob", "chloe", "dev"].map((user) => office.holds(user, id)));
  assert.deepEqual(held, ["get update", "", ""]);
  assert.equal((await office.access(id)).requests, undefined);
});
