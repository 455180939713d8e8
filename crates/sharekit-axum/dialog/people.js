// The owner and the direct shares.

/** @import {Row} from "./draft.js" */
/** @import {Editor} from "./editor.js" */
import { dayField, dayOf, endOfDay } from "./days.js";
import { endOf, expiresAt } from "./draft.js";
import { avatar, caption, element, fixedRow, icon, joined } from "./elements.js";
import { Ownership } from "./ownership.js";
import { describeRoles, rolePicker } from "./roles.js";

/** A resource can have 10,000 members. */
const PAGE = 100;

export class People {
  #editor;
  #ownership;
  #shown = PAGE;
  /** The rows whose end date is being edited. @type {Set<string>} */
  #dating = new Set();

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
    this.#ownership = new Ownership(editor);
  }

  render() {
    const editor = this.#editor;
    const { words, draft } = editor;
    const { owner, visibility, roles, mayShare, mayExplain } = draft.access;
    const members = [...draft.members];
    const shown = members.filter(([key], place) => place < this.#shown || draft.isEdited(key));
    const audience = { groupId: visibility === "PUBLIC" ? ":all" : ":authenticated", name: "" };
    const showMore = () => {
      const [next] = members[this.#shown];
      this.#shown += PAGE;
      editor.render(`${next}:0`);
    };
    const onclick = () => editor.attempt(() => editor.showAudit());
    const audit = { type: "button", class: "quiet", "data-key": "audit", onclick };
    return element(
      "section",
      { "aria-labelledby": "people" },
      element(
        "div",
        { class: "heading" },
        element("h3", { id: "people" }, words.say("people")),
        mayExplain && element("button", audit, words.say("audit.open")),
      ),
      element(
        "ul",
        {},
        owner && this.#ownership.row(owner),
        ...shown.flatMap(([key, rows]) => rows.map((row, index) => this.#row(key, index, row))),
        visibility &&
          fixedRow(editor, audience, words.say("visibility"), words.role(roles[0]?.name ?? "")),
      ),
      shown.length < members.length &&
        element(
          "button",
          { type: "button", class: "quiet", onclick: showMore },
          words.say("people.more"),
        ),
      !mayShare && element("p", { class: "hint" }, words.say("readOnly")),
    );
  }

  /** Makes a member's row one of those that are shown. @param {string} key */
  reveal(key) {
    this.#shown = Math.max(this.#shown, [...this.#editor.draft.members.keys()].indexOf(key) + 1);
  }

  /** @param {string} key @param {number} index @param {Row} row */
  #row(key, index, row) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const { roles, mayShare, caller } = draft.access;
    const [id, name] = [`${key}:${index}`, words.name(row)];
    const change = (/** @type {Partial<Row>} */ change) => {
      draft.edit(key, index, change);
      editor.render();
    };
    const button = (/** @type {string} */ label, /** @type {string} */ part) => {
      const text = words.say(label, { name });
      return { type: "button", "aria-label": text, title: text, "data-key": `${id}:${part}` };
    };
    const tag = row.added && element("span", { class: "tag" }, words.say("added"));
    const title = caption(editor.nameOf(row), this.#detail(row), tag);
    const item = element("li", { class: "row", part: "row" }, avatar(row), title);

    if (row.removed) {
      const undo = { ...button("undo.for", "remove"), onclick: () => change({ removed: false }) };
      item.classList.add("removed");
      item.append(element("button", { ...undo, class: "quiet" }, words.say("undo")));
      return item;
    }
    const removal = { ...button("remove", "remove"), onclick: () => change({ removed: true }) };
    const remove = element("button", { ...removal, class: "icon" }, icon("close"));
    if (!mayShare) {
      item.append(element("span", { class: "fixed" }, describeRoles(words, roles, row.actions)));
      if (row.userId === caller) item.append(remove);
      return item;
    }

    const picker = rolePicker(words, {
      key: `${id}:role`,
      label: words.say("roles.for", { name }),
      roles,
      actions: row.actions,
      offered: (role) => draft.latestEnd(key, role.actions) > 0,
      choose: (actions) => change({ actions }),
    });
    const dating = this.#dating.has(id);
    const onclick = () => {
      if (!this.#dating.delete(id)) this.#dating.add(id);
      editor.render(dating ? undefined : `${id}:day`);
    };
    const toggle = { ...button("end.toggle", "end"), "aria-expanded": String(dating), onclick };
    const calendar = element(
      "button",
      { ...toggle, class: row.expires ? "icon set" : "icon" },
      icon("calendar"),
    );
    const wide = picker.matches(".chips");
    item.append(element("span", { class: "controls" }, !wide && picker, calendar, remove));
    if (wide) item.append(picker);
    if (dating) item.append(this.#endField(key, index, row, title));
    return item;
  }

  /** @param {Row} row */
  #detail(row) {
    const { words } = this.#editor;
    if (row.removed) return words.say("removed");
    const isGroup = row.groupId !== undefined && !row.groupId.startsWith(":");
    return joined(isGroup && words.say("group"), words.until(row.expires));
  }

  /** @param {string} key @param {number} index @param {Row} row @param {Element} title */
  #endField(key, index, row, title) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const [id, latest] = [`${key}:${index}`, draft.latestEnd(key, row.actions)];
    const input = element("input", {
      ...dayField(latest),
      value: dayOf(endOf(row.expires)),
      "data-key": `${id}:day`,
      "aria-label": words.say("end.for", { name: words.name(row) }),
      // Rendering anew would interrupt typing. A day that is half typed changes nothing.
      oninput: () => {
        if (!input.validity.valid) return;
        const edited = draft.edit(key, index, { expires: expiresAt(endOfDay(input.value)) });
        title.querySelector(".detail")?.replaceChildren(this.#detail(edited));
        editor.renderFooter();
      },
    });
    const onclick = () => {
      draft.edit(key, index, { expires: null });
      this.#dating.delete(id);
      editor.render(`${id}:end`);
    };
    return element(
      "span",
      { class: "below" },
      element("label", {}, words.say("end"), input),
      latest === Infinity &&
        element("button", { type: "button", class: "quiet", onclick }, words.say("end.clear")),
    );
  }
}
