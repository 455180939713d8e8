// Any number of `sharekit serve` on one database.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { createHmac, randomBytes } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";

import { built, listen } from "../support/processes.mjs";
import { emptyDatabase, request } from "../support/service.mjs";
import { temporaryFolder } from "./databases.mjs";

/** Multiplies the rounds of a fault, and the cases of a fuzzer. */
export const EFFORT = Number(process.env.SHAREKIT_TEST_EFFORT || 1);

export const CONFIG = `
[resources.doc]
class = "Doc"
parent = true
public = true
visibility = "visibility"
roles.read = { actions = ["get"] }
roles.manager = { actions = ["update", "delete", "share"], requires = ["read"] }

[sync.notes]
policy = "groups"
`;

export class Deployment {
  #secret = randomBytes(32).toString("hex");
  #env;
  servers = [];

  /** On a database that the test has started. */
  static async at(t, url, config = CONFIG) {
    const deployment = new Deployment();
    const folder = await temporaryFolder();
    t.after(async () => {
      await Promise.all(deployment.servers.map((server) => server.stop("SIGKILL")));
      await rm(folder, { recursive: true });
    });
    await writeFile(join(folder, "sharekit.toml"), config);
    Object.assign(deployment, { folder, url });
    deployment.#env = {
      SHAREKIT_DATABASE_URL: url,
      SHAREKIT_CONFIG: join(folder, "sharekit.toml"),
      SHAREKIT_JWT_SECRET: deployment.#secret,
      SHAREKIT_LOG: "warn",
    };
    return deployment;
  }

  /** On an empty database of the servers that all tests share, which must not be killed. */
  static async on(t, backend, config) {
    const database = await emptyDatabase(backend);
    const deployment = await Deployment.at(t, database.url, config);
    t.after(database.drop);
    return deployment;
  }

  /** Starts servers at the same moment. Each migrates. */
  async serve(count = 1) {
    await Promise.all(Array.from({ length: count }, (_, place) => this.start(place)));
    return this;
  }

  async start(place) {
    const args = ["serve", "--listen", "127.0.0.1:0"];
    this.servers[place] = await listen(built("sharekit"), args, this.#env);
  }

  /** Runs a command to its end, or kills it on `signal`: `{status, stdout, stderr}`. */
  run(args, input = "", signal = undefined) {
    return new Promise((resolve) => {
      const options = {
        env: { ...process.env, ...this.#env },
        maxBuffer: Infinity,
        signal,
        killSignal: "SIGKILL",
      };
      const child = execFile(built("sharekit"), args, options, (error, stdout, stderr) =>
        resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
      );
      // It may refuse its input before reading all of it.
      child.stdin.on("error", () => {}).end(input);
    });
  }

  /** What a command prints, which must succeed. */
  async output(...args) {
    const { status, stdout, stderr } = await this.run(args);
    assert.equal(status, 0, `${args.join(" ")}: ${stdout}${stderr}`);
    return stdout;
  }

  async assertHealthy() {
    assert.deepEqual(await this.run(["doctor"]), {
      status: 0,
      stdout: "no problems\n",
      stderr: "",
    });
  }

  token(sub, claims = {}) {
    const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
    const exp = Math.floor(Date.now() / 1000) + 86_400;
    const signed = `${encode({ alg: "HS256", typ: "JWT" })}.${encode({ sub, exp, ...claims })}`;
    return `${signed}.${createHmac("sha256", this.#secret).update(signed).digest("base64url")}`;
  }

  /** Sends a request to the server whose turn it is. */
  request(user, method, path, body, turn = 0) {
    const { url } = this.servers[turn % this.servers.length];
    return request(method, url + path, { authorization: `Bearer ${this.token(user)}` }, body);
  }

  /** The body of an answer that must be a success. */
  async ask(...args) {
    const { status, body } = await this.request(...args);
    assert.ok(status < 300, `${args[1]} ${args[2]}: ${status} ${JSON.stringify(body)}`);
    return body;
  }
}
