// Picks roles: one from a list where each includes the one before, and otherwise any of them.

/** @import {Role, Stage} from "./shapes.js" */
/** @import {Words} from "./words.js" */
import { holds } from "./draft.js";
import { dropdown, element } from "./elements.js";

/**
 * @typedef {object} Choice
 * @property {string} key Names the control, to keep the focus on it.
 * @property {string} label
 * @property {Role[]} roles All of the type's.
 * @property {string[]} actions What is chosen.
 * @property {(role: Role) => boolean} offered
 * @property {(actions: string[]) => void} choose
 */

/** The fewest roles that make up the actions, or none if they don't add up.
 * @param {Role[]} roles @param {string[]} actions */
function exactRoles(roles, actions) {
  const held = roles.filter((role) => holds(actions, role));
  const has = (/** @type {Role[]} */ some, /** @type {string} */ action) =>
    some.some((role) => role.actions.includes(action));
  if (actions.some((action) => has(roles, action) && !has(held, action))) return [];
  const within = (/** @type {Role} */ role, /** @type {Role} */ other) =>
    holds(other.actions, role) && !holds(role.actions, other);
  return held.filter((role) => !held.some((other) => within(role, other)));
}

/** @param {Words} words @param {Role[]} roles @param {string[]} actions */
export function describeRoles(words, roles, actions) {
  const names = exactRoles(roles, actions).map((role) => words.role(role.name));
  return names.join(", ") || words.say("roles.custom");
}

/** Access over time, as in “Can edit” until May 1, then “Can view”.
 * @param {Words} words @param {Role[]} roles @param {Stage[]} stages */
export function describeStages(words, roles, stages) {
  const parts = stages.map(({ actions, until }) => {
    const role = describeRoles(words, roles, actions);
    return words.say(until ? "stage.until" : "stage", {
      role,
      date: until ? words.date(until) : "",
    });
  });
  if (parts.length === 0) return words.say("stage", { role: words.say("roles.none") });
  return parts.reduce((first, next) => words.say("stage.then", { first, next }));
}

/** @param {Words} words @param {{name: string}[]} roles @returns {[string, string][]} */
export function roleOptions(words, roles) {
  return roles.map(({ name }) => [name, words.role(name)]);
}

/** @param {Words} words @param {Choice} choice */
export function rolePicker(words, choice) {
  const ladder = choice.roles.toSorted((one, other) => one.actions.length - other.actions.length);
  const isLadder = ladder.slice(1).every((role, below) => holds(role.actions, ladder[below]));
  return isLadder ? list(words, { ...choice, roles: ladder }) : boxes(words, choice);
}

/** @param {Words} words @param {Choice} choice */
function list(words, { key, label, roles, actions, offered, choose }) {
  const [current] = exactRoles(roles, actions);
  const options = roleOptions(
    words,
    roles.filter((role) => role === current || offered(role)),
  );
  if (!current) options.unshift(["", words.say("roles.custom")]);
  return dropdown({ "data-key": key, "aria-label": label }, options, current?.name ?? "", (name) =>
    choose(roles.find((role) => role.name === name)?.actions ?? actions),
  );
}

/** @param {Words} words @param {Choice} choice */
function boxes(words, { key, label, roles, actions, offered, choose }) {
  const held = roles.filter((role) => holds(actions, role));
  const box = (/** @type {Role} */ role) => {
    const checked = held.includes(role);
    // A role goes with those that include it.
    const after = checked
      ? held.filter((other) => !holds(other.actions, role)).flatMap((other) => other.actions)
      : [...actions, ...role.actions];
    const input = element("input", {
      type: "checkbox",
      "data-key": `${key}:${role.name}`,
      checked,
      disabled: after.length === 0,
      onchange: () => choose([...new Set(after)]),
    });
    return element("label", { class: "chip" }, input, words.role(role.name));
  };
  const shown = roles.filter((role) => held.includes(role) || offered(role));
  return element("span", { class: "chips", role: "group", "aria-label": label }, ...shown.map(box));
}
