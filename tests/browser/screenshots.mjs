// Takes the pictures of the dialog: `node tests/browser/screenshots.mjs FOLDER`, with SHAREKIT_BIN
// set. `dialog.png` is the README's; the others are for looking at after a change of style.

import { join } from "node:path";

import { PLAN, launch, openDemo } from "./browser.mjs";

const looks = {
  light: { viewport: { width: 1040, height: 900 } },
  dark: { viewport: { width: 1040, height: 900 }, colorScheme: "dark" },
  phone: { viewport: { width: 360, height: 740 }, deviceScaleFactor: 2, isMobile: true },
};
const [browser, endings] = [await launch(), []];
const start = (look) => openDemo({ after: (end) => endings.push(end) }, browser, look);

async function sharePlan(demo) {
  await demo.call("alice", "POST", `/share/links/${PLAN}`, { role: "read" });
  await demo.visit(PLAN);
  return demo.share("Launch plan");
}

try {
  const alone = await start({
    viewport: { width: 640, height: 744 },
    deviceScaleFactor: 1.5,
    bypassCSP: true,
  });
  await sharePlan(alone);
  const style = `body > :not(sharekit-dialog) { visibility: hidden }
    sharekit-dialog::part(dialog)::backdrop { background: #e4e6f5 }`;
  await alone.page.addStyleTag({ content: style });
  await alone.page.screenshot({ path: join(process.argv[2], "dialog.png") });

  for (const [name, look] of Object.entries(looks)) {
    const demo = await start(look);
    const take = (ending) => demo.page.screenshot({ path: join(process.argv[2], name + ending) });
    await take("-home.png");
    const dialog = await sharePlan(demo);
    await take(".png");
    await dialog.button("Check access").click();
    await dialog.button("Explain the access of Chloé Dubois").click();
    await dialog.root.getByText("Shared with them").waitFor();
    await take("-check.png");
    await dialog.button("Back to sharing").click();
    await dialog.button("Transfer ownership").click();
    await take("-transfer.png");
    await dialog.button("Transfer ownership").click();
    await dialog.search.fill("d");
    await dialog.root.getByRole("listbox").waitFor();
    await take("-search.png");
    await dialog.add("emma", "Emma");
    await dialog.button("Remove Design team").click();
    await dialog.button("Set an end date for Bob Okafor").click();
    await demo.page.keyboard.press("Escape");
    await take("-edited.png");
    await dialog.button("Create link").click();
    await dialog.button("Copy").waitFor();
    await take("-link.png");
  }
} finally {
  for (const end of endings.reverse()) await end();
  await browser.close();
}
