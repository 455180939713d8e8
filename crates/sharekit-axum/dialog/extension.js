// Lets an administrator give a role's new actions to all who held it, on every resource of the type.

/** @import {Editor} from "./editor.js" */
/** @import {RoleGap} from "./shapes.js" */
import { actionButton, element, hint, section } from "./elements.js";
import { inTime } from "./transport.js";

export class Extensions {
  #editor;
  /** How many resources each would change, once that was asked. @type {Map<string, number>} */
  #counts = new Map();

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  render() {
    const { words, draft } = this.#editor;
    const offers = draft.access.roleGaps.map((gap) => this.#offer(gap));
    return offers.length > 0 && section("extend", words.say("extend"), [], ...offers);
  }

  /** The button that confirms comes below the one that counts, never in its place.
   * @param {RoleGap} gap */
  #offer(gap) {
    const editor = this.#editor;
    const { words, draft, client } = editor;
    const key = JSON.stringify(gap);
    const count = this.#counts.get(key);
    const names = {
      role: words.role(gap.role),
      actions: words.list(gap.actions.map((action) => action.slice(action.indexOf("|") + 1))),
    };
    const counted = async () => (await inTime(client.extendRole(gap, true))).resources;
    const preview = async () => {
      const count = await counted();
      this.#counts.set(key, count);
      editor.announce(words.say("extend.counted", { ...names, count }));
    };
    const extend = async () => {
      if (draft.changed) return editor.warn(words.say("extend.unsaved"));
      await editor.store({
        send: () => client.extendRole(gap, false),
        // It takes many transactions, so some may be stored while the rest are not.
        landed: async () => (await counted()) === 0 || Promise.reject(new Error("unfinished")),
        done: () => {
          editor.opening.changed();
          return editor.reload();
        },
      });
    };
    return element(
      "div",
      { class: "transfer move", "data-key": key },
      hint(words.say("extend.hint", names)),
      actionButton(editor, {}, words.say("extend.count"), preview),
      count !== undefined && hint(words.say("extend.counted", { ...names, count })),
      count !== undefined &&
        actionButton(editor, { class: "danger" }, words.say("extend.confirm"), extend),
    );
  }
}
