// A list whose rows stay where they are. One that goes leaves a note in its place until the dialog
// closes, so that no other row slides under the pointer.

/** @import {Words} from "./words.js" */
import { element } from "./elements.js";

/** @template T */
export class Roster {
  #keyOf;
  /** @type {Map<string, T>} */
  #seen = new Map();
  /** What the user did to those that have gone. @type {Map<string, string>} */
  #fates = new Map();

  /** @param {(item: T) => string} keyOf Also the key of the note, which can take the focus. */
  constructor(keyOf) {
    this.#keyOf = keyOf;
  }

  /** @param {T} item @param {string} message */
  end(item, message) {
    this.#fates.set(this.#keyOf(item), message);
  }

  /** Every item so far, with a note if it is not among those that are there now.
   * @param {Words} words @param {T[]} items */
  rows(words, items) {
    const present = new Set(items.map(this.#keyOf));
    for (const item of items) this.#seen.set(this.#keyOf(item), item);
    for (const key of present) this.#fates.delete(key);
    return [...this.#seen].map(([key, item]) => {
      const attributes = { class: "fixed", tabindex: "-1", "data-key": key };
      const fate = words.say(this.#fates.get(key) ?? "gone");
      return { item, note: present.has(key) ? null : element("span", attributes, fate) };
    });
  }
}
