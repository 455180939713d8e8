// Walks through every screen of the dialog, for the accessibility check and for pictures.

import { JANUARY } from "./office.mjs";

/** Calls `look(name, dialog)` on each. `options` are the browser's. */
export async function eachScreen(t, office, options, look) {
  const folder = await office.create("Spring launch", { "#design": "read", bob: "manager" });
  await office.must("alice", "POST", `/doc/share/links/${folder}`, { role: "read" });
  const id = await office.create("Plan", { chloe: "manager", dev: ["read", JANUARY] }, folder);
  const request = { role: "contrib", message: "I’m writing the announcement." };
  await office.must("pat", "POST", `/doc/share/requests/${id}`, request);

  const dialog = await office.open(t, "alice", id, { ...options, folders: [] });
  const reopen = (ids) => dialog.element.evaluate((element, ids) => element.open(ids), ids);
  await look("start", dialog);
  await dialog.search.fill("sam");
  await dialog.root.getByRole("listbox").waitFor();
  await look("search", dialog);
  await dialog.add("new@example.org", "Invite");
  await look("invite", dialog);
  await dialog.button("Invite").click();
  await dialog.button("Create link").click();
  await dialog.root.getByLabel("Address of the new link").waitFor();
  await look("link", dialog);

  await dialog.button("Decline the request of Pat O'Dell").click();
  await dialog.root.getByText("Declined").waitFor();
  await reopen(id);
  await dialog.button("Check access").click();
  await dialog.button("Explain the access of Dev").click();
  await dialog.root.getByText("Shared with them").waitFor();
  await look("check", dialog);
  await dialog.button("Back to sharing").click();
  await dialog.button("Transfer ownership").click();
  await dialog.root.getByLabel("New owner").selectOption("Dev");
  await dialog.root.getByLabel("Your access afterwards").selectOption("No access");
  await dialog.foretells("You will still");
  await look("transfer", dialog);
  await dialog.button("Transfer ownership").click();

  await dialog.button("Remove Chloé").click();
  await dialog.button("Set an end date for Dev").click();
  await dialog.add("anyone", "Anyone");
  await dialog.foretells("without signing in");
  await look("edited", dialog);
  await office.grant(id, "dev", ["contrib", JANUARY]);
  await dialog.button("Save").click();
  await dialog.notice.getByText("Dev went from").waitFor();
  await look("conflict", dialog);

  await reopen([folder, id]);
  await dialog.add("des", "Design");
  await look("many", dialog);

  const manager = await office.open(t, "bob", id, { ...options, folders: [] });
  await manager.button("Move…").click();
  await manager.root.locator(".move select").selectOption("No folder");
  await manager.foretells("You will lose");
  await look("move", manager);
  const reader = await office.open(t, "dev", id, options);
  await look("reader", reader);
  await reader.button("Request more access").click();
  await look("more", reader);
  await look("ask", await office.open(t, "hanako", id, options));
}
