// The owner's row, from which they can hand the resource to someone who has a share.

/** @import {Member} from "./client.js" */
/** @import {Editor} from "./editor.js" */
import { actionForm, dropdown, element, fixedRow, icon, option } from "./elements.js";

export class Ownership {
  #editor;
  #asking = false;

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  /** @param {Member} owner */
  row(owner) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const { caller, shares, ownerLacksRights } = draft.access;
    if (ownerLacksRights) return fixedRow(editor, owner, "", words.say("creator"));
    const row = fixedRow(editor, owner, "", words.say("owner"));
    /** @type {Map<string, string>} */
    const heirs = new Map();
    for (const share of shares) {
      if (share.userId && share.userId !== caller) heirs.set(share.userId, words.name(share));
    }
    if (owner.userId !== caller || heirs.size === 0) return row;

    const onclick = () => {
      this.#asking = !this.#asking;
      editor.render(this.#asking ? "owner:to" : undefined);
    };
    const toggle = {
      type: "button",
      class: "icon",
      title: words.say("transfer"),
      "aria-label": words.say("transfer"),
      "aria-expanded": String(this.#asking),
      "data-key": "owner:toggle",
      onclick,
    };
    row.append(element("button", toggle, icon("transfer")));
    if (this.#asking) row.append(this.#form(heirs));
    return row;
  }

  /** @param {Map<string, string>} heirs Names by id. */
  #form(heirs) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const byName = [...heirs].sort(([, one], [, other]) => one.localeCompare(other));
    // Nobody is chosen at first, so a stray Enter gives nothing away.
    const to = element(
      "select",
      { required: true, "data-key": "owner:to" },
      option("", words.say("transfer.choose")),
      ...byName.map(([id, name]) => option(id, name)),
    );
    const roles = draft.access.roles.toSorted((a, b) => b.actions.length - a.actions.length);
    const keep = element(
      "select",
      { "data-key": "owner:keep" },
      ...roles.map((role) => option(role.name, words.role(role.name))),
      option("", words.say("roles.none")),
    );
    const everything = element("input", { type: "checkbox", "data-key": "owner:all" });
    const transfer = async () => {
      // Afterwards the user may no longer be able to save.
      if (draft.changed) return editor.warn(words.say("transfer.unsaved"));
      const kept = keep.value || null;
      if (everything.checked) await editor.client.transferAll(draft.access.caller, to.value, kept);
      else await editor.client.transfer(to.value, kept);
      editor.changed();
      if (keep.value) editor.reopen();
      else editor.close();
    };
    return actionForm(
      editor,
      "transfer",
      transfer,
      element("label", {}, words.say("transfer.to"), dropdown(to)),
      element("label", {}, words.say("transfer.keep"), dropdown(keep)),
      element("label", { class: "everything" }, everything, words.say("transfer.all")),
      element("p", { class: "hint" }, words.say("transfer.hint")),
      element("button", { class: "danger" }, words.say("transfer.confirm")),
    );
  }
}
