// A document's page. What is typed is a draft, which the tab keeps until it is saved or discarded.

/** @import {Item} from "./api.js" */
/** @import {Child} from "./widgets.js" */
import { Refusal, account, call, may, pathOf, titleOf } from "./api.js";
import { deleteButton } from "./folders.js";
import { shareButton } from "./sharing.js";
import { ask, button, make, say } from "./widgets.js";

/** @typedef {{title: string, text: string, version: string | null}} Draft */

/** The signed-in user's draft of a document. @param {string} id */
function draftOf(id) {
  const key = `draft ${account.value} ${id}`;
  return {
    read: () => /** @type {Draft | null} */ (JSON.parse(sessionStorage.getItem(key) ?? "null")),
    write: (/** @type {Draft} */ draft) => sessionStorage.setItem(key, JSON.stringify(draft)),
    drop: () => sessionStorage.removeItem(key),
  };
}

addEventListener("beforeunload", (event) => {
  if (Object.keys(sessionStorage).some((key) => key.startsWith("draft "))) event.preventDefault();
});

/** @param {Item} item @param {string | null} version @param {() => void} refresh
 * @returns {Child[]} */
export function documentPage(item, version, refresh) {
  if (may(item, "update")) return editor(item, version, refresh);
  const text = make("textarea", { value: item.data.text ?? "", ariaLabel: "Text", readOnly: true });
  const heading = make("h1", {}, titleOf(item));
  const bar = make("nav", {}, heading, deleteButton(item), shareButton(item, "primary"));
  return [bar, strandedDraft(item.id, refresh), text];
}

/** A draft that can no longer be saved, to copy from. @param {string} id @param {() => void} refresh */
export function strandedDraft(id, refresh) {
  const draft = draftOf(id).read();
  if (!draft) return false;
  const value = `${draft.title}\n\n${draft.text}`;
  return make(
    "section",
    { className: "stranded" },
    make("h2", {}, "You cannot save these changes now"),
    make("textarea", { value, ariaLabel: "Unsaved changes", readOnly: true }),
    discardButton(id, refresh),
  );
}

/** @param {string} id @param {() => void} refresh */
function discardButton(id, refresh) {
  const discard = () => {
    draftOf(id).drop();
    refresh();
  };
  const wording = { question: "Discard your unsaved changes?", verb: "Discard" };
  return button("Discard", () => ask(wording, discard));
}

/** @param {Item} item @param {string | null} version @param {() => void} refresh */
function editor(item, version, refresh) {
  const draft = draftOf(item.id);
  const shown = draft.read() ?? { title: "", text: "", ...item.data, version };
  const title = make("input", { value: shown.title, ariaLabel: "Title" });
  const text = make("textarea", { value: shown.text, ariaLabel: "Text" });
  const notice = make("p", { className: "tools" }, make("small", {}, "Not saved yet"));
  notice.append(discardButton(item.id, refresh));
  notice.classList.toggle("idle", !draft.read());
  title.oninput = text.oninput = () => {
    draft.write({ title: title.value, text: text.value, version: (draft.read() ?? shown).version });
    notice.classList.remove("idle");
  };

  const store = async (/** @type {string | null} */ ifVersion) => {
    const sent = { title: title.value, text: text.value };
    shown.version = (await call("PATCH", pathOf(item.id), sent, ifVersion)).version;
    // More may have been typed meanwhile.
    const latest = draft.read();
    if (!latest || (latest.title === sent.title && latest.text === sent.text)) draft.drop();
    else draft.write({ ...latest, version: shown.version });
    say("Saved.");
    refresh();
  };
  const save = () =>
    store((draft.read() ?? shown).version).catch((error) => {
      if (!(error instanceof Refusal && error.status === 412)) throw error;
      const question = "Someone else has changed this since you opened it. Replace their version?";
      ask({ question, verb: "Replace" }, () => store(null));
    });
  const buttons = [deleteButton(item, draft.drop), button("Save", save)];
  return [make("nav", {}, title, ...buttons, shareButton(item, "primary")), text, notice];
}
