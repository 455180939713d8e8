// A real CouchDB on loopback.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { mkdtemp, realpath, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

import { findProgram, TOOLS } from "../faults/databases.mjs";
import { start } from "../support/processes.mjs";
import { request } from "../support/service.mjs";

// With no node name, Erlang starts neither its distribution nor epmd, so HTTP is the only port.
const VM_ARGS = "-start_epmd false -noinput +Bd +S 2:2 +sbwt none +sbwtdcpu none +sbwtdio none -kernel error_logger silent";

const settings = (folder, password) => `
[couchdb]
database_dir = ${folder}
view_index_dir = ${folder}
uuid = ${randomUUID()}
[cluster]
n = 1
q = 1
[chttpd]
bind_address = 127.0.0.1
port = 0
[admins]
admin = ${password}
[replicator]
startup_jitter = 0
retries_per_request = 2
[smoosh]
state_dir = ${folder}
[log]
level = info
`;

export class CouchDB {
  static async start() {
    const couch = new CouchDB();
    const [program, password] = [await realpath(findProgram("couchdb", null, TOOLS)), randomUUID()];
    couch.folder = await mkdtemp(join(tmpdir(), "sharekit-couchdb-"));
    const [args, local] = [join(couch.folder, "vm.args"), join(couch.folder, "local.ini")];
    await writeFile(args, VM_ARGS);
    await writeFile(local, settings(couch.folder, password));
    const defaults = join(dirname(program), "../etc/default.ini");
    const env = { COUCHDB_ARGS_FILE: args, COUCHDB_INI_FILES: `${defaults} ${local}`, HOME: couch.folder };
    // It logs to standard error.
    couch.process = await start("sh", ["-c", 'exec "$0" 2>&1', program], { env, ready: /has started on (http:\S+)\// });
    couch.url = couch.process.match[1];
    couch.credentials = `admin:${password}`;
    couch.headers = { authorization: `Basic ${btoa(couch.credentials)}` };
    return couch;
  }

  request(method, path, body) {
    return request(method, `${this.url}/${path}`, this.headers, body);
  }

  /** A new database, as one end of a replication: `{url, headers}`. */
  async database(name = `db-${randomUUID()}`) {
    assert.equal((await this.request("PUT", name)).status, 201);
    return { url: `${this.url}/${name}`, headers: this.headers };
  }

  async stop() {
    await this.process.stop("SIGKILL");
    await rm(this.folder, { recursive: true });
  }
}
