// Picks roles: one from a list where each includes the one before, and otherwise any of them.

/** @import {Role} from "./client.js" */
/** @import {Words} from "./messages.js" */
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

/** @param {Words} words @param {Choice} choice */
export function rolePicker(words, choice) {
  const ladder = choice.roles.toSorted((one, other) => one.actions.length - other.actions.length);
  const isLadder = ladder.slice(1).every((role, below) => holds(role.actions, ladder[below]));
  return isLadder ? list(words, { ...choice, roles: ladder }) : boxes(words, choice);
}

/** @param {Words} words @param {Choice} choice */
function list(words, { key, label, roles, actions, offered, choose }) {
  const [current] = exactRoles(roles, actions);
  const option = (/** @type {Role} */ role) =>
    element("option", { value: role.name, selected: role === current }, words.role(role.name));
  const onchange = () =>
    choose(roles.find((role) => role.name === select.value)?.actions ?? actions);
  /** @type {HTMLSelectElement} */
  const select = element(
    "select",
    { "data-key": key, "aria-label": label, onchange },
    !current && element("option", { value: "", selected: true }, words.say("roles.custom")),
    ...roles.filter((role) => role === current || offered(role)).map(option),
  );
  return dropdown(select);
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
