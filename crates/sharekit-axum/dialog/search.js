// The box that finds people, groups and saved lists: an ARIA combobox.

/** @import {Bookmark, Member} from "./client.js" */
/** @import {Editor} from "./editor.js" */
/** @typedef {{member: Member} | {bookmark: Bookmark}} Suggestion */
import { avatar, badge, caption, element, fill, icon } from "./elements.js";

const PAUSE_MS = 150;

/** @param {string} text */
function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

export class Search {
  #editor;
  #seek;
  #bookmarks;
  #input;
  #list;
  /** @type {Suggestion[]} */
  #suggestions = [];
  #active = 0;
  /** Counts searches, so that a slow answer never replaces a later one. */
  #turn = 0;

  /** With `seek`, it finds only people, and hands it the one who is picked instead of adding them.
   * @param {Editor} editor @param {(member: Member) => Promise<void>} [seek] */
  constructor(editor, seek) {
    const label = editor.words.say(seek ? "audit.search" : "search");
    this.#editor = editor;
    this.#seek = seek;
    this.#bookmarks = seek ? [] : editor.client.bookmarks();
    this.#input = element("input", {
      role: "combobox",
      placeholder: label,
      autocomplete: "off",
      spellcheck: "false",
      maxlength: "60",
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
    const { client, draft, words } = this.#editor;
    const [turn, text] = [++this.#turn, this.#input.value.trim()];
    // Enter must not pick from the answer to what was typed before.
    this.#suggestions = [];
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (turn !== this.#turn) return;
    try {
      const [found, bookmarks] = await Promise.all([
        text ? client.search(text) : [],
        this.#bookmarks,
      ]);
      if (turn !== this.#turn) return;
      const matches = (/** @type {string} */ name) =>
        folded(` ${name}`).includes(folded(` ${text}`));
      const audiences = draft.access.openTo.map((groupId) => ({ groupId, name: groupId }));
      this.#suggestions = [
        ...found.map((member) => ({ member })),
        ...bookmarks.filter(({ name }) => matches(name)).map((bookmark) => ({ bookmark })),
        ...audiences.filter((all) => matches(words.name(all))).map((member) => ({ member })),
      ];
      if (this.#seek) {
        this.#suggestions = found.filter(({ userId }) => userId).map((member) => ({ member }));
      }
      this.#show(text, found.length > 0 && this.#suggestions.length > 0);
    } catch (error) {
      if (turn !== this.#turn) return;
      this.#close();
      this.#editor.warn(words.error(error));
    }
  }

  /** @param {string} text @param {boolean} foundSomeone */
  #show(text, foundSomeone) {
    const { words } = this.#editor;
    const count = this.#suggestions.length;
    if (count === 0 && !text) return this.#close();
    const none =
      count === 0 &&
      element("li", { class: "hint", role: "presentation" }, words.say("search.none"));
    fill(this.#list, none, ...this.#suggestions.map((one, place) => this.#option(one, place)));
    this.#list.hidden = false;
    this.#input.setAttribute("aria-expanded", "true");
    // A stray Enter must not open a resource to everyone.
    this.#activate(foundSomeone ? 0 : -1);
    this.#editor.announce(words.say(count === 0 ? "search.none" : "search.count", { count }));
  }

  /** @param {Suggestion} suggestion @param {number} place */
  #option(suggestion, place) {
    const { words, draft } = this.#editor;
    const onclick = () => this.#pick(suggestion);
    const option = element("li", {
      id: `suggestion-${place}`,
      role: "option",
      class: "row",
      onclick,
    });
    if ("bookmark" in suggestion) {
      fill(option, badge("bookmark"), caption(suggestion.bookmark.name, words.say("bookmark")));
      return option;
    }
    const { member } = suggestion;
    // The id tells apart two people with one name.
    const kind = member.userId ?? (!member.groupId?.startsWith(":") && words.say("group"));
    const detail = !this.#seek && draft.has(member) ? words.say("search.has") : kind;
    fill(option, avatar(member), caption(words.name(member), detail));
    return option;
  }

  /** @param {number} place */
  #activate(place) {
    this.#active = place;
    this.#input.removeAttribute("aria-activedescendant");
    this.#list.querySelectorAll("[role=option]").forEach((option, index) => {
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
    const editor = this.#editor;
    this.#input.value = "";
    this.#close();
    editor.attempt(async () => {
      if ("bookmark" in suggestion) {
        editor.add(await editor.client.bookmarkMembers(suggestion.bookmark.id));
      } else if (this.#seek) await this.#seek(suggestion.member);
      else editor.add([suggestion.member]);
    });
  }

  #close() {
    this.#turn++;
    this.#suggestions = [];
    this.#list.hidden = true;
    this.#input.setAttribute("aria-expanded", "false");
    this.#input.removeAttribute("aria-activedescendant");
  }
}
