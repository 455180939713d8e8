// Access that comes from folders above.

/** @import {Folder, Inherited} from "./client.js" */
/** @import {Editor} from "./editor.js" */
/** @import {Words} from "./messages.js" */
import { element, fixedRow, joined } from "./elements.js";
import { describeRoles } from "./roles.js";

/** Says which folder access comes from; `null` is one that the user cannot read.
 * @param {Words} words @param {Folder | null} folder */
export function folderOf(words, folder) {
  if (folder === null) return words.say("inherited.hidden");
  return words.say("inherited.from", { folder: folder.title ?? folder.id });
}

/** @param {Editor} editor */
export function inheritedSection(editor) {
  const { words, draft, move } = editor;
  const { inherited, parent, inherits, mayShare, roles, owner } = draft.access;
  const inFolder = parent !== null || inherited.length > 0 || !inherits;
  // That the owner also owns the folder adds nothing.
  const entries = inherited.filter((entry) => !(entry.owner && entry.userId === owner?.userId));
  if ((!inFolder && !move) || (!mayShare && entries.length === 0)) return null;

  const row = (/** @type {Inherited} */ entry) => {
    const source = folderOf(words, entry.from);
    const role = entry.owner
      ? words.say("inherited.owner")
      : describeRoles(words, roles, entry.actions);
    return fixedRow(editor, entry, joined(source, words.until(entry.expires)), role);
  };
  const onchange = () => {
    draft.inherits = !draft.inherits;
    editor.render();
  };
  const toggle = {
    type: "checkbox",
    role: "switch",
    "data-key": "inherits",
    checked: draft.inherits,
    onchange,
  };
  const state = draft.inherits ? entries.length === 0 && "inherited.on" : "inherited.off";
  const hint = inFolder ? state : "inherited.none";
  return element(
    "section",
    { "aria-labelledby": "inherited" },
    element(
      "div",
      { class: "heading" },
      element("h3", { id: "inherited" }, words.say("inherited")),
      move?.button(),
      mayShare &&
        inFolder &&
        element(
          "label",
          { class: "switch" },
          words.say("inherited.switch"),
          element("input", toggle),
        ),
    ),
    move?.form(),
    hint && element("p", { class: "hint" }, words.say(hint)),
    element("ul", { class: draft.inherits ? null : "removed" }, ...entries.map(row)),
  );
}
