// The "Check access" view: every person who gets in, by any route, and why.

/** @import {Editor} from "./editor.js" */
/** @import {Explanation, Holder, Member} from "./shapes.js" */
import { keyOf } from "./draft.js";
import { avatar, caption, element, hint, icon, listRow, section } from "./elements.js";
import { reasonList } from "./reasons.js";
import { describeRoles, describeStages } from "./roles.js";
import { Search } from "./search.js";
import { memberSuggestion } from "./suggestions.js";

export class Audit {
  #editor;
  /** @type {Holder[]} */
  #holders = [];
  /** @type {string | null} */
  #next = null;
  /** The explanations that are shown, by user. @type {Map<string, Explanation>} */
  #explained = new Map();

  /** @param {Editor} editor */
  constructor(editor) {
    const { words, client } = editor;
    const seek = (/** @type {Member} */ member) => editor.attempt(() => this.#seek(member));
    this.#editor = editor;
    this.search = new Search(editor, words.say("audit.search"), async (text) => {
      const people = text ? (await client.search(text)).filter(({ userId }) => userId) : [];
      words.meet(people);
      return people.map((member) => memberSuggestion(words, member, seek));
    });
  }

  /** Fetches the next page, and returns the key of its first row. */
  async load() {
    const { holders, next } = await this.#editor.client.who(this.#next);
    const shown = new Set(this.#holders.map(keyOf));
    const page = holders
      .filter((holder) => !shown.has(keyOf(holder)))
      .sort((one, other) => one.name.localeCompare(other.name));
    this.#editor.words.meet(page);
    this.#holders.push(...page);
    this.#next = next;
    return page.length > 0 ? keyOf(page[0]) : "";
  }

  /** Shows first why one person has access, or that they have none. @param {Member} member */
  async #seek(member) {
    const sought = { ...member, summary: await this.#explain(member) };
    this.#holders = [sought, ...this.#holders.filter((one) => keyOf(one) !== keyOf(member))];
    this.#editor.render(`${keyOf(member)}:why`);
  }

  /** @param {Member} member */
  async #explain(member) {
    const explanation = await this.#editor.client.explain(member.userId ?? "");
    this.#explained.set(keyOf(member), explanation);
    return explanation.summary;
  }

  render() {
    const editor = this.#editor;
    const { words, draft } = editor;
    const quiet = { type: "button", class: "quiet" };
    const back = { ...quiet, "data-key": "audit", onclick: () => editor.showShares() };
    const onclick = () => editor.attempt(async () => editor.render(await this.load()));
    return section(
      "audit",
      words.say("audit"),
      [element("button", back, words.say("audit.back"))],
      hint(words.say(draft.changed ? "audit.unsaved" : "audit.hint")),
      element("ul", {}, ...this.#holders.map((one) => this.#row(one))),
      this.#next !== null && element("button", { ...quiet, onclick }, words.say("people.more")),
    );
  }

  /** @param {Holder} holder */
  #row(holder) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const { roles } = draft.access;
    const [key, { actions, stages, routes }] = [keyOf(holder), holder.summary];
    const explanation = this.#explained.get(key);
    const owns = routes.some((route) => route.via === "owner" && !route.inherited);
    const role =
      actions.length > 0 ? describeRoles(words, roles, actions) : words.say("roles.none");
    const first = words.until(stages[0]?.until ?? null) ?? "";
    const next = describeStages(words, roles, stages.slice(1));
    const toggle = async () => {
      // The row follows its explanation, which is the newer of the two.
      if (!this.#explained.delete(key)) holder.summary = await this.#explain(holder);
    };
    const label = words.say("why.for", { name: words.name(holder) });
    const why = {
      type: "button",
      class: "icon why",
      title: label,
      "aria-label": label,
      "aria-expanded": String(explanation !== undefined),
      "data-key": `${key}:why`,
      onclick: () => editor.attempt(toggle),
    };
    return listRow(
      key,
      avatar(holder),
      caption(
        words.nameOrYou(holder),
        stages.length > 1 ? words.say("stage.then", { first, next }) : first,
      ),
      element("span", { class: "fixed" }, owns ? words.say("owner") : role),
      // A system group stays a group, and `:fallback` is nobody.
      holder.userId?.startsWith(":") === false && element("button", why, icon("chevron")),
      explanation && reasonList(words, roles, explanation),
    );
  }
}
