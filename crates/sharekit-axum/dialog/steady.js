// Keeps a click on the control that it was meant for.

/** The least height that the list is squeezed to, in pixels. */
const LEAST_HEIGHT = 120;

/** @param {Event} event */
function swallow(event) {
  event.preventDefault();
  event.stopImmediatePropagation();
}

/** The second half of a double click was aimed at whatever took the first. @param {MouseEvent} event */
function ignoreSecondClick(event) {
  const [target] = event.composedPath();
  const selectsText = target instanceof HTMLInputElement && target.type !== "checkbox";
  const isControl = target instanceof Element && target.closest("a, button, input, label, select");
  if (event.detail > 1 && !selectsText && (isControl || event.type === "click")) swallow(event);
}

/** Makes a double click, or a key that is held down, count once. @param {HTMLElement} root */
export function ignoreRepeats(root) {
  root.addEventListener("mousedown", ignoreSecondClick, true);
  root.addEventListener("click", ignoreSecondClick, true);
  root.addEventListener(
    "keydown",
    (event) => event.repeat && event.key === "Enter" && swallow(event),
    true,
  );
}

/** When a double click closes the dialog, its second half must not reach the page behind. */
export function shieldPage() {
  addEventListener("click", ignoreSecondClick, { capture: true, once: true });
}

/** Draws, and then scrolls or resizes the list so that the control under the pointer hasn't moved.
 * @param {HTMLElement} root @param {HTMLElement} list @param {() => void} draw */
export function holdPointerTarget(root, list, draw) {
  const target = [...root.querySelectorAll(":is(.row, button, label, input, select):hover")].at(-1);
  const top = () => target?.getBoundingClientRect().top ?? 0;
  const [before, scrolled] = [top(), list.scrollTop];
  draw();
  list.style.maxHeight = list.style.minHeight = list.style.paddingTop = "";
  list.scrollTop = scrolled;
  const drift = () => Math.round(top() - before);
  if (!target?.isConnected || drift() === 0) return;

  if (list.contains(target)) list.scrollTop += drift();
  const [left, height] = [drift(), list.offsetHeight];
  if (left > 0) list.style.maxHeight = `${Math.max(LEAST_HEIGHT, height - left)}px`;
  else if (left < 0 && list.contains(target)) list.style.paddingTop = `${-left}px`;
  else if (left < 0) list.style.minHeight = `${height - left}px`;
  if (list.contains(target)) list.scrollTop += drift();
}
