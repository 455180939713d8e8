// Moves the resource to one of the folders that the application offers.

/** @import {Folder} from "./shapes.js" */
/** @import {Editor} from "./editor.js" */
/** @typedef {() => Folder[] | Promise<Folder[]>} FolderSource */
import { actionButton, actionForm, dropdown, element, hint } from "./elements.js";
import { Outlook } from "./outlook.js";
import { inTime } from "./transport.js";

/** No id starts like this, since ids have no control characters. */
const TOP = "\u0001";

export class Move {
  #editor;
  #source;
  #outlook;
  #to = "";
  /** The destinations, while the form is shown. @type {Folder[] | undefined} */
  #folders;

  /** @param {Editor} editor @param {FolderSource} source */
  constructor(editor, source) {
    this.#editor = editor;
    this.#source = source;
    this.#outlook = new Outlook(editor, "move");
  }

  button() {
    const editor = this.#editor;
    const toggle = async () => {
      if (this.#folders) return this.#end();
      const folders = await inTime(Promise.resolve(this.#source()));
      this.#folders = folders.map((folder) => ({ ...folder, id: String(folder.id) }));
      this.#folders.forEach((folder) => editor.words.meetFolder(folder));
      editor.render("move:to");
    };
    const attributes = {
      type: "button",
      class: "quiet",
      "aria-expanded": String(this.#folders !== undefined),
      "data-key": "move:toggle",
      onclick: () => editor.attempt(toggle),
    };
    return element("button", attributes, editor.words.say("move"));
  }

  #end() {
    this.#folders = undefined;
    this.#to = "";
    this.#outlook.follow(null);
  }

  form() {
    if (!this.#folders) return null;
    const editor = this.#editor;
    const { words, draft, client } = editor;
    const { parent, inherits } = draft.access;
    /** @type {[string, string][]} */
    const elsewhere = this.#folders
      .filter(({ id }) => id !== client.resource && (id !== parent?.id || id === this.#to))
      .map((folder) => [folder.id, words.folder(folder)]);
    const to = dropdown(
      { required: true, "data-key": "move:to" },
      [["", words.say("move.choose")], [TOP, words.say("move.top")], ...elsewhere],
      this.#to,
      (id) => {
        this.#to = id;
        editor.edited();
      },
    );
    const move = async () => {
      // The folder may be what lets the user save.
      if (draft.changed) return editor.warn(words.say("move.unsaved"));
      await editor.commit(this.#outlook, () => {
        this.#end();
        editor.render("move:toggle");
        return editor.reloadOrClose();
      });
    };
    this.#outlook.follow(this.#to ? { parent: this.#to === TOP ? null : this.#to } : null);
    return actionForm(
      editor,
      "transfer move",
      move,
      element("label", {}, words.say("move.to"), to),
      element("div", { class: "outcome", "aria-live": "polite" }, ...this.#outlook.render()),
      hint(!this.#to && inherits && words.say("move.hint")),
      actionButton(editor, { "data-key": "move:confirm" }, words.say("move.confirm")),
    );
  }
}
