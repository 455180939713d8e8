// The user's unsaved edits. They are kept by member, apart from what the server has, so that they
// can be laid over a newer version of it.

/** @import {Access, Member, Role, Share} from "./client.js" */
/** @typedef {Share & {added?: boolean, removed?: boolean}} Row */

/** Users and groups never mix, even with the same id. @param {Member} member */
export function keyOf(member) {
  return member.userId === undefined ? `group:${member.groupId}` : `user:${member.userId}`;
}

/** An end in milliseconds; `Infinity` for none. @param {string | null} expires */
export function endOf(expires) {
  return expires === null ? Infinity : Date.parse(expires);
}

/** @param {number} end */
export function expiresAt(end) {
  return end === Infinity ? null : new Date(end).toISOString();
}

/** @param {Row[]} rows */
function fingerprint(rows) {
  const kept = rows.filter((row) => !row.removed);
  return JSON.stringify(kept.map((row) => [endOf(row.expires), row.actions.toSorted()]));
}

/** @param {Share[]} shares */
function byMember(shares) {
  /** @type {Map<string, Row[]>} */
  const members = new Map();
  for (const share of shares.toSorted((one, other) => one.name.localeCompare(other.name))) {
    members.set(keyOf(share), [...(members.get(keyOf(share)) ?? []), share]);
  }
  return members;
}

export class Draft {
  #saved;
  /** @type {Map<string, Row[]>} */
  #edits = new Map();
  /** @type {boolean | undefined} */
  #inherits;

  /** @param {Access} access */
  constructor(access) {
    this.access = access;
    this.#saved = byMember(access.shares);
  }

  /** Keeps the edits over what the server has now, and returns whose shares differ there.
   * @param {Access} access */
  rebase(access) {
    const [before, after] = [this.#saved, byMember(access.shares)];
    this.access = access;
    this.#saved = after;
    const differs = (/** @type {string} */ key) =>
      fingerprint(before.get(key) ?? []) !== fingerprint(after.get(key) ?? []);
    return [...new Map([...before, ...after])]
      .filter(([key]) => differs(key))
      .map(([, [row]]) => row);
  }

  /** Each member's rows, newcomers first. A member can have a permanent row and time-limited ones. */
  get members() {
    const newcomers = [...this.#edits].filter(([key]) => !this.#saved.has(key)).reverse();
    return new Map([...newcomers, ...this.#saved, ...this.#edits]);
  }

  /** What to save. @returns {Share[]} */
  get shares() {
    const rows = [...this.members.values()].flat().filter((row) => !row.removed);
    return rows.map(({ userId, groupId, name, actions, expires }) => {
      return { userId, groupId, name, actions, expires };
    });
  }

  get inherits() {
    return this.#inherits ?? this.access.inherits;
  }

  set inherits(inherits) {
    this.#inherits = inherits === this.access.inherits ? undefined : inherits;
  }

  get sharesChanged() {
    return [...this.#edits.keys()].some((key) => this.isEdited(key));
  }

  get changed() {
    return this.sharesChanged || this.inherits !== this.access.inherits;
  }

  /** @param {string} key */
  isEdited(key) {
    const rows = this.#edits.get(key);
    return rows !== undefined && fingerprint(rows) !== fingerprint(this.#saved.get(key) ?? []);
  }

  /** Whether the member is the owner, or has a share that stays. @param {Member} member */
  has(member) {
    const { owner } = this.access;
    const stays = this.#rows(keyOf(member)).some((row) => !row.removed);
    return stays || (owner !== null && keyOf(owner) === keyOf(member));
  }

  /** Gives a newcomer the least role that the user can grant. @param {Member} member */
  add(member) {
    const role = this.access.roles.find((role) => role.grantable);
    if (!role || this.has(member)) return;
    const row = { ...member, actions: role.actions, expires: role.until, added: true };
    this.#edits.set(keyOf(member), [row]);
  }

  /** Changes a row, and brings its end forward to the latest that the user can give.
   * @param {string} key @param {number} index @param {Partial<Row>} change */
  edit(key, index, change) {
    const row = { ...this.#rows(key)[index], ...change };
    const latest = this.latestEnd(key, row.actions);
    if (latest > 0 && endOf(row.expires) > latest) row.expires = expiresAt(latest);
    const rows = this.#rows(key).with(index, row);
    this.#edits.set(key, rows);
    // An edit that was taken back must not override someone else's later one.
    if (!this.isEdited(key)) this.#edits.delete(key);
    return row;
  }

  /** Until when a member can be left with these actions: as long as they hold each already, or
   * the user can grant it. 0 if they cannot.
   * @param {string} key @param {string[]} actions */
  latestEnd(key, actions) {
    const grantable = this.access.roles.filter((role) => role.grantable);
    const sources = [
      ...grantable.map((role) => ({ actions: role.actions, expires: role.until })),
      ...(this.#saved.get(key) ?? []),
    ];
    const latest = (/** @type {string} */ action) => {
      const having = sources.filter((source) => source.actions.includes(action));
      return Math.max(0, ...having.map((source) => endOf(source.expires)));
    };
    return Math.min(...actions.map(latest));
  }

  /** @param {string} key */
  #rows(key) {
    return this.#edits.get(key) ?? this.#saved.get(key) ?? [];
  }
}

/** Whether `actions` has all of a role's. @param {string[]} actions @param {Role} role */
export function holds(actions, role) {
  return role.actions.every((action) => actions.includes(action));
}
