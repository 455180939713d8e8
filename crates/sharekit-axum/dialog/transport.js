// Sends a request, and turns every way that it can fail into a `Problem`.

/** @typedef {HeadersInit | (() => HeadersInit | Promise<HeadersInit>)} HeaderSource */

/** How long a user is kept waiting for one answer. */
const PATIENCE_MS = 15_000;

/** A refusal, with the problem document's code; or `network`, or `timeout`. */
export class Problem extends Error {
  /** @param {string} code @param {string} [detail] @param {number} [status] */
  constructor(code, detail, status) {
    super(detail);
    this.code = code;
    this.status = status;
  }
}

/** Whether the server said no. After any other failure, a change may have been stored.
 * @param {unknown} error @param {number[]} statuses Any, if there are none. */
export function isRefusal(error, ...statuses) {
  const status = (error instanceof Problem && error.status) || 0;
  return statuses.length > 0 ? statuses.includes(status) : status >= 400 && status < 500;
}

/** Stops waiting after a while. The request goes on, since ending it would not undo it.
 * @template T @param {Promise<T>} answer @returns {Promise<T>} */
export function inTime(answer) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Problem("timeout")), PATIENCE_MS);
    answer.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** @param {HeaderSource} source @param {string} method @param {URL} url
 * @param {object} [body] @param {string} [version]
 * @returns {Promise<{answer: any, headers: Headers}>} */
export async function send(source, method, url, body, version) {
  const headers = new Headers(typeof source === "function" ? await source() : source);
  if (body) headers.set("Content-Type", "application/json");
  if (version) headers.set("If-Match", `"${version}"`);
  // A server that takes tokens from any site refuses requests that offer cookies.
  const credentials = headers.has("Authorization") ? "same-origin" : "include";
  /** @type {RequestInit} */
  const request = { method, headers, credentials, body: JSON.stringify(body) };
  const response = await fetch(url, request).catch(() => {
    throw new Problem("network");
  });
  const answer = await response.json().catch(() => null);
  if (response.status === 204 || (response.ok && answer)) {
    return { answer, headers: response.headers };
  }
  throw new Problem(answer?.code ?? "internal", answer?.detail, response.status);
}
