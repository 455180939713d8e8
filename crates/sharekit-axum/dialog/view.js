// What every screen of the dialog has: a list that is redrawn in place, a notice, a footer, and
// one request at a time.

/** @import {Client} from "./client.js" */
/** @import {Child} from "./elements.js" */
/** @import {FolderSource} from "./move.js" */
/** @import {Words} from "./words.js" */
import { element, noticeContent, update } from "./elements.js";
import { holdPointerTarget } from "./steady.js";
import { Problem, inTime, isRefusal } from "./transport.js";

/**
 * @typedef {object} Opening What the element gives to one opening of the dialog.
 * @property {Client} client
 * @property {Words} words
 * @property {string} linkPage The address that a link opens.
 * @property {string | null} invitePage The address that an invitation opens, if there is one.
 * @property {FolderSource | null} folders Where the resource could be moved to.
 * @property {(resource?: string) => void} changed Tells the application that access has changed.
 * @property {(invitation: object) => boolean} invited Tells it so, and says whether it sends the mail.
 * @property {() => boolean} isOpen False once this opening has been closed.
 * @property {() => void} close
 */
/**
 * @template T
 * @typedef {object} Write
 * @property {() => Promise<T>} send
 * @property {() => Promise<boolean>} [landed] Asks the server, when the answer hasn't come.
 * @property {(answer: T | undefined, late: boolean) => unknown} done Has no answer if `landed`
 *   said so. If that comes later after all, this is called again.
 */

/** How long after a change, or a warning, a click is taken to be meant for what was there before. */
const SETTLE_MS = 500;
/** A quicker request shows no progress, which would only flicker. */
const SLOW_MS = 400;

export class View {
  /** Holds the search box, which draws itself. */
  top = element("div");
  list = element("div", { class: "sections", tabindex: "-1" });
  #notice = element("div", { class: "notice", part: "notice", role: "alert" });
  #outcome = element("div", { class: "outcome", "aria-live": "polite" });
  #footer = element("footer", { part: "footer" });
  #status = element("div", { class: "unseen", role: "status" });
  element = element(
    "div",
    { class: "editor" },
    ...[this.top, this.list, this.#notice, this.#outcome, this.#footer, this.#status],
  );
  /** @type {string[]} */
  #warnings = [];
  /** What someone else has changed. No warning takes its place. @type {string[]} */
  #news = [];
  #busy = false;
  #slow = false;
  #writing = false;
  #warned = false;
  /** @type {number | undefined} */
  #settling;
  /** Counts the changes that are known to be stored. */
  stored = 0;

  /** @param {Opening} opening */
  constructor(opening) {
    this.opening = opening;
    this.client = opening.client;
    this.words = opening.words;
  }

  /** What to show. @returns {{list: Child[], outcome?: Child[], awaited?: boolean,
   * buttons: Child[]}} */
  draw() {
    return { list: [], buttons: [] };
  }

  /** Whether closing would lose something. */
  get unsaved() {
    return false;
  }

  /** Whether a click may change something on the server. */
  get ready() {
    return !this.#busy && this.#settling === undefined;
  }

  /** @param {string} [focus] The key of the control that gets the focus. Otherwise it stays. */
  render(focus) {
    const focused = this.element.querySelector(":focus");
    const { list, outcome = [], awaited = false, buttons } = this.draw();
    const state = this.#slow ? "waiting" : this.unsaved && "unsaved";
    const progress = { class: this.#slow ? "hint progress" : "hint" };
    holdPointerTarget(this.element, this.list, () => {
      update(this.list, ...list);
      update(this.#notice, ...noticeContent([...this.#news, ...this.#warnings]));
      update(this.#outcome, ...outcome);
      this.#outcome.ariaBusy = String(awaited);
      update(this.#footer, element("span", progress, state && this.words.say(state)), ...buttons);
    });
    if (focus) this.focus(focus);
    else if (focused && !focused.isConnected) this.focus(focused.getAttribute("data-key") ?? "");
  }

  /** The first control whose key is or starts with one of these. @param {string[]} keys */
  focus(...keys) {
    const tests = keys.flatMap((key) => [`="${CSS.escape(key)}"`, `^="${CSS.escape(key)}:"`]);
    const control = tests
      .map((test) => this.element.querySelector(`[data-key${test}]:not(:disabled)`))
      .find((control) => control instanceof HTMLElement);
    (control ?? this.list).focus({ preventScroll: !control });
  }

  /** For screen readers only. @param {string} text */
  announce(text) {
    this.#status.textContent = text;
  }

  /** @param {string[]} lines */
  warn(...lines) {
    this.#warnings = lines;
    this.#warned = false;
    this.render();
  }

  /** Tells what someone else has changed, until the user's next request. @param {string[]} lines */
  report(lines) {
    this.#news = lines;
    this.settle();
    this.render();
  }

  /** Shows an edit that the user has made. @param {string} [focus] */
  edited(focus) {
    if (this.#warned) this.#warnings = [];
    this.#warned = false;
    this.render(focus);
  }

  /** Closes it, unless a change is on its way, whose outcome would go unseen. */
  cancel() {
    if (this.#mayLeave()) this.opening.close();
  }

  /** Whether Escape or the close button may close it: with unsaved changes, only the second time. */
  mayDismiss() {
    if (!this.#mayLeave()) return false;
    if (!this.unsaved || this.#warned) return true;
    this.warn(this.words.say("unsaved.warning"));
    this.#warned = true;
    return false;
  }

  #mayLeave() {
    if (this.#writing) this.warn(this.words.say("waiting.warning"));
    return !this.#writing;
  }

  /** Lets the user take in what has just appeared, before a click can act on it. */
  settle() {
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      this.#settling = undefined;
      this.render();
    }, SETTLE_MS);
  }

  /** Runs one request at a time, and shows its progress and failure.
   * @param {() => Promise<unknown>} work */
  async attempt(work) {
    if (this.#busy) return;
    this.#busy = true;
    this.#news = [];
    this.warn();
    const timer = setTimeout(() => {
      this.#slow = true;
      this.announce(this.words.say("waiting"));
      this.render();
    }, SLOW_MS);
    await work().catch((error) => this.#fail(error));
    clearTimeout(timer);
    this.#busy = this.#slow = false;
    this.render();
  }

  /** An attempt at something that a stray click must not do. @param {() => Promise<unknown>} work */
  act(work) {
    if (this.ready) this.attempt(() => work().finally(() => this.settle()));
  }

  /** Makes a change, and reports what became of it, also when its answer is late or lost.
   * @template T @param {Write<T>} write */
  async store(write) {
    // The user has cancelled while its preview was awaited.
    if (!this.opening.isOpen()) return;
    const sent = write.send();
    this.#writing = true;
    try {
      await this.#conclude(write, inTime(sent), sent);
    } finally {
      this.#writing = false;
    }
  }

  /** @template T @param {Write<T>} write @param {Promise<T>} awaited
   * @param {Promise<T>} [sent] The request, which may outlast the wait. */
  async #conclude(write, awaited, sent) {
    /** @type {T | undefined} */
    let answer;
    try {
      answer = await awaited;
    } catch (error) {
      if (isRefusal(error) || !(error instanceof Problem)) throw error;
      const landed = await write.landed?.().catch(() => undefined);
      const late = error.code === "timeout" ? sent : undefined;
      // Only once this has told what is known so far.
      if (late) setTimeout(() => this.#concludeLate(write, late, landed === true));
      if (landed === undefined) throw new Problem("unknown");
      if (!landed) throw late ? new Problem("pending") : error;
    }
    this.warn();
    this.stored++;
    await write.done(answer, sent === undefined);
  }

  /** @template T @param {Write<T>} write @param {Promise<T>} sent @param {boolean} landed */
  async #concludeLate(write, sent, landed) {
    const answered = await sent.then(
      () => true,
      () => false,
    );
    if (landed && !answered) return;
    this.settle();
    await this.#conclude(write, sent).catch((error) => this.#fail(error));
    this.render();
  }

  /** @param {unknown} error */
  #fail(error) {
    this.warn(this.words.error(error));
    if (!(error instanceof Problem)) reportError(error);
  }
}
