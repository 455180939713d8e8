// Moves the resource to one of the folders that the application offers.

/** @import {Folder} from "./client.js" */
/** @import {Editor} from "./editor.js" */
/** @typedef {() => Folder[] | Promise<Folder[]>} FolderSource */
import { actionForm, dropdown, element, option } from "./elements.js";

/** No id starts like this, since ids have no control characters. */
const TOP = "\u0001";

export class Move {
  #editor;
  #source;
  /** The destinations, while the form is shown. @type {Folder[] | undefined} */
  #folders;

  /** @param {Editor} editor @param {FolderSource} source */
  constructor(editor, source) {
    this.#editor = editor;
    this.#source = source;
  }

  button() {
    const editor = this.#editor;
    const toggle = async () => {
      this.#folders = this.#folders ? undefined : await this.#source();
      editor.render(this.#folders && "move:to");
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

  form() {
    if (!this.#folders) return null;
    const editor = this.#editor;
    const { words, draft, client } = editor;
    const elsewhere = this.#folders
      .map(({ id, title }) => ({ id: String(id), title }))
      .filter(({ id }) => id !== client.resource && id !== draft.access.parent?.id);
    const to = element(
      "select",
      { required: true, "data-key": "move:to" },
      option("", words.say("move.choose")),
      option(TOP, words.say("move.top")),
      ...elsewhere.map(({ id, title }) => option(id, title ?? id)),
    );
    const move = async () => {
      // The folder may be what lets the user save.
      if (draft.changed) return editor.warn(words.say("move.unsaved"));
      await client.move(to.value === TOP ? null : to.value);
      editor.changed();
      editor.reopen();
    };
    return actionForm(
      editor,
      "transfer move",
      move,
      element("label", {}, words.say("move.to"), dropdown(to)),
      element("p", { class: "hint" }, words.say("move.hint")),
      element("button", {}, words.say("move.confirm")),
    );
  }
}
