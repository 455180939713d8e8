// The owner and the direct shares.

/** @import {Edit, Row} from "./draft.js" */
/** @import {Editor} from "./editor.js" */
import { dayField, dayOf, endOfDay } from "./days.js";
import { endOf, expiresAt, keyOf } from "./draft.js";
import {
  avatar,
  caption,
  element,
  fixedRow,
  hint,
  icon,
  joined,
  listRow,
  section,
} from "./elements.js";
import { rowOutcome } from "./outcomes.js";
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
    // A newcomer at the top must not push a row that is being worked on off the page.
    const shown = members.filter(
      ([key, rows], place) =>
        place < this.#shown || draft.isEdited(key) || rows.some(({ id }) => this.#dating.has(id)),
    );
    const audience = { groupId: visibility === "PUBLIC" ? ":all" : ":authenticated", name: "" };
    const showMore = () => {
      const [, [next]] = members[this.#shown];
      this.#shown += PAGE;
      editor.render(next.id);
    };
    const onclick = () => editor.attempt(() => editor.showAudit());
    const audit = { type: "button", class: "quiet", "data-key": "audit", onclick };
    return section(
      "people",
      words.say("people"),
      [mayExplain && element("button", audit, words.say("audit.open"))],
      element(
        "ul",
        {},
        owner && this.#ownership.row(owner),
        ...shown.flatMap(([, rows]) => rows.map((row) => this.#row(row))),
        visibility &&
          fixedRow(editor, audience, words.say("visibility"), words.role(roles[0]?.name ?? "")),
      ),
      shown.length < members.length &&
        element(
          "button",
          { type: "button", class: "quiet", onclick: showMore },
          words.say("people.more"),
        ),
      !mayShare && hint(words.say("readOnly")),
    );
  }

  /** Makes a member's row one of those that are shown. @param {string} key */
  reveal(key) {
    this.#shown = Math.max(this.#shown, [...this.#editor.draft.members.keys()].indexOf(key) + 1);
  }

  /** @param {Row} row */
  #row(row) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const { roles, mayShare, caller } = draft.access;
    const [key, { id }, name] = [keyOf(row), row, words.name(row)];
    const change = (/** @type {Edit} */ change) => {
      // Someone who may not share can only leave altogether.
      (mayShare ? [row] : draft.rows(key)).forEach((one) => draft.edit(one, change));
      editor.edited();
    };
    const button = (/** @type {string} */ label, /** @type {string} */ part) => {
      const text = words.say(label, { name });
      return { type: "button", "aria-label": text, title: text, "data-key": `${id}:${part}` };
    };
    const tag = row.added && element("span", { class: "tag" }, words.say("added"));
    const item = listRow(id, avatar(row), caption(words.nameOrYou(row), this.#detail(row), tag));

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
      // Folding the field away would hide that its date was never taken.
      if (dating && !editor.datesAreValid()) return;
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
    if (dating) item.append(this.#endField(row));
    return item;
  }

  /** @param {Row} row */
  #detail(row) {
    const { words, draft, outlook } = this.#editor;
    const isGroup = row.groupId !== undefined && !row.groupId.startsWith(":");
    return (
      rowOutcome(words, draft, outlook.answer, row) ||
      joined(isGroup && words.say("group"), words.until(row.expires))
    );
  }

  /** @param {Row} row */
  #endField(row) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const latest = Math.max(draft.latestEnd(keyOf(row), row.actions), endOf(row.base.expires));
    const label = words.say("end.for", { name: words.name(row) });
    const choose = (/** @type {string} */ day) => {
      // Typing the day that was there again is no edit, whatever its hour.
      const isAsBefore = day === dayOf(endOf(row.base.expires));
      const expires = isAsBefore ? row.base.expires : expiresAt(Math.min(endOfDay(day), latest));
      draft.edit(row, { expires });
      editor.edited();
    };
    const attributes = { "data-key": `${row.id}:day`, "aria-label": label };
    const input = dayField(attributes, latest, dayOf(endOf(row.expires)), choose);
    const onclick = () => {
      draft.edit(row, { expires: null });
      this.#dating.delete(row.id);
      editor.edited(`${row.id}:end`);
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
