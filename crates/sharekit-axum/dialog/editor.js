// The screen for one resource: its sections, its Save, and how it takes in what others have done.

/** @import {Access, Change, Member, Preview} from "./shapes.js" */
/** @import {Opening} from "./view.js" */
import { Asking } from "./asking.js";
import { Audit } from "./audit.js";
import { conflictLines } from "./conflict.js";
import { Draft, keyOf } from "./draft.js";
import { actionButton, element, fill, hint } from "./elements.js";
import { Extensions } from "./extension.js";
import { inheritedSection } from "./inherited.js";
import { Invitations } from "./invitations.js";
import { Links } from "./links.js";
import { Move } from "./move.js";
import { Outlook } from "./outlook.js";
import { People } from "./people.js";
import { Requests } from "./requests.js";
import { Search } from "./search.js";
import { sharingSuggestions } from "./suggestions.js";
import { isRefusal } from "./transport.js";
import { View } from "./view.js";

export class Editor extends View {
  /** What a Save would do. */
  outlook = new Outlook(this, "save");
  invitations = new Invitations(this);
  #people = new People(this);
  #requests = new Requests(this);
  #extensions = new Extensions(this);
  #links = new Links(this);
  #asking;
  #search;
  /** The view of who gets in and why, while it is shown. @type {Audit | undefined} */
  #audit;
  /** The reload that was begun last. @type {Promise<unknown>} */
  #reloading = Promise.resolve();
  /** Counts the times that the user was told of someone else's change. */
  conflicts = 0;

  /** @param {Opening} opening @param {Access} access @param {string[]} requestable */
  constructor(opening, access, requestable) {
    super(opening);
    this.words.learn(access);
    this.draft = new Draft(access);
    this.move = opening.folders && new Move(this, opening.folders);
    this.#asking = new Asking(this, requestable);
    this.#search = new Search(this, this.words.say("search"), sharingSuggestions(this));
    this.showShares();
  }

  /** @param {string} [focus] */
  showShares(focus) {
    this.#audit = undefined;
    fill(this.top, this.#search.element);
    this.render(focus);
  }

  async showAudit() {
    // Its fields leave the screen, and a mistyped date must not go with them.
    if (!this.datesAreValid()) return;
    const audit = new Audit(this);
    await audit.load();
    this.#audit = audit;
    fill(this.top, audit.search.element);
    this.render();
  }

  /** @override */
  get unsaved() {
    return this.draft.changed || this.invitations.unsent;
  }

  /** @override */
  draw() {
    const { draft, words } = this;
    this.outlook.follow(draft.change);
    this.top.hidden = !this.#audit && !draft.access.roles.some((role) => role.grantable);
    const cancel = { type: "button", "data-key": "cancel", onclick: () => this.cancel() };
    const save = { class: "primary", "data-key": "save" };
    return {
      list: this.#audit ? [this.#audit.render()] : this.#sections(),
      outcome: this.outlook.render(),
      awaited: this.outlook.awaited,
      buttons: [
        this.unsaved && element("button", cancel, words.say("cancel")),
        actionButton(this, save, words.say(draft.changed ? "save" : "done"), () => this.#save()),
      ],
    };
  }

  #sections() {
    const { access } = this.draft;
    return [
      access.closed && hint(this.words.say("closed")),
      this.#requests.render(),
      this.#people.render(),
      this.invitations.render(),
      this.#extensions.render(),
      inheritedSection(this),
      this.#links.render(),
      !access.mayShare && this.#asking.more(access),
    ];
  }

  /** @param {Member[]} members */
  add(members) {
    const { draft, words } = this;
    const newcomers = members.filter((member) => !draft.has(member));
    words.meet(members);
    if (newcomers.length === 0 && members.length > 0) {
      this.#people.reveal(keyOf(members[0]));
      return this.render(draft.rows(keyOf(members[0]))[0]?.id);
    }
    newcomers.forEach((member) => draft.add(member));
    this.edited();
    this.list.scrollTop = 0;
    this.announce(
      words.say("search.added", { name: words.list(newcomers.map((one) => words.name(one))) }),
    );
  }

  /** Lays the edits over what the server has now, and tells of what others changed under them.
   * @param {{stale?: boolean, tell?: boolean, own?: Change}} [cause] Whether the server has refused
   *   this version; whether to tell even with no edits; what the user has just stored.
   * @returns {Promise<Access>} */
  reload({ stale = false, tell = false, own } = {}) {
    /** @type {() => Promise<Access>} */
    const reload = async () => {
      const [stored, access] = [this.stored, await this.client.access()];
      // The answer may be older than a link that was made meanwhile.
      if (stored !== this.stored) return reload();
      const before = this.draft.access;
      this.words.learn(access);
      const unsaved = stale || this.draft.changed;
      const lines = conflictLines(this.words, before, access, { own, unsaved });
      const mustTell = lines.length > 0 && (tell || unsaved);
      if (before.mayShare && !access.mayShare) this.draft = new Draft(access);
      else this.draft.rebase(access);
      if (!mustTell) this.render();
      else {
        this.conflicts++;
        this.report(lines);
      }
      return access;
    };
    // One after another, so that an older answer never replaces a newer one.
    return (this.#reloading = this.#reloading.then(reload, reload));
  }

  /** Whether a request or an invitation is still open. If not, shows what has become of it, since
   * the server takes a refusal of one that is gone without a word.
   * @param {(access: Access) => boolean | undefined} isOpen */
  async stillHas(isOpen) {
    if (isOpen(await this.client.access())) return true;
    await this.reload({ tell: true });
    return false;
  }

  /** Shows what a change of the user's has left, or closes if it has left them nothing.
   * @param {Change} [own] */
  async reloadOrClose(own) {
    await this.reload({ own }).catch((error) => {
      if (!isRefusal(error, 404)) throw error;
      this.opening.close();
    });
  }

  /** Stores the change that `outlook` follows, once the user has seen its warnings.
   * @param {Outlook} outlook @param {(change: Change, late: boolean) => unknown} done */
  async commit(outlook, done) {
    const confirmed = await outlook.confirm();
    if (!confirmed) return;
    const { change, version, preview } = confirmed;
    const send = () =>
      this.client.edit(change, version).then(
        () => true,
        async (error) => {
          if (!isRefusal(error, 412)) throw error;
          // The earlier try, whose answer was lost, may be what has changed it.
          return this.#landed(change, preview);
        },
      );
    let told = false;
    await this.store({
      send,
      landed: () => this.#landed(change, preview),
      done: (stored, late) => {
        if (told) return;
        if (stored === false) return this.reload({ stale: true });
        told = true;
        this.opening.changed();
        return done(change, late);
      },
    });
  }

  /** @param {Change} change @param {Preview} expected */
  async #landed(change, expected) {
    try {
      if (change.owner) return (await this.client.access()).owner?.userId === change.owner.to;
      return !(await this.client.preview(change)).changed;
    } catch (error) {
      if (!isRefusal(error, 403, 404)) throw error;
      // A change that was to lock the user out has done so.
      return expected.version === null;
    }
  }

  /** Shows the first end date that is mistyped. A form checks its own. */
  datesAreValid() {
    const fields = [...this.list.querySelectorAll("input")];
    const wrong = fields.find((field) => !field.form && !field.validity.valid);
    if (!wrong) return true;
    this.warn(this.words.say("end.invalid", { reason: wrong.validationMessage }));
    wrong.focus();
    return false;
  }

  async #save() {
    if (!this.datesAreValid()) return;
    if (this.invitations.unsent) {
      this.showShares("invite:send");
      return this.warn(this.words.say("invite.unsent"));
    }
    if (!this.draft.changed) return this.opening.close();
    const saving = JSON.stringify(this.draft.change);
    await this.commit(this.outlook, async (change, late) => {
      if (!late && JSON.stringify(this.draft.change) === saving) return this.opening.close();
      // The user has gone on since pressing Save.
      await this.reloadOrClose(change);
      this.warn(this.words.say("saved.earlier"));
    });
  }
}
