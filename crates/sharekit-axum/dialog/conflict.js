// Says what someone else has changed under the user's edits.

/** @import {Access, Change, Share} from "./shapes.js" */
/** @import {Words} from "./words.js" */
import { differences, endOf, keyOf } from "./draft.js";
import { describeStages } from "./roles.js";

const MOST_LINES = 4;

/** @param {Words} words @param {Access} before @param {Access} after
 * @param {{own?: Change, unsaved: boolean}} user What they have changed themselves, and whether they
 *   have more to save. */
export function conflictLines(words, before, after, { own, unsaved }) {
  if (before.mayShare && !after.mayShare) return unsaved ? [words.say("conflict.lost")] : [];
  const describe = (/** @type {Share[]} */ shares) => {
    const inTurn = shares.toSorted((one, other) => endOf(one.expires) - endOf(other.expires));
    const stages = inTurn.map(({ expires }, place) => {
      return { actions: inTurn.slice(place).flatMap((share) => share.actions), until: expires };
    });
    return describeStages(words, after.roles, stages);
  };
  const heir = after.owner && after.owner.userId !== before.owner?.userId ? after.owner : null;
  const told = [...(own?.shares ?? []), ...(own?.remove ?? []), ...(heir ? [heir] : [])].map(keyOf);
  const changes = differences(before.shares, after.shares).filter(
    ({ member }) => !told.includes(keyOf(member)),
  );
  const lines = changes.slice(0, MOST_LINES).map(({ member, before, after }) => {
    const kind = after.length === 0 ? "removed" : before.length === 0 ? "added" : "changed";
    const values = { name: words.name(member), was: describe(before), now: describe(after) };
    return words.say(`conflict.${kind}`, values);
  });
  if (heir) lines.push(words.say("conflict.owner", { name: words.name(heir) }));
  if (before.inherits !== after.inherits && own?.inherits === undefined) {
    lines.push(words.say(after.inherits ? "conflict.inherits" : "conflict.stopped"));
  }
  if (before.parent?.id !== after.parent?.id) lines.push(words.say("conflict.moved"));
  if (!unsaved) return lines.length > 0 ? [words.say("conflict.meanwhile"), ...lines] : [];
  if (lines.length === 0 && (own || before.version === after.version)) return [];
  const names = words.list(changes.map(({ member }) => words.name(member)));
  return [words.say(names ? "conflict" : "conflict.plain", { names }), ...lines];
}
