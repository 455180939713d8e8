// Database servers of a test's own, on loopback, which it may kill.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { chown, mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { homedir, tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

import { MongoClient } from "mongodb";

const run = promisify(execFile);

/** Where `tests/run` installs what Debian lacks. */
export const TOOLS = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "sharekit");

// PostgreSQL and PgBouncer refuse to run as root.
const UNPRIVILEGED = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};

/** Repeats an attempt until it throws nothing, for up to two minutes. */
export async function eventually(attempt) {
  const deadline = Date.now() + 120_000;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(100);
    }
  }
}

export function findProgram(name, preferred, ...fallbacks) {
  const folders = preferred ? [preferred] : [...process.env.PATH.split(delimiter), ...fallbacks];
  const found = folders.map((folder) => join(folder, name)).find(existsSync);
  if (!found) throw new Error(`${name} is not installed: use tests/run js`);
  return found;
}

export async function temporaryFolder() {
  const folder = await mkdtemp(join(process.env.SHAREKIT_TEST_DATA_DIR || tmpdir(), "sharekit-"));
  if (UNPRIVILEGED.uid) await chown(folder, UNPRIVILEGED.uid, UNPRIVILEGED.gid);
  return folder;
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** A server process, which is started again until it answers. */
class Daemon {
  #child;

  constructor(program, args, options, answers) {
    Object.assign(this, { program, args, options, answers });
  }

  get #isRunning() {
    return this.#child?.exitCode === null && this.#child.signalCode === null;
  }

  start() {
    return eventually(() => {
      if (!this.#isRunning) {
        const child = spawn(this.program, this.args, { ...this.options, stdio: "ignore" });
        const orphaned = () => child.kill("SIGQUIT");
        process.once("exit", orphaned);
        this.#child = child.once("exit", () => process.off("exit", orphaned));
      }
      return this.answers();
    });
  }

  /** Sends SIGKILL to it and to the processes that it has started. */
  async kill() {
    if (!this.#isRunning) return;
    const exited = once(this.#child, "exit");
    // While it is stopped, it can neither start a child nor free one's id for another process.
    this.#child.kill("SIGSTOP");
    const children = await run("pgrep", ["-P", String(this.#child.pid)]).catch((error) => {
      if (error.code !== 1) throw error;
      return error;
    });
    for (const pid of children.stdout.match(/\d+/g) ?? []) process.kill(Number(pid), "SIGKILL");
    this.#child.kill("SIGKILL");
    await exited;
  }
}

/** A folder and some daemons, which go when the test ends. */
async function place(t) {
  const home = { folder: await temporaryFolder(), daemons: [] };
  t.after(async () => {
    await Promise.all(home.daemons.map((daemon) => daemon.kill()));
    await rm(home.folder, { recursive: true });
  });
  return home;
}

export function postgresProgram(name) {
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian) ? readdirSync(debian).sort().reverse() : [];
  const folders = versions.map((version) => join(debian, version, "bin"));
  const initdb = findProgram("initdb", process.env.SHAREKIT_TEST_POSTGRES_BIN, ...folders);
  return join(dirname(realpathSync(initdb)), name);
}

function acceptsConnections(port) {
  return () => run(postgresProgram("pg_isready"), ["-h127.0.0.1", `-p${port}`, "-Upostgres"]);
}

/** PostgreSQL with its default durability: `{url, port, daemon}`. */
export function ownPostgres(t) {
  return startPostgres(t, "initdb", ["-Atrust", "-EUTF8", "--locale=C"]);
}

/** A streaming replica of a PostgreSQL of the test's own. */
export function ownStandby(t, primary, ...settings) {
  const source = ["-h127.0.0.1", `-p${primary.port}`, "--write-recovery-conf", "--checkpoint=fast"];
  return startPostgres(t, "pg_basebackup", source, settings);
}

async function startPostgres(t, creator, cluster, settings = []) {
  const [{ folder, daemons }, port] = [await place(t), await freePort()];
  const options = { cwd: folder, ...UNPRIVILEGED };
  await run(postgresProgram(creator), ["-Ddata", "-Upostgres", "--no-sync", ...cluster], options);
  const args = ["-Ddata", "-h127.0.0.1", `-p${port}`, "--unix_socket_directories=", ...settings];
  // This leaves no shared memory files behind when the server is killed.
  args.push("--dynamic_shared_memory_type=mmap", "--shared_buffers=32MB");
  const daemon = new Daemon(postgresProgram("postgres"), args, options, acceptsConnections(port));
  daemons.push(daemon);
  await daemon.start();
  return { url: `postgres://postgres@127.0.0.1:${port}/postgres`, port, daemon };
}

/** PgBouncer with these settings, in front of a PostgreSQL of the test's own. */
export async function ownPgBouncer(t, postgres, settings) {
  const [{ folder, daemons }, port] = [await place(t), await freePort()];
  const ini = `[databases]\n* = host=127.0.0.1 port=${postgres.port}\n${settings}
listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = trust\nauth_file = users\n`;
  await writeFile(join(folder, "pgbouncer.ini"), ini);
  await writeFile(join(folder, "users"), '"postgres" ""\n');
  const program = findProgram("pgbouncer", null, "/usr/sbin");
  const options = { cwd: folder, ...UNPRIVILEGED };
  const daemon = new Daemon(program, ["pgbouncer.ini"], options, acceptsConnections(port));
  daemons.push(daemon);
  await daemon.start();
  return { url: `postgres://postgres@127.0.0.1:${port}/postgres`, daemon };
}

/** Starts `mongod` or `mongos`: `{host, daemon, command()}`. */
async function startMongo({ daemons }, name, settings) {
  const port = await freePort();
  const host = `127.0.0.1:${port}`;
  const command = async (command) => {
    const client = new MongoClient(`mongodb://${host}/?directConnection=true`, {
      serverSelectionTimeoutMS: 1000,
    });
    return client
      .db("admin")
      .command(command)
      .finally(() => client.close());
  };
  const program = findProgram(name, process.env.SHAREKIT_TEST_MONGODB_BIN, TOOLS);
  const args = ["--bind_ip=127.0.0.1", `--port=${port}`, "--nounixsocket", ...settings];
  const daemon = new Daemon(program, args, {}, () => command({ hello: 1 }));
  daemons.push(daemon);
  await daemon.start();
  return { host, daemon, command };
}

/** A MongoDB replica set: `{url, nodes, settled()}`, where a node is `{daemon, command()}`. */
export async function ownReplicaSet(t, size) {
  // A killed client's transaction keeps its locks for this long, which is a minute by default.
  const brief = "--setParameter=transactionLifetimeLimitSeconds=6";
  return replicaSet(await place(t), "faults", size, [brief, "--setParameter=enableTestCommands=1"]);
}

/** A `mongos` in front of two shards of one node each: `{url}`. */
export async function ownShardedCluster(t) {
  const home = await place(t);
  const start = async (name, role) => `${name}/${(await replicaSet(home, name, 1, [role])).hosts}`;
  const config = await start("config", "--configsvr");
  const router = await startMongo(home, "mongos", [`--configdb=${config}`]);
  for (const name of ["one", "two"]) {
    await router.command({ addShard: await start(name, "--shardsvr") });
  }
  return { url: `mongodb://${router.host}/faults` };
}

async function replicaSet(home, name, size, options) {
  const nodes = [];
  while (nodes.length < size) {
    const args = [`--dbpath=${await mkdtemp(join(home.folder, name))}`, `--replSet=${name}`];
    args.push("--wiredTigerCacheSizeGB=0.25", "--oplogSize=64", ...options);
    nodes.push(await startMongo(home, "mongod", args));
  }
  const members = nodes.map(({ host }, _id) => ({ _id, host }));
  const settings = {
    electionTimeoutMillis: 3000,
    heartbeatIntervalMillis: 500,
    catchUpTimeoutMillis: 1000,
  };
  await nodes[0].command({ replSetInitiate: { _id: name, members, settings } });

  /** Waits until one node is primary and the rest follow it, and returns that one. */
  const settled = () =>
    eventually(async () => {
      const states = await Promise.all(nodes.map((node) => node.command({ hello: 1 })));
      const primary = states.findIndex((state) => state.isWritablePrimary);
      const followers = states.filter((state) => state.secondary).length;
      if (primary < 0 || followers < size - 1) throw new Error("the replica set has not settled");
      return nodes[primary];
    });
  await settled();
  const hosts = nodes.map(({ host }) => host).join(",");
  return { url: `mongodb://${hosts}/faults?replicaSet=${name}`, hosts, nodes, settled };
}
