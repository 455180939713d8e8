// Access that comes from folders, and from parents of other types.

/** @import {Folder, Inherited} from "./client.js" */
/** @import {Editor} from "./editor.js" */
/** @import {Words} from "./messages.js" */
import { element, fixedRow, joined } from "./elements.js";
import { describeRoles } from "./roles.js";

/** Says which parent access comes from. `null` is one that the user cannot read, and a folder has
 * no type.
 * @param {Words} words @param {Folder | null} parent @param {string} [type] */
export function sourceOf(words, parent, type) {
  const title = parent?.title ?? parent?.id ?? "";
  if (type === undefined) {
    return words.say(parent ? "inherited.from" : "inherited.hidden", { folder: title });
  }
  const values = { type: words.type(type), parent: title };
  return words.say(parent ? "parents.from" : "parents.hidden", values);
}

/** @param {Editor} editor */
export function inheritedSection(editor) {
  const { words, draft, move } = editor;
  const { inherited, parent, inherits, mayShare, roles, owner, parentTypes } = draft.access;
  const topic = parentTypes ? "parents" : "inherited";
  const inFolder = parent !== null || inherited.length > 0 || !inherits || topic === "parents";
  // That the owner also owns the folder adds nothing, where an owner has every right.
  const entries = inherited.filter(
    (entry) => draft.access.ownerLacksRights || !(entry.owner && entry.userId === owner?.userId),
  );
  if ((!inFolder && !move) || (!mayShare && entries.length === 0)) return null;

  const row = (/** @type {Inherited} */ entry) => {
    const source = sourceOf(words, entry.from, entry.fromType);
    const always = entry.always && words.say("parents.always");
    const role =
      entry.owner && !entry.fromType
        ? words.say("inherited.owner")
        : describeRoles(words, roles, entry.actions);
    const item = fixedRow(editor, entry, joined(source, always, words.until(entry.expires)), role);
    item.classList.toggle("removed", !draft.inherits && !entry.always);
    return item;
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
  const state = draft.inherits ? entries.length === 0 && `${topic}.on` : `${topic}.off`;
  const hint = inFolder ? state : "inherited.none";
  return element(
    "section",
    { "aria-labelledby": "inherited" },
    element(
      "div",
      { class: "heading" },
      element("h3", { id: "inherited" }, words.say(topic)),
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
    element("ul", {}, ...entries.map(row)),
  );
}
