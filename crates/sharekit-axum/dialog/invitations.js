// Invitations by e-mail. Like links, they are made and withdrawn at once.

/** @import {Editor} from "./editor.js" */
/** @import {Access, Invitation, Role} from "./shapes.js" */
import {
  actionButton,
  badge,
  caption,
  dropdown,
  element,
  icon,
  joined,
  listRow,
  section,
} from "./elements.js";
import { roleOptions } from "./roles.js";
import { Roster } from "./roster.js";
import { Secret } from "./secret.js";

/** Inviting an address again replaces its invitation, and so its row. @param {{email: string}} invitation */
const keyOf = ({ email }) => `invitation:${email.toLowerCase()}`;

export class Invitations {
  #editor;
  #roster = new Roster((/** @type {Invitation} */ invitation) => keyOf(invitation));
  /** The addresses that the user has to send, by invitation. @type {Map<string, Secret>} */
  #secrets = new Map();
  /** The roles chosen for those who aren't invited yet, by address. @type {Map<string, string>} */
  #unsent = new Map();

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  /** Only an application with a page that accepts them. */
  get offered() {
    const { opening, draft } = this.#editor;
    return opening.invitePage !== null && draft.access.mayInvite === true && this.#roles.length > 0;
  }

  get unsent() {
    return this.offered && this.#unsent.size > 0;
  }

  get #roles() {
    return this.#editor.draft.access.roles.filter((role) => role.grantable);
  }

  /** @param {string} email */
  begin(email) {
    this.#unsent.set(email, this.#unsent.get(email) ?? "");
    this.#editor.edited(`invite:role:${email}`);
  }

  render() {
    const { words, draft } = this.#editor;
    const made = this.#roster.rows(words, draft.access.invitations ?? []).reverse();
    const rows = [
      ...(this.offered ? [...this.#unsent.keys()] : []).map((email) => this.#unsentRow(email)),
      ...made.map(({ item, note }) => this.#row(item, note)),
    ];
    if (rows.length === 0 || !draft.access.mayShare) return null;
    return section("invitations", words.say("invitations"), [], element("ul", {}, ...rows));
  }

  /** @param {string} email */
  #unsentRow(email) {
    const editor = this.#editor;
    const { words } = editor;
    const role = this.#roles.find(({ name }) => name === this.#unsent.get(email)) ?? this.#roles[0];
    const picker = { "data-key": `invite:role:${email}`, "aria-label": words.say("invite.role") };
    const label = words.say("invite.drop", { email });
    const onclick = () => {
      this.#unsent.delete(email);
      editor.edited("search");
    };
    const drop = { type: "button", class: "icon", "aria-label": label, title: label, onclick };
    const send = { "data-key": `invite:send:${email}` };
    return listRow(
      `invite:${email}`,
      badge("mail"),
      caption(email, words.until(role.until)),
      element(
        "span",
        { class: "controls wide" },
        dropdown(picker, roleOptions(words, this.#roles), role.name, (name) => {
          this.#unsent.set(email, name);
          editor.edited();
        }),
        actionButton(editor, send, words.say("invite.send"), () => this.#invite(email, role)),
        element("button", drop, icon("close")),
      ),
    );
  }

  /** @param {string} email @param {Role} role */
  #invite(email, role) {
    const editor = this.#editor;
    const { words, opening } = editor;
    const known = new Set(editor.draft.access.invitations?.map(({ id }) => id));
    const isNew = (/** @type {Invitation} */ one) =>
      !known.has(one.id) && keyOf(one) === keyOf({ email });
    return editor.store({
      send: () => editor.client.invite(email, role.name, role.until),
      landed: async () => (await editor.reload()).invitations?.some(isNew) ?? false,
      done: (made) => {
        if (!made) return editor.warn(words.say("invite.lost"));
        const { token, sent, ...invitation } = made;
        const secret = new Secret(editor, opening.invitePage ?? "", "invitation", token);
        if (!sent && !opening.invited({ ...invitation, token, url: secret.address })) {
          this.#secrets.set(invitation.id, secret);
        }
        this.#unsent.delete(email);
        this.#replace(invitation, [invitation]);
        editor.announce(words.say("invite.made", { email }));
        editor.render(this.#secrets.has(invitation.id) ? `${keyOf(invitation)}:copy` : "search");
      },
    });
  }

  /** @param {Invitation} old @param {Invitation[]} by */
  #replace(old, by) {
    const { access } = this.#editor.draft;
    const others = (access.invitations ?? []).filter((one) => keyOf(one) !== keyOf(old));
    access.invitations = [...others, ...by];
  }

  /** @param {Invitation} invitation @param {Element | null} note */
  #row(invitation, note) {
    const editor = this.#editor;
    const { words, client } = editor;
    const [key, { id, email, role, acceptBy, expires }] = [keyOf(invitation), invitation];
    const isOpen = (/** @type {Access} */ access) => access.invitations?.some((it) => it.id === id);
    const withdraw = async () =>
      (await editor.stillHas(isOpen)) &&
      editor.store({
        send: () => client.withdrawInvitation(id),
        landed: async () => !isOpen(await client.access()),
        done: () => {
          this.#roster.end(invitation, "invite.withdrawn");
          this.#replace(invitation, []);
          // It may have been accepted meanwhile, and then its share stays.
          return editor.reload({ tell: true });
        },
      });
    const button = {
      class: "quiet danger",
      "aria-label": words.say("invite.withdraw.for", { email }),
      "data-key": key,
    };
    const open = words.say("invite.open", { date: words.date(acceptBy) });
    const secret = !note && this.#secrets.get(id);
    const row = listRow(
      key,
      badge("mail"),
      caption(email, joined(words.role(role), words.until(expires), open)),
      note ?? actionButton(editor, button, words.say("invite.withdraw"), withdraw),
      secret &&
        secret.render(key, words.say("invite.address", { email }), words.say("invite.once")),
    );
    row.classList.toggle("removed", note !== null);
    return row;
  }
}
