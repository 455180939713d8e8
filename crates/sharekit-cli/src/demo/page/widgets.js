// The page's building blocks. None of them knows of sharekit.

const message = /** @type {HTMLElement} */ (document.querySelector("#message"));
let messageTimer = 0;

/** @typedef {Node | string | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Record<string, unknown>} properties @param {Child[]} children
 */
export function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== false));
  return made;
}

/** Shows a message for a while. @param {string} text */
export function say(text) {
  message.textContent = text;
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => (message.textContent = ""), 6000);
}

/**
 * Runs `act` once at a time, so that a double click does nothing twice.
 * @param {() => unknown} act @param {(text: string) => void} report
 */
function guarded(act, report) {
  let isRunning = false;
  return async (/** @type {Event} */ event) => {
    event.preventDefault();
    if (isRunning) return;
    isRunning = true;
    try {
      await act();
    } catch (error) {
      report(/** @type {Error} */ (error).message);
    }
    isRunning = false;
  };
}

/** @param {string} label @param {() => unknown} act */
export function button(label, act, className = "", ariaLabel = label) {
  const onclick = guarded(act, say);
  return make("button", { type: "button", onclick, className, ariaLabel }, label);
}

/**
 * Asks before `act`, and with `name`, for a name to give it. If `act` fails, the question stays
 * open with what was typed.
 * @param {{question: string, verb: string, name?: string}} wording
 * @param {(name: string) => unknown} act
 */
export function ask({ question, verb, name }, act) {
  const box = make("dialog", { ariaLabel: question });
  const input = make("input", { value: name ?? "", ariaLabel: "Name", required: true });
  const fault = make("p", { role: "alert" });
  const onsubmit = guarded(
    async () => {
      await act(input.value.trim());
      box.close();
    },
    (text) => (fault.textContent = text),
  );
  const answers = make(
    "footer",
    {},
    button("Cancel", () => box.close()),
    make("button", { className: "primary" }, verb),
  );
  const fields = [make("p", {}, question), name !== undefined && input, fault, answers];
  box.append(make("form", { onsubmit }, ...fields));
  box.onclose = () => box.remove();
  document.body.append(box);
  box.showModal();
  input.select();
}
