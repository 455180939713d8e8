// The server's routes for one resource. A read has a time limit; `View.store` watches a write.

/** @import {Access, Bookmark, Change, Explanation, Holder, Invitation, Link, Member, Preview,
 *   RoleGap} from "./shapes.js" */
/** @import {HeaderSource} from "./transport.js" */
import { inTime, send } from "./transport.js";

export class Client {
  #base;
  #type;
  #headers;

  /** @param {URL} base @param {string} type @param {string} id @param {HeaderSource} headers */
  constructor(base, type, id, headers) {
    this.resource = id;
    this.#base = base;
    this.#type = encodeURIComponent(type);
    this.#headers = headers;
  }

  /** @returns {Promise<Access>} */
  access() {
    return this.#get(this.#route("access"));
  }

  /** @param {Change} change @param {string} [version] @returns {Promise<Preview>} */
  preview(change, version) {
    return inTime(this.#send("POST", this.#route("preview"), change, version));
  }

  /** @param {Change} change @param {string} [version] @returns {Promise<Preview>} */
  edit(change, version) {
    return this.#send("POST", this.#route("edit"), change, version);
  }

  /** @param {{from: string, to: string, keep: string | null, dryRun?: boolean}} succession
   * @returns {Promise<{transferred: number}>} */
  transferAll(succession) {
    return this.#send("POST", `${this.#type}/share/transfer`, succession);
  }

  /** @param {RoleGap} gap @param {boolean} dryRun @returns {Promise<{resources: number}>} */
  extendRole(gap, dryRun) {
    return this.#send("POST", `${this.#type}/rights/extend`, { ...gap, dryRun });
  }

  /** @param {object} share With its `ids`. @returns {Promise<{changed: string[]}>} */
  shareMany(share) {
    return this.#send("POST", `${this.#type}/share/many`, share);
  }

  /** @param {object} member With the `ids`. @returns {Promise<{changed: string[]}>} */
  unshareMany(member) {
    return this.#send("POST", `${this.#type}/share/many/remove`, member);
  }

  /** A page of who has access, with groups as their users. `after` is an earlier page's `next`.
   * @param {string | null} after @returns {Promise<{holders: Holder[], next: string | null}>} */
  async who(after) {
    const query = { expand: "true", summary: "true", limit: "100", after: after ?? "" };
    const url = new URL(`${this.#route("who")}?${new URLSearchParams(query)}`, this.#base);
    const { answer, headers } = await inTime(send(this.#headers, "GET", url));
    /** @type {(Omit<Holder, "name"> & {name: string | null})[]} */
    const page = answer;
    const [, nextQuery] = headers.get("Link")?.match(/\?([^>]*)>/) ?? [];
    return {
      holders: page.map((one) => ({ ...one, name: one.name ?? one.userId ?? one.groupId ?? "" })),
      next: new URLSearchParams(nextQuery).get("after"),
    };
  }

  /** @param {string} user @returns {Promise<Explanation>} */
  explain(user) {
    return this.#get(`${this.#route("explain")}?${new URLSearchParams({ user })}`);
  }

  /** @param {string} search @returns {Promise<Member[]>} */
  search(search) {
    return this.#get(`${this.#route("recipients")}?${new URLSearchParams({ search })}`);
  }

  /** @param {string} role @param {string | null} expires @returns {Promise<Link & {token: string}>} */
  createLink(role, expires) {
    return this.#send("POST", this.#route("links"), { role, expires });
  }

  /** @param {string} id */
  revokeLink(id) {
    return this.#send("DELETE", this.#route("links", id));
  }

  /** @param {string} email @param {string} role @param {string | null} expires
   * @returns {Promise<Invitation & {token: string, sent: boolean}>} */
  invite(email, role, expires) {
    return this.#send("POST", this.#route("invitations"), { email, role, expires });
  }

  /** @param {string} id */
  withdrawInvitation(id) {
    return this.#send("DELETE", this.#route("invitations", id));
  }

  /** The roles that can be asked for. Failing to learn them only hides the offer.
   * @returns {Promise<string[]>} */
  async requestableRoles() {
    return (await this.#get(`${this.#type}/share/requests`).catch(() => null))?.roles ?? [];
  }

  /** @param {string} role @param {string | null} message */
  requestAccess(role, message) {
    return this.#send("POST", this.#route("requests"), { role, message });
  }

  withdrawRequest() {
    return this.#send("DELETE", this.#route("requests"));
  }

  /** @param {string} user @param {string} role @param {string | null} expires */
  approve(user, role, expires) {
    return this.#send("POST", this.#route("requests", user, "approve"), { role, expires });
  }

  /** @param {string} user */
  decline(user) {
    return this.#send("POST", this.#route("requests", user, "decline"));
  }

  /** An application need not mount the bookmark routes. @returns {Promise<Bookmark[]>} */
  async bookmarks() {
    const found = await this.#get("directory/sharebookmark/all").catch(() => []);
    return Array.isArray(found) ? found : [];
  }

  /** @param {string} id @returns {Promise<Member[]>} */
  async bookmarkMembers(id) {
    /** @type {{users: {id: string, displayName: string}[], groups: Bookmark[]}} */
    const list = await this.#get(`directory/sharebookmark/${encodeURIComponent(id)}`);
    return [
      ...list.users.map((user) => ({ userId: user.id, name: user.displayName })),
      ...list.groups.map((group) => ({ groupId: group.id, name: group.name })),
    ];
  }

  /** @param {string} name @param {string[]} rest */
  #route(name, ...rest) {
    return `${this.#type}/share/${name}/${[this.resource, ...rest].map(encodeURIComponent).join("/")}`;
  }

  /** @param {string} path */
  #get(path) {
    return inTime(this.#send("GET", path));
  }

  /** @param {string} method @param {string} path @param {object} [body] @param {string} [version] */
  async #send(method, path, body, version) {
    return (await send(this.#headers, method, new URL(path, this.#base), body, version)).answer;
  }
}
