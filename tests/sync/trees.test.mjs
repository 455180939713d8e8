import assert from "node:assert/strict";
import { test } from "node:test";

import { graft, NOTES, onBackends, revision } from "./devices.mjs";

/** A seeded source of whole numbers below a bound. */
function seeded(state) {
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

/** Some revisions of a random forest, in any order. With `isStemmed`, some have a short history. */
function randomRevisions(id, below, isStemmed) {
  const paths = [];
  for (let n = below(25); n >= 0; n--) {
    const parent = below(8) === 0 ? undefined : paths[below(2) ? paths.length - 1 : below(paths.length)];
    const hash = below(256).toString(16).padStart(2, "0") + n.toString(16);
    paths.push(parent ? `${parent} ${hash}` : hash);
  }
  const docs = paths.filter((_, n) => n === 0 || below(3) > 0).map((path) => {
    const doc = revision(id, path, below(4) === 0 ? { _deleted: true } : { path });
    if (isStemmed && below(4) === 0) doc._revisions.ids.splice(1 + below(doc._revisions.ids.length));
    return { doc, order: below(1000) };
  });
  const shuffled = docs.sort((a, b) => a.order - b.order).map(({ doc }) => doc);
  // A replicator never sends a revision that the other side has, so none brings more history.
  const isNew = ({ _revisions }, n) => shuffled.slice(0, n).every((sent) => !sent._revisions.ids.includes(_revisions.ids[0]));
  return isStemmed ? shuffled.filter(isNew) : shuffled;
}

async function verdicts(database) {
  const options = { style: "all_docs", include_docs: true, conflicts: true, batch_size: 500 };
  // PouchDB repeats a leaf when a long history joins two short ones.
  const distinct = (revs) => [...new Set(revs)].sort();
  const verdict = ({ id, doc, changes, deleted = false }) => [
    id,
    {
      winner: doc._rev,
      deleted,
      path: doc.path,
      conflicts: distinct(doc._conflicts ?? []),
      leaves: distinct(changes.map(({ rev }) => rev)),
    },
  ];
  return Object.fromEntries((await database.changes(options)).results.map(verdict));
}

onBackends("revision trees", { config: NOTES, name: "notes" }, (site, backend) => {
  test("winners and conflicts are PouchDB's, on random trees", async () => {
    const device = await site.device("alice");
    const below = seeded(backend.length);
    const forests = Array.from({ length: 120 }, (_, n) => randomRevisions(`tree${n}`, below, n % 2 === 1));
    for (const [from, to] of [[0, 2], [2, 6], [6, Infinity]]) {
      const docs = forests.flatMap((forest) => forest.slice(from, to));
      assert.deepEqual(await graft(device, ...docs), []);
      await device.local.bulkDocs(docs, { new_edits: false });
      const [ours, theirs] = [await verdicts(device.remote), await verdicts(device.local)];
      assert.deepEqual(Object.keys(ours).sort(), Object.keys(theirs).sort());
      for (const [id, verdict] of Object.entries(theirs)) assert.deepEqual({ id, ...ours[id] }, { id, ...verdict });
    }
    const expected = await verdicts(device.local);
    assert.ok(Object.values(expected).filter(({ conflicts }) => conflicts.length > 1).length > 30);
    assert.ok(Object.values(expected).some(({ deleted }) => deleted));
    const fresh = await site.device("alice");
    await fresh.pull();
    assert.deepEqual(await verdicts(fresh.local), expected);
  });
});
