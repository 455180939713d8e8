// The owner's row, from which they can hand the resource to someone who has a share.

/** @import {Editor} from "./editor.js" */
/** @import {Member} from "./shapes.js" */
import {
  actionButton,
  actionForm,
  checkbox,
  dropdown,
  element,
  fixedRow,
  hint,
  icon,
} from "./elements.js";
import { Outlook } from "./outlook.js";
import { roleOptions } from "./roles.js";
import { inTime } from "./transport.js";

/** @typedef {{to: string, keep: string, everything: boolean, count?: number}} Transfer */

export class Ownership {
  #editor;
  #outlook;
  /** What the form says, while it is shown. @type {Transfer | undefined} */
  #transfer;

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
    this.#outlook = new Outlook(editor, "owner");
  }

  /** @param {Member} owner */
  row(owner) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const { caller, shares, ownerLacksRights, roles } = draft.access;
    if (ownerLacksRights) return fixedRow(editor, owner, "", words.say("creator"));
    const row = fixedRow(editor, owner, "", words.say("owner"));
    /** @type {Map<string, string>} */
    const heirs = new Map();
    for (const share of shares) {
      if (share.userId && share.userId !== caller) heirs.set(share.userId, words.name(share));
    }
    if (owner.userId !== caller || heirs.size === 0) return row;

    const widestFirst = roles.toSorted((one, other) => other.actions.length - one.actions.length);
    const onclick = () => {
      // Nobody is chosen at first, so a stray Enter gives nothing away.
      const blank = { to: "", keep: widestFirst[0]?.name ?? "", everything: false };
      this.#transfer = this.#transfer ? undefined : blank;
      editor.render(this.#transfer && "owner:to");
    };
    const toggle = {
      type: "button",
      class: "icon",
      title: words.say("transfer"),
      "aria-label": words.say("transfer"),
      "aria-expanded": String(this.#transfer !== undefined),
      "data-key": "owner:toggle",
      onclick,
    };
    row.append(element("button", toggle, icon("transfer")));
    if (this.#transfer) row.append(this.#form(this.#transfer, heirs, widestFirst));
    return row;
  }

  /** @param {Transfer} transfer @param {Map<string, string>} heirs Names by id.
   * @param {{name: string}[]} roles */
  #form(transfer, heirs, roles) {
    const editor = this.#editor;
    const { words } = editor;
    if (!heirs.has(transfer.to)) transfer.to = "";
    const set = (/** @type {Partial<Transfer>} */ fields) => {
      Object.assign(transfer, fields);
      editor.edited();
      if (transfer.everything && transfer.to && transfer.count === undefined) {
        editor.attempt(async () => (transfer.count = await this.#count(transfer)));
      }
    };
    const byName = [...heirs].sort(([, one], [, other]) => one.localeCompare(other));
    const to = dropdown(
      { required: true, "data-key": "owner:to" },
      [["", words.say("transfer.choose")], ...byName],
      transfer.to,
      (to) => set({ to }),
    );
    const keep = dropdown(
      { "data-key": "owner:keep" },
      [...roleOptions(words, roles), ["", words.say("roles.none")]],
      transfer.keep,
      (keep) => set({ keep }),
    );
    const { count, everything } = transfer;
    this.#outlook.follow(transfer.to ? { owner: handover(transfer) } : null);
    return actionForm(
      editor,
      "transfer",
      () => this.#submit(transfer),
      element("label", {}, words.say("transfer.to"), to),
      element("label", {}, words.say("transfer.keep"), keep),
      checkbox("owner:all", words.say("transfer.all"), everything, (everything) =>
        set({ everything }),
      ),
      element(
        "div",
        { class: "outcome", "aria-live": "polite" },
        ...this.#outlook.render(),
        everything && count !== undefined && hint(words.say("transfer.count", { count })),
      ),
      hint(words.say("transfer.hint")),
      actionButton(editor, { class: "danger" }, words.say("transfer.confirm")),
    );
  }

  /** How many resources the user still owns. @param {Transfer} transfer */
  async #count(transfer) {
    const { client, draft } = this.#editor;
    const succession = { ...handover(transfer), from: draft.access.caller, dryRun: true };
    return (await inTime(client.transferAll(succession))).transferred;
  }

  /** @param {Transfer} transfer */
  async #submit(transfer) {
    const editor = this.#editor;
    const { words, draft, client } = editor;
    // Afterwards the user may no longer be able to save.
    if (draft.changed) return editor.warn(words.say("transfer.unsaved"));
    const done = () => {
      this.#transfer = undefined;
      return editor.reloadOrClose();
    };
    if (!transfer.everything) return editor.commit(this.#outlook, done);
    if (!(await this.#outlook.confirm())) return;
    await editor.store({
      send: () => client.transferAll({ ...handover(transfer), from: draft.access.caller }),
      landed: async () => (await this.#count(transfer)) === 0,
      done: () => {
        editor.opening.changed();
        return done();
      },
    });
  }
}

/** @param {Transfer} transfer */
function handover({ to, keep }) {
  return { to, keep: keep || null };
}
