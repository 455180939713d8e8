// A server with a few people, and a bare page around its dialog. Tests share one, and each makes
// its own documents.

import assert from "node:assert/strict";

import { Service } from "../support/service.mjs";
import { Dialog, openPage } from "./browser.mjs";

const CONFIG = `[resources.doc]
  parent = true
  access_requests = true
  roles.read = { actions = ["get"] }
  roles.contrib = { actions = ["update"], requires = ["read"] }
  roles.manager = { actions = ["delete", "share"], requires = ["contrib"] }`;

const people = {
  alice: "Alice",
  bob: "Bob",
  chloe: "Chloé",
  dev: "Dev",
  sam1: "Sam Lee",
  sam2: "Sam Lee",
  pat: "Pat O'Dell",
  hanako: "山田花子",
};
const records = [
  ...Object.entries(people).map(([id, username]) => ({ user: { id, username } })),
  { group: { id: "design", name: "Design", members: [{ userId: "chloe" }, { userId: "dev" }] } },
];

const PAGE = `<!doctype html><html lang="en"><meta charset="utf-8"><title>Office</title>
  <meta name="viewport" content="width=device-width">
  <script type="module" src="/sharekit/share-dialog.js"></script>
  <sharekit-dialog type="doc" invite-url="/welcome"></sharekit-dialog>`;

export const JANUARY = "2090-01-31T12:00:00Z";

export class Office {
  #tokens = new Map();

  static async start(browser, backend = "sqlite", config = CONFIG) {
    const service = await Service.start(backend, { config, records });
    return Object.assign(new Office(), { browser, service });
  }

  stop() {
    return this.service.stop();
  }

  token(user) {
    if (user && !this.#tokens.has(user)) this.#tokens.set(user, this.service.token(user));
    return this.#tokens.get(user);
  }

  /** A request that must succeed. */
  async must(user, method, path, body) {
    const answer = await this.service.request(await this.token(user), method, path, body);
    assert.ok(answer.status < 300, JSON.stringify(answer.body));
    return answer.body;
  }

  /** A document of Alice's. `shares` gives a role, or `[role, end]`, to each user, or `#group`. */
  async create(title, shares = {}, parent = undefined) {
    const { id } = await this.must("alice", "POST", parent ? `/doc?parent=${parent}` : "/doc", {
      title,
    });
    for (const [member, share] of Object.entries(shares)) await this.grant(id, member, share);
    return id;
  }

  grant(id, member, share) {
    const [role, expires] = [share].flat();
    const who = member.startsWith("#") ? { groupId: member.slice(1) } : { userId: member };
    return this.must("alice", "POST", `/doc/share/access/${id}`, {
      ...who,
      roles: [role],
      expires,
    });
  }

  access(id, user = "alice") {
    return this.must(user, "GET", `/doc/share/access/${id}`);
  }

  /** The methods that someone holds, in the roles' order; `null` is a visitor. */
  async holds(user, id) {
    const { body } = await this.service.request(await this.token(user), "GET", `/doc/${id}`);
    const methods = ["get", "update", "delete", "share"];
    return methods.filter((method) => body.actions?.includes(`doc|${method}`)).join(" ");
  }

  /** When someone stops holding an action: `null` for never, and `undefined` if they don't hold it. */
  async end(user, id, action) {
    const why = await this.must(user, "GET", `/doc/share/explain/${id}?action=${action}`);
    const ends = why.routes.map((route) => route.expires);
    return ends.includes(null) ? null : ends.sort().at(-1);
  }

  /** The dialog for one id or several. Its `events()` are those that the page has had. */
  async open(t, user, id, { folders = null, ...options } = {}) {
    const page = await openPage(t, this.browser, "about:blank", options);
    const headers = { "content-security-policy": "default-src 'self'" };
    await page.route("**/page", (route) =>
      route.fulfill({ contentType: "text/html", headers, body: PAGE }),
    );
    await page.goto(`${this.service.url}/page`);
    const setUp = (element, { token, id, folders }) => {
      window.events = [];
      for (const name of ["sharekit-change", "sharekit-invite"]) {
        element.addEventListener(name, ({ detail }) => window.events.push({ name, ...detail }));
      }
      element.headers = { Authorization: `Bearer ${token}` };
      element.folders = folders && (() => folders);
      return element.open(id);
    };
    const element = page.locator("sharekit-dialog");
    await element.evaluate(setUp, { token: await this.token(user), id, folders });
    const events = () => page.evaluate(() => window.events);
    return Object.assign(await new Dialog(page).ready(), { element, events });
  }
}

/** The requests that change something, from now on, as `METHOD route`. */
export function writesOf({ page }) {
  const writes = [];
  page.on("request", (request) => {
    const [, route] = new URL(request.url()).pathname.match(/^\/doc\/share\/(\w+)/) ?? [];
    if (request.method() !== "GET" && route !== "preview")
      writes.push(`${request.method()} ${route}`);
  });
  return writes;
}

export function deferred() {
  let resolve;
  return { promise: new Promise((given) => (resolve = given)), resolve };
}
