// Every word that the dialog shows.

/** @import {Member} from "./client.js" */
import { Problem } from "./client.js";

/** The defaults. `{name}` is filled in. @type {Record<string, string>} */
export const ENGLISH = {
  title: "Share “{title}”",
  "title.plain": "Share",
  loading: "Loading…",
  close: "Close",
  cancel: "Cancel",
  save: "Save",
  done: "Done",
  retry: "Try again",
  unsaved: "Unsaved changes",
  "unsaved.warning": "Your changes aren’t saved yet. Choose Save, or Cancel to drop them.",
  conflict:
    "Someone else changed access for {names}. Your changes are kept: check them and save again.",
  "conflict.plain":
    "Someone else changed this meanwhile. Your changes are kept: check them and save again.",
  "conflict.others": "{count} more",
  readOnly: "You can’t change who has access. This shows only the owner and your own access.",
  closed:
    "This is closed, like a draft or something in the trash. Its shares and links give no access until it’s opened.",

  search: "Add people or groups",
  "search.none": "Nobody found",
  "search.count": "Results: {count}",
  "search.has": "Already has access",
  "search.added": "Added {name}",

  people: "People with access",
  "people.more": "Show more",
  you: "{name} (you)",
  owner: "Owner",
  creator: "Creator",
  group: "Group",
  bookmark: "Saved list",
  added: "New",
  removed: "Loses access when you save",
  remove: "Remove {name}",
  undo: "Undo",
  "undo.for": "Undo removing {name}",
  visibility: "Set by the application",
  "member.:all": "Anyone, signed in or not",
  "member.:authenticated": "Everyone who is signed in",
  tenant: "Everyone in this organization",
  "member.:fallback": "No owner",

  "roles.for": "Role of {name}",
  "roles.custom": "Custom",
  "roles.none": "No access",
  "role.read": "Can view",
  "role.comment": "Can comment",
  "role.contrib": "Can edit",
  "role.manager": "Can manage",

  until: "Until {date}",
  end: "Access ends",
  "end.toggle": "Set an end date for {name}",
  "end.for": "Last day of access for {name}",
  "end.clear": "No end date",

  inherited: "From folders",
  "inherited.from": "From “{folder}”",
  "inherited.hidden": "From a folder above",
  "inherited.owner": "Folder owner",
  "inherited.switch": "Inherit access",
  "inherited.off": "Sharing a folder above gives no access to this.",
  "inherited.none": "This is in no folder that you can see.",
  "inherited.on": "Whoever can reach the folder can reach this too.",

  parents: "Inherited access",
  "parents.from": "From {type} “{parent}”",
  "parents.hidden": "From the {type} above",
  "parents.always": "Always applies",
  "parents.off": "Sharing what this belongs to gives no access to it.",
  "parents.on": "Access to what this belongs to can give access to this too.",

  move: "Move…",
  "move.to": "Folder",
  "move.choose": "Choose a folder",
  "move.top": "No folder",
  "move.hint": "Access from the new folder takes the place of the old one’s.",
  "move.confirm": "Move",
  "move.unsaved": "Save or cancel your other changes before you move this.",

  transfer: "Transfer ownership",
  "transfer.all": "Also transfer everything else of this kind that I own",
  "transfer.to": "New owner",
  "transfer.choose": "Choose a person",
  "transfer.keep": "Your access afterwards",
  "transfer.hint": "Only the new owner can undo this.",
  "transfer.confirm": "Transfer",
  "transfer.unsaved": "Save or cancel your other changes before you transfer ownership.",

  extend: "Incomplete roles",
  "extend.hint": "A share here is “{role}” but for: {actions}. Did that role grow?",
  "extend.count": "See what would change",
  "extend.counted":
    "Everyone who has the rest of “{role}” gets: {actions}. Items that change: {count}.",
  "extend.confirm": "Update them all",
  "extend.unsaved": "Save or cancel your other changes before you update a role.",

  audit: "Everyone who gets in",
  "audit.open": "Check access",
  "audit.back": "Back to sharing",
  "audit.search": "Check a person",
  "audit.hint": "Through shares, folders and known groups. Links aren’t listed.",
  "audit.unsaved": "This doesn’t include your unsaved changes.",
  "why.for": "Explain the access of {name}",
  "why.direct": "Shared with them",
  "why.group": "In {group}",
  "why.nested": "{inner}, which is in {group}",
  "why.none": "No share, folder or known group lets them in.",
  "why.would": "Each of these roles would: {roles}.",

  links: "Links",
  "links.hint": "Anyone with a link gets in. Links take effect at once.",
  "link.name": "Link · {role}",
  "link.created": "Created {date}",
  "link.role": "Role of the link",
  "link.until": "until",
  "link.end": "Last day of the link (optional)",
  "link.create": "Create link",
  "link.revoke": "Revoke",
  "link.revoke.for": "Revoke the link created {date} ({role})",
  "link.revoked": "Link revoked",
  "link.address": "Address of the new link",
  "link.once": "Copy it now: it won’t be shown again.",
  "link.copy": "Copy",
  "link.copied": "Copied",

  "error.network": "The server can’t be reached. Check your connection and try again.",
  "error.unauthenticated": "Sign in to continue.",
  "error.not_found": "This doesn’t exist any more, or you have no access to it.",
  "error.internal": "Something went wrong. Try again in a moment.",
};

/** @param {string} text */
function capitalized(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export class Words {
  #messages;
  #dates;
  #lists;
  /** In a tenant, `:authenticated` is only its members. */
  inTenant = false;

  /** @param {Record<string, string>} messages @param {string} [language] */
  constructor(messages, language) {
    this.#messages = new Map(Object.entries({ ...ENGLISH, ...messages }));
    const locales = supported(language);
    this.#dates = new Intl.DateTimeFormat(locales, { dateStyle: "medium" });
    this.#lists = new Intl.ListFormat(locales);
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
    if (this.inTenant && member.groupId === ":authenticated") return this.say("tenant");
    return this.#messages.get(`member.${member.userId ?? member.groupId}`) ?? member.name;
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
