// The screen for several resources. Each press changes one member on all of them, or on none.

/** @import {Access, Member, Role} from "./shapes.js" */
/** @import {Opening} from "./view.js" */
import { dayField, dayOf, endOfDay } from "./days.js";
import { endOf, expiresAt, idOf } from "./draft.js";
import {
  actionButton,
  actionForm,
  avatar,
  caption,
  dropdown,
  element,
  hint,
  listRow,
  noticeContent,
} from "./elements.js";
import { audienceWarnings } from "./outcomes.js";
import { roleOptions } from "./roles.js";
import { Search } from "./search.js";
import { audiences, memberSuggestion } from "./suggestions.js";
import { Problem } from "./transport.js";
import { View } from "./view.js";

export class Many extends View {
  #access;
  #ids;
  /** @type {Member | undefined} */
  #member;
  #role = "";
  #day = "";
  /** What has been done, in words. @type {string[]} */
  #results = [];

  /** @param {Opening} opening @param {Access} access The first resource's, which gives the roles.
   * @param {string[]} ids */
  constructor(opening, access, ids) {
    super(opening);
    const { words, client } = this;
    if (!access.roles.some((role) => role.grantable)) throw new Problem("many");
    words.learn(access);
    this.#access = access;
    this.#ids = ids;
    const choose = (/** @type {Member} */ member) => {
      this.#member = member;
      // Each starts with the least role, not with the one that the last was given.
      this.#role = "";
      this.settle();
      this.edited("many:role");
    };
    const search = new Search(this, words.say("many.search"), async (text) => {
      const found = text ? await client.search(text) : [];
      words.meet(found);
      return [...found, ...audiences(words, access, text)].map((member) =>
        memberSuggestion(words, member, choose),
      );
    });
    this.top.append(search.element);
    this.render();
  }

  /** @override */
  get unsaved() {
    return this.#member !== undefined;
  }

  /** @override */
  draw() {
    const { words } = this;
    const results = this.#results.map((text) => element("p", { class: "result" }, text));
    const choice = this.#member ? this.#form(this.#member) : hint(words.say("many.hint"));
    const close = {
      type: "button",
      class: !this.unsaved && "primary",
      onclick: () => this.cancel(),
    };
    return {
      list: [element("section", {}, choice, ...results)],
      buttons: [element("button", close, words.say(this.unsaved ? "cancel" : "done"))],
    };
  }

  /** @param {Member} member */
  #form(member) {
    const { words, client } = this;
    const roles = this.#access.roles.filter((role) => role.grantable);
    const role = roles.find(({ name }) => name === this.#role) ?? roles[0];
    const latest = endOf(role.until);
    const day = this.#day || dayOf(latest);
    const target = { ids: this.#ids, ...idOf(member) };
    const share = () => {
      const expires = expiresAt(Math.min(endOfDay(day), latest));
      return client.shareMany({ ...target, roles: [role.name], expires });
    };
    const unshare = () => this.#apply(member, "many.unshared", () => client.unshareMany(target));
    const name = words.name(member);
    const picker = { "data-key": "many:role", "aria-label": words.say("roles.for", { name }) };
    const end = dayField({ "aria-label": words.say("many.end") }, latest, day, (day) => {
      this.#day = day;
      this.edited();
    });
    const warnings = this.#warnings(member, role);
    return actionForm(
      this,
      "many",
      () => this.#apply(member, "many.shared", share),
      element("ul", {}, listRow("member", avatar(member), caption(words.nameOrYou(member)))),
      element(
        "div",
        { class: "maker" },
        dropdown(picker, roleOptions(words, roles), role.name, (name) => {
          this.#role = name;
          this.settle();
          this.edited();
        }),
        element("label", {}, element("span", {}, words.say("link.until")), end),
      ),
      hint(words.say("many.adds")),
      element(
        "div",
        { class: "notice", part: "notice", "aria-live": "polite" },
        ...noticeContent(warnings),
      ),
      element(
        "div",
        { class: "choices" },
        actionButton(this, { class: "quiet danger" }, words.say("many.unshare"), unshare),
        actionButton(this, { class: "primary" }, words.say("many.share")),
      ),
    );
  }

  /** @param {Member} member @param {Role} role */
  #warnings(member, { actions }) {
    const { words } = this;
    if (member.userId === this.#access.caller) return [words.say("many.you")];
    return audienceWarnings(words, this.#access, { ...member, actions });
  }

  /** @param {Member} member @param {string} message
   * @param {() => Promise<{changed: string[]}>} send */
  #apply(member, message, send) {
    const { words } = this;
    return this.store({
      send,
      done: (answer) => {
        const changed = answer?.changed ?? [];
        const counts = { changed: changed.length, count: this.#ids.length };
        this.#results.unshift(words.say(message, { name: words.name(member), ...counts }));
        if (this.#member === member) this.#member = undefined;
        changed.forEach((id) => this.opening.changed(id));
        this.announce(this.#results[0]);
        this.render("search");
      },
    });
  }
}
