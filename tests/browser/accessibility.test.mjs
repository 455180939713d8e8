import assert from "node:assert/strict";
import { after, test } from "node:test";

import axe from "axe-core";

import { launch } from "./browser.mjs";
import { Office } from "./office.mjs";
import { eachScreen } from "./screens.mjs";

const browser = await launch();
const office = await Office.start(browser);
after(() => Promise.all([browser.close(), office.stop()]));

/** What axe finds wrong, as `rule: element`. */
async function violations({ page, element }) {
  if (await page.evaluate(() => !window.axe)) await page.evaluate(axe.source);
  const { violations, passes } = await element.evaluate((root) =>
    window.axe.run(root, { preload: false, rules: { "target-size": { enabled: true } } }),
  );
  assert.ok(
    passes.some(({ id }) => id === "color-contrast"),
    "axe saw nothing of the dialog",
  );
  return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
}

const looks = {
  light: { viewport: { width: 1040, height: 900 } },
  "dark on a phone": { viewport: { width: 360, height: 740 }, colorScheme: "dark" },
};
for (const [name, look] of Object.entries(looks)) {
  test(`axe finds nothing on any screen, in ${name}`, async (t) => {
    const found = [];
    await eachScreen(t, office, look, async (screen, dialog) => {
      found.push(...(await violations(dialog)).map((violation) => `${screen}: ${violation}`));
    });
    assert.deepEqual(found, []);
  });
}
