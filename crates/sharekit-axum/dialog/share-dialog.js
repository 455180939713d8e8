// <sharekit-dialog type="post" resource="7">: call `open()` on it. See docs/dialog.md.

/** @import {HeaderSource} from "./client.js" */
/** @import {FolderSource} from "./move.js" */
import { Client } from "./client.js";
import { Editor } from "./editor.js";
import { element, fill, icon } from "./elements.js";
import { Words } from "./messages.js";

export { ENGLISH as messages } from "./messages.js";

export class ShareDialog extends HTMLElement {
  /** Words in place of the English ones, by key. A page may set it before this module has loaded.
   * @type {Record<string, string>} */
  messages = Reflect.get(this, "messages") ?? {};
  /** Headers for every request, or a function that gives them. @type {HeaderSource} */
  headers = Reflect.get(this, "headers") ?? {};
  /** Gives the folders that a user can move the resource to. @type {FolderSource | null} */
  folders = Reflect.get(this, "folders") ?? null;

  #dialog = element("dialog", { part: "dialog", "aria-labelledby": "title" });
  #styled;
  /** @type {Editor | undefined} */
  #editor;
  /** Counts openings, so that a slow answer never shows in a later one. */
  #turn = 0;

  constructor() {
    super();
    const sheets = ["frame.css", "controls.css", "rows.css"].map((name) =>
      element("link", { rel: "stylesheet", href: new URL(name, import.meta.url).href }),
    );
    const settled = (/** @type {HTMLLinkElement} */ sheet) =>
      new Promise((resolve) => (sheet.onload = sheet.onerror = resolve));
    this.#styled = Promise.all(sheets.map(settled));
    this.attachShadow({ mode: "open" }).append(...sheets, this.#dialog);
    // A browser doesn't always let `cancel` be refused, so Escape is handled before it.
    this.#dialog.addEventListener("keydown", (event) => {
      if (event.key !== "Escape" || event.defaultPrevented || event.isComposing) return;
      event.preventDefault();
      if (!event.repeat) this.#dismiss();
    });
    this.#dialog.addEventListener("cancel", (event) => {
      if (this.#editor && !this.#editor.mayDismiss()) event.preventDefault();
    });
    this.#dialog.addEventListener("close", () => {
      // The event comes late, perhaps after the next opening.
      if (!this.#dialog.open) fill(this.#dialog);
      this.#tell("sharekit-close");
    });
  }

  /** Shows the dialog for the resource that the attributes name, or for another.
   * @param {string | number} [resource] */
  async open(resource) {
    if (resource !== undefined) this.setAttribute("resource", String(resource));
    const [type, id] = [this.getAttribute("type"), this.getAttribute("resource")];
    if (!type || !id || !this.isConnected) {
      throw new Error("<sharekit-dialog> must be in the page, with a `type` and a `resource`");
    }
    const turn = ++this.#turn;
    const words = new Words(
      this.messages,
      (this.closest("[lang]") ?? document.documentElement).getAttribute("lang") ?? "",
    );
    const client = new Client(this.#base(), type, id, this.headers);
    this.#editor = undefined;
    await this.#styled;
    if (turn !== this.#turn) return;
    this.#frame(
      words,
      null,
      element("p", { class: "waiting", role: "status" }, words.say("loading")),
    );
    if (!this.#dialog.open) this.#dialog.showModal();

    const isCurrent = () => turn === this.#turn && this.#dialog.open;
    try {
      const access = await client.access();
      if (!isCurrent()) return;
      const page = new URL(this.getAttribute("link-url") ?? "", location.href).href;
      const changed = () => this.#tell("sharekit-change", { type, resource: id });
      const close = () => void (isCurrent() && this.close());
      const reopen = () => void (isCurrent() && this.open());
      const opening = { client, words, page, folders: this.folders, changed, close, reopen };
      this.#editor = new Editor(opening, access);
      this.#frame(words, access.title, this.#editor.element);
      this.#editor.focus("search");
    } catch (error) {
      if (!isCurrent()) return;
      const retry = element(
        "button",
        { type: "button", onclick: () => this.open() },
        words.say("retry"),
      );
      this.#frame(
        words,
        null,
        element("p", { class: "waiting", role: "alert" }, words.error(error), retry),
      );
      retry.focus();
    }
  }

  /** Closes it, and discards unsaved changes. */
  close() {
    this.#turn++;
    this.#dialog.close();
  }

  #dismiss() {
    if (this.#editor?.mayDismiss() ?? true) this.close();
  }

  /** The routes are beside this script, unless `api` says otherwise. */
  #base() {
    const api = this.getAttribute("api");
    return api === null
      ? new URL("..", import.meta.url)
      : new URL(api.replace(/\/?$/, "/"), location.href);
  }

  /** @param {Words} words @param {string | null} known @param {Node} content */
  #frame(words, known, content) {
    const title = this.getAttribute("label") ?? known;
    const onclick = () => this.#dismiss();
    const header = element(
      "header",
      { part: "header" },
      element(
        "h2",
        { id: "title" },
        title ? words.say("title", { title }) : words.say("title.plain"),
      ),
      element(
        "button",
        { type: "button", class: "icon", "aria-label": words.say("close"), onclick },
        icon("close"),
      ),
    );
    fill(this.#dialog, header, content);
  }

  /** @param {string} name @param {object} [detail] */
  #tell(name, detail) {
    this.dispatchEvent(new CustomEvent(name, { detail, bubbles: true, composed: true }));
  }
}

if (!customElements.get("sharekit-dialog")) customElements.define("sharekit-dialog", ShareDialog);
