// The pages that list: the home page, "Shared by me" and a folder.

/** @import {Item} from "./api.js" */
import { account, addressOf, call, may, pathOf, titleOf } from "./api.js";
import { shareButton, shareSelectedButton } from "./sharing.js";
import { ask, button, make } from "./widgets.js";

const VIEWS = { Documents: "#", "Shared by me": "#shared-by-me" };

export async function homePage() {
  const own = [
    ["My documents", "filter=owner"],
    ["Shared with me", "filter=shared"],
    ["Open to signed-in users", "filter=protected"],
  ];
  const lists = [...(account.value ? own : []), ["Public", "filter=public"]];
  const sections = lists.map(([title, query]) => section(title, `${query}&topmost=true`));
  const bar = make("nav", {}, views("Documents"), shareSelectedButton(), ...newButtons(""));
  return [bar, ...(await Promise.all(sections))];
}

export async function sharedByMePage() {
  const bar = make("nav", {}, views("Shared by me"), shareSelectedButton());
  return [bar, await section("Yours, with a share or a link", "filter=shared_by_me")];
}

/** @param {Item} folder @param {() => void} refresh */
export async function folderPage(folder, refresh) {
  const [name, inside] = [titleOf(folder), `parent=${encodeURIComponent(folder.id)}`];
  const rename = () =>
    ask({ question: "Rename the folder", verb: "Rename", name }, (title) =>
      call("PATCH", pathOf(folder.id), { title }).then(refresh),
    );
  const bar = make(
    "nav",
    {},
    make("h1", {}, name),
    deleteButton(folder),
    may(folder, "update") && button("Rename", rename),
    shareButton(folder),
  );
  const adding = may(folder, "update") ? newButtons(inside) : [];
  const tools = make("p", { className: "tools" }, shareSelectedButton(), ...adding);
  return [bar, tools, await section("In this folder", inside)];
}

/** @param {Item} item */
export function deleteButton(item, deleted = () => {}) {
  const what = `“${titleOf(item)}”${item.data.folder ? " and all that is in it" : ""}`;
  const remove = async () => {
    await call("DELETE", `${pathOf(item.id)}?recursive=${item.data.folder === true}`);
    deleted();
    location.replace(addressOf(item.parent));
  };
  const wording = { question: `Delete ${what} for everyone?`, verb: "Delete" };
  return may(item, "delete") && button("Delete", () => ask(wording, remove));
}

/** @param {string} current */
function views(current) {
  const offered = Object.entries(VIEWS).slice(0, account.value ? undefined : 1);
  const view = (/** @type {string[]} */ [name, href]) =>
    name === current ? make("h1", {}, name) : make("a", { href }, name);
  return make("div", { className: "views" }, ...offered.map(view));
}

/** @param {string} query says which folder they go in */
function newButtons(query) {
  const create = async (/** @type {Item["data"]} */ data) => {
    location.hash = addressOf((await call("POST", `/document?${query}`, data)).body.id);
  };
  const wording = { question: "New folder", verb: "Create", name: "" };
  const buttons = [
    button("New folder", () => ask(wording, (title) => create({ title, folder: true }))),
    button("New document", () => create({ title: "Untitled", text: "" }), "primary"),
  ];
  return account.value ? buttons : [];
}

/** @param {string} title @param {string} query */
async function section(title, query) {
  const list = make("ul");
  const addPage = async (/** @type {string} */ path) => {
    const { body, next } = await call("GET", path);
    list.append(...body.map(row));
    if (!next) return;
    const more = make("li");
    more.append(button("Show more", () => addPage(next).then(() => more.remove())));
    list.append(more);
  };
  await addPage(`/document/list?${query}`);
  if (!list.hasChildNodes()) list.append(make("li", { className: "empty" }, "Nothing here"));
  return make("section", { ariaLabel: title }, make("h2", {}, title), list);
}

/** @param {Item} item */
function row(item) {
  const rights = may(item, "share") ? "manage" : may(item, "update") ? "edit" : "view";
  const isOwn = item.owner.userId === account.value;
  const whose = isOwn ? "Yours" : `${item.owner.displayName} · you can ${rights}`;
  const [title, disabled] = [titleOf(item), !may(item, "share")];
  const box = { type: "checkbox", value: item.id, ariaLabel: `Select ${title}`, disabled };
  return make(
    "li",
    {},
    account.value !== "" && make("input", box),
    make("span", { className: item.data.folder ? "folder" : "page" }),
    make("div", {}, make("a", { href: addressOf(item.id) }, title), make("small", {}, whose)),
    shareButton(item),
  );
}
