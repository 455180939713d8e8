// Makes what is on screen match a fresh drawing, by changing only what differs. A control that
// stays is the same node, so it keeps its focus, its half-typed text and a click that has begun.

/** The names of each element's handlers, such as `onclick`. @type {WeakMap<Element, string[]>} */
const handlers = new WeakMap();

/** A handler must find its control through the event: it may end up on an older node.
 * @param {Element} target @param {string} name @param {unknown} handler */
export function setHandler(target, name, handler) {
  Reflect.set(target, name, handler);
  handlers.set(target, [...new Set(handlers.get(target)).add(name)]);
}

/** Nodes with one identity pair up in order. @param {Node} node */
function identity(node) {
  if (!(node instanceof Element)) return node.nodeName;
  const key = node.getAttribute("data-key") ?? node.getAttribute("aria-labelledby");
  const value = node instanceof HTMLOptionElement ? node.value : node.classList[0];
  return `${node.nodeName} ${key ?? value}`;
}

/** @param {Element} parent @param {Node[]} fresh */
export function patchChildren(parent, fresh) {
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const node of parent.childNodes) {
    const alike = spare.get(identity(node));
    if (alike) alike.push(node);
    else spare.set(identity(node), [node]);
  }
  const wanted = fresh.map((node) => {
    const old = spare.get(identity(node))?.shift();
    if (old) patchNode(old, node);
    return old ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of wanted) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/** @param {Node} old @param {Node} fresh */
function patchNode(old, fresh) {
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([old, fresh].flatMap((one) => handlers.get(one) ?? []))) {
    setHandler(old, name, Reflect.get(fresh, name));
  }
  if (old instanceof HTMLInputElement && fresh instanceof HTMLInputElement) {
    return patchInput(old, fresh);
  }
  const chosen = fresh instanceof HTMLSelectElement ? fresh.value : "";
  patchAttributes(old, fresh);
  patchChildren(old, [...fresh.childNodes]);
  if (old instanceof HTMLSelectElement && old.value !== chosen) old.value = chosen;
}

/** @param {HTMLInputElement} old @param {HTMLInputElement} fresh */
function patchInput(old, fresh) {
  // A date that doesn't exist has no value to put back, and a new limit would wipe it.
  if (old.validity.badInput) return;
  const isNew = old.defaultValue !== fresh.defaultValue && old.validity.valid;
  patchAttributes(old, fresh);
  if (isNew && old.value !== fresh.value) old.value = fresh.value;
  old.checked = fresh.checked;
}

/** @param {Element} old @param {Element} fresh */
function patchAttributes(old, fresh) {
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    // A strict content security policy refuses `style` as an attribute. Only avatars have one.
    if (name !== "style" && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old instanceof HTMLElement && fresh instanceof HTMLElement && fresh.style.length > 0) {
    old.style.cssText = fresh.style.cssText;
  }
}
