// Asks for access, or for more of it. The server's answer never says whether the resource exists.

/** @import {Access} from "./shapes.js" */
/** @import {Opening} from "./view.js" */
import { holds } from "./draft.js";
import { actionButton, actionForm, dropdown, element, hint } from "./elements.js";
import { roleOptions } from "./roles.js";
import { View } from "./view.js";

const MOST_CHARACTERS = 1000;

export class Asking {
  #view;
  #roles;
  #role = "";
  #message = "";
  #sent = false;
  #unfolded = false;

  /** @param {View} view @param {string[]} roles Those that can be asked for. */
  constructor(view, roles) {
    this.#view = view;
    this.#roles = roles;
  }

  /** For someone who has some access: the roles that they lack. @param {Access} access */
  more({ roles, shares, inherited }) {
    const held = [...shares, ...inherited].flatMap((share) => share.actions);
    const lacking = this.#roles.filter((name) =>
      roles.some((role) => role.name === name && !holds(held, role)),
    );
    if (lacking.length === 0) return null;
    const onclick = () => {
      this.#unfolded = !this.#unfolded;
      this.#view.render(this.#unfolded ? "ask" : undefined);
    };
    const toggle = {
      type: "button",
      class: "quiet",
      "aria-expanded": String(this.#unfolded),
      onclick,
    };
    return element(
      "section",
      { class: "more" },
      element("button", toggle, this.#view.words.say("ask.more")),
      this.#unfolded && this.form(lacking),
    );
  }

  form(roles = this.#roles) {
    const view = this.#view;
    const { words, client } = view;
    const mark = (/** @type {boolean} */ sent) => {
      this.#sent = sent;
      view.announce(words.say(sent ? "ask.sent" : "ask.withdrawn"));
      view.render(sent ? "ask:sent" : "ask:role");
    };
    if (this.#sent) {
      const withdraw = () =>
        view.store({ send: () => client.withdrawRequest(), done: () => mark(false) });
      return element(
        "div",
        { class: "transfer move" },
        element(
          "p",
          { class: "hint", tabindex: "-1", "data-key": "ask:sent" },
          words.say("ask.sent"),
        ),
        actionButton(view, {}, words.say("ask.withdraw"), withdraw),
      );
    }
    const role = roles.includes(this.#role) ? this.#role : roles[0];
    const options = roleOptions(
      words,
      roles.map((name) => ({ name })),
    );
    const picker = dropdown({ "data-key": "ask:role" }, options, role, (name) => {
      this.#role = name;
      view.render();
    });
    const message = element("input", {
      value: this.#message,
      maxlength: String(MOST_CHARACTERS),
      oninput: (event) => (this.#message = event.target.value),
    });
    const send = () => client.requestAccess(role, this.#message.trim() || null);
    return actionForm(
      view,
      "transfer move",
      () => view.store({ send, done: () => mark(true) }),
      element("label", {}, words.say("ask.role"), picker),
      element("label", {}, words.say("ask.message"), message),
      actionButton(view, {}, words.say("ask.send")),
    );
  }
}

/** The screen for someone who has no access. */
export class AskingView extends View {
  #asking;

  /** @param {Opening} opening @param {string[]} roles */
  constructor(opening, roles) {
    super(opening);
    this.#asking = new Asking(this, roles);
    this.top.hidden = true;
    this.render();
  }

  /** @override */
  draw() {
    const list = [hint(this.words.say("ask.hint")), this.#asking.form()];
    const onclick = () => this.cancel();
    const close = element("button", { type: "button", onclick }, this.words.say("done"));
    return { list, buttons: [close] };
  }
}
