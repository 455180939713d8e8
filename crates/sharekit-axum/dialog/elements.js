// Builds elements. Text only ever becomes a text node or an attribute's value.

/** @import {Member} from "./shapes.js" */
/** @import {View} from "./view.js" */
/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | boolean | null | undefined | ((event: any) => unknown)>} Attributes */
import { patchChildren, setHandler } from "./patch.js";

/**
 * An attribute that is `false`, `null` or `undefined` is left out; a function is a handler.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") setHandler(made, name, value);
    else if (value === true) made.setAttribute(name, "");
    else if (typeof value === "string") made.setAttribute(name, value);
  }
  made.append(...nodes(children));
  return made;
}

/** @param {Child[]} children */
function nodes(children) {
  return children.flatMap((child) => {
    if (!child) return [];
    return typeof child === "string" ? new Text(child) : child;
  });
}

/** Replaces what is in `parent`. @param {Element} parent @param {Child[]} children */
export function fill(parent, ...children) {
  parent.replaceChildren(...nodes(children));
}

/** Like `fill`, but keeps the nodes that are there. @param {Element} parent @param {Child[]} children */
export function update(parent, ...children) {
  patchChildren(parent, nodes(children));
}

const ICONS = {
  bookmark: "M7 4h10v16l-5-4-5 4z",
  calendar:
    "M6 5h12a2 2 0 0 1 2 2v11a2 2 0 0 1-2 2H6a2 2 0 0 1-2-2V7a2 2 0 0 1 2-2zM4 10h16M8 3v4M16 3v4",
  chevron: "M7 10l5 5 5-5",
  close: "M6 6l12 12M18 6L6 18",
  globe: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM3 12h18M12 3c-5 5-5 13 0 18M12 3c5 5 5 13 0 18",
  group:
    "M9 5a3.2 3.2 0 1 0 0 6.4A3.2 3.2 0 0 0 9 5zM3 19c0-6 12-6 12 0M16 5.5c3 1 3 4.5 0 5.5M17.5 14.5c2 .7 3.5 2 3.5 4.5",
  link: "M10 8H7a4 4 0 0 0 0 8h3M14 8h3a4 4 0 0 1 0 8h-3M9 12h6",
  mail: "M5 6h14a2 2 0 0 1 2 2v8a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V8a2 2 0 0 1 2-2zM4 7.5l8 6 8-6",
  notice: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 7.5v5.5M12 16.3v.2",
  search: "M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14zM16 16l4.5 4.5",
  transfer: "M4 8h15M15.5 4.5L19 8l-3.5 3.5M20 16H5M8.5 12.5L5 16l3.5 3.5",
};

/** @param {keyof typeof ICONS} name */
export function icon(name) {
  const make = (/** @type {string} */ tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag);
  const [svg, path] = [make("svg"), make("path")];
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

/** @param {keyof typeof ICONS} name */
export function badge(name) {
  return element("span", { class: "avatar plain", part: "avatar" }, icon(name));
}

/** A user's initials on a colour of their own, or a group's icon. @param {Member} member */
export function avatar(member) {
  if (member.userId === undefined)
    return badge(member.groupId?.startsWith(":") ? "globe" : "group");
  const letters = member.name.match(/(?<![\p{L}\p{M}\p{N}])[\p{L}\p{N}]/gu) ?? [];
  const initials = letters.slice(0, 2).join("").toUpperCase();
  const made = element(
    "span",
    { class: "avatar", part: "avatar", "aria-hidden": "true" },
    initials,
  );
  const hue = [...member.userId].reduce(
    (sum, letter) => (sum * 31 + letter.charCodeAt(0)) % 360,
    7,
  );
  made.style.setProperty("--hue", String(hue));
  return made;
}

/** A name over a line of detail. @param {Child} name @param {Child} [detail] @param {Child} [tag] */
export function caption(name, detail, tag) {
  return element(
    "span",
    { class: "caption" },
    element("span", { class: "headline" }, element("bdi", { class: "name" }, name), tag),
    element("span", { class: "detail" }, detail),
  );
}

/** @param {string} key Tells it from the other rows, in every drawing. @param {Child[]} children */
export function listRow(key, ...children) {
  return element("li", { class: "row", part: "row", "data-key": `row:${key}` }, ...children);
}

/** A row that cannot be edited.
 * @param {View} view @param {Member} member @param {string} detail @param {string} role */
export function fixedRow(view, member, detail, role) {
  return listRow(
    `fixed:${member.userId ?? member.groupId}`,
    avatar(member),
    caption(view.words.nameOrYou(member), detail),
    element("span", { class: "fixed" }, role),
  );
}

/** @param {string} id @param {string} title @param {Child[]} controls Beside the title.
 * @param {Child[]} children */
export function section(id, title, controls, ...children) {
  const heading = element("div", { class: "heading" }, element("h3", { id }, title), ...controls);
  return element("section", { "aria-labelledby": id }, heading, ...children);
}

/** @param {Child} text */
export function hint(text) {
  return text && element("p", { class: "hint" }, text);
}

/** @param {string[]} lines */
export function noticeContent(lines) {
  const text = element("div", {}, ...lines.map((line) => element("p", {}, line)));
  return lines.length > 0 ? [icon("notice"), text] : [];
}

/** @param {(string | false | null | undefined)[]} parts */
export function joined(...parts) {
  return parts.filter(Boolean).join(" · ");
}

/** A list to choose from.
 * @param {Attributes} attributes @param {[value: string, text: string][]} options
 * @param {string} chosen @param {(value: string) => void} choose */
export function dropdown(attributes, options, chosen, choose) {
  const select = element(
    "select",
    { ...attributes, onchange: (event) => choose(event.target.value) },
    ...options.map(([value, text]) =>
      element("option", { value, selected: value === chosen }, text),
    ),
  );
  return element("span", { class: "dropdown" }, select, icon("chevron"));
}

/** @param {string} key @param {string} text @param {boolean} checked
 * @param {(checked: boolean) => void} choose */
export function checkbox(key, text, checked, choose) {
  const input = element("input", {
    type: "checkbox",
    "data-key": key,
    checked,
    onchange: (event) => choose(event.target.checked),
  });
  return element("label", { class: "tick" }, input, text);
}

/** A button that changes something on the server. With no `work`, it does its form's.
 * @param {View} view @param {Attributes} attributes @param {string} text
 * @param {() => Promise<unknown>} [work] */
export function actionButton(view, attributes, text, work) {
  const own = work ? { onclick: () => view.act(work) } : { "data-submits": true };
  const state = { type: "button", "aria-disabled": !view.ready && "true" };
  return element("button", { ...attributes, ...own, ...state }, text);
}

/** A form that does `work` instead of loading a page. It has no real submit button, since Enter in
 * a list, a date or a check box would press that, and give access unasked.
 * @param {View} view @param {string} style Its classes.
 * @param {() => Promise<unknown>} work @param {Child[]} children */
export function actionForm(view, style, work, ...children) {
  /** @type {Attributes} */
  const attributes = {
    class: style,
    onclick: ({ target }) => {
      if (target.matches("[data-submits]") && target.form.reportValidity()) view.act(work);
    },
    onsubmit: (event) => {
      event.preventDefault();
      if (event.target.querySelector("input:not([type]):focus")) view.act(work);
    },
  };
  return element("form", attributes, ...children);
}
