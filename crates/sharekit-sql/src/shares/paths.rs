//! Locks the shape of folders, only along the paths that a change touches.
//!
//! A change locks alone what it moves, and shares the locks of all that is above it. So a move waits
//! for changes inside what it moves, and two that could close a cycle wait for each other.

use std::collections::BTreeSet;

use sharekit_core::{Result, storage::TreeLock};

use crate::{Param, SqlSession, table::Table};

/// Locks the resources `$1` and their ancestors. A server has room for few locks, so a type's
/// resources share 256 by their hashes.
const LOCK: &str = "WITH RECURSIVE path (id, is_moved) AS (
        SELECT * FROM {rows $1 id key, is_moved bool} AS given
        UNION
        SELECT (SELECT parent FROM {own nodes} WHERE resource_id = path.id), FALSE FROM path
    )
    SELECT name, is_moved, CASE WHEN is_moved THEN {in_turn name} ELSE {in_shared_turn name} END FROM (
        SELECT 'folders of {type} at ' || (hashtext(id::text) & 255), bool_or(is_moved)
        FROM path WHERE id IS NOT NULL GROUP BY 1 ORDER BY 1
    ) AS needed (name, is_moved)";

/// Leaves a trace of the move under each name.
const NOTE: &str = "INSERT INTO {schema}.sharekit_locks AS l (name) SELECT unnest($1)
    ON CONFLICT (name) DO UPDATE SET version = l.version + 1";

/// Fails a transaction whose snapshot is older than such a trace, since its paths may be stale.
const REQUIRE_FRESH: &str = "INSERT INTO {schema}.sharekit_locks (name) SELECT unnest($1)
    WHERE current_setting('transaction_isolation') <> 'read committed' ON CONFLICT DO NOTHING";

impl SqlSession<'_> {
    pub(crate) async fn lock_paths(&mut self, table: &Table, lock: TreeLock<'_>) -> Result<()> {
        if self.store.dialect.templates().has_one_writer {
            return Ok(());
        }
        let (tops, folders) = match lock {
            TreeLock::Grow(folders) => (&[][..], folders),
            TreeLock::Reshape { tops, into } => (tops, into),
        };
        let starts = tops.iter().map(|id| (id, true)).chain(folders.iter().map(|id| (id, false)));
        let starts = Param::rows(starts.filter(|(id, _)| table.fits(id)))?;
        let (mut held, mut moved) = (BTreeSet::new(), BTreeSet::new());
        // A path can change until it is locked, so it is read again until it has nothing new.
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for mut row in self.fetch_on(&table.words, LOCK, [starts.clone()]).await? {
                let name = row.text()?;
                moved.extend(row.flag()?.then(|| name.clone()));
                has_grown |= held.insert(name);
            }
        }
        if !moved.is_empty() {
            self.execute(NOTE, [Param::list(moved)]).await?;
        }
        if self.joins_caller {
            self.execute(REQUIRE_FRESH, [Param::list(held)]).await?;
        }
        Ok(())
    }
}
