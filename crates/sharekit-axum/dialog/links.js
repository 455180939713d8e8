// Links. They are made and revoked at once, since a token is shown only when it is made.

/** @import {Editor} from "./editor.js" */
/** @import {InheritedLink, Link, Role} from "./shapes.js" */
import { dayField, dayOf, endOfDay } from "./days.js";
import { endOf, expiresAt } from "./draft.js";
import {
  actionButton,
  actionForm,
  badge,
  caption,
  dropdown,
  element,
  hint,
  joined,
  listRow,
  section,
} from "./elements.js";
import { sourceOf } from "./reasons.js";
import { describeRoles, roleOptions } from "./roles.js";
import { Roster } from "./roster.js";
import { Secret } from "./secret.js";

const keyOf = (/** @type {Link} */ link) => `link:${link.id}`;

export class Links {
  #editor;
  #role = "";
  #day = "";
  #roster = new Roster(keyOf);
  /** The addresses of the links made since the dialog opened. @type {Map<string, Secret>} */
  #secrets = new Map();

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  render() {
    const { words, draft } = this.#editor;
    const { links, inheritedLinks, mayShare } = draft.access;
    const roles = draft.access.roles.filter((role) => role.grantable && role.linkable);
    // The newest comes right below the form that made it, which so stays where it is.
    const own = this.#roster.rows(words, links).reverse();
    if (!mayShare || roles.length + own.length + inheritedLinks.length === 0) return null;
    return section(
      "links",
      words.say("links"),
      [],
      hint(words.say("links.hint")),
      roles.length > 0 && this.#maker(roles),
      element(
        "ul",
        {},
        ...own.map(({ item, note }) => this.#row(item, note)),
        ...inheritedLinks.map((link) => this.#inheritedRow(link)),
      ),
    );
  }

  /** @param {InheritedLink} link */
  #inheritedRow(link) {
    const { words, draft } = this.#editor;
    const role = describeRoles(words, draft.access.roles, link.actions);
    const detail = joined(sourceOf(words, link.from, link.fromType), words.until(link.expires));
    const row = listRow(
      "inherited",
      badge("link"),
      caption(words.say("link.name", { role }), detail),
    );
    row.classList.toggle("removed", !draft.inherits && !link.always);
    return row;
  }

  /** @param {Link} link @param {Element | null} note */
  #row(link, note) {
    const editor = this.#editor;
    const { words } = editor;
    const key = keyOf(link);
    const values = { role: words.role(link.role), date: words.date(link.created) };
    const revoke = {
      class: "quiet danger",
      "aria-label": words.say("link.revoke.for", values),
      "data-key": key,
    };
    const secret = !note && this.#secrets.get(link.id);
    const row = listRow(
      key,
      badge("link"),
      caption(
        words.say("link.name", values),
        joined(words.say("link.created", values), words.until(link.expires)),
      ),
      note ?? actionButton(editor, revoke, words.say("link.revoke"), () => this.#revoke(link)),
      secret && secret.render(key, words.say("link.address"), words.say("link.once")),
    );
    row.classList.toggle("removed", note !== null);
    return row;
  }

  /** @param {Link} link */
  #revoke(link) {
    const editor = this.#editor;
    const others = (/** @type {Link[]} */ links) => links.filter(({ id }) => id !== link.id);
    return editor.store({
      send: () => editor.client.revokeLink(link.id),
      landed: async () => !(await editor.client.access()).links.some(({ id }) => id === link.id),
      done: () => {
        this.#roster.end(link, "link.revoked");
        editor.draft.access.links = others(editor.draft.access.links);
        editor.opening.changed();
      },
    });
  }

  /** @param {Role} role @param {string | null} expires */
  #create(role, expires) {
    const editor = this.#editor;
    const known = new Set(editor.draft.access.links.map(({ id }) => id));
    const isNew = (/** @type {Link} */ link) => !known.has(link.id) && link.role === role.name;
    return editor.store({
      send: () => editor.client.createLink(role.name, expires),
      landed: async () => (await editor.reload()).links.some(isNew),
      done: (made) => {
        editor.opening.changed();
        if (!made) return editor.warn(editor.words.say("link.lost"));
        const { token, ...link } = made;
        this.#secrets.set(link.id, new Secret(editor, editor.opening.linkPage, "link", token));
        editor.draft.access.links.push(link);
        editor.render(`${keyOf(link)}:copy`);
      },
    });
  }

  /** @param {Role[]} roles */
  #maker(roles) {
    const editor = this.#editor;
    const { words } = editor;
    const role = roles.find((role) => role.name === this.#role) ?? roles[0];
    const latest = endOf(role.until);
    const day = this.#day || dayOf(latest);
    const picker = { "data-key": "link:role", "aria-label": words.say("link.role") };
    const label = words.say("link.end");
    return actionForm(
      editor,
      "maker",
      () => this.#create(role, expiresAt(Math.min(endOfDay(day), latest))),
      dropdown(picker, roleOptions(words, roles), role.name, (name) => {
        this.#role = name;
        editor.render();
      }),
      element(
        "label",
        {},
        element("span", {}, words.say("link.until")),
        dayField(
          { "data-key": "link:day", "aria-label": label, title: label },
          latest,
          day,
          (day) => {
            this.#day = day;
            editor.render();
          },
        ),
      ),
      actionButton(editor, { "data-key": "link:create" }, words.say("link.create")),
    );
  }
}
