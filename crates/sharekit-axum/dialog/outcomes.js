// Puts the server's preview of a change into words. Nothing here works out who has access.

/** @import {Draft, Row} from "./draft.js" */
/** @import {Access, Change, Effect, Member, MemberEffect, Preview} from "./shapes.js" */
/** @import {Answer} from "./outlook.js" */
/** @import {Words} from "./words.js" */
import { fingerprint, keyOf } from "./draft.js";
import { joined } from "./elements.js";
import { describeRoute } from "./reasons.js";
import { describeStages } from "./roles.js";

/** What someone has afterwards, and the routes beside their own share that give it.
 * @param {Words} words @param {Access} access @param {Preview} preview
 * @param {Effect & {groupId?: string}} effect */
function afterwards(words, { roles }, preview, { after, groupId }) {
  const others = after.routes.filter(
    ({ inherited, via, groups }) =>
      inherited || (groups ? groups.at(-1) !== groupId : via !== "direct"),
  );
  const reasons = new Set(others.map((route) => describeRoute(words, preview, route)));
  return { access: describeStages(words, roles, after.stages), why: [...reasons].join("; ") };
}

/** @param {Words} words @param {Preview} preview @param {MemberEffect} effect */
function doubt(words, preview, effect) {
  const groups = words.list(preview.unknownGroups.map((group) => words.name(group)));
  return effect.mayKeepMore && words.say("outcome.doubt", { groups });
}

/** What a Save does to an edited row's member, where the row's controls don't tell all of it.
 * @param {Words} words @param {Draft} draft @param {Answer | undefined} answer @param {Row} row */
export function rowOutcome(words, draft, answer, row) {
  const key = keyOf(row);
  const isTheirs = (/** @type {Omit<Member, "name">} */ member) => keyOf(member) === key;
  const effect = draft.isEdited(key) && answer?.preview.members.find(isTheirs);
  const [wanted, asked] = [draft.sharesOf(key), answer?.change.shares?.filter(isTheirs) ?? []];
  // The answer may be about an earlier edit of this row.
  if (!answer || !effect || fingerprint(wanted) !== fingerprint(asked)) {
    return row.removed ? words.say("removing") : "";
  }
  const { preview } = answer;
  const unsure = doubt(words, preview, effect);
  if (row.removed && effect.after.actions.length === 0) {
    return unsure ? joined(words.say("removing"), unsure) : words.say("removed");
  }
  const stages = effect.after.stages.map(({ actions, until }) => ({ actions, expires: until }));
  if (!row.removed && fingerprint(stages) === fingerprint(wanted)) return unsure || "";
  const { access, why } = afterwards(words, draft.access, preview, effect);
  const keeps = effect.gains.length === 0 && stages.length > 0;
  return joined(words.say(keeps ? "outcome.keeps" : "outcome.gets", { access }), why, unsure);
}

/** Whether the caller loses something that a share of their own would keep.
 * @param {Answer} answer */
export function wouldKeepAccess({ change, preview: { caller } }) {
  const inherited = caller.before.routes.flatMap((route) => (route.inherited ? route.actions : []));
  const cutsOff = change.inherits === false || change.parent !== undefined;
  return cutsOff && caller.loses.some((action) => inherited.includes(action));
}

/** What these actions mean when they are given to `:all`.
 * @param {Words} words @param {Access} access @param {string[]} actions */
function visitorWarnings(words, { roles, shareAction }, actions) {
  const inOrder = new Set([...roles.flatMap((role) => role.actions), ...actions]);
  const own = [...inOrder].filter((action) => actions.includes(action) && action !== shareAction);
  return [
    own.length > 0 && words.say("outcome.visitor", { actions: words.actions(own) }),
    actions.includes(shareAction) && words.say("outcome.visitor.share"),
  ].filter((line) => line !== false);
}

/** What it means to give these actions to a member, if that is everyone.
 * @param {Words} words @param {Access} access @param {{groupId?: string, actions: string[]}} share */
export function audienceWarnings(words, access, { groupId, actions }) {
  if (groupId === ":all") return visitorWarnings(words, access, actions);
  if (groupId !== ":authenticated" || !actions.includes(access.shareAction)) return [];
  return [words.say("outcome.everyone.share", { name: words.name({ groupId, name: groupId }) })];
}

/** @param {Words} words @param {Access} access @param {Change} change @param {Preview} preview */
function callerWarning(words, access, change, preview) {
  const { caller } = preview;
  const { access: left, why } = afterwards(words, access, preview, caller);
  if (caller.after.actions.length === 0) return words.say("outcome.you.out");
  if (change.owner?.keep === null) {
    return joined(words.say("outcome.you.still", { access: left }), why);
  }
  if (caller.loses.length === 0) return false;
  const isDemoted = access.mayShare && preview.version === null;
  return words.say(isDemoted ? "outcome.you.demoted" : "outcome.you", { access: left });
}

/** Those whom the change reaches, with one line for each outcome.
 * @param {Words} words @param {Access} access @param {Preview} preview @param {MemberEffect[]} members */
function memberNotes(words, access, preview, members) {
  /** @type {Map<string, string[]>} */
  const names = new Map();
  for (const effect of members) {
    const left = describeStages(words, access.roles, effect.after.stages);
    const kind = effect.gains.length > 0 ? "outcome.gets" : "outcome.keeps.only";
    const outcome = joined(
      words.say(effect.after.actions.length > 0 ? kind : "outcome.loses", { access: left }),
      doubt(words, preview, effect),
    );
    names.set(outcome, [...(names.get(outcome) ?? []), words.name(effect)]);
  }
  return [...names].map(([outcome, names]) =>
    words.say("outcome.for", { names: words.list(names), outcome }),
  );
}

/** All that the edited rows don't say themselves. Warnings must be seen before the change is made.
 * @param {Words} words @param {Access} access @param {Answer} answer */
export function outcomeLines(words, access, { change, preview }) {
  const onRows = new Set([...(change.shares ?? []), ...(change.remove ?? [])].map(keyOf));
  const { visitor, caller, linksGained, linksLost, omitted } = preview;
  const everyone = preview.members.find(({ groupId }) => groupId === ":authenticated");
  // A closed resource's shares give nothing yet, so the preview has no gains to tell of.
  const deferred = access.closed ? (change.shares ?? []) : [];
  const onceOpened = new Set(deferred.flatMap((share) => audienceWarnings(words, access, share)));
  const warnings = [
    callerWarning(words, access, change, preview),
    ...(visitor.gains.length > 0 ? visitorWarnings(words, access, visitor.after.actions) : []),
    ...audienceWarnings(words, access, {
      groupId: ":authenticated",
      actions: everyone?.gains ?? [],
    }),
    ...[...onceOpened].map((outcome) => words.say("outcome.opened", { outcome })),
    linksGained.length > 0 && words.say("outcome.links.gained", { count: linksGained.length }),
    preview.incomplete && words.say("outcome.others"),
  ].filter((line) => typeof line === "string");

  const reached = preview.members.filter(
    (member) =>
      member.gains.length + member.loses.length > 0 &&
      member.userId !== access.caller &&
      !onRows.has(keyOf(member)),
  );
  const notes = [
    ...memberNotes(words, access, preview, reached),
    omitted > 0 && words.say("outcome.omitted", { count: omitted }),
    linksLost.length > 0 && words.say("outcome.links.lost", { count: linksLost.length }),
  ].filter((line) => line !== false);
  if (warnings.length + notes.length + caller.gains.length + onRows.size === 0) {
    notes.push(words.say("outcome.none"));
  }
  return { warnings, notes };
}
