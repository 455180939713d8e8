// Stock PouchDB clients, and a server for them on each backend.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { after, before, describe } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import http from "pouchdb-adapter-http";
import memory from "pouchdb-adapter-memory";
import core from "pouchdb-core";
import replication from "pouchdb-replication";

import { BACKENDS, Service } from "../support/service.mjs";

export const PouchDB = core.plugin(memory).plugin(http).plugin(replication);

export const NOTES = '[sync.notes]\npolicy = "groups"\n';

/** Declares the same tests for each backend. They share one server, `site.service`. */
export function onBackends(title, { config, name }, declare) {
  for (const backend of BACKENDS) {
    describe(`${title} on ${backend}`, () => {
      const site = new Site(name);
      before(async () => {
        site.service = await Service.start(backend, { config });
      });
      after(() => site.service?.stop());
      declare(site, backend);
    });
  }
}

/** After each batch PouchDB asks for `info()`, to show progress, and leaves a failure unhandled. */
export function excuseProgressRequests() {
  const listeners = process.listeners("unhandledRejection");
  assert.notEqual(listeners.length, 0);
  process.removeAllListeners("unhandledRejection").on("unhandledRejection", (error, promise) => {
    const isExcused = /\/sync\/\w+\/ /.test(error?.message);
    if (!isExcused) listeners.forEach((listener) => listener(error, promise));
  });
}

export class Site {
  constructor(name, service) {
    Object.assign(this, { name, service });
  }

  /** Ends the server without warning. */
  kill() {
    excuseProgressRequests();
    return this.service.kill();
  }

  async device(user, { adapter = "memory", ...claims } = {}) {
    return new Device(this, await this.service.token(user, claims), adapter);
  }

  /** Makes these users the only members of a group in the directory. */
  setGroup(id, ...users) {
    const members = users.map((userId) => ({ userId }));
    return this.service.import([{ group: { id, name: id, members } }]);
  }
}

class Device {
  constructor(site, token, adapter) {
    Object.assign(this, { site, token });
    this.local = new PouchDB(randomUUID(), { adapter });
    this.remote = new PouchDB(`${site.service.url}/sync/${site.name}`, {
      fetch: (url, options) => {
        options.headers.set("authorization", `Bearer ${this.token}`);
        return PouchDB.fetch(url, options);
      },
    });
  }

  pull(options) {
    return this.local.replicate.from(this.remote, options);
  }

  /** Returns why each refused document was refused, by id. */
  async push() {
    const refused = {};
    const pushing = this.local.replicate.to(this.remote);
    await pushing.on("denied", (error) => (refused[error.id] = error.reason));
    return refused;
  }

  async sync() {
    assert.deepEqual(await this.push(), {});
    await this.pull();
  }

  /** Syncs both ways until the test ends, or until the returned function is awaited. */
  live(t) {
    const syncing = this.local.sync(this.remote, { live: true, retry: true, back_off_function: () => 100 });
    const stop = () => (syncing.cancel(), syncing);
    t.after(stop);
    return stop;
  }

  /** Creates a document on the device, or sets these fields of it. */
  async save(_id, fields) {
    return (await this.local.put({ ...(await this.find(_id)), _id, ...fields })).rev;
  }

  async remove(id) {
    await this.local.remove(await this.local.get(id));
  }

  find(id, options = {}) {
    return this.local.get(id, options).catch((error) => assert.equal(error.status, 404));
  }

  async ids() {
    return (await this.local.allDocs()).rows.map((row) => row.id);
  }

  /** The database as one end of CouchDB's replication. */
  get endpoint() {
    return { url: this.remote.name, headers: { authorization: `Bearer ${this.token}` } };
  }

  /** `fetch`, with the token and under the database's URL. */
  send(path, options = {}) {
    const { url, headers } = this.endpoint;
    return fetch(`${url}/${path}`, { ...options, headers: { ...headers, ...options.headers } });
  }

  /** Talks to the database without PouchDB. */
  request(method, path, body) {
    return this.site.service.request(this.token, method, `/sync/${this.site.name}/${path}`, body);
  }
}

/** Waits until `check` gives something truthy. The bound only turns a hang into a failure. */
export async function eventually(check) {
  for (let tries = 0; tries < 2400; tries++) {
    if (await check()) return;
    await sleep(50);
  }
  assert.fail(`this never came true: ${check}`);
}

/** A revision as replication sends it. `path` is its hashes from the first, such as "a b c". */
export function revision(_id, path, fields = {}) {
  const ids = path.split(" ").reverse();
  return { _id, _rev: `${ids.length}-${ids[0]}`, _revisions: { start: ids.length, ids }, ...fields };
}

/** Pushes revisions, and returns the reasons for those that were refused. */
export async function graft(device, ...docs) {
  const { status, body } = await device.request("POST", "_bulk_docs", { docs, new_edits: false });
  assert.equal(status, 201);
  return body.map(({ error, reason }) => (assert.equal(error, "forbidden"), reason));
}
