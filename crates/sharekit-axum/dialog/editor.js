// One opening of the dialog: what it shows, and what its buttons do.

/** @import {Access, Client, Member} from "./client.js" */
/** @import {FolderSource} from "./move.js" */
/** @import {Words} from "./messages.js" */
import { Audit } from "./audit.js";
import { Problem } from "./client.js";
import { Draft, keyOf } from "./draft.js";
import { element, fill, icon } from "./elements.js";
import { Extensions } from "./extension.js";
import { inheritedSection } from "./inherited.js";
import { Links } from "./links.js";
import { Move } from "./move.js";
import { People } from "./people.js";
import { Search } from "./search.js";

/**
 * @typedef {object} Opening
 * @property {Client} client
 * @property {Words} words
 * @property {string} page The address that a link opens.
 * @property {FolderSource | null} folders Where the resource could be moved to.
 * @property {() => void} changed Tells the application that access has changed.
 * @property {() => void} close
 * @property {() => void} reopen Shows what the server has now.
 */

export class Editor {
  #people = new People(this);
  #extensions = new Extensions(this);
  #links;
  /** The view of who gets in and why, while it is shown. @type {Audit | undefined} */
  #audit;
  #search = element("div");
  #notice = element("div", { class: "notice", part: "notice", role: "alert" });
  #status = element("div", { class: "unseen", role: "status" });
  #sections = element("div", { class: "sections" });
  #unsaved = element("span", { class: "hint" });
  #cancel;
  #save;
  #busy = false;
  #warned = false;

  /** @param {Opening} opening @param {Access} access */
  constructor({ client, words, page, folders, changed, close, reopen }, access) {
    this.client = client;
    this.words = words;
    words.inTenant = access.tenant !== undefined;
    this.changed = changed;
    this.draft = new Draft(access);
    this.close = close;
    this.reopen = reopen;
    this.move = folders && access.mayShare ? new Move(this, folders) : null;
    this.#links = new Links(this, page);
    this.#cancel = element("button", { type: "button", onclick: close }, words.say("cancel"));
    const onclick = () => this.attempt(() => this.#submit());
    this.#save = element("button", {
      type: "button",
      class: "primary",
      "data-key": "save",
      onclick,
    });
    this.element = element(
      "div",
      { class: "editor" },
      this.#search,
      this.#notice,
      this.#sections,
      element("footer", { part: "footer" }, this.#unsaved, this.#cancel, this.#save),
      this.#status,
    );
    this.showShares();
  }

  showShares() {
    const mayGrant = this.draft.access.roles.some((role) => role.grantable);
    this.#audit = undefined;
    fill(this.#search, mayGrant && new Search(this).element);
    this.render();
  }

  async showAudit() {
    const audit = new Audit(this);
    await audit.load();
    this.#audit = audit;
    const seek = async (/** @type {Member} */ member) => {
      await audit.seek(member);
      this.#sections.scrollTop = 0;
    };
    fill(this.#search, new Search(this, seek).element);
    this.render();
  }

  /** Shows the draft. The focus goes to the control whose key is or starts with `focus`, or stays.
   * @param {string} [focus] */
  render(focus) {
    const focused = this.#sections.querySelector(":focus");
    const key = focus ?? focused?.getAttribute("data-key");
    const { scrollTop } = this.#sections;
    fill(this.#sections, ...(this.#audit ? [this.#audit.render()] : this.#shares()));
    this.#sections.scrollTop = scrollTop;
    this.renderFooter();
    if (key || focused) this.focus(key ?? "search");
  }

  #shares() {
    return [
      this.draft.access.closed && element("p", { class: "hint" }, this.words.say("closed")),
      this.#people.render(),
      this.#extensions.render(),
      inheritedSection(this),
      this.#links.render(),
    ];
  }

  renderFooter() {
    const { changed } = this.draft;
    this.#warned = false;
    this.#unsaved.textContent = changed ? this.words.say("unsaved") : "";
    this.#cancel.hidden = !changed;
    this.#save.textContent = this.words.say(changed ? "save" : "done");
  }

  /** @param {string} key */
  focus(key) {
    const wanted = [`="${CSS.escape(key)}"`, `^="${CSS.escape(key)}:"`, '="search"', '="save"'];
    const controls = wanted.map((test) => this.element.querySelector(`[data-key${test}]:enabled`));
    controls.find((control) => control instanceof HTMLElement)?.focus();
  }

  /** @param {Member} member */
  nameOf(member) {
    const name = this.words.name(member);
    return member.userId === this.draft.access.caller ? this.words.say("you", { name }) : name;
  }

  /** @param {Member[]} members */
  add(members) {
    const { draft, words } = this;
    const newcomers = members.filter((member) => !draft.has(member));
    if (newcomers.length === 0 && members.length > 0) {
      this.#people.reveal(keyOf(members[0]));
      return this.render(`${keyOf(members[0])}:0`);
    }
    newcomers.forEach((member) => draft.add(member));
    this.render();
    this.#sections.scrollTop = 0;
    this.announce(
      words.say("search.added", { name: words.list(newcomers.map((one) => words.name(one))) }),
    );
  }

  /** For screen readers only. @param {string} text */
  announce(text) {
    this.#status.textContent = text;
  }

  /** @param {string} text */
  warn(text) {
    fill(this.#notice, icon("notice"), element("span", {}, text));
  }

  /** Whether Escape or the close button may close it: with unsaved changes, only the second time. */
  mayDismiss() {
    if (!this.draft.changed || this.#warned) return true;
    this.warn(this.words.say("unsaved.warning"));
    this.#warned = true;
    return false;
  }

  /** Runs one request at a time, and shows its failure. @param {() => Promise<void>} work */
  async attempt(work) {
    if (this.#busy) return;
    this.#busy = true;
    this.element.setAttribute("aria-busy", "true");
    fill(this.#notice);
    try {
      await work();
    } catch (error) {
      this.warn(this.words.error(error));
      if (!(error instanceof Problem)) reportError(error);
    } finally {
      this.#busy = false;
      this.element.removeAttribute("aria-busy");
    }
  }

  async #submit() {
    const days = [...this.#sections.querySelectorAll("li input")];
    if (days.some((day) => day instanceof HTMLInputElement && !day.reportValidity())) return;
    // An edit made while the request is under way would be lost.
    this.#sections.inert = true;
    try {
      await this.#store();
      this.close();
    } catch (error) {
      if (!(error instanceof Problem && error.code === "stale_version")) throw error;
      const names = this.draft
        .rebase(await this.client.access())
        .map((one) => this.words.name(one));
      this.showShares();
      this.warn(
        this.words.say(names.length > 0 ? "conflict" : "conflict.plain", {
          names: this.words.list(names),
        }),
      );
    } finally {
      this.#sections.inert = false;
    }
  }

  async #store() {
    const { client, draft } = this;
    const { access, shares, sharesChanged } = draft;
    if (sharesChanged && !access.mayShare) {
      await client.leave(access.caller);
      return this.changed();
    }
    // Shares go first: a conflict then leaves nothing half saved.
    if (sharesChanged) {
      const { version } = await client.replace(shares, access.version);
      draft.rebase({ ...access, shares, version });
      this.changed();
    }
    if (draft.inherits !== access.inherits) {
      await client.setInherits(draft.inherits);
      this.changed();
    }
  }
}
