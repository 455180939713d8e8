// The address of a new link or invitation, which the server gives only once.

/** @import {View} from "./view.js" */
import { element } from "./elements.js";

export class Secret {
  #view;
  #copied = false;

  /** @param {View} view @param {string} page @param {string} name @param {string} token */
  constructor(view, page, name, token) {
    this.#view = view;
    // A browser sends no fragment to any server, so the token stays out of logs and referrers.
    const url = new URL(page);
    const others = url.hash
      .slice(1)
      .split("&")
      .filter((part) => part && !part.startsWith(`${name}=`));
    url.hash = [...others, `${name}=${token}`].join("&");
    this.address = url.href;
  }

  /** @param {string} key @param {string} label @param {string} advice */
  render(key, label, advice) {
    const view = this.#view;
    const { words } = view;
    const onclick = async () => {
      try {
        await navigator.clipboard.writeText(this.address);
        this.#copied = true;
        view.announce(words.say("link.copied"));
        view.render();
      } catch {
        // A page on plain HTTP has no clipboard, so the address is selected for the user to copy.
        view.focus(`${key}:address`);
      }
    };
    return element(
      "span",
      { class: "below fresh" },
      element("input", {
        readonly: true,
        value: this.address,
        "aria-label": label,
        "data-key": `${key}:address`,
        onfocus: (event) => event.target.select(),
      }),
      element(
        "button",
        { type: "button", "data-key": `${key}:copy`, onclick },
        words.say(this.#copied ? "link.copied" : "link.copy"),
      ),
      element("span", { class: "hint" }, advice),
    );
  }
}
