// Puts into words the routes by which a user has access.

/** @import {Explanation, Route} from "./client.js" */
/** @import {Editor} from "./editor.js" */
/** @typedef {{route: Route, groupNames: Record<string, string>, actions: string[]}} Reason */
import { element, joined } from "./elements.js";
import { sourceOf } from "./inherited.js";
import { describeRoles } from "./roles.js";

/** The server explains one action at a time; a person thinks of one route and all that it gives.
 * @param {Explanation[]} explanations */
export function byRoute(explanations) {
  /** @type {Map<string, Reason>} */
  const reasons = new Map();
  for (const { action, routes, groupNames } of explanations) {
    for (const route of routes) {
      const key = JSON.stringify(route);
      const actions = [...(reasons.get(key)?.actions ?? []), action];
      reasons.set(key, { route, groupNames, actions });
    }
  }
  return [...reasons.values()].sort((one, other) => other.actions.length - one.actions.length);
}

/** @param {Editor} editor @param {Reason[]} reasons */
export function reasonList(editor, reasons) {
  const { words, draft } = editor;
  const { roles, inherited } = draft.access;
  const line = (/** @type {Reason} */ reason) => {
    const { route, actions } = reason;
    const entry = inherited.find(
      ({ from, fromType }) => from?.id === route.from && fromType === route.fromType,
    );
    const source = route.inherited && sourceOf(words, entry?.from ?? null, route.fromType);
    const detail = joined(source, words.until(route.expires));
    return element(
      "p",
      { class: "reason" },
      element("span", {}, joined(how(editor, reason), detail)),
      element("span", { class: "fixed" }, describeRoles(words, roles, actions)),
    );
  };
  const would = words.list(roles.map((role) => words.role(role.name)));
  const refusal = `${words.say("why.none")} ${words.say("why.would", { roles: would })}`;
  const none = reasons.length === 0 && element("p", { class: "reason" }, refusal);
  return element("div", { class: "reasons" }, none, ...reasons.map(line));
}

/** @param {Editor} editor @param {Reason} reason */
function how({ words }, { route, groupNames }) {
  if (route.via === "owner") {
    return words.say(route.inherited && !route.fromType ? "inherited.owner" : "owner");
  }
  if (route.via === "visibility") return words.say("visibility");
  if (!route.groups) return words.say("why.direct");
  const [first, ...above] = route.groups.map((groupId) =>
    words.name({ groupId, name: groupNames[groupId] }),
  );
  if (route.groups[0].startsWith(":")) return first;
  const member = words.say("why.group", { group: first });
  return above.reduce((inner, group) => words.say("why.nested", { inner, group }), member);
}
