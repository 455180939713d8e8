// What a change would do. The server is asked whenever the change is another, and nothing is
// stored before the user has seen the warnings in its answer.

/** @import {Editor} from "./editor.js" */
/** @import {Access, Change, Preview} from "./shapes.js" */
/** @typedef {{change: Change, preview: Preview}} Answer */
import { checkbox, element, hint, noticeContent } from "./elements.js";
import { outcomeLines, wouldKeepAccess } from "./outcomes.js";
import { isRefusal } from "./transport.js";

/** Typing a date makes a change with each digit. */
const PAUSE_MS = 100;
/** How long the last answer stays on screen while the next is awaited, so that it doesn't flicker. */
const LINGER_MS = 600;

export class Outlook {
  #editor;
  #key;
  /** @type {{text: string, access: Access} | undefined} */
  #followed;
  /** @type {Change | null} */
  #change = null;
  #keepAccess = false;
  /** @type {Promise<void> | undefined} */
  #asking;
  /** @type {unknown} */
  #failure;
  /** The latest answer, with the change that it is about. @type {Answer | undefined} */
  answer;

  /** @param {Editor} editor @param {string} key Names its controls. */
  constructor(editor, key) {
    this.#editor = editor;
    this.#key = key;
  }

  /** @param {Change | null} wanted */
  follow(wanted) {
    const { access } = this.#editor.draft;
    if (wanted?.inherits !== false && wanted?.parent === undefined) this.#keepAccess = false;
    const change = wanted && this.#keepAccess ? { ...wanted, keepAccess: true } : wanted;
    const text = JSON.stringify(change);
    if (text === this.#followed?.text && access === this.#followed.access) return;
    this.#followed = { text, access };
    this.#change = change;
    this.#ask();
  }

  /** Whether the answer about the latest change has yet to come. */
  get awaited() {
    return this.#asking !== undefined;
  }

  get #version() {
    const { mayShare, version } = this.#editor.draft.access;
    return mayShare ? version : undefined;
  }

  #ask() {
    const [editor, change] = [this.#editor, this.#change];
    this.#failure = this.#asking = undefined;
    if (!change) return void (this.answer = undefined);
    const ask = async () => {
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
      if (this.#asking !== asking) return;
      try {
        const preview = await editor.client.preview(change, this.#version);
        if (this.#asking === asking) this.#show({ change, preview });
      } catch (error) {
        // The refusal may be of a state that the user doesn't see yet.
        if (this.#asking === asking && isRefusal(error, 412)) {
          await editor.reload({ stale: true }).catch(() => {});
        }
        if (this.#asking === asking) this.#show(undefined, error);
      }
    };
    const asking = ask();
    this.#asking = asking;
    setTimeout(() => {
      if (this.#asking !== asking) return;
      this.answer = undefined;
      editor.render();
    }, LINGER_MS);
  }

  /** @param {Answer | undefined} answer @param {unknown} [failure] */
  #show(answer, failure) {
    const seen = this.#lines().warnings;
    [this.answer, this.#failure, this.#asking] = [answer, failure, undefined];
    this.#editor.words.meet(answer?.preview.members ?? []);
    if (this.#warnsBeyond(seen)) this.#editor.settle();
    this.#editor.render();
  }

  /** The change, unless the server refuses it or there is something new for the user to read. */
  async confirm() {
    const [seen, { conflicts }] = [this.#lines().warnings, this.#editor];
    const pressed = this.#followed?.text;
    if (this.#failure) this.#ask();
    while (this.#asking) await this.#asking;
    if (pressed !== this.#followed?.text) return null;
    const isNews = this.#warnsBeyond(seen) || conflicts !== this.#editor.conflicts;
    return this.answer && !isNews ? { ...this.answer, version: this.#version } : null;
  }

  /** @param {string[]} seen */
  #warnsBeyond(seen) {
    return this.#lines().warnings.some((warning) => !seen.includes(warning));
  }

  #lines() {
    const { words, draft } = this.#editor;
    if (this.#failure) return { warnings: [words.error(this.#failure)], notes: [] };
    if (!this.answer) return { warnings: [], notes: [] };
    return outcomeLines(words, draft.access, this.answer);
  }

  render() {
    const editor = this.#editor;
    const { warnings, notes } = this.#lines();
    const keep = (/** @type {boolean} */ checked) => {
      this.#keepAccess = checked;
      editor.edited();
    };
    const offersKeeping = this.#keepAccess || (this.answer && wouldKeepAccess(this.answer));
    return [
      warnings.length > 0 &&
        element("div", { class: "notice", part: "notice" }, ...noticeContent(warnings)),
      ...notes.map(hint),
      offersKeeping &&
        checkbox(`${this.#key}-keep`, editor.words.say("outcome.keep"), this.#keepAccess, keep),
    ];
  }
}
