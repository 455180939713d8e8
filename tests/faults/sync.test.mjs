// Seeded, mutated requests for the sync routes, which the OpenAPI document does not have.

import assert from "node:assert/strict";
import { test } from "node:test";

import { BACKENDS } from "../support/service.mjs";
import { Deployment, EFFORT } from "./deployment.mjs";
import { misspelt, mutant } from "./mutation.mjs";

const revision = (id) => ({
  ...{ _id: id, _rev: "2-b", _revisions: { start: 2, ids: ["b", "a"] }, _deleted: false },
  ...{ c8oGrp: "staff", text: { lines: ["one"] } },
  _attachments: { file: { content_type: "text/plain", data: "aGk=", revpos: 2 } },
});

/** A method, a path and a body, of which one part is damaged. */
function requests(seed, since) {
  const wrong = (text) => encodeURIComponent(misspelt(seed, text));
  return [
    ["POST", "_bulk_docs", mutant(seed, { new_edits: false, docs: [revision(`d${seed % 7}`)] })],
    ["POST", "_bulk_docs", mutant(seed, { docs: [revision("plan"), { _id: `n${seed}` }] })],
    ["POST", "_revs_diff", mutant(seed, { plan: ["1-a", "3-c"] })],
    [
      "POST",
      "_bulk_get?revs=true&latest=true",
      mutant(seed, { docs: [{ id: "plan", rev: "2-b" }] }),
    ],
    ["POST", "_changes?filter=_doc_ids", mutant(seed, { doc_ids: ["plan"] })],
    [
      "POST",
      "_changes?filter=_selector",
      mutant(seed, {
        selector: {
          "text.lines": { $elemMatch: { $regex: "^o" } },
          $nor: [{ a: { $mod: [2, 1] } }],
        },
      }),
    ],
    ["POST", "_all_docs", mutant(seed, { keys: ["plan"], include_docs: true, skip: 0, limit: 5 })],
    ["GET", `_all_docs?descending=true&startkey=${wrong('"plan"')}`],
    ["PUT", `_local/c${seed}`, mutant(seed, { last_seq: since, history: [{ session_id: "s" }] })],
    ["GET", `_changes?revocations=true&include_docs=true&limit=5&since=${wrong(since)}`],
    ["GET", `_changes?limit=${wrong("10")}`],
    ["GET", `plan?rev=${wrong("2-b")}`],
    ["GET", `plan?open_revs=${wrong('["2-b"]')}`],
    ["GET", `${wrong("plan")}/file`],
  ];
}

for (const backend of BACKENDS) {
  test(`no mutated sync request gets a 5xx or damages the feed on ${backend}`, async (t) => {
    const deployment = await (await Deployment.on(t, backend)).serve();
    const ask = (method, path, body) =>
      deployment.ask("alice", method, `/sync/notes/${path}`, body);
    const token = deployment.token("alice", { groups: ["staff"] });
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const send = (method, path, body) =>
      fetch(`${deployment.servers[0].url}/sync/notes/${path}`, { method, headers, body });
    assert.ok((await send("PUT", "plan?new_edits=false", JSON.stringify(revision("plan")))).ok);
    const { last_seq } = await ask("GET", "_changes");

    const counts = { taken: 0, refused: 0 };
    for (let seed = 0; seed < 25 * EFFORT; seed++) {
      for (const [method, path, body] of requests(seed, last_seq)) {
        const response = await send(method, path, body);
        const answer = `${response.status} ${await response.text()}`;
        assert.ok(
          response.status < 500,
          `${method} ${path} ${body}: ${answer}\n${deployment.servers[0].log()}`,
        );
        counts[response.ok ? "taken" : "refused"]++;
      }
    }
    assert.ok(counts.taken > 0 && counts.refused > 0);
    const feed = await (await send("GET", "_changes?include_docs=true&attachments=true")).json();
    assert.equal(feed.results.find((row) => row.id === "plan").doc._id, "plan");
    const exported = await deployment.run(["export"]);
    const imported = await deployment.run(["import", "-"], exported.stdout);
    assert.equal(imported.status, 0, imported.stderr);
    assert.deepEqual(await deployment.run(["export"]), exported);
    t.diagnostic(`${counts.taken} requests taken, ${counts.refused} refused`);
  });
}
