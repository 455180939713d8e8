// Access that comes from folders, and from parents of other types.

/** @import {Editor} from "./editor.js" */
/** @import {Inherited} from "./shapes.js" */
import { element, fixedRow, hint, joined, section } from "./elements.js";
import { sourceOf } from "./reasons.js";
import { describeRoles } from "./roles.js";

/** @param {Editor} editor */
export function inheritedSection(editor) {
  const { words, draft } = editor;
  const { inherited, parent, inherits, mayShare, roles, parentTypes } = draft.access;
  const move = mayShare ? editor.move : null;
  const topic = parentTypes ? "parents" : "inherited";
  const inFolder = parent !== null || inherited.length > 0 || !inherits || topic === "parents";
  // A folder adds nothing to an owner who has every right.
  const entries = inherited.filter((entry) => !draft.isOwner(entry));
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
    editor.edited();
  };
  const toggle = {
    type: "checkbox",
    role: "switch",
    "data-key": "inherits",
    checked: draft.inherits,
    onchange,
  };
  const state = draft.inherits ? entries.length === 0 && `${topic}.on` : `${topic}.off`;
  const note = inFolder ? state : "inherited.none";
  return section(
    "inherited",
    words.say(topic),
    [
      move?.button(),
      mayShare &&
        inFolder &&
        element(
          "label",
          { class: "switch" },
          words.say("inherited.switch"),
          element("input", toggle),
        ),
    ],
    move?.form(),
    note && hint(words.say(note)),
    element("ul", {}, ...entries.map(row)),
  );
}
