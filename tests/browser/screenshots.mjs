// Takes the pictures of the dialog: `node tests/browser/screenshots.mjs FOLDER`, with SHAREKIT_BIN
// set. `dialog.png` is the README's; the others are for looking at after a change of style.

import { join } from "node:path";

import { PLAN, launch, openDemo } from "./browser.mjs";
import { Office } from "./office.mjs";
import { eachScreen } from "./screens.mjs";

const looks = {
  light: { viewport: { width: 1040, height: 900 } },
  dark: { viewport: { width: 1040, height: 900 }, colorScheme: "dark" },
  phone: { viewport: { width: 360, height: 740 }, deviceScaleFactor: 2, isMobile: true },
};
const [browser, endings] = [await launch(), []];
const run = { after: (end) => endings.push(end) };

try {
  const alone = await openDemo(run, browser, {
    viewport: { width: 640, height: 744 },
    deviceScaleFactor: 1.5,
    bypassCSP: true,
  });
  await alone.call("alice", "POST", `/share/links/${PLAN}`, { role: "read" });
  await alone.visit(PLAN);
  await alone.share("Launch plan");
  const style = `body > :not(sharekit-dialog) { visibility: hidden }
    sharekit-dialog { --sharekit-font: Inter, system-ui }
    sharekit-dialog::part(dialog)::backdrop { background: #e4e6f5 }`;
  await alone.page.addStyleTag({ content: style });
  await alone.page.screenshot({ path: join(process.argv[2], "dialog.png") });

  const office = await Office.start(browser);
  run.after(() => office.stop());
  for (const [name, look] of Object.entries(looks)) {
    await eachScreen(run, office, look, (screen, { page }) =>
      page.screenshot({ path: join(process.argv[2], `${name}-${screen}.png`) }),
    );
  }
} finally {
  for (const end of endings.reverse()) await end();
  await browser.close();
}
