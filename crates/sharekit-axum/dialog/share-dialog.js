// <sharekit-dialog type="post" resource="7">: call `open()` on it. See docs/reference/dialog.md.

/** @import {FolderSource} from "./move.js" */
/** @import {HeaderSource} from "./transport.js" */
/** @import {Opening, View} from "./view.js" */
import { AskingView } from "./asking.js";
import { Client } from "./client.js";
import { Editor } from "./editor.js";
import { element, fill, icon } from "./elements.js";
import { Many } from "./many.js";
import { ignoreRepeats, shieldPage } from "./steady.js";
import { isRefusal } from "./transport.js";
import { Words } from "./words.js";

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
  /** @type {View | undefined} */
  #view;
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
    ignoreRepeats(this.#dialog);
    // A browser doesn't always let `cancel` be refused, so Escape is handled before it.
    this.#dialog.addEventListener("keydown", (event) => {
      if (event.key !== "Escape" || event.defaultPrevented || event.isComposing) return;
      event.preventDefault();
      if (!event.repeat) this.#dismiss();
    });
    this.#dialog.addEventListener("cancel", (event) => {
      if (this.#view && !this.#view.mayDismiss()) event.preventDefault();
    });
    this.#dialog.addEventListener("close", () => {
      // The event comes late, perhaps after the next opening.
      if (!this.#dialog.open) fill(this.#dialog);
      this.#tell("sharekit-close");
    });
  }

  /** Shows the dialog for the resource that the attributes name, for another, or for several.
   * @param {string | number | (string | number)[]} [resource] */
  async open(resource) {
    const given = [resource ?? this.getAttribute("resource") ?? []].flat();
    const [type, ids] = [this.getAttribute("type"), [...new Set(given.map(String))]];
    if (!type || !ids[0] || !this.isConnected) {
      throw new Error("<sharekit-dialog> must be in the page, with a `type` and a `resource`");
    }
    if (ids.length === 1) this.setAttribute("resource", ids[0]);
    const turn = ++this.#turn;
    const isCurrent = () => turn === this.#turn && this.#dialog.open;
    const opening = this.#opening(type, ids[0], isCurrent);
    const { words } = opening;
    this.#view = undefined;
    await this.#styled;
    if (turn !== this.#turn) return;
    const waiting = element("p", { class: "waiting", role: "status" }, words.say("loading"));
    this.#frame(words, this.#title(words, null), waiting);
    if (!this.#dialog.open) this.#dialog.showModal();

    try {
      const { view, title } = await this.#load(opening, ids);
      if (!isCurrent()) return;
      this.#view = view;
      this.#frame(words, title, view.element);
      // A second tap on the page's own button must not land on one of these.
      view.settle();
      view.render();
      view.focus(view.top.hidden ? "ask:role" : "search", "save");
    } catch (error) {
      if (!isCurrent()) return;
      const onclick = () => this.open(ids);
      const retry = element("button", { type: "button", onclick }, words.say("retry"));
      const failure = element("p", { class: "waiting", role: "alert" }, words.error(error), retry);
      this.#frame(words, this.#title(words, null), failure);
      retry.focus();
    }
  }

  /** Closes it, and discards unsaved changes. */
  close() {
    this.#turn++;
    if (this.#dialog.open) shieldPage();
    this.#dialog.close();
  }

  #dismiss() {
    if (this.#view?.mayDismiss() ?? true) this.close();
  }

  /** @param {string} type @param {string} id @param {() => boolean} isOpen @returns {Opening} */
  #opening(type, id, isOpen) {
    const language = (this.closest("[lang]") ?? document.documentElement).getAttribute("lang");
    const invitePage = this.getAttribute("invite-url");
    return {
      client: new Client(this.#base(), type, id, this.headers),
      words: new Words(this.messages, language ?? ""),
      linkPage: new URL(this.getAttribute("link-url") ?? "", location.href).href,
      invitePage: invitePage === null ? null : new URL(invitePage, location.href).href,
      folders: this.folders,
      changed: (resource = id) => this.#tell("sharekit-change", { type, resource }),
      invited: (invitation) =>
        !this.#tell("sharekit-invite", { type, resource: id, ...invitation }, true),
      isOpen,
      close: () => void (isOpen() && this.close()),
    };
  }

  /** @param {Opening} opening @param {string[]} ids @returns {Promise<{view: View, title: string}>} */
  async #load(opening, ids) {
    const { client, words } = opening;
    if (ids.length > 1) {
      const view = new Many(opening, await client.access(), ids);
      return { view, title: words.say("many.title", { count: ids.length }) };
    }
    try {
      const access = await client.access();
      const requestable = access.mayShare ? [] : await client.requestableRoles();
      return {
        view: new Editor(opening, access, requestable),
        title: this.#title(words, access.title),
      };
    } catch (error) {
      const requestable = isRefusal(error, 404) ? await client.requestableRoles() : [];
      if (requestable.length === 0) throw error;
      return { view: new AskingView(opening, requestable), title: words.say("ask") };
    }
  }

  /** @param {Words} words @param {string | null} known */
  #title(words, known) {
    const title = this.getAttribute("label") ?? known;
    return title ? words.say("title", { title }) : words.say("title.plain");
  }

  /** The routes are beside this script, unless `api` says otherwise. */
  #base() {
    const api = this.getAttribute("api");
    return api === null
      ? new URL("..", import.meta.url)
      : new URL(api.replace(/\/?$/, "/"), location.href);
  }

  /** @param {Words} words @param {string} title @param {Node} content */
  #frame(words, title, content) {
    const onclick = () => this.#dismiss();
    const header = element(
      "header",
      { part: "header" },
      element("h2", { id: "title" }, title),
      element(
        "button",
        { type: "button", class: "icon", "aria-label": words.say("close"), onclick },
        icon("close"),
      ),
    );
    fill(this.#dialog, header, content);
  }

  /** False if a listener prevented its default. @param {string} name @param {object} [detail] */
  #tell(name, detail, cancelable = false) {
    const options = { detail, cancelable, bubbles: true, composed: true };
    return this.dispatchEvent(new CustomEvent(name, options));
  }
}

if (!customElements.get("sharekit-dialog")) customElements.define("sharekit-dialog", ShareDialog);
