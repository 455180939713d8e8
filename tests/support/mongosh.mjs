// The real `mongosh`, set to talk to the given server and to nothing else.

import { execFile } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const PROGRAM = fileURLToPath(import.meta.resolve("mongosh/bin/mongosh.js"));
const OFFLINE = {
  forceDisableTelemetry: true,
  enableTelemetry: false,
  telemetryEndpoint: "",
  updateURL: "",
  snippetIndexSourceURLs: "",
};

/** Runs a script as a file, and returns what it printed. A command that fails rejects. */
export async function mongosh(url, script) {
  const home = await mkdtemp(join(tmpdir(), "sharekit-mongosh-"));
  const [settings, file] = [join(home, "mongosh.conf"), join(home, "script.js")];
  try {
    await writeFile(settings, JSON.stringify(OFFLINE));
    await writeFile(file, script);
    const env = { HOME: home, MONGOSH_GLOBAL_CONFIG_FILE_FOR_TESTING: settings };
    const args = [PROGRAM, url, "--quiet", "--norc", "--file", file];
    return (await promisify(execFile)(process.execPath, args, { env })).stdout;
  } finally {
    await rm(home, { recursive: true });
  }
}
