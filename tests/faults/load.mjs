// Concurrent writers that remember what was acknowledged, and hold the database to it afterwards.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

import { eventually } from "./databases.mjs";

const WRITERS = 6;
const TEAM = ["a", "b", "c"];

/**
 * Each turn replaces a folder's three readers with three new ones, which is a grant, a revoke and
 * an event in one change. Every third turn also creates a child, which inherits them.
 */
class Writer {
  turns = [];
  children = [];

  constructor(load, name) {
    Object.assign(this, { load, name, deployment: load.deployment });
  }

  team(turn) {
    return TEAM.map((letter) => `${this.name}-${turn}-${letter}`);
  }

  async prepare() {
    this.folder = (await this.deployment.ask(this.name, "POST", "/doc", {})).id;
    this.children.push(
      (await this.deployment.ask(this.name, "POST", `/doc?parent=${this.folder}`, {})).id,
    );
  }

  async take(turn) {
    const shares = this.team(turn).map((userId) => ({ userId, roles: ["read"] }));
    const path = `/doc/share/access/${this.folder}`;
    if (!(await this.load.change(this.name, "PUT", path, { shares }, turn))) return;
    const previous = this.turns.at(-1);
    this.turns.push(turn);

    // With two servers, these go to the other one.
    const question = { action: "get", ids: [this.folder, this.children[0]] };
    for (const [asked, allowed] of [
      [turn, true],
      [previous, false],
    ]) {
      const answer = await this.load.attempt(
        this.team(asked)[0],
        "POST",
        "/doc/rights/check",
        question,
        turn + 1,
      );
      if (answer)
        assert.deepEqual(answer.allowed, [allowed, allowed], `${this.name}, turn ${turn}`);
    }
    if (turn % 3 === 0) {
      const child = await this.load.change(
        this.name,
        "POST",
        `/doc?parent=${this.folder}`,
        { turn },
        turn,
      );
      if (child) this.children.push(child.id);
    }
  }

  /** Every page of a listing. */
  async all(user, path) {
    const items = [];
    for (let next = `${path}?limit=1000`; next;) {
      const { status, headers, body } = await this.deployment.request(user, "GET", next);
      assert.equal(status, 200, JSON.stringify(body));
      items.push(...body);
      const link = /<(.*)>; rel="next"/.exec(headers.get("link") ?? "");
      next = link && path + new URL(link[1], "http://localhost").search;
    }
    return items;
  }

  /** Returns how many changes were made without being acknowledged. */
  async verify() {
    const users = (entries) => entries.map((entry) => entry.userId).sort();
    const history = await this.all(this.name, `/doc/share/history/${this.folder}`);
    const made = [];
    let readers = [];
    for (const event of history.filter((event) => event.kind === "shared").reverse()) {
      const turn = Number(event.gained[0].userId.split("-")[1]);
      assert.ok(turn > (made.at(-1) ?? 0), "a change was made twice, or after a later one");
      assert.deepEqual(users(event.lost), readers, "a change has no event, or an event no change");
      readers = this.team(turn);
      assert.deepEqual(users(event.gained), readers, "a change was half made");
      made.push(turn);
    }
    assert.deepEqual(
      this.turns.filter((turn) => !made.includes(turn)),
      [],
      "acknowledged and lost",
    );
    assert.deepEqual(
      users((await this.deployment.ask(this.name, "GET", `/doc/${this.folder}`)).shared),
      readers,
    );

    const listed = async (user) => (await this.all(user, "/doc/list")).map((item) => item.id);
    const owned = await listed(this.name);
    assert.deepEqual(
      this.children.filter((id) => !owned.includes(id)),
      [],
      "created and lost",
    );
    assert.deepEqual(await listed(readers[2]), owned);
    assert.deepEqual(await listed(this.team(made.at(-2))[2]), []);
    for (const id of owned.filter((id) => id !== this.folder)) {
      const events = await this.all(this.name, `/doc/share/history/${id}`);
      assert.deepEqual(
        events.map((event) => event.kind),
        ["created"],
      );
    }
    return made.length - this.turns.length + (owned.length - 1 - this.children.length);
  }
}

export class Load {
  acknowledged = 0;
  unanswered = 0;
  #isOver = false;
  #writers;
  #running;

  static async start(t, deployment) {
    const load = Object.assign(new Load(), { deployment });
    load.#writers = Array.from({ length: WRITERS }, (_, n) => new Writer(load, `writer${n}`));
    for (const writer of load.#writers) await writer.prepare();
    const write = async (writer) => {
      for (let turn = 1; !load.#isOver; turn++) await writer.take(turn);
    };
    load.#running = Promise.all(load.#writers.map(write));
    load.#running.catch(() => (load.#isOver = true));
    t.after(() => (load.#isOver = true));
    return load;
  }

  /** The body of a success, or nothing after a 503 or a broken connection. Anything else fails. */
  async attempt(...args) {
    const answer = await this.deployment.request(...args).catch(() => ({ status: 503 }));
    if (answer.status < 300) return answer.body;
    const log = this.deployment.servers.map((server) => server.log().slice(-2000)).join("\n");
    assert.equal(
      answer.status,
      503,
      `${args[1]} ${args[2]}: ${JSON.stringify(answer.body)}\n${log}`,
    );
    await sleep(100);
  }

  async change(...args) {
    const body = await this.attempt(...args);
    this[body ? "acknowledged" : "unanswered"]++;
    return body;
  }

  /** Waits until every writer has had more changes acknowledged. */
  async progress() {
    const goals = this.#writers.map((writer) => writer.turns.length + 3);
    const isReached = () => this.#writers.every((writer, n) => writer.turns.length >= goals[n]);
    await eventually(() => assert.ok(this.#isOver || isReached(), "the writers are stuck"));
    if (this.#isOver) await this.#running;
  }

  /** Stops writing, checks everything, and reports the counts. */
  async verify(t, faults) {
    await this.progress();
    this.#isOver = true;
    await this.#running;
    let unacknowledged = 0;
    for (const writer of this.#writers) unacknowledged += await writer.verify();
    await this.deployment.assertHealthy();
    t.diagnostic(
      `${faults} faults, ${this.acknowledged} changes acknowledged, ` +
        `${this.unanswered} not, of which ${unacknowledged} were made whole`,
    );
  }
}
