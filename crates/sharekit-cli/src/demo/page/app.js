// A documents app on sharekit's stock routes. The fragment says which page to show: `#id=7`, with
// `&link=TOKEN` for someone who came by a link; `#shared-by-me`; or `#invitation=TOKEN`.

/** @import {Child} from "./widgets.js" */
import { Refusal, account, addressOf, call, pathOf, place } from "./api.js";
import { documentPage, strandedDraft } from "./editor.js";
import { folderPage, homePage, sharedByMePage } from "./folders.js";
import { askForAccessButton, dialog, invitationPage } from "./sharing.js";
import { make } from "./widgets.js";

const main = /** @type {HTMLElement} */ (document.querySelector("main"));

/** @returns {Promise<Child[]>} */
async function currentPage() {
  const [id, invitation] = [place().get("id"), place().get("invitation")];
  if (invitation) return invitationPage(invitation);
  if (!id) return place().has("shared-by-me") && account.value ? sharedByMePage() : homePage();
  const { body: item, version } = await call("GET", pathOf(id));
  // `parent` is there only if the user can read it, so a link's folder is as far up as it goes.
  const hasWayBack = item.parent !== undefined || !place().has("link");
  const back = make("a", { href: addressOf(item.parent), className: "back" }, "← Back");
  const page = item.data.folder ? await folderPage(item, show) : documentPage(item, version, show);
  return hasWayBack ? [back, ...page] : page;
}

/** @param {Error} error @returns {Child[]} */
function errorPage(error) {
  const id = place().get("id");
  const isHidden = error instanceof Refusal && error.isHidden;
  return [
    make("a", { href: "#", className: "back" }, "← All documents"),
    make("p", {}, error.message),
    id !== null && isHidden && askForAccessButton(id),
    id !== null && strandedDraft(id, show),
  ];
}

let turn = 0;
/** The account and the place that `main` shows. */
let showing = "";
/** The label of the control in `main` that last had the focus. */
let focused = "";

/** Draws the current page anew. Of several calls at once, the last one counts. */
async function show() {
  const mine = ++turn;
  main.ariaBusy = "true";
  await Promise.resolve();
  const content = mine === turn && (await currentPage().catch(errorPage));
  if (!content || mine !== turn) return;
  const current = `${account.value} ${location.hash}`;
  const old = current === showing ? controls() : [];
  const hadFocus = main.contains(document.activeElement);
  main.replaceChildren(...content.filter((child) => child !== false));
  carryOver(old);
  if (hadFocus && current === showing) refocus();
  [showing, main.ariaBusy] = [current, "false"];
}

function controls() {
  return /** @type {HTMLInputElement[]} */ ([...main.querySelectorAll("input, textarea, button")]);
}

/** Keeps the ticks and the caret through a refresh. @param {HTMLInputElement[]} old */
function carryOver(old) {
  for (const control of controls()) {
    const twin = old.find((it) => it.ariaLabel === control.ariaLabel && it.value === control.value);
    if (twin?.checked) control.checked = !control.disabled;
    if (twin?.selectionEnd) control.setSelectionRange(twin.selectionStart, twin.selectionEnd);
  }
}

function refocus() {
  const control = controls().find((it) => it.ariaLabel === focused);
  control?.focus();
}

/** @type {[string, string][]} */
const accounts = await (await fetch("/accounts")).json();
account.append(...accounts.map(([id, name]) => new Option(name, id)), new Option("Nobody", ""));
// Each tab has an account of its own, so two tabs can play two people.
const isGuest = place().has("link") || place().has("invitation");
account.value = sessionStorage.getItem("account") ?? (isGuest ? "" : accounts[0][0]);
account.onchange = () => {
  sessionStorage.setItem("account", account.value);
  show();
};
main.addEventListener("focusin", () => (focused = document.activeElement?.ariaLabel ?? ""));
addEventListener("hashchange", show);
// Access can change in the dialog, or in another tab.
dialog.addEventListener("sharekit-change", show);
dialog.addEventListener("sharekit-close", refocus);
document.addEventListener("visibilitychange", () => document.hidden || show());
show();
