// The "Check access" view: every person who gets in, by any route, and why.

/** @import {Holder, Member} from "./client.js" */
/** @import {Editor} from "./editor.js" */
/** @import {Reason} from "./reasons.js" */
import { keyOf } from "./draft.js";
import { avatar, caption, element, icon } from "./elements.js";
import { byRoute, reasonList } from "./reasons.js";
import { describeRoles } from "./roles.js";

export class Audit {
  #editor;
  /** @type {Holder[]} */
  #holders = [];
  /** @type {string | null} */
  #next = null;
  /** Whoever was last looked up by name. They come first. @type {Holder | undefined} */
  #sought;
  /** The reasons that are shown, by user. @type {Map<string, Reason[]>} */
  #reasons = new Map();

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  /** Fetches the next page, and returns the key of its first row. */
  async load() {
    const { holders, next } = await this.#editor.client.who(this.#next);
    this.#holders.push(...holders.toSorted((one, other) => one.name.localeCompare(other.name)));
    this.#next = next;
    return holders.length > 0 ? keyOf(this.#holders[this.#holders.length - holders.length]) : "";
  }

  /** Shows why one person has access, or that they have none. @param {Member} member */
  async seek(member) {
    const reasons = await this.#explain(member);
    const owner = reasons.some(({ route }) => route.via === "owner" && !route.inherited);
    const actions = reasons.flatMap((reason) => reason.actions);
    this.#sought = { ...member, owner, actions, expires: null };
    this.#editor.render(`${keyOf(member)}:why`);
  }

  render() {
    const editor = this.#editor;
    const { words, draft } = editor;
    const sought = this.#sought;
    const others = this.#holders.filter((one) => !sought || keyOf(one) !== keyOf(sought));
    const back = { type: "button", class: "quiet", "data-key": "audit" };
    const onclick = () => editor.attempt(async () => editor.render(await this.load()));
    return element(
      "section",
      { "aria-labelledby": "audit" },
      element(
        "div",
        { class: "heading" },
        element("h3", { id: "audit" }, words.say("audit")),
        element("button", { ...back, onclick: () => editor.showShares() }, words.say("audit.back")),
      ),
      element("p", { class: "hint" }, words.say(draft.changed ? "audit.unsaved" : "audit.hint")),
      element("ul", {}, sought && this.#row(sought), ...others.map((one) => this.#row(one))),
      this.#next !== null &&
        element("button", { type: "button", class: "quiet", onclick }, words.say("people.more")),
    );
  }

  /** @param {Member} member */
  async #explain(member) {
    const { client, draft } = this.#editor;
    const actions = [...new Set(draft.access.roles.flatMap((role) => role.actions))];
    const explain = (/** @type {string} */ action) => client.explain(member.userId ?? "", action);
    const reasons = byRoute(await Promise.all(actions.map(explain)));
    this.#reasons.set(keyOf(member), reasons);
    return reasons;
  }

  /** @param {Holder} holder */
  #row(holder) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const [key, { owner, actions, userId }] = [keyOf(holder), holder];
    const reasons = this.#reasons.get(key);
    const role =
      actions.length > 0
        ? describeRoles(words, draft.access.roles, actions)
        : words.say("roles.none");
    const toggle = async () => {
      if (!this.#reasons.delete(key)) await this.#explain(holder);
      editor.render();
    };
    const label = words.say("why.for", { name: words.name(holder) });
    const why = {
      type: "button",
      class: "icon why",
      title: label,
      "aria-label": label,
      "aria-expanded": String(reasons !== undefined),
      "data-key": `${key}:why`,
      onclick: () => editor.attempt(toggle),
    };
    return element(
      "li",
      { class: "row", part: "row" },
      avatar(holder),
      caption(editor.nameOf(holder), words.until(holder.expires)),
      element("span", { class: "fixed" }, owner ? words.say("owner") : role),
      // A system group stays a group, and `:fallback` is nobody.
      userId?.startsWith(":") === false && element("button", why, icon("chevron")),
      reasons && reasonList(editor, reasons),
    );
  }
}
