// The user's unsaved edits. Each is one field of one row, kept apart from what the server has, so
// that only what the user touched is laid over a newer version of it.

/** @import {Access, Change, Member, Role, Share} from "./shapes.js" */
/** @typedef {{actions?: string[], expires?: string | null, removed?: boolean}} Edit */
/**
 * @typedef {object} Entry A member can have a permanent share and time-limited ones: an entry each.
 * @property {string} id Stays the same through reloads.
 * @property {Share} base What the server has or, for a newcomer, what they start with.
 * @property {boolean} added
 * @property {Edit} edit
 */
/** @typedef {Share & {id: string, added: boolean, removed: boolean, base: Share}} Row */
/** @typedef {{member: Member, before: Share[], after: Share[]}} Difference */

/** Users and groups never mix, even with the same id. @param {{userId?: string, groupId?: string}} member */
export function keyOf(member) {
  return member.userId === undefined ? `group:${member.groupId}` : `user:${member.userId}`;
}

/** @param {Member} member */
export function idOf({ userId, groupId }) {
  return { userId, groupId };
}

/** An end in milliseconds; `Infinity` for none. @param {string | null} expires */
export function endOf(expires) {
  return expires === null ? Infinity : Date.parse(expires);
}

/** @param {number} end */
export function expiresAt(end) {
  return end === Infinity ? null : new Date(end).toISOString();
}

/** Whether `actions` has all of a role's. @param {string[]} actions @param {Role} role */
export function holds(actions, role) {
  return role.actions.every((action) => actions.includes(action));
}

/** Each action with its latest end, however the shares are split.
 * @param {{actions: string[], expires: string | null}[]} shares */
export function fingerprint(shares) {
  /** @type {Map<string, number>} */
  const ends = new Map();
  for (const { actions, expires } of shares) {
    for (const action of actions) ends.set(action, Math.max(ends.get(action) ?? 0, endOf(expires)));
  }
  return JSON.stringify([...ends].sort());
}

/** @param {string[]} one @param {string[]} other */
function same(one, other) {
  return one.length === other.length && one.every((action) => other.includes(action));
}

/** @param {Share[]} shares */
function byMember(shares) {
  /** @type {Map<string, Share[]>} */
  const members = new Map();
  for (const share of shares.toSorted((one, other) => one.name.localeCompare(other.name))) {
    members.set(keyOf(share), [...(members.get(keyOf(share)) ?? []), share]);
  }
  return members;
}

/** The server keeps one end for each action, so an editor until May who reads until June has a share
 * with no `get`. This makes it the whole role again.
 * @param {Share[]} shares One member's. @param {Role[]} roles */
function completed(shares, roles) {
  const leastFirst = roles.toSorted((one, other) => one.actions.length - other.actions.length);
  return shares.map((share) => {
    const lasting = shares.filter((other) => endOf(other.expires) >= endOf(share.expires));
    const held = lasting.flatMap((other) => other.actions);
    const whole = leastFirst.find(
      (role) => holds(held, role) && share.actions.every((it) => role.actions.includes(it)),
    );
    return whole ? { ...share, actions: whole.actions } : share;
  });
}

/** Whose shares are not the same in both. @param {Share[]} one @param {Share[]} other
 * @returns {Difference[]} */
export function differences(one, other) {
  const [earlier, later] = [byMember(one), byMember(other)];
  return [...new Map([...earlier, ...later])]
    .map(([key, [member]]) => {
      return { member, before: earlier.get(key) ?? [], after: later.get(key) ?? [] };
    })
    .filter(({ before, after }) => fingerprint(before) !== fingerprint(after))
    .sort((a, b) => a.member.name.localeCompare(b.member.name));
}

export class Draft {
  /** In the order shown, which a reload doesn't change. @type {Map<string, Entry[]>} */
  #entries = new Map();
  #made = 0;
  /** @type {boolean | undefined} */
  #inherits;

  /** @param {Access} access */
  constructor(access) {
    this.access = access;
    this.rebase(access);
  }

  /** Keeps the edits over what the server has now. An edit never brings back a share that has gone.
   * @param {Access} access */
  rebase(access) {
    this.access = access;
    // A new owner's earlier share adds nothing, and would list them twice.
    const saved = byMember(access.shares.filter((share) => !this.isOwner(share)));
    for (const [key, shares] of saved) saved.set(key, completed(shares, access.roles));
    if (this.#inherits === access.inherits) this.#inherits = undefined;
    for (const key of new Set([...this.#entries.keys(), ...saved.keys()])) {
      const entries = this.#merge(key, saved.get(key) ?? []);
      if (entries.length > 0) this.#entries.set(key, entries);
      else this.#entries.delete(key);
    }
  }

  /** @param {string} key @param {Share[]} shares */
  #merge(key, shares) {
    const old = (this.#entries.get(key) ?? []).filter((it) => !(it.added && it.edit.removed));
    if (shares.length === 0) return old.filter((entry) => entry.added);
    /** @type {((one: Share, other: Share) => boolean)[]} */
    const likenesses = [
      (one, other) => endOf(one.expires) === endOf(other.expires),
      (one, other) => same(one.actions, other.actions),
      () => true,
    ];
    /** @type {Map<Entry, Share>} */
    const pairs = new Map();
    const unpaired = () => shares.filter((share) => ![...pairs.values()].includes(share));
    for (const alike of likenesses) {
      for (const entry of old.filter((entry) => !pairs.has(entry))) {
        const share = unpaired().find((share) => alike(entry.base, share));
        if (share) pairs.set(entry, share);
      }
    }
    const removed = old.length > 0 && old.every((entry) => entry.edit.removed);
    const kept = old.flatMap((entry) => {
      const base = pairs.get(entry);
      return base ? [trimmed({ ...entry, base, added: false })] : [];
    });
    return [
      ...kept,
      ...unpaired().map((share) => this.#entry(share, false, removed ? { removed } : {})),
    ];
  }

  /** @param {Share} base @param {boolean} added @param {Edit} edit @returns {Entry} */
  #entry(base, added, edit) {
    return { id: `${keyOf(base)}:${this.#made++}`, base, added, edit };
  }

  /** Each member's rows, newcomers first. */
  get members() {
    return new Map([...this.#entries.keys()].map((key) => [key, this.rows(key)]));
  }

  /** @param {string} key @returns {Row[]} */
  rows(key) {
    return (this.#entries.get(key) ?? []).map(({ id, base, added, edit }) => {
      return { ...base, removed: false, ...edit, id, added, base };
    });
  }

  /** What a Save would leave the member with. @param {string} key */
  sharesOf(key) {
    return this.rows(key)
      .filter((row) => !row.removed)
      .map(({ userId, groupId, actions, expires }) => ({ userId, groupId, actions, expires }));
  }

  /** What to save, which names only the members that were edited. @returns {Change | null} */
  get change() {
    const edited = [...this.#entries.keys()].filter((key) => this.isEdited(key));
    if (edited.length === 0 && this.#inherits === undefined) return null;
    const gone = edited.filter((key) => this.sharesOf(key).length === 0);
    return {
      shares: edited.flatMap((key) => this.sharesOf(key)),
      remove: gone.map((key) => idOf(this.rows(key)[0])),
      inherits: this.#inherits,
      shortenEnds: true,
    };
  }

  get inherits() {
    return this.#inherits ?? this.access.inherits;
  }

  set inherits(inherits) {
    this.#inherits = inherits === this.access.inherits ? undefined : inherits;
  }

  get changed() {
    return this.change !== null;
  }

  /** @param {string} key */
  isEdited(key) {
    const entries = this.#entries.get(key) ?? [];
    if (!entries.some(({ added, edit }) => added || Object.keys(edit).length > 0)) return false;
    const saved = entries.filter((entry) => !entry.added).map((entry) => entry.base);
    return fingerprint(this.sharesOf(key)) !== fingerprint(saved);
  }

  /** Whether the member is the owner, with every right. @param {Member} member */
  isOwner(member) {
    const { owner, ownerLacksRights } = this.access;
    return owner !== null && !ownerLacksRights && keyOf(owner) === keyOf(member);
  }

  /** Whether the member is the owner, or has a share that stays. @param {Member} member */
  has(member) {
    return this.isOwner(member) || this.rows(keyOf(member)).some((row) => !row.removed);
  }

  /** Gives a newcomer the least role that the user can grant, or takes back a removal.
   * @param {Member} member */
  add(member) {
    const [key, role] = [keyOf(member), this.access.roles.find((role) => role.grantable)];
    if (!role || this.has(member)) return;
    if (this.#entries.has(key)) {
      return this.rows(key).forEach((row) => this.edit(row, { removed: false }));
    }
    const entry = this.#entry({ ...member, actions: role.actions, expires: role.until }, true, {});
    this.#entries = new Map([[key, [entry]], ...this.#entries]);
  }

  /** @param {Row} row @param {Edit} change */
  edit(row, change) {
    const entry = this.#entries.get(keyOf(row))?.find(({ id }) => id === row.id);
    if (entry) entry.edit = trimmed({ ...entry, edit: { ...entry.edit, ...change } }).edit;
  }

  /** Until when a member can be left with these actions: as long as they hold each already, or
   * the user can grant it. 0 if they cannot.
   * @param {string} key @param {string[]} actions */
  latestEnd(key, actions) {
    const grantable = this.access.roles.filter((role) => role.grantable);
    const sources = [
      ...grantable.map((role) => ({ actions: role.actions, expires: role.until })),
      ...(this.#entries.get(key) ?? []).filter(({ added }) => !added).map(({ base }) => base),
    ];
    const latest = (/** @type {string} */ action) => {
      const having = sources.filter((source) => source.actions.includes(action));
      return Math.max(0, ...having.map((source) => endOf(source.expires)));
    };
    return Math.min(...actions.map(latest));
  }
}

/** An edit that was taken back, or is stored now, must not override someone else's later one.
 * @param {Entry} entry */
function trimmed(entry) {
  const [edit, { base }] = [{ ...entry.edit }, entry];
  if (edit.actions && same(edit.actions, base.actions)) delete edit.actions;
  if (edit.expires !== undefined && endOf(edit.expires) === endOf(base.expires))
    delete edit.expires;
  if (!edit.removed) delete edit.removed;
  return { ...entry, edit };
}
