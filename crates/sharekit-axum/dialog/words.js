// Says things in the page's language, and tells namesakes apart.

/** @import {Access, Folder, Member} from "./shapes.js" */
import { keyOf } from "./draft.js";
import { ENGLISH } from "./messages.js";
import { Problem } from "./transport.js";

/** @param {string} text */
function capitalized(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Names that differ only in case or spacing look alike. @param {string} kind @param {string} name */
function spelling(kind, name) {
  return `${kind}\n${name.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim()}`;
}

export class Words {
  #messages;
  #dates;
  #lists;
  /** In a tenant, `:authenticated` is only its members. */
  #inTenant = false;
  #caller = "";
  /** Who and what has been seen under each name. @type {Map<string, Set<string>>} */
  #bearers = new Map();

  /** @param {Record<string, string>} messages @param {string} [language] */
  constructor(messages, language) {
    this.#messages = new Map(Object.entries({ ...ENGLISH, ...messages }));
    const locales = supported(language);
    this.#dates = new Intl.DateTimeFormat(locales, { dateStyle: "medium" });
    this.#lists = new Intl.ListFormat(locales);
  }

  /** Takes note of whom and what a resource's access names. @param {Access} access */
  learn({ tenant, caller, owner, shares, inherited, inheritedLinks, requests = [] }) {
    this.#inTenant = tenant !== undefined;
    this.#caller = caller;
    this.meet([...(owner ? [owner] : []), ...shares, ...inherited, ...requests]);
    for (const { from, fromType } of [...inherited, ...inheritedLinks]) {
      if (from) this.meetFolder(from, fromType);
    }
  }

  /** @param {Member[]} members */
  meet(members) {
    for (const member of members) this.#note("", keyOf(member), this.#memberNames(member));
  }

  /** @param {Folder} folder @param {string} [type] */
  meetFolder(folder, type) {
    this.#note(`/${type}`, folder.id, this.#folderNames(folder));
  }

  /** @param {string} kind @param {string} key @param {string[]} names */
  #note(kind, key, names) {
    for (const name of names.map((name) => spelling(kind, name))) {
      this.#bearers.set(name, (this.#bearers.get(name) ?? new Set()).add(key));
    }
  }

  /** The first of ever longer names that nothing else has. @param {string} kind @param {string[]} names */
  #unique(kind, names) {
    const isFree = (/** @type {string} */ name) =>
      (this.#bearers.get(spelling(kind, name))?.size ?? 0) < 2;
    return names.find(isFree) ?? names[names.length - 1];
  }

  /** @param {string} name @param {(string | undefined)[]} details */
  #lengthened(name, ...details) {
    const longer = (/** @type {string} */ detail) => this.say("namesake", { name, detail });
    return [name, ...details.flatMap((detail) => (detail ? [longer(detail)] : []))];
  }

  /** @param {Member} member */
  #memberNames({ name, detail, userId, groupId }) {
    const id = userId ?? groupId;
    const isTenant = this.#inTenant && groupId === ":authenticated";
    return this.#lengthened(
      this.#messages.get(isTenant ? "tenant" : `member.${id}`) ?? name,
      detail,
      id,
    );
  }

  /** @param {Folder} folder */
  #folderNames({ id, title, path }) {
    return this.#lengthened(title ?? id, path?.join(" / "), id);
  }

  /** @param {string} key @param {Record<string, string | number>} [values] */
  say(key, values = {}) {
    const message = this.#messages.get(key) ?? key;
    return message.replace(/\{(\w+)\}/g, (whole, name) => String(values[name] ?? whole));
  }

  /** @param {string} name */
  role(name) {
    return this.#messages.get(`role.${name}`) ?? capitalized(name.replace(/[-_]/g, " "));
  }

  /** @param {string} name A resource type's. */
  type(name) {
    return this.#messages.get(`type.${name}`) ?? name.replace(/[-_]/g, " ");
  }

  /** @param {Member} member */
  name(member) {
    return this.#unique("", this.#memberNames(member));
  }

  /** What tells a member from a namesake who is not on screen, unless `name` has it already.
   * @param {Member} member */
  distinction(member) {
    const more = member.detail ?? member.userId;
    return this.name(member) === member.name && more !== member.name && more;
  }

  /** @param {Member} member */
  nameOrYou(member) {
    const name = this.name(member);
    return member.userId === this.#caller ? this.say("you", { name }) : name;
  }

  /** @param {Folder} folder @param {string} [type] */
  folder(folder, type) {
    return this.#unique(`/${type}`, this.#folderNames(folder));
  }

  /** All of them, as things that someone can do. @param {string[]} actions */
  actions(actions) {
    const methods = actions.map((action) => action.slice(action.indexOf("|") + 1));
    return this.#lists.format(methods.map((name) => this.#messages.get(`action.${name}`) ?? name));
  }

  /** @param {string} instant */
  date(instant) {
    return this.#dates.format(new Date(instant));
  }

  /** @param {string | null} expires */
  until(expires) {
    return expires && this.say("until", { date: this.date(expires) });
  }

  /** @param {string[]} items */
  list(items) {
    const more = this.say("conflict.others", { count: items.length - 3 });
    return this.#lists.format(items.length > 4 ? [...items.slice(0, 3), more] : items);
  }

  /** @param {unknown} error */
  error(error) {
    if (!(error instanceof Problem)) return this.say("error.internal");
    const told = error.message ? `${capitalized(error.message)}.` : this.say("error.internal");
    return this.#messages.get(`error.${error.code}`) ?? told;
  }
}

/** A malformed `lang`, such as `en_US`, falls back to the browser's. @param {string} [language] */
function supported(language) {
  try {
    return Intl.getCanonicalLocales(language || []);
  } catch {
    return [];
  }
}
