// `sharekit serve` on an empty database of any backend.

import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

import { endTransactions } from "./orphans.mjs";
import { built, listen, start } from "./processes.mjs";

export const BACKENDS = ["postgres", "mongodb", "sqlite"];

/** An empty database: `{url, drop()}`. */
export async function emptyDatabase(backend) {
  const holder = await start(built("empty-database"), [backend]);
  return { url: holder.match[0], drop: holder.endInput };
}

export class Service {
  #database;
  #folder;
  #env;
  #server;

  /**
   * `config` is the text of `sharekit.toml`. Before the server starts, `restore(url)` fills the
   * database, and `records` are imported.
   */
  static async start(backend, { config, restore, records = [], env = {} }) {
    const service = new Service();
    service.#database = await emptyDatabase(backend);
    try {
      service.#folder = await mkdtemp(join(tmpdir(), "sharekit-"));
      service.#env = {
        SHAREKIT_DATABASE_URL: service.#database.url,
        SHAREKIT_CONFIG: await service.#file("sharekit.toml", config),
        SHAREKIT_JWT_SECRET: randomBytes(32).toString("hex"),
        ...env,
      };
      await restore?.(service.#database.url);
      await service.run("migrate");
      if (records.length > 0) await service.import(records);
      await service.restart();
    } catch (error) {
      await service.stop();
      throw error;
    }
    return service;
  }

  get url() {
    return this.#server.url;
  }

  get databaseUrl() {
    return this.#database.url;
  }

  get pid() {
    return this.#server.pid;
  }

  /** What the server has logged since it last started. */
  get log() {
    return this.#server.log();
  }

  /** What makes a `sharekit` command use the same database. */
  get environment() {
    return { ...process.env, ...this.#env };
  }

  /** The memory that the server takes. */
  async residentBytes() {
    const { stdout } = await promisify(execFile)("ps", ["-o", "rss=", "-p", this.#server.pid]);
    return Number(stdout) * 1024;
  }

  /** Runs a `sharekit` command on the same database, and returns what it printed. */
  async run(...args) {
    const options = { env: this.environment, maxBuffer: Infinity };
    return (await promisify(execFile)(built("sharekit"), args, options)).stdout;
  }

  async import(records) {
    const lines = records.map((record) => JSON.stringify(record)).join("\n");
    await this.run("import", await this.#file("import.jsonl", lines));
  }

  async token(user, { name, groups = [], admin = false } = {}) {
    const options = [
      ...(name ? ["--name", name] : []),
      ...groups.flatMap((group) => ["--group", group]),
      ...(admin ? ["--admin"] : []),
    ];
    return (await this.run("token", "--user", user, ...options)).trim();
  }

  /** Sends a request, with JSON both ways: `{status, headers, body}`. */
  request(token, method, path, body) {
    return request(
      method,
      this.url + path,
      token ? { authorization: `Bearer ${token}` } : {},
      body,
    );
  }

  /** Ends the server without warning, and doesn't leave the next one to wait out its locks. */
  async kill() {
    await this.#server.stop("SIGKILL");
    if (this.databaseUrl.startsWith("mongodb")) await endTransactions(this.databaseUrl);
  }

  /** Starts the server, on the port that it had before. */
  async restart() {
    await this.#server?.stop();
    const address = this.#server ? new URL(this.url).host : "127.0.0.1:0";
    this.#server = await listen(built("sharekit"), ["serve", "--listen", address], this.#env);
  }

  /** Stops the server and drops the database. */
  async stop() {
    await this.#server?.stop("SIGKILL");
    await this.#database.drop();
    if (this.#folder) await rm(this.#folder, { recursive: true });
  }

  async #file(name, text) {
    const path = join(this.#folder, name);
    await writeFile(path, text);
    return path;
  }
}

/** Sends a request, with JSON both ways: `{status, headers, body}`. */
export async function request(method, url, headers, body) {
  const response = await fetch(url, {
    method,
    headers: body === undefined ? headers : { "content-type": "application/json", ...headers },
    body: JSON.stringify(body),
  });
  const text = await response.text();
  const isJson = response.headers.get("content-type")?.includes("json");
  return {
    status: response.status,
    headers: response.headers,
    body: isJson ? JSON.parse(text) : text,
  };
}
