// Headless Chromium, and a user at the served demo.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { setTimeout } from "node:timers/promises";

import { chromium } from "playwright-core";

import { built, listen } from "../support/processes.mjs";
import { request } from "../support/service.mjs";

export function launch() {
  const folders = process.env.PATH.split(delimiter);
  const executablePath = ["chromium", "chromium-browser", "google-chrome"]
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find(existsSync);
  if (!executablePath) throw new Error("no Chromium on the PATH: use tests/run js");
  return chromium.launch({ executablePath });
}

/** A page that fails its test on any script error or breach of its content security policy. */
export async function openPage(t, browser, url, options = {}) {
  const settings = { timezoneId: "Europe/Paris", reducedMotion: "reduce", ...options };
  const context = await browser.newContext(settings);
  const [page, faults] = [await context.newPage(), []];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (line) => line.text().includes("Content Security") && faults.push(line.text()),
  );
  t.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(url);
  return page;
}

/** Reads and works the share dialog as a user would, by what it shows. */
export class Dialog {
  constructor(page) {
    this.page = page;
    this.root = page.getByRole("dialog");
    this.search = this.root.locator("input[role=combobox]");
    this.notice = this.root.getByRole("alert");
    this.outcome = this.root.locator(".outcome");
  }

  button(name) {
    return this.root.getByRole("button", { name, exact: true });
  }

  role(name) {
    return this.root.getByLabel(`Role of ${name}`);
  }

  async ready() {
    await this.root.locator("footer").waitFor();
    return this;
  }

  async add(typed, name) {
    await this.search.fill(typed);
    await this.root.getByRole("listbox").getByRole("option", { name }).click();
  }

  async save() {
    await this.previewed();
    await this.button("Save").click();
    await this.root.waitFor({ state: "hidden" });
  }

  /** Waits until a section has a row that reads so. */
  async shows(row, section) {
    const deadline = Date.now() + 60_000;
    while (!(await this.rows(section)).includes(row) && Date.now() < deadline) await setTimeout(50);
    const rows = await this.rows(section);
    assert.ok(rows.includes(row), `no row “${row}” in:\n${rows.join("\n")}`);
  }

  /** Waits for the preview of the edits so far. */
  async previewed() {
    await this.root.locator(".outcome[aria-busy=false]").waitFor({ state: "attached" });
  }

  /** The sentences about what a change would do, once there is one like this. */
  async foretells(text) {
    await this.outcome.getByText(text).waitFor();
    return this.outcome.locator("p").allTextContents();
  }

  /** A section's rows, as `name | detail | role`. */
  rows(section = "People with access") {
    const rows = this.root.getByRole("region", { name: section }).getByRole("listitem");
    return rows.evaluateAll((items) =>
      items.map((item) =>
        [".name", ".detail", ".fixed, option:checked"]
          .map((part) => item.querySelector(part)?.textContent)
          .filter(Boolean)
          .join(" | "),
      ),
    );
  }
}

/** The ids of the demo's sample documents. */
export const [GUIDE, BUDGET, FOLDER, RELEASE, PLAN] = ["1", "2", "3", "4", "5"];

/** A demo of its own, open in a page as Alice. */
export async function openDemo(t, browser, options) {
  const server = await listen(built("sharekit"), ["demo", "--serve", "--port", "0"]);
  t.after(() => server.stop());
  const page = await openPage(t, browser, server.url, options);
  const settled = () => page.locator("main[aria-busy=false]").waitFor();
  await settled();
  return {
    page,
    url: server.url,
    call: (user, method, path, body) =>
      request(method, `${server.url}/document${path}`, { "demo-account": user }, body),
    async become(name) {
      await page.getByLabel("Signed in as").selectOption({ label: name });
      await settled();
    },
    async share(title) {
      await page.getByRole("button", { name: `: ${title}` }).click();
      return new Dialog(page).ready();
    },
    async visit(id) {
      await page.goto(`${server.url}/#id=${id}`);
    },
    listed: (section) =>
      page.getByRole("region", { name: section }).getByRole("link").allTextContents(),
  };
}
