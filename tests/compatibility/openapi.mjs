// The server's OpenAPI document, as lines.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

import { built, listen } from "../support/processes.mjs";

const CONFIG = fileURLToPath(new URL("released/least.toml", import.meta.url));
/** The keywords by which a schema refuses some values of its type. */
const LIMIT = /^(min|max|exclusive|pattern$|multipleOf$|uniqueItems$|const$)/;

export async function currentOpenApi() {
  return [...describeDocument(await servedDocument())];
}

export async function servedDocument() {
  const folder = mkdtempSync(join(tmpdir(), "sharekit-"));
  const server = await listen(built("sharekit"), ["serve", "--listen", "127.0.0.1:0"], {
    SHAREKIT_CONFIG: CONFIG,
    SHAREKIT_DATABASE_URL: `sqlite:${join(folder, "test.db")}`,
    SHAREKIT_JWT_SECRET: crypto.randomUUID(),
  });
  try {
    return await (await fetch(`${server.url}/openapi.json`)).json();
  } finally {
    await server.stop();
    rmSync(folder, { recursive: true });
  }
}

/**
 * @param {any} document
 * @returns {Generator<string>}
 */
export function* describeDocument(document) {
  const nameOf = (schema) => schema.$ref.split("/").at(-1);
  const resolved = (schema) => (schema.$ref ? document.components.schemas[nameOf(schema)] : schema);
  const described = new Set();

  /**
   * A request may take more and ask for less. A response may give more fields, but no kind of value
   * that a client has not had to handle.
   * @param {"request" | "response"} side
   * @param {string} at
   * @param {any} schema
   * @returns {Generator<string>}
   */
  function* describe(side, at, schema = {}) {
    const isRequest = side === "request";
    const allows = (kind) => `${at} ${isRequest ? "takes" : "requires handling"} ${kind}`;
    yield at;
    if (schema.$ref) {
      const named = `${side} ${nameOf(schema)}`;
      yield allows(nameOf(schema));
      if (!described.has(named) && described.add(named))
        yield* describe(side, named, resolved(schema));
      return;
    }
    for (const part of schema.allOf ?? []) yield* describe(side, at, resolved(part));
    const choices = schema.oneOf ?? schema.anyOf ?? [];
    for (const [index, choice] of choices.entries()) {
      // Objects differ in their fields, so each is described apart.
      if (choice.properties) yield allows(`form ${index + 1}`);
      yield* describe(side, choice.properties ? `${at}(form ${index + 1})` : at, choice);
    }
    if (schema.allOf || choices.length > 0) return;

    const kinds = schema.enum?.map((value) => JSON.stringify(value)) ?? [schema.type ?? "anything"];
    yield* kinds.flat().map(allows);
    if (schema.format)
      yield isRequest ? `${at} requires ${schema.format}` : `${at} is ${schema.format}`;
    if (schema.items) yield* describe(side, `${at}[]`, schema.items);
    if (schema.additionalProperties instanceof Object) {
      yield* describe(side, `${at}.*`, schema.additionalProperties);
    }
    for (const [name, field] of Object.entries(schema.properties ?? {})) {
      yield* describe(side, `${at}.${name}`, field);
    }
    for (const name of schema.required ?? []) {
      yield isRequest ? `${at} requires ${name}` : `${at}.${name} is always there`;
    }
    if (!isRequest) return;
    if (schema.additionalProperties === false) yield `${at} requires known fields`;
    if ("default" in schema) yield `${at} defaults to ${JSON.stringify(schema.default)}`;
    for (const [keyword, limit] of Object.entries(schema)) {
      if (LIMIT.test(keyword)) yield `${at} requires ${keyword} ${limit}`;
    }
  }

  /** @param {"request" | "response"} side */
  function* bodies(side, at, { content = {} } = {}) {
    for (const [media, { schema }] of Object.entries(content)) {
      yield* describe(side, `${at} ${media}`, schema);
    }
  }

  for (const [name, scheme] of Object.entries(document.components.securitySchemes)) {
    yield `security ${name}: ${[scheme.type, scheme.scheme, scheme.in, scheme.name].filter(Boolean).join(" ")}`;
  }
  for (const [path, operations] of Object.entries(document.paths)) {
    for (const [method, operation] of Object.entries(operations)) {
      const at = `${method.toUpperCase()} ${path}`;
      yield at;
      yield `${at} is named ${operation.operationId}`;
      for (const way of operation.security ?? document.security) {
        yield `${at} admits ${Object.keys(way).join(" with ") || "a visitor"}`;
      }
      for (const parameter of operation.parameters ?? []) {
        const name = `${parameter.in} ${parameter.name}`;
        yield* describe("request", `${at} ${name}`, parameter.schema);
        if (parameter.required) yield `${at} requires ${name}`;
      }
      yield* bodies("request", `${at} body`, operation.requestBody);
      if (operation.requestBody?.required) yield `${at} requires a body`;
      for (const [status, response] of Object.entries(operation.responses)) {
        yield `${at} ${status}`;
        yield* Object.keys(response.headers ?? {}).map((name) => `${at} ${status} header ${name}`);
        yield* bodies("response", `${at} ${status}`, response);
      }
    }
  }
}
