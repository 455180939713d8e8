// Links. They are made and revoked at once, since a token is shown only when it is made.

/** @import {Link, Role} from "./client.js" */
/** @import {Editor} from "./editor.js" */
import { dayField, dayOf, endOfDay } from "./days.js";
import { endOf, expiresAt } from "./draft.js";
import { actionForm, badge, caption, dropdown, element, joined, option } from "./elements.js";

export class Links {
  #editor;
  #page;
  #role = "";
  #day = "";
  /** The addresses of the links made since the dialog opened. @type {Map<string, string>} */
  #addresses = new Map();

  /** @param {Editor} editor @param {string} page The address that a link opens. */
  constructor(editor, page) {
    this.#editor = editor;
    this.#page = page;
  }

  render() {
    const { words, draft } = this.#editor;
    const { links, mayShare } = draft.access;
    const roles = draft.access.roles.filter((role) => role.grantable && role.linkable);
    if (!mayShare || roles.length + links.length === 0) return null;
    return element(
      "section",
      { "aria-labelledby": "links" },
      element("h3", { id: "links" }, words.say("links")),
      element("p", { class: "hint" }, words.say("links.hint")),
      element("ul", {}, ...links.map((link) => this.#row(link))),
      roles.length > 0 && this.#maker(roles),
    );
  }

  /** @param {Link} link */
  #row(link) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const values = { role: words.role(link.role), date: words.date(link.created) };
    const revoke = async () => {
      await editor.client.revokeLink(link.id);
      draft.access.links = draft.access.links.filter((other) => other.id !== link.id);
      editor.changed();
      editor.announce(words.say("link.revoked"));
      editor.render("link:create");
    };
    const button = {
      type: "button",
      class: "quiet danger",
      "aria-label": words.say("link.revoke.for", values),
      "data-key": `link:${link.id}:revoke`,
      onclick: () => editor.attempt(revoke),
    };
    const address = this.#addresses.get(link.id);
    return element(
      "li",
      { class: "row", part: "row" },
      badge("link"),
      caption(
        words.say("link.name", values),
        joined(words.say("link.created", values), words.until(link.expires)),
      ),
      element("button", button, words.say("link.revoke")),
      address !== undefined && this.#address(link, address),
    );
  }

  /** @param {Link} link @param {string} address */
  #address(link, address) {
    const editor = this.#editor;
    const { words } = editor;
    const input = element("input", {
      readonly: true,
      value: address,
      "aria-label": words.say("link.address"),
    });
    input.addEventListener("focus", () => input.select());
    const onclick = async () => {
      try {
        await navigator.clipboard.writeText(address);
        copy.textContent = words.say("link.copied");
        editor.announce(words.say("link.copied"));
      } catch {
        // A page on plain HTTP has no clipboard, so the address is selected for the user to copy.
        input.focus();
      }
    };
    const copy = element(
      "button",
      { type: "button", "data-key": `link:${link.id}:copy`, onclick },
      words.say("link.copy"),
    );
    return element(
      "span",
      { class: "below fresh" },
      input,
      copy,
      element("span", { class: "hint" }, words.say("link.once")),
    );
  }

  /** @param {Role[]} roles */
  #maker(roles) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const role = roles.find((role) => role.name === this.#role) ?? roles[0];
    const latest = endOf(role.until);
    const onchange = () => {
      this.#role = select.value;
      editor.render();
    };
    /** @type {HTMLSelectElement} */
    const select = element(
      "select",
      { "data-key": "link:role", "aria-label": words.say("link.role"), onchange },
      ...roles.map((one) => option(one.name, words.role(one.name), one === role)),
    );
    /** @type {HTMLInputElement} */
    const day = element("input", {
      ...dayField(latest),
      value: this.#day || dayOf(latest),
      "data-key": "link:day",
      "aria-label": words.say("link.end"),
      title: words.say("link.end"),
      oninput: () => {
        this.#day = day.value;
        day.classList.toggle("blank", day.value === "");
      },
    });
    day.classList.toggle("blank", day.value === "");
    const create = async () => {
      const end = expiresAt(Math.min(endOfDay(day.value), latest));
      const { token, ...link } = await editor.client.createLink(role.name, end);
      // A browser sends no fragment to any server, so the token stays out of logs and referrers.
      this.#addresses.set(
        link.id,
        `${this.#page}${this.#page.includes("#") ? "&" : "#"}link=${token}`,
      );
      draft.access.links.push(link);
      editor.changed();
      editor.render(`link:${link.id}:copy`);
    };
    const submit = element("button", { "data-key": "link:create" }, words.say("link.create"));
    const end = element("label", {}, element("span", {}, words.say("link.until")), day);
    return actionForm(editor, "maker", create, dropdown(select), end, submit);
  }
}
