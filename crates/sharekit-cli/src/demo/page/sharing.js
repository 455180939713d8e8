// All that the page does for sharing: it opens the dialog, and accepts invitations.

/** @import {ShareDialog} from "../../../../sharekit-axum/dialog/share-dialog.js" */
/** @import {Item} from "./api.js" */
import { Refusal, account, addressOf, call, headers, may, titleOf } from "./api.js";
import { button, make } from "./widgets.js";

export const dialog = /** @type {ShareDialog} */ (document.querySelector("sharekit-dialog"));

dialog.headers = headers;
dialog.folders = async () => {
  const query = "filter=all&action=update&where.folder=true&limit=1000";
  /** @type {Item[]} */
  const folders = (await call("GET", `/document/list?${query}`)).body;
  /** @type {(item: Item) => string[]} */
  const above = (item) => {
    const parent = folders.find(({ id }) => id === item.parent);
    return parent ? [...above(parent), titleOf(parent)] : [];
  };
  return folders.map((folder) => ({ id: folder.id, title: titleOf(folder), path: above(folder) }));
};

/** @param {string} id */
function open(id) {
  dialog.setAttribute("link-url", `/#${new URLSearchParams({ id })}`);
  dialog.open(id);
}

/** @param {Item} item */
export function shareButton(item, className = "") {
  const label = may(item, "share") ? "Share" : "Access";
  const made = button(label, () => open(item.id), className, `${label}: ${titleOf(item)}`);
  return account.value !== "" && made;
}

/** Shares what is ticked in the page's lists. */
export function shareSelectedButton() {
  const share = () => {
    const ticked = [...document.querySelectorAll("main input:checked")];
    const ids = [...new Set(ticked.map((box) => /** @type {HTMLInputElement} */ (box).value))];
    return ids.length === 1 ? open(ids[0]) : dialog.open(ids);
  };
  return button("Share selected", share, "for-selection");
}

/** For what the user cannot read, the dialog offers to ask. @param {string} id */
export function askForAccessButton(id) {
  return account.value !== "" && button("Ask for access", () => open(id), "primary");
}

/** An invitation works once, so the user says which account is to have it. @param {string} token */
export function invitationPage(token) {
  const accept = async () => {
    const { body } = await call("POST", "/sharekit/invitations/accept", { token }).catch(
      (error) => {
        const isGone = error instanceof Refusal && error.isHidden;
        throw isGone ? new Error("This invitation was used or withdrawn, or has ended.") : error;
      },
    );
    location.replace(addressOf(body.id));
  };
  return [
    make("nav", {}, make("h1", {}, "You are invited")),
    account.value === ""
      ? make("p", {}, "Sign in above to accept the invitation.")
      : button(`Accept as ${account.selectedOptions[0].text}`, accept, "primary"),
  ];
}
