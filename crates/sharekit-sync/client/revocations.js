// Clears a device of the documents that its user may no longer read.
//
//   clearRevoked(local, remote);
//   local.sync(remote, { live: true, retry: true });
//
// A plain deletion would be pushed to everyone, and would outlive a later grant. This writes a
// tombstone with no ancestors instead, so PouchDB forgets the real revisions and pulls them again
// if access returns. The server knows such a tombstone by its name, and never asks for it.

const KEPT = "_local/sharekit-kept";
/** Stands in for a revision, to carry a row to its turn in the replication. */
const REVOKED = "revoked:";

/**
 * The part of a PouchDB database that is used here.
 * @typedef {object} Database
 * @property {string} name
 * @property {object} __opts
 * @property {(id: string, options?: object) => Promise<any>} get
 * @property {(doc: object) => Promise<unknown>} put
 * @property {(docs: object[], options: object) => Promise<{error?: unknown}[]>} bulkDocs
 * @property {(options?: any) => any} changes
 * @property {(diff: Record<string, string[]>, ...rest: unknown[]) => Promise<unknown>} revsDiff
 * @property {{to: (target: Database, options: object) => Promise<unknown>}} replicate
 */

/**
 * Makes every later pull from `remote` into `local` clear revoked documents.
 *
 * A document with an edit that the server never got stays whole, and is pushed again if access
 * returns. Call this once, before replicating, and use `remote` for no other local database.
 *
 * @param {Database} local
 * @param {Database} remote
 * @param {{onCleared?: (id: string) => void, onKept?: (id: string) => void}} [listeners]
 */
export function clearRevoked(local, remote, { onCleared, onKept } = {}) {
  const PouchDB = /** @type {new (name: string, options: object) => Database} */ (local.constructor);
  // A second handle on the same data, whose writes drop a document's history.
  const forgetful = new PouchDB(local.name, { ...local.__opts, name: local.name, revs_limit: 1 });

  const changes = remote.changes.bind(remote);
  remote.changes = (options = {}) => {
    const isReplication = "batch_size" in options && "style" in options;
    if (!isReplication) return changes(options);
    const query_params = { ...options.query_params, revocations: true };
    return changes({ ...options, query_params }).on("change", (/** @type {any} */ row) => {
      if (row.revoked) row.changes = [{ rev: REVOKED + row.known.join(" ") }];
    });
  };

  // The replicator calls this once the previous batch is written, and before it moves its checkpoint.
  const revsDiff = local.revsDiff.bind(local);
  local.revsDiff = async (diff, ...rest) => {
    const record = await local.get(KEPT).catch(ifMissing({ _id: KEPT, ids: [] }));
    const kept = new Set(/** @type {string[]} */ (record.ids));
    const offered = [];
    for (const [id, revs] of Object.entries(diff)) {
      if (!revs[0]?.startsWith(REVOKED)) {
        offered.push(/** @type {const} */ ([id, revs]));
        if (kept.delete(id)) await local.replicate.to(remote, { doc_ids: [id], checkpoint: false });
        continue;
      }
      const outcome = await clear(forgetful, id, revs[0].slice(REVOKED.length).split(" "));
      if (outcome === "cleared") onCleared?.(id);
      if (outcome === "kept" && !kept.has(id)) {
        kept.add(id);
        onKept?.(id);
      }
    }
    const ids = [...kept];
    if (JSON.stringify(ids) !== JSON.stringify(record.ids)) await local.put({ ...record, ids });
    return revsDiff(Object.fromEntries(offered), ...rest);
  };
}

/**
 * @param {Database} forgetful
 * @param {string} id
 * @param {string[]} known The revisions that the server has.
 * @returns {Promise<"cleared" | "kept" | "absent">}
 */
async function clear(forgetful, id, known) {
  /** @type {{ok: {_rev: string, _deleted?: boolean}}[]} */
  const found = await forgetful.get(id, { open_revs: "all" }).catch(ifMissing([]));
  const leaves = found.map(({ ok }) => ok).filter((leaf) => !/^\d+-cleared/.test(leaf._rev));
  if (leaves.some((leaf) => !known.includes(leaf._rev))) return "kept";

  const tombstones = leaves.map(({ _rev }) => {
    const start = parseInt(_rev, 10) + 1;
    const ids = [`cleared${Math.random().toString(16).slice(2)}`, _rev.slice(_rev.indexOf("-") + 1)];
    return { _id: id, _rev: `${start}-${ids[0]}`, _deleted: true, _revisions: { start, ids } };
  });
  // One at a time, since an adapter drops the old content of only one write to a document per call.
  for (const tombstone of tombstones) {
    const failure = (await forgetful.bulkDocs([tombstone], { new_edits: false })).find((r) => r.error);
    if (failure) throw failure;
  }
  return leaves.some((leaf) => !leaf._deleted) ? "cleared" : "absent";
}

/**
 * @template T
 * @param {T} fallback
 * @returns {(error: {status?: number}) => T}
 */
function ifMissing(fallback) {
  return (error) => {
    if (error.status === 404) return fallback;
    throw error;
  };
}
