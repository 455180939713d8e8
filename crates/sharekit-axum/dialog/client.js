// The server's routes for one resource, and the shapes that they answer with.

/**
 * @typedef {{userId?: string, groupId?: string, name: string}} Member
 * @typedef {Member & {actions: string[], expires: string | null}} Share
 * @typedef {{id: string, title: string | null}} Folder
 * @typedef {Share & {owner: boolean, from: Folder | null, fromType?: string,
 *   always?: boolean}} Inherited
 * @typedef {{name: string, actions: string[], grantable: boolean, until: string | null,
 *   linkable: boolean}} Role
 * @typedef {{role: string, actions: string[]}} RoleGap
 * @typedef {{id: string, role: string, created: string, expires: string | null}} Link
 * @typedef {{title: string | null, caller: string, mayShare: boolean, mayExplain: boolean,
 *   owner: Member | null, roles: Role[], shares: Share[], inherited: Inherited[],
 *   parent: Folder | null, inherits: boolean, links: Link[], openTo: string[],
 *   visibility: string | null, roleGaps: RoleGap[], version: string, tenant?: string,
 *   closed?: boolean, parentTypes?: string[], ownerLacksRights?: boolean}} Access
 * @typedef {Share & {owner: boolean}} Holder
 * @typedef {{via: string, groups?: string[], inherited: boolean, from: string | null,
 *   fromType?: string, expires: string | null}} Route
 * @typedef {{action: string, routes: Route[], groupNames: Record<string, string>}} Explanation
 * @typedef {{id: string, name: string}} Bookmark
 * @typedef {HeadersInit | (() => HeadersInit | Promise<HeadersInit>)} HeaderSource
 */

/** A refusal, with the problem document's code, or `network`. */
export class Problem extends Error {
  /** @param {string} code @param {string} [detail] */
  constructor(code, detail) {
    super(detail);
    this.code = code;
  }
}

export class Client {
  #base;
  #type;
  #id;
  #headers;

  /** @param {URL} base @param {string} type @param {string} id @param {HeaderSource} headers */
  constructor(base, type, id, headers) {
    this.resource = id;
    this.#base = base;
    this.#type = encodeURIComponent(type);
    this.#id = encodeURIComponent(id);
    this.#headers = headers;
  }

  /** @returns {Promise<Access>} */
  access() {
    return this.#send("GET", this.#route("access"));
  }

  /** @param {Share[]} shares @param {string} version */
  replace(shares, version) {
    return this.#send("PUT", this.#route("access"), { shares }, version);
  }

  /** @param {string} userId */
  leave(userId) {
    return this.#send("DELETE", `${this.#route("access")}?${new URLSearchParams({ userId })}`);
  }

  /** @param {boolean} inherits */
  setInherits(inherits) {
    return this.#send("PUT", this.#route("inherits"), { inherits });
  }

  /** @param {string | null} parent */
  move(parent) {
    return this.#send("PUT", this.#route("parent"), { parent });
  }

  /** @param {string} from @param {string} to @param {string | null} keep */
  transferAll(from, to, keep) {
    return this.#send("POST", `${this.#type}/share/transfer`, { from, to, keep });
  }

  /** @param {string} to @param {string | null} keep */
  transfer(to, keep) {
    return this.#send("PUT", this.#route("owner"), { to, keep });
  }

  /** @param {RoleGap} gap @param {boolean} dryRun @returns {Promise<number>} How many resources. */
  async extendRole(gap, dryRun) {
    return (await this.#send("POST", `${this.#type}/rights/extend`, { ...gap, dryRun })).resources;
  }

  /** A page of who has access, with groups as their users. `after` is an earlier page's `next`.
   * @param {string | null} after @returns {Promise<{holders: Holder[], next: string | null}>} */
  async who(after) {
    const query = new URLSearchParams({ expand: "true", limit: "100", after: after ?? "" });
    const response = await this.#request("GET", `${this.#route("who")}?${query}`);
    /** @type {(Omit<Holder, "name"> & {name: string | null})[]} */
    const page = await answerOf(response);
    const [, nextQuery] = response.headers.get("Link")?.match(/\?([^>]*)>/) ?? [];
    return {
      holders: page.map((one) => ({ ...one, name: one.name ?? one.userId ?? one.groupId ?? "" })),
      next: new URLSearchParams(nextQuery).get("after"),
    };
  }

  /** @param {string} user @param {string} action @returns {Promise<Explanation>} */
  explain(user, action) {
    return this.#send("GET", `${this.#route("explain")}?${new URLSearchParams({ user, action })}`);
  }

  /** @param {string} search @returns {Promise<Member[]>} */
  search(search) {
    return this.#send("GET", `${this.#route("recipients")}?${new URLSearchParams({ search })}`);
  }

  /** @param {string} role @param {string | null} expires @returns {Promise<Link & {token: string}>} */
  createLink(role, expires) {
    return this.#send("POST", this.#route("links"), { role, expires });
  }

  /** @param {string} id */
  revokeLink(id) {
    return this.#send("DELETE", `${this.#route("links")}/${encodeURIComponent(id)}`);
  }

  /** An application need not mount the bookmark routes. @returns {Promise<Bookmark[]>} */
  async bookmarks() {
    const found = await this.#send("GET", "directory/sharebookmark/all").catch(() => []);
    return Array.isArray(found) ? found : [];
  }

  /** @param {string} id @returns {Promise<Member[]>} */
  async bookmarkMembers(id) {
    /** @type {{users: {id: string, displayName: string}[], groups: Bookmark[]}} */
    const list = await this.#send("GET", `directory/sharebookmark/${encodeURIComponent(id)}`);
    return [
      ...list.users.map((user) => ({ userId: user.id, name: user.displayName })),
      ...list.groups.map((group) => ({ groupId: group.id, name: group.name })),
    ];
  }

  /** @param {string} name */
  #route(name) {
    return `${this.#type}/share/${name}/${this.#id}`;
  }

  /** @param {string} method @param {string} path @param {object} [body] @param {string} [version] */
  async #send(method, path, body, version) {
    return answerOf(await this.#request(method, path, body, version));
  }

  /** @param {string} method @param {string} path @param {object} [body] @param {string} [version] */
  async #request(method, path, body, version) {
    const source = this.#headers;
    const headers = new Headers(typeof source === "function" ? await source() : source);
    if (body) headers.set("Content-Type", "application/json");
    if (version) headers.set("If-Match", `"${version}"`);
    // A server that takes tokens from any site refuses requests that offer cookies.
    const credentials = headers.has("Authorization") ? "same-origin" : "include";
    /** @type {RequestInit} */
    const request = { method, headers, credentials, body: JSON.stringify(body) };
    return fetch(new URL(path, this.#base), request).catch(() => {
      throw new Problem("network");
    });
  }
}

/** @param {Response} response */
async function answerOf(response) {
  if (response.status === 204) return null;
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  throw new Problem(answer?.code ?? "internal", answer?.detail);
}
