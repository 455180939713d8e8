// Calls to sharekit's stock routes, as whoever is signed in, with the link that they came by.

/**
 * @typedef {{id: string, owner: {userId: string, displayName: string}, actions: string[],
 *   parent?: string, data: {title?: string, text?: string, folder?: boolean}}} Item
 */

/** Stands in for signing in. A visitor's value is empty. */
export const account = /** @type {HTMLSelectElement} */ (document.querySelector("#account"));

/** Where the user is. It is the address's fragment, so that no token reaches a server's log. */
export const place = () => new URLSearchParams(location.hash.slice(1));

export const headers = () => ({
  "Demo-Account": account.value,
  "Sharekit-Link": place().get("link") ?? "",
});

/** The address of an item, or of the home page. An item's keeps the link. @param {string} [id] */
export function addressOf(id) {
  const link = place().get("link");
  return id === undefined ? "#" : `#${new URLSearchParams(link ? { id, link } : { id })}`;
}

export const pathOf = (/** @type {string} */ id) => `/document/${encodeURIComponent(id)}`;

export const titleOf = (/** @type {Item} */ item) => item.data.title || "Untitled";

/** @param {Item} item @param {string} method */
export const may = (item, method) => item.actions.some((action) => action.endsWith(`|${method}`));

export class Refusal extends Error {
  /** @param {number} status @param {string} detail */
  constructor(status, detail) {
    const isHidden = status === 401 || status === 404;
    super(isHidden ? "This doesn’t exist, or you have no access to it." : detail);
    this.status = status;
    this.isHidden = isHidden;
  }
}

/**
 * Gives the answer, with its version and the path of its next page, or throws a `Refusal`.
 * @param {string} method @param {string} path @param {object} [data]
 * @param {string | null} [ifVersion]
 */
export async function call(method, path, data, ifVersion) {
  const response = await fetch(path, {
    method,
    headers: {
      ...headers(),
      "Content-Type": "application/json",
      ...(ifVersion && { "If-Match": ifVersion }),
    },
    body: JSON.stringify(data),
  }).catch(() => Promise.reject(new Error("The server cannot be reached.")));
  const body = response.status === 204 ? null : await response.json();
  if (!response.ok) throw new Refusal(response.status, body.detail);
  const next = response.headers.get("Link")?.match(/<(.*)>/)?.[1];
  return { body, version: response.headers.get("ETag"), next };
}
