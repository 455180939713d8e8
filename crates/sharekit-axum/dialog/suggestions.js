// What the search box offers.

/** @import {Editor} from "./editor.js" */
/** @import {Suggestion} from "./search.js" */
/** @import {Access, Bookmark, Member} from "./shapes.js" */
/** @import {Words} from "./words.js" */
import { avatar, badge, joined } from "./elements.js";

const ADDRESS = /^[^\s@,;<>]+@[^\s@,;<>]+\.[^\s@,;<>.]+$/;

/** Whether a word of the name starts with the text. @param {string} name @param {string} text */
function matches(name, text) {
  const folded = (/** @type {string} */ words) =>
    ` ${words}`.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  return folded(name).includes(folded(text));
}

/** @param {Words} words @param {Member} member @param {(member: Member) => unknown} pick
 * @param {string | false} [note] @returns {Suggestion} */
export function memberSuggestion(words, member, pick, note) {
  const isAudience = member.groupId?.startsWith(":") ?? false;
  return {
    picture: avatar(member),
    name: words.name(member),
    detail: joined(
      member.groupId && !isAudience && words.say("group"),
      words.distinction(member),
      note,
    ),
    // A stray Enter must not open a resource to everyone.
    isDefault: !isAudience,
    pick: () => pick(member),
  };
}

/** Everyone who is signed in, and anyone. @param {Words} words @param {Access} access @param {string} text */
export function audiences(words, { openTo }, text) {
  const members = openTo.map((groupId) => ({ groupId, name: groupId }));
  return members.filter((member) => matches(words.name(member), text));
}

/** People, groups, saved lists, and an invitation for what looks like an address.
 * @param {Editor} editor @returns {(text: string) => Promise<Suggestion[]>} */
export function sharingSuggestions(editor) {
  const { client, words, invitations } = editor;
  /** @type {Promise<Bookmark[]> | undefined} */
  let bookmarks;
  const offer = (/** @type {Member} */ member) => {
    const note = editor.draft.has(member) && words.say("search.has");
    return memberSuggestion(words, member, () => editor.add([member]), note);
  };
  const list = (/** @type {Bookmark} */ { id, name }) => {
    const pick = () => editor.attempt(async () => editor.add(await client.bookmarkMembers(id)));
    return { picture: badge("bookmark"), name, detail: words.say("bookmark"), pick };
  };
  const invitation = (/** @type {string} */ email) => ({
    picture: badge("mail"),
    name: words.say("invite.offer", { email }),
    isDefault: true,
    pick: () => invitations.begin(email),
  });
  return async (text) => {
    bookmarks ??= client.bookmarks();
    const [found, lists] = await Promise.all([text ? client.search(text) : [], bookmarks]);
    words.meet(found);
    return [
      ...found.map(offer),
      ...lists.filter(({ name }) => matches(name, text)).map(list),
      ...audiences(words, editor.draft.access, text).map(offer),
      ...(invitations.offered && ADDRESS.test(text) ? [invitation(text)] : []),
    ];
  };
}
