// What the test kit asks of a Docker engine, and which server it chooses.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { built, start } from "../support/processes.mjs";
import { MockEngine } from "./mock-engine.mjs";

const INSTALL = fileURLToPath(new URL("../install.sh", import.meta.url));
const TOOLS = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "sharekit");
const HOLD = ["sh", "-c", "echo $SHAREKIT_TEST_POSTGRES_URL $SHAREKIT_TEST_MONGODB_URL; read _"];
const LIMIT = { timeout: 300_000 };

/** A home whose only engine is at its own socket, and whose `docker` uses no context. */
function newHome() {
  const folder = fs.mkdtempSync(join(tmpdir(), "sharekit-"));
  const env = {
    HOME: folder,
    XDG_CACHE_HOME: folder,
    DOCKER_CONFIG: folder,
    DOCKER_HOST: `unix://${folder}/engine.sock`,
    PATH: [folder, process.env.PATH, TOOLS].join(":"),
    TESTCONTAINERS_COMMAND: "",
  };
  for (const server of ["POSTGRES", "MONGODB"]) {
    for (const name of ["URL", "BIN", "IMAGE"]) env[`SHAREKIT_TEST_${server}_${name}`] = "";
    const programs = process.env[`SHAREKIT_TEST_${server}_BIN`];
    if (programs) env.PATH += `:${programs}`;
  }
  const useContext = (name, host) =>
    fs.writeFileSync(join(folder, "docker"), `#!/bin/sh\necho ${name} ${host}\n`, { mode: 0o755 });
  useContext("default", env.DOCKER_HOST);
  return { folder, env, useContext, remove: () => fs.rmSync(folder, { recursive: true }) };
}

const shared = newHome();
let servers, ports;
before(async () => {
  servers = await start(built("with-databases"), HOLD, { env: shared.env });
  const [postgres, mongodb] = servers.match[0].split(" ").map((url) => new URL(url).port);
  ports = { "5432/tcp": postgres, "27017/tcp": mongodb };
});
after(async () => {
  await servers?.endInput();
  shared.remove();
});

async function setUp(t) {
  const home = newHome();
  const engine = await MockEngine.start(join(home.folder, "engine.sock"), ports);
  const held = [];
  t.after(async () => {
    for (const program of held) await program.endInput();
    engine.stop();
    home.remove();
  });
  return {
    ...home,
    engine,
    /** Runs a program to its end, with no input. */
    run(program, args, env) {
      const running = promisify(execFile)(program, args, {
        env: { ...process.env, ...home.env, ...env },
      });
      running.child.stdin.end();
      return running;
    },
    /** Starts `with-databases`, and waits until its command runs. */
    async hold() {
      held.push(await start(built("with-databases"), HOLD, { env: home.env }));
      return held.at(-1);
    },
  };
}

/** The newest build of the test kit's own tests. */
function testBinary() {
  const [binary] = fs
    .readdirSync(built("deps"))
    .filter((name) => /^databases-\w+$/.test(name))
    .map((name) => built(`deps/${name}`))
    .sort((one, other) => fs.statSync(other).mtimeMs - fs.statSync(one).mtimeMs);
  return binary;
}

async function until(holds, t) {
  while (!holds()) await setTimeout(20, null, { signal: t.signal });
}

test("with no engine, local programs serve and the output says why", () => {
  assert.match(servers.log(), /a local PostgreSQL, since no Docker engine answers/);
  assert.match(servers.log(), /a local MongoDB, since no Docker engine answers/);
});

test("containers get enough files and a port on loopback, and go at the end", async (t) => {
  const { engine, hold } = await setUp(t);
  engine.runsShells = false;
  const holder = await hold();
  for (const [image, port] of [
    ["postgres:15", "5432/tcp"],
    ["mongo:6.0", "27017/tcp"],
  ]) {
    const { HostConfig } = engine.created.find(({ Image }) => Image === image);
    assert.deepEqual(HostConfig.Ulimits, [{ Name: "nofile", Soft: 16384, Hard: 16384 }]);
    assert.deepEqual(HostConfig.PortBindings, { [port]: [{ HostIp: "127.0.0.1", HostPort: "" }] });
    assert.equal(HostConfig.PublishAllPorts, false);
    assert.ok(holder.match[0].includes(`127.0.0.1:${ports[port]}/`));
  }
  assert.equal(engine.containers.size, 2);
  await holder.endInput();
  assert.equal(engine.containers.size, 0);
});

test("SIGTERM removes the containers", async (t) => {
  const { engine, hold } = await setUp(t);
  engine.runsShells = false;
  await (await hold()).stop("SIGTERM");
  assert.deepEqual([engine.created.length, engine.containers.size], [2, 0]);
});

test("a killed run's containers stop themselves", LIMIT, async (t) => {
  const { engine, hold } = await setUp(t);
  const holder = await hold();
  const [{ shell }] = engine.containers.values();
  await holder.stop("SIGKILL");
  await until(() => engine.containers.size === 0, t);

  // The shell's script, with a function in the place of `kill`.
  const script = `kill() { echo "$@"; }; echo waiting; ${shell.Cmd.at(-1)}`;
  const child = spawn(shell.Cmd[0], [...shell.Cmd.slice(1, -1), script]);
  t.after(() => child.stdin.end());
  assert.equal(String(await once(child.stdout, "data")), "waiting\n");
  child.stdin.end();
  assert.equal(String(await once(child.stdout, "data")), "-s INT 1\n");
});

test("the next run removes what a dead run left, and nobody else's", async (t) => {
  const { engine, hold, run } = await setUp(t);
  engine.runsShells = false;
  engine.containers.set("98", { Id: "98", Labels: {} });
  engine.containers.set("99", { Id: "99", Labels: { "sharekit.test-claim": "elsewhere" } });
  await hold();
  const others = [...engine.containers.keys()];
  await (await hold()).stop("SIGKILL");
  assert.equal(engine.containers.size, 6);
  await run(built("with-databases"), ["true"]);
  assert.deepEqual([...engine.containers.keys()], others);
});

test("containers that the user asks to keep are left alone", async (t) => {
  const { engine, run } = await setUp(t);
  await run(built("with-databases"), ["true"], { TESTCONTAINERS_COMMAND: "keep" });
  await run(built("with-databases"), ["true"]);
  assert.deepEqual([...engine.containers.keys()], ["1", "2"]);
});

test("a test binary starts one container for each server", LIMIT, async (t) => {
  const { engine, run } = await setUp(t);
  const { stdout } = await run(testBinary(), ["--test-threads=1"]);
  assert.match(stdout, /a_server_outlives_its_databases \.\.\. ok/);
  assert.deepEqual(engine.created.map(({ Image }) => Image).sort(), ["mongo:6.0", "postgres:15"]);
  await until(() => engine.containers.size === 0, t);
});

test("when the image cannot be had, local programs serve and the output says why", async (t) => {
  const { engine, run } = await setUp(t);
  engine.hasImages = false;
  const { stderr } = await run(built("with-databases"), ["true"]);
  assert.match(stderr, /a local PostgreSQL, since no container of postgres:15 .*out of reach/);
  assert.match(stderr, /a local MongoDB, since no container of mongo:6.0 .*out of reach/);
});

test("a folder of programs is taken before an engine", async (t) => {
  const { engine, folder, env, run } = await setUp(t);
  const programs = env.PATH.split(":").find((one) => fs.existsSync(join(one, "mongod")));
  const set = { SHAREKIT_TEST_MONGODB_BIN: programs, SHAREKIT_TEST_POSTGRES_BIN: folder };
  const { stderr } = await run(built("empty-database"), ["mongodb"], set);
  assert.match(stderr, /a local MongoDB, since SHAREKIT_TEST_MONGODB_BIN is set/);
  const refusal = new RegExp(`SHAREKIT_TEST_POSTGRES_BIN is set, and ${folder}/initdb: No such`);
  await assert.rejects(run(built("empty-database"), ["postgres"], set), refusal);
  assert.equal(engine.wasReached, false);
});

test("the engine of a Docker context is used, or else named", async (t) => {
  const { engine, folder, env, useContext, run } = await setUp(t);
  useContext("colima", env.DOCKER_HOST);
  const absent = { DOCKER_HOST: `unix://${folder}/absent.sock` };
  await run(built("with-databases"), ["true"], absent);
  assert.equal(engine.created.length, 2);
  const { stderr } = await run(testBinary(), ["a_postgres_database"], absent);
  assert.ok(stderr.includes(`set DOCKER_HOST=${env.DOCKER_HOST}`), stderr);
});

test("tests/run installs a server exactly when the test kit gets no container", async (t) => {
  const { engine, folder, env, useContext, run } = await setUp(t);
  // On a machine with no database programs.
  const script = `source "$0"
    has_postgres() { false; }; has_mongod() { false; }
    install_packages() { echo "$1"; }; install_mongod() { echo mongod; }
    PATH=$HOME need_servers "$1"`;
  const installed = async (more) => {
    const { stdout } = await run("bash", ["-c", script, INSTALL, built("empty-database")], more);
    return stdout.includes("mongod");
  };
  const absent = { DOCKER_HOST: `unix://${folder}/absent.sock` };
  assert.equal(await installed(), false);
  assert.equal(await installed(absent), true);
  useContext("colima", env.DOCKER_HOST);
  assert.equal(await installed(absent), false);
  engine.hasImages = false;
  assert.equal(await installed(), true);
});
