// Puts into words the routes by which someone has access.

/** @import {Explanation, Folder, Role, Route, RouteNames} from "./shapes.js" */
/** @import {Words} from "./words.js" */
import { element, joined } from "./elements.js";
import { describeRoles } from "./roles.js";

/** Says which parent access comes from. `null` is one that the user cannot read, and a folder has
 * no type.
 * @param {Words} words @param {Folder | null} parent @param {string} [type] */
export function sourceOf(words, parent, type) {
  const title = parent ? words.folder(parent, type) : "";
  if (type === undefined) {
    return words.say(parent ? "inherited.from" : "inherited.hidden", { folder: title });
  }
  const values = { type: words.type(type), parent: title };
  return words.say(parent ? "parents.from" : "parents.hidden", values);
}

/** @param {Words} words @param {RouteNames} names @param {Route} route */
export function describeRoute(words, { groupNames, parents }, route) {
  const parent = parents.find(({ id, type }) => id === route.from && type === route.fromType);
  const source = route.inherited && sourceOf(words, parent ?? null, route.fromType);
  return joined(how(words, groupNames, route), source);
}

/** @param {Words} words @param {Role[]} roles @param {Explanation} explanation */
export function reasonList(words, roles, explanation) {
  const { routes } = explanation.summary;
  const line = (/** @type {Route} */ route) =>
    element(
      "p",
      { class: "reason" },
      element(
        "span",
        {},
        joined(describeRoute(words, explanation, route), words.until(route.expires)),
      ),
      element("span", { class: "fixed" }, describeRoles(words, roles, route.actions)),
    );
  const none =
    routes.length === 0 && element("p", { class: "reason" }, refusal(words, explanation));
  const widestFirst = routes.toSorted((one, other) => other.actions.length - one.actions.length);
  return element("div", { class: "reasons" }, none, ...widestFirst.map(line));
}

/** @param {Words} words @param {Explanation} explanation */
function refusal(words, { closed, outsideTenant, rolesThatWould }) {
  if (outsideTenant) return words.say("why.outside");
  if (closed) return words.say("closed");
  const roles = words.list(rolesThatWould.map((role) => words.role(role)));
  return `${words.say("why.none")} ${roles && words.say("why.would", { roles })}`;
}

/** @param {Words} words @param {Record<string, string>} groupNames @param {Route} route */
function how(words, groupNames, route) {
  if (route.via === "owner") {
    return words.say(route.inherited && !route.fromType ? "inherited.owner" : "owner");
  }
  if (route.via === "visibility" || route.via === "operator") return words.say("visibility");
  if (route.via === "link") return words.say("why.link");
  if (!route.groups) return words.say("why.direct");
  const [first, ...above] = route.groups.map((groupId) =>
    words.name({ groupId, name: groupNames[groupId] }),
  );
  if (route.groups[0].startsWith(":")) return first;
  const member = words.say("why.group", { group: first });
  return above.reduce((inner, group) => words.say("why.nested", { inner, group }), member);
}
