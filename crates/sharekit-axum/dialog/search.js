// The search box: an ARIA combobox.

/** @import {View} from "./view.js" */
/** @typedef {{picture: Node, name: string, detail?: string, isDefault?: boolean,
 *   pick: () => unknown}} Suggestion Enter picks the first, if that `isDefault`. */
import { caption, element, fill, icon } from "./elements.js";

const PAUSE_MS = 150;
/** The longest search that the server takes, which an e-mail address can come close to. */
const MOST_BYTES = 255;

export class Search {
  #view;
  #suggest;
  #input;
  #list;
  /** @type {Suggestion[]} */
  #suggestions = [];
  #active = 0;
  /** Counts searches, so that a slow answer never replaces a later one. */
  #turn = 0;

  /** @param {View} view @param {string} label
   * @param {(text: string) => Promise<Suggestion[]>} suggest */
  constructor(view, label, suggest) {
    this.#view = view;
    this.#suggest = suggest;
    this.#input = element("input", {
      role: "combobox",
      placeholder: label,
      autocomplete: "off",
      spellcheck: "false",
      maxlength: String(MOST_BYTES),
      "data-key": "search",
      "aria-label": label,
      "aria-autocomplete": "list",
      "aria-controls": "suggestions",
      "aria-expanded": "false",
      oninput: () => this.#find(PAUSE_MS),
      onclick: () => this.#find(0),
      onblur: () => this.#close(),
      onkeydown: (event) => this.#press(event),
    });
    this.#list = element("ul", {
      id: "suggestions",
      role: "listbox",
      tabindex: "-1",
      hidden: true,
      "aria-label": label,
      // The focus stays in the box.
      onmousedown: (event) => event.preventDefault(),
    });
    this.element = element(
      "div",
      { class: "search", part: "search" },
      icon("search"),
      this.#input,
      this.#list,
    );
  }

  /** @param {number} pause */
  async #find(pause) {
    const [turn, text] = [++this.#turn, this.#input.value.trim()];
    // Enter must not pick from the answer to what was typed before.
    this.#suggestions = [];
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (turn !== this.#turn) return;
    try {
      const suggestions = await this.#suggest(text);
      if (turn !== this.#turn) return;
      this.#suggestions = suggestions;
      this.#show(text);
    } catch (error) {
      if (turn !== this.#turn) return;
      this.#close();
      this.#view.warn(this.#view.words.error(error));
    }
  }

  /** @param {string} text */
  #show(text) {
    const { words } = this.#view;
    const count = this.#suggestions.length;
    if (count === 0 && !text) return this.#close();
    const none =
      count === 0 &&
      element(
        "li",
        { class: "hint", role: "option", "aria-disabled": "true" },
        words.say("search.none"),
      );
    fill(this.#list, none, ...this.#suggestions.map((one, place) => this.#option(one, place)));
    this.#list.hidden = false;
    this.#input.setAttribute("aria-expanded", "true");
    this.#activate(this.#suggestions[0]?.isDefault ? 0 : -1);
    this.#view.announce(words.say(count === 0 ? "search.none" : "search.count", { count }));
  }

  /** @param {Suggestion} suggestion @param {number} place */
  #option(suggestion, place) {
    const onclick = () => {
      // The list has covered buttons, and one of them is now under the pointer.
      this.#view.settle();
      this.#pick(suggestion);
      this.#view.render();
    };
    return element(
      "li",
      { id: `suggestion-${place}`, role: "option", class: "row", onclick },
      suggestion.picture,
      caption(suggestion.name, suggestion.detail),
    );
  }

  /** @param {number} place */
  #activate(place) {
    this.#active = place;
    this.#input.removeAttribute("aria-activedescendant");
    this.#list.querySelectorAll(".row").forEach((option, index) => {
      option.setAttribute("aria-selected", String(index === place));
      if (index !== place) return;
      this.#input.setAttribute("aria-activedescendant", option.id);
      option.scrollIntoView({ block: "nearest" });
    });
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const [open, count] = [!this.#list.hidden, this.#suggestions.length];
    if (event.isComposing) return;
    if (event.key === "ArrowDown" && !open) this.#find(0);
    else if (event.key === "ArrowDown" && count > 0) this.#activate((this.#active + 1) % count);
    else if (event.key === "ArrowUp" && count > 0)
      this.#activate((this.#active > 0 ? this.#active : count) - 1);
    else if (event.key === "Enter" && this.#suggestions[this.#active])
      this.#pick(this.#suggestions[this.#active]);
    else if (event.key === "Escape" && open) this.#close();
    else return;
    event.preventDefault();
  }

  /** @param {Suggestion} suggestion */
  #pick(suggestion) {
    this.#input.value = "";
    this.#close();
    suggestion.pick();
  }

  #close() {
    this.#turn++;
    this.#suggestions = [];
    this.#list.hidden = true;
    this.#input.setAttribute("aria-expanded", "false");
    this.#input.removeAttribute("aria-activedescendant");
  }
}
