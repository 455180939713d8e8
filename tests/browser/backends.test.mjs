import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch } from "./browser.mjs";
import { Office } from "./office.mjs";

const browser = await launch();
after(() => browser.close());

// The other files run on SQLite.
for (const backend of ["postgres", "mongodb"]) {
  test(`${backend}: approving, inviting, previewing, merging and saving`, async (t) => {
    const office = await Office.start(browser, backend);
    t.after(() => office.stop());
    const folder = await office.create("Launch", { pat: "read" });
    const id = await office.create("Plan", { chloe: "manager", "#design": "read" }, folder);
    await office.must("hanako", "POST", `/doc/share/requests/${id}`, { role: "read" });
    const dialog = await office.open(t, "alice", id);
    await dialog.button("Approve the request of 山田花子").click();
    await dialog.shows("山田花子 | Can view");
    await dialog.add("new@example.org", "Invite");
    await dialog.button("Invite").click();
    await dialog.button("Copy").waitFor();

    await dialog.add("bob", "Bob");
    await dialog.role("Bob").selectOption("Can edit");
    await dialog.button("Remove Chloé").click();
    await dialog.shows("Chloé | Keeps “Can view” · In Design");
    await dialog.root.getByRole("switch").uncheck();
    await dialog.previewed();
    await dialog.foretells("Loses access: Pat O'Dell");
    const { token } = (await dialog.events()).find((event) => event.token);
    await office.must("sam1", "POST", "/sharekit/invitations/accept", { token });
    await dialog.button("Save").click();
    await dialog.notice.getByText("Sam Lee was given “Can view”").waitFor();
    await dialog.save();
    const held = ["bob", "chloe", "pat", "hanako", "sam1"].map((user) => office.holds(user, id));
    assert.deepEqual(await Promise.all(held), ["get update", "get", "", "get", "get"]);

    await dialog.element.evaluate((element, ids) => element.open(ids), [folder, id]);
    await dialog.add("dev", "Dev");
    await dialog.button("Share all").click();
    await dialog.root.locator(".result", { hasText: "2 of 2" }).waitFor();
    assert.equal(await office.holds("dev", folder), "get");
  });
}
