// Clears a device of the documents that its user may no longer read.
//
//   clearRevoked(local, remote);
//   local.sync(remote, { live: true, retry: true });
//
// A plain deletion would be pushed to everyone, and would outlive a later grant. This writes a
// tombstone with no ancestors instead, so PouchDB forgets the real revisions and pulls them again
// if access returns. The server knows such a tombstone by its name, and never asks for it.

const STATE = "_local/sharekit-revocations";
/** Stands in for a revision, to carry a row to its turn in the replication. */
const REVOKED = "revoked:";

/**
 * The part of a PouchDB database that is used here.
 * @typedef {object} Database
 * @property {string} name
 * @property {object} [__opts]
 * @property {(id: string, options?: object) => Promise<any>} get
 * @property {(doc: object) => Promise<{rev: string}>} put
 * @property {(docs: object[], options: object) => Promise<{error?: unknown}[]>} bulkDocs
 * @property {(options?: any) => any} changes
 * @property {(diff: Record<string, string[]>, ...rest: any[]) => Promise<any>} revsDiff
 * @property {(options: any, ...rest: any[]) => Promise<unknown>} bulkGet
 * @property {{to: (target: Database, options: object) => Promise<unknown>}} replicate
 */

/**
 * @typedef {object} Row A row of the feed.
 * @property {string} id
 * @property {string} seq
 * @property {{rev: string}[]} changes
 * @property {string[]} [known] For a revoked document, the revisions that the server has.
 */

/**
 * @typedef {object} State What is remembered on the device.
 * @property {string[]} kept Revoked documents that have edits to push.
 * @property {{seq: string, ids: string[], revoked: string[]}} [batch] The last one that was begun.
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

  const [changes, revsDiff] = [remote.changes.bind(remote), local.revsDiff.bind(local)];
  const inTurn = queue();
  const exclusively = guardPushes(local, revsDiff);

  /** @param {(state: State) => Promise<void>} work */
  const withState = (work) =>
    inTurn(async () => work(await local.get(STATE).catch(ifMissing({ _id: STATE, kept: [] }))));

  /** @param {State} state */
  async function save(state) {
    Object.assign(state, { _rev: (await local.put(state)).rev });
  }

  /**
   * @param {State} state
   * @param {{id: string, known?: string[]}} row
   */
  async function follow(state, { id, known }) {
    const wasKept = state.kept.includes(id);
    const outcome = known && (await exclusively(() => clear(forgetful, id, known)));
    if (!known && wasKept) await local.replicate.to(remote, { doc_ids: [id], checkpoint: false });
    if (wasKept !== (outcome === "kept")) {
      state.kept = wasKept ? state.kept.filter((other) => other !== id) : [...state.kept, id];
      await save(state);
      if (!wasKept) onKept?.(id);
    }
    if (outcome === "cleared") onCleared?.(id);
  }

  /**
   * A pull that was cut off may have written a batch and not its checkpoint. The server then knows
   * neither that the device got those documents, nor that it cleared them.
   * @param {State} state
   * @param {string | number} checkpoint
   */
  async function reviewLastBatch(state, checkpoint) {
    if (!state.batch) return;
    const { seq, ids, revoked } = state.batch;
    if (checkpoint === seq || issued(checkpoint) > issued(seq)) return;
    const query = { since: seq, doc_ids: ids, batch_size: 1000, query_params: { revocations: true } };
    for (const row of /** @type {Row[]} */ ((await changes(query)).results)) {
      await follow(state, row);
      if (row.known || !revoked.includes(row.id)) continue;
      const whole = { open_revs: "all", revs: true, attachments: true };
      const leaves = await remote.get(row.id, whole).catch(ifMissing([]));
      for (const { ok } of leaves) await write(local, ok);
    }
  }

  /** The pull under way: its options, which it uses for each request, and its unwritten rows. */
  let pull = { options: {}, rows: /** @type {Row[]} */ ([]), reviewed: Promise.resolve() };

  remote.changes = (options = {}) => {
    const isReplication = "batch_size" in options && "style" in options;
    if (!isReplication) return changes(options);
    if (pull.options !== options) {
      const { since } = options;
      pull = { options, rows: [], reviewed: withState((state) => reviewLastBatch(state, since)) };
    }
    const { rows, reviewed } = pull;
    const feed = changes({ ...options, query_params: { ...options.query_params, revocations: true } });
    const ended = Promise.all([feed.then(), reviewed]).then(([page]) => page);
    feed.then = ended.then.bind(ended);
    return feed.on("change", (/** @type {Row} */ row) => {
      if (row.known) row.changes = [{ rev: REVOKED + row.known.join(" ") }];
      rows.push(row);
    });
  };

  // The replicator calls this once the previous batch is written, and before it moves its checkpoint.
  local.revsDiff = async (diff, ...rest) => {
    const { rows, reviewed } = pull;
    await reviewed;
    const last = rows.findLastIndex((row) => diff[row.id]?.[0] === row.changes[0]?.rev);
    const seq = rows.splice(0, last + 1).at(-1)?.seq;
    const batch = Object.entries(diff).map(([id, revs]) => ({ id, revs, known: knownIn(revs) }));
    await withState(async (state) => {
      if (seq) {
        const revoked = batch.filter(({ known }) => known).map(({ id }) => id);
        await save(Object.assign(state, { batch: { seq, ids: Object.keys(diff), revoked } }));
      }
      for (const row of batch) await follow(state, row);
    });
    const offered = batch.filter(({ known }) => !known).map(({ id, revs }) => [id, revs]);
    return revsDiff(Object.fromEntries(offered), ...rest);
  };
}

/**
 * PouchDB throws, where nothing can catch it, if a push asks for a revision that has been cleared
 * since it was announced. This leaves such revisions out.
 * @param {Database} local
 * @param {Database["revsDiff"]} revsDiff
 * @returns The queue in which clearing must take its turn.
 */
function guardPushes(local, revsDiff) {
  const [bulkGet, exclusively] = [local.bulkGet.bind(local), queue()];
  local.bulkGet = (options, ...rest) => {
    if (!options.latest || rest.length > 0) return bulkGet(options, ...rest);
    return exclusively(async () => {
      const docs = [];
      for (const doc of options.docs) {
        const isGone = doc.rev && Object.keys(await revsDiff({ [doc.id]: [doc.rev] })).length > 0;
        if (!isGone) docs.push(doc);
      }
      return docs.length > 0 ? bulkGet({ ...options, docs }) : { results: [] };
    });
  };
  return exclusively;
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
  for (const tombstone of tombstones) await write(forgetful, tombstone);
  return leaves.some((leaf) => !leaf._deleted) ? "cleared" : "absent";
}

/**
 * @param {Database} database
 * @param {object} revision
 */
async function write(database, revision) {
  const failure = (await database.bulkDocs([revision], { new_edits: false })).find((r) => r.error);
  if (failure) throw failure;
}

/** @param {string[]} revs What the replicator offers of a document. */
function knownIn([rev]) {
  return rev?.startsWith(REVOKED) ? rev.slice(REVOKED.length).split(" ") : undefined;
}

/** @param {string | number} seq Its second number is how many writes the server had had. */
function issued(seq) {
  return Number(String(seq).split("-")[1] ?? 0);
}

/** Gives a function that runs each piece of work once the one before has ended. */
function queue() {
  /** @type {Promise<unknown>} */
  let last = Promise.resolve();
  /**
   * @template T
   * @param {() => Promise<T>} work
   */
  return (work) => {
    const done = last.then(work);
    last = done.catch(() => {});
    return done;
  };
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
