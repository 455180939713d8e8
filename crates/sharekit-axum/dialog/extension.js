// Lets an administrator give a role's new actions to all who held it, on every resource of the type.

/** @import {RoleGap} from "./client.js" */
/** @import {Editor} from "./editor.js" */
import { actionForm, element } from "./elements.js";

export class Extensions {
  #editor;
  /** How many resources each would change, once that was asked. @type {Map<RoleGap, number>} */
  #counts = new Map();

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  render() {
    const { words, draft } = this.#editor;
    const { roleGaps } = draft.access;
    if (roleGaps.length === 0) return null;
    return element(
      "section",
      { "aria-labelledby": "extend" },
      element("div", { class: "heading" }, element("h3", { id: "extend" }, words.say("extend"))),
      ...roleGaps.map((gap) => this.#form(gap)),
    );
  }

  /** The first submit only counts. @param {RoleGap} gap */
  #form(gap) {
    const editor = this.#editor;
    const { words, draft, client } = editor;
    const count = this.#counts.get(gap);
    const preview = async () => {
      this.#counts.set(gap, await client.extendRole(gap, true));
      // The focus leaves the button, so a second Enter gives nothing.
      editor.render("search");
      editor.announce(words.say("extend.counted", { ...names, count: this.#counts.get(gap) ?? 0 }));
    };
    const extend = async () => {
      if (draft.changed) return editor.warn(words.say("extend.unsaved"));
      await client.extendRole(gap, false);
      editor.changed();
      editor.reopen();
    };
    const names = {
      role: words.role(gap.role),
      actions: words.list(gap.actions.map((action) => action.slice(action.indexOf("|") + 1))),
    };
    const [work, hint, label] =
      count === undefined
        ? [preview, words.say("extend.hint", names), "extend.count"]
        : [extend, words.say("extend.counted", { ...names, count }), "extend.confirm"];
    return actionForm(
      editor,
      "transfer move",
      work,
      element("p", { class: "hint" }, hint),
      element("button", { class: count !== undefined && "danger" }, words.say(label)),
    );
  }
}
