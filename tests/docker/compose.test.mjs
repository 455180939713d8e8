// The compose file, as Compose itself reads it, which takes no engine.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const TOOLS = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "sharekit");
/** Where `docker` finds Compose, when that is installed for one user. */
const PLUGINS = join(homedir(), ".docker/cli-plugins");

test("a new shell finds the secret where the docs keep it, and MongoDB has enough files", (t) => {
  const cwd = mkdtempSync(join(tmpdir(), "sharekit-"));
  t.after(() => rmSync(cwd, { recursive: true }));
  cpSync(join(ROOT, "docker/compose.yaml"), join(cwd, "compose.yaml"));
  const env = {
    PATH: [process.env.PATH, TOOLS, PLUGINS].join(":"),
    HOME: cwd,
    DOCKER_CONFIG: cwd,
    DOCKER_HOST: `unix://${cwd}/absent.sock`,
  };
  const shell = (script) => spawnSync("sh", ["-c", script], { cwd, env, encoding: "utf8" });
  const compose =
    shell("docker compose version").status === 0 ? "docker compose" : "docker-compose";
  const config = () => shell(`${compose} config --format json`);
  assert.match(config().stderr, /SHAREKIT_JWT_SECRET.* put it in docker\/\.env/);

  const [step] = /^.*\.env\)?$/m.exec(
    readFileSync(join(ROOT, "docs/operations/docker.md"), "utf8"),
  );
  assert.equal(shell(step).status, 0);
  const { server, mongodb } = JSON.parse(config().stdout).services;
  assert.match(server.environment.SHAREKIT_JWT_SECRET, /^[0-9a-f]{64}$/);
  assert.equal(mongodb.ulimits.nofile, 16384);
});

test("git ignores the secret", () => {
  const ignored = execFileSync("git", ["check-ignore", "docker/.env"], { cwd: ROOT });
  assert.equal(String(ignored), "docker/.env\n");
});
