// The requests for access that wait for an answer. An answer takes effect at once.

/** @import {Editor} from "./editor.js" */
/** @import {AccessRequest, Role} from "./shapes.js" */
import { endOf, holds, keyOf } from "./draft.js";
import {
  actionButton,
  avatar,
  caption,
  dropdown,
  element,
  joined,
  listRow,
  section,
} from "./elements.js";
import { roleOptions } from "./roles.js";
import { Roster } from "./roster.js";

export class Requests {
  #editor;
  #roster = new Roster((/** @type {AccessRequest} */ { userId }) => `request:${userId}`);
  /** The role to give, by user. Asking again for more doesn't change it. @type {Map<string, string>} */
  #chosen = new Map();

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  render() {
    const { words, draft } = this.#editor;
    const rows = this.#roster.rows(words, draft.access.requests ?? []);
    if (rows.length === 0 || !draft.access.mayShare) return null;
    const list = element("ul", {}, ...rows.map(({ item, note }) => this.#row(item, note)));
    return section("requests", words.say("requests"), [], list);
  }

  /** @param {AccessRequest} request @param {Element | null} note */
  #row(request, note) {
    const editor = this.#editor;
    const { words, draft } = editor;
    const [{ userId, message }, name] = [request, words.name(request)];
    const key = `request:${userId}`;
    if (!this.#chosen.has(userId)) this.#chosen.set(userId, request.role);
    const roles = draft.access.roles.filter((role) => role.grantable);
    /** @type {Role | undefined} */
    const role = roles.find(({ name }) => name === this.#chosen.get(userId)) ?? roles[0];
    const asks = words.say("request.asks", { role: words.role(request.role) });
    const picker = { "data-key": `${key}:role`, "aria-label": words.say("request.role", { name }) };
    const button = (/** @type {string} */ verb, /** @type {Role | null} */ given) => {
      const label = words.say(`request.${verb}.for`, { name });
      const attributes = { class: !given && "quiet danger", "aria-label": label };
      const answer = () => this.#answer(request, given);
      return actionButton(editor, attributes, words.say(`request.${verb}`), answer);
    };
    const answers = [
      role &&
        dropdown(picker, roleOptions(words, roles), role.name, (name) => {
          this.#chosen.set(userId, name);
          editor.render();
        }),
      role && button("approve", role),
      button("decline", null),
    ];
    return listRow(
      key,
      avatar(request),
      caption(
        name,
        joined(words.distinction(request), asks, !note && role && this.#end(request, role)),
      ),
      message && element("bdi", { class: "message" }, message),
      element("span", { class: "below answers" }, ...(note ? [note] : answers)),
    );
  }

  /** When what is approved would end, or that it outlasts the end that someone has set for them.
   * @param {AccessRequest} request @param {Role} role */
  #end(request, role) {
    const { words, draft } = this.#editor;
    if (role.until) return words.until(role.until);
    const shares = draft.access.shares.filter((share) => keyOf(share) === keyOf(request));
    const last = shares.toSorted((one, other) => endOf(one.expires) - endOf(other.expires)).at(-1);
    return last?.expires && words.say("request.outlasts", { date: words.date(last.expires) });
  }

  /** @param {AccessRequest} request @param {Role | null} role What to give; `null` declines. */
  async #answer(request, role) {
    const editor = this.#editor;
    const { client } = editor;
    const { userId } = request;
    const isTheirs = (/** @type {{userId?: string}} */ one) => one.userId === userId;
    if (!(await editor.stillHas((access) => access.requests?.some(isTheirs)))) return;
    return editor.store({
      send: () => (role ? client.approve(userId, role.name, role.until) : client.decline(userId)),
      landed: async () => {
        const { requests = [], shares } = await client.access();
        const held = shares.filter(isTheirs).flatMap((share) => share.actions);
        return !requests.some(isTheirs) && (!role || holds(held, role));
      },
      done: () => {
        const { access } = editor.draft;
        this.#roster.end(request, role ? "request.approved" : "request.declined");
        access.requests = access.requests?.filter((one) => !isTheirs(one));
        editor.render(`request:${userId}`);
        if (!role) return editor.reload({ tell: true });
        editor.opening.changed();
        return editor.reload({
          tell: true,
          own: { shares: [{ userId, actions: role.actions, expires: role.until }] },
        });
      },
    });
  }
}
