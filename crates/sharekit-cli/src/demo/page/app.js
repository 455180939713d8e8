// A documents app on sharekit's stock routes. The fragment says where the user is: `#id=7`, with
// `&link=TOKEN` if they came by a link.

/**
 * @typedef {{id: string, owner: {userId: string, displayName: string}, actions: string[],
 *   parent?: string, data: {title?: string, text?: string, folder?: boolean}}} Item
 */

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const message = /** @type {HTMLElement} */ (document.querySelector("#message"));
const account = /** @type {HTMLSelectElement} */ (document.querySelector("#account"));
const dialog =
  /** @type {import("../../../../sharekit-axum/dialog/share-dialog.js").ShareDialog} */ (
    document.querySelector("sharekit-dialog")
  );
const place = () => new URLSearchParams(location.hash.slice(1));
const headers = () => ({
  "Demo-Account": account.value,
  "Sharekit-Link": place().get("link") ?? "",
});
const may = (/** @type {Item} */ item, /** @type {string} */ method) =>
  item.actions.some((action) => action.endsWith(`|${method}`));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Record<string, unknown>} properties
 * @param {(Node | string | false)[]} children
 */
function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== false));
  return made;
}

/** @param {string} method @param {string} path @param {object} [data] */
async function call(method, path, data) {
  const request = { method, headers: { ...headers(), "Content-Type": "application/json" } };
  const response = await fetch(`/document${path}`, { ...request, body: JSON.stringify(data) });
  const answer = response.status === 204 ? null : await response.json();
  if (response.ok) return answer;
  const hidden = [401, 404].includes(response.status);
  throw new Error(hidden ? "This doesn’t exist, or you have no access to it." : answer.detail);
}

/** @param {string} label @param {() => Promise<unknown>} act */
function button(label, act, className = "") {
  const onclick = () => act().catch((error) => (message.textContent = error.message));
  return make("button", { onclick, className }, label);
}

/** @param {Item} item */
function shareButton(item, className = "") {
  const label = may(item, "share") ? "Share" : "Access";
  const open = () => {
    dialog.setAttribute("link-url", `/#id=${item.id}`);
    return dialog.open(item.id);
  };
  const made = button(label, open, className);
  made.ariaLabel = `${label}: ${item.data.title}`;
  return account.value !== "" && made;
}

/** @param {string} query */
function newButton(query) {
  const create = async () => {
    const item = await call("POST", query, { title: "Untitled", text: "" });
    location.hash = `id=${item.id}`;
  };
  return account.value !== "" && button("New document", create, "primary");
}

/** @param {string} title @param {string} query */
async function listing(title, query) {
  /** @type {Item[]} */
  const items = await call("GET", `/list?limit=1000&${query}`);
  const row = (/** @type {Item} */ item) => {
    const rights = may(item, "share")
      ? "can manage"
      : may(item, "update")
        ? "can edit"
        : "can view";
    const whose =
      item.owner.userId === account.value ? "Yours" : `${item.owner.displayName} · you ${rights}`;
    const name = make("a", { href: `#id=${item.id}` }, item.data.title ?? "Untitled");
    const glyph = make("span", { className: item.data.folder ? "folder" : "page" });
    return make(
      "li",
      {},
      glyph,
      make("div", {}, name, make("small", {}, whose)),
      shareButton(item),
    );
  };
  const rows =
    items.length > 0 ? items.map(row) : [make("li", { className: "empty" }, "Nothing here")];
  return make("section", { ariaLabel: title }, make("h2", {}, title), make("ul", {}, ...rows));
}

async function home() {
  const own = [
    ["My documents", "filter=owner&topmost=true"],
    ["Shared with me", "filter=shared&topmost=true"],
    ["Open to signed-in users", "filter=protected&topmost=true"],
  ];
  const lists = [...(account.value ? own : []), ["Public", "filter=public&topmost=true"]];
  const sections = await Promise.all(lists.map(([title, query]) => listing(title, query)));
  return [make("nav", {}, make("h1", {}, "Documents"), newButton("")), ...sections];
}

/** @param {string} id @returns {Promise<Node[]>} */
async function opened(id) {
  /** @type {Item} */
  const item = await call("GET", `/${encodeURIComponent(id)}`);
  const back = make(
    "a",
    { href: item.parent ? `#id=${item.parent}` : "#", className: "back" },
    "← Back",
  );
  const heading = make("h1", {}, item.data.title ?? "Untitled");
  if (item.data.folder) {
    const inside = `parent=${item.id}`;
    const bar = make(
      "nav",
      {},
      heading,
      shareButton(item),
      may(item, "update") && newButton(`?${inside}`),
    );
    return [back, bar, await listing("In this folder", inside)];
  }
  const readOnly = !may(item, "update");
  const title = make("input", { value: item.data.title ?? "", ariaLabel: "Title" });
  const text = make("textarea", { value: item.data.text ?? "", ariaLabel: "Text", readOnly });
  const save = async () => {
    await call("PATCH", `/${item.id}`, { title: title.value, text: text.value });
    message.textContent = "Saved.";
  };
  const remove = () => call("DELETE", `/${item.id}`).then(() => back.click());
  const buttons = [
    may(item, "delete") && button("Delete", remove),
    !readOnly && button("Save", save),
    shareButton(item, "primary"),
  ];
  const bar = make("nav", {}, ...buttons);
  bar.prepend(readOnly ? heading : title);
  return [back, bar, text];
}

let turn = 0;
async function show() {
  const [mine, id] = [++turn, place().get("id")];
  main.ariaBusy = "true";
  const content = await (id ? opened(id) : home()).catch((error) => [
    make("p", { className: "empty" }, error.message),
    make("a", { href: "#" }, "All documents"),
  ]);
  if (mine !== turn) return;
  message.textContent = "";
  main.replaceChildren(...content);
  main.ariaBusy = "false";
}

/** @type {[string, string][]} */
const accounts = await (await fetch("/accounts")).json();
account.append(...accounts.map(([id, name]) => new Option(name, id)), new Option("Nobody", ""));
// Each tab has an account of its own, so two tabs can play two people.
account.value = sessionStorage.getItem("account") ?? (place().has("link") ? "" : accounts[0][0]);
account.onchange = () => {
  sessionStorage.setItem("account", account.value);
  show();
};
dialog.headers = headers;
dialog.folders = async () => {
  /** @type {Item[]} */
  const items = await call("GET", "/list?limit=1000&filter=all&action=update");
  const folders = items.filter((item) => item.data.folder);
  return folders.map(({ id, data }) => ({ id, title: data.title ?? null }));
};
// An open document is left alone, since it may have text that isn't saved.
dialog.addEventListener("sharekit-change", () => main.querySelector("textarea") ?? show());
addEventListener("hashchange", show);
show();

export {};
