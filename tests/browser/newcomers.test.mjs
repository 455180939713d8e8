// Invitations and requests for access.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, test } from "node:test";

import { launch, openPage } from "./browser.mjs";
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
  await dialog.root.getByText("Withdrawn", { exact: true }).waitFor();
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

test("someone who has asked too often is told so, and keeps what they typed", async (t) => {
  const id = await office.create("Plan");
  const unheard = () => office.must("sam2", "POST", "/doc/share/requests/404", { role: "read" });
  await Promise.all(Array.from({ length: 100 }, unheard));
  const dialog = await office.open(t, "sam2", id);
  const message = dialog.root.getByLabel("Message");
  await message.fill("For the launch");
  await dialog.button("Send request").click();
  await dialog.root.getByText("a user can make 100 in 30 days.").waitFor();
  assert.equal(await message.inputValue(), "For the launch");
  assert.equal((await office.access(id)).requests, undefined);
});

test("a reader asks for more, and a manager approves or declines beside other edits", async (t) => {
  const id = await office.create("Plan", { bob: "read", chloe: "read" });
  const asker = await office.open(t, "bob", id);
  await asker.button("Request more access").click();
  const offered = asker.root.getByLabel("Access that you need").getByRole("option");
  assert.deepEqual(await offered.allTextContents(), ["Can edit", "Can manage"]);
  await ask(asker, "Can manage", "<b>Please</b>");
  await office.must("dev", "POST", `/doc/share/requests/${id}`, { role: "read" });

  const dialog = await office.open(t, "alice", id);
  assert.deepEqual((await dialog.rows(REQUESTS)).sort(), [
    "Bob | bob · Asks for “Can manage” | Can manage",
    "Dev | dev · Asks for “Can view” | Can view",
  ]);
  await dialog.root.getByText("<b>Please</b>").waitFor();
  await dialog.button("Remove Chloé").click();
  await dialog.previewed();
  await dialog.root.getByLabel("Role to give Bob").selectOption("Can edit");
  await dialog.button("Approve the request of Bob").click();
  await dialog.shows("Bob | Can edit");
  await dialog.button("Decline the request of Dev").click();
  await dialog.shows("Dev | dev · Asks for “Can view” | Declined", REQUESTS);
  await dialog.save();
  const held = await Promise.all(["bob", "chloe", "dev"].map((user) => office.holds(user, id)));
  assert.deepEqual(held, ["get update", "", ""]);
  assert.equal((await office.access(id)).requests, undefined);
});

test("what someone else has answered or accepted is not called declined or withdrawn", async (t) => {
  const id = await office.create("Plan", { chloe: "manager" });
  await office.must("dev", "POST", `/doc/share/requests/${id}`, { role: "read" });
  const dialog = await office.open(t, "alice", id);
  const { token } = await invite(dialog, "pat@example.org");

  await office.must("chloe", "POST", `/doc/share/requests/${id}/dev/approve`, {});
  await dialog.button("Decline the request of Dev").click();
  await dialog.notice.getByText("Dev was given “Can view”").waitFor();
  await dialog.shows("Dev | dev · Asks for “Can view” | No longer there", REQUESTS);

  assert.equal(await accept("pat", token), 200);
  await dialog.button("Withdraw the invitation of pat@example.org").click();
  await dialog.notice.getByText("Pat O'Dell was given “Can view”").waitFor();
  assert.match((await dialog.rows("Invitations"))[0], /No longer there$/);
});

test("an approval says when it outlasts someone's end, and never brings that forward", async (t) => {
  const JULY = "2090-07-14T12:00:00Z";
  const id = await office.create("Plan", { bob: ["manager", JANUARY], dev: ["read", JULY] });
  await office.must("dev", "POST", `/doc/share/requests/${id}`, { role: "contrib" });
  const owner = await office.open(t, "alice", id);
  assert.match((await owner.rows(REQUESTS))[0], /ends Jul 14, 2090, but what you approve has no/);

  const dialog = await office.open(t, "bob", id);
  await dialog.button("Approve the request of Dev").click();
  await dialog.shows("Dev | Until Jan 31, 2090 | Can edit");
  await dialog.shows("Dev | Until Jul 14, 2090 | Can view");
  assert.equal(await office.end("dev", id, "get"), JULY);
  assert.equal(await office.end("dev", id, "update"), JANUARY);
});

test("the guide's page accepts an invitation for whoever is signed in", async (t) => {
  const id = await office.create("Plan");
  const invitation = { email: "new@example.org", role: "read" };
  const { token } = await office.must("alice", "POST", `/doc/share/invitations/${id}`, invitation);
  const guide = await readFile(new URL("../../docs/guide/web.md", import.meta.url), "utf8");
  const [, body] = [...guide.matchAll(/```html\n(.*?)```/gs)].at(-1);
  const { url } = office.service;
  const page = await openPage(t, browser, `${url}/healthz`);
  await page.evaluate((token) => sessionStorage.setItem("token", token), await office.token("pat"));
  await page.route("**/join", (route) => route.fulfill({ contentType: "text/html", body }));
  await page.route("**/open/**", (route) => route.fulfill({ contentType: "text/html", body: "" }));

  await page.goto(`${url}/join#invitation=${token}`);
  await page.getByRole("button", { name: "Accept" }).click();
  await page.waitForURL(`${url}/open/doc/${id}`);
  assert.equal(await office.holds("pat", id), "get");

  await page.goto(`${url}/join#invitation=${token}`);
  await page.getByRole("button", { name: "Accept" }).click();
  await page.getByRole("alert").getByText("invitation").waitFor();
});
