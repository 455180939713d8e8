//! Locks the shape of folders, only along the paths that a change touches.
//!
//! A change locks alone what it moves, and shares the locks of all that is above it. So a move waits
//! for changes inside what it moves, and two that could close a cycle wait for each other.

use std::collections::BTreeSet;

use sharekit_core::{Result, storage::TreeLock};

use crate::{Param, SqlSession, table::Table, value::unreadable};

/// A server has room for few locks. A transaction that needs more locks the whole type instead.
const MOST_LOCKS: usize = 128;

/// A lock's name, and whether it is held alone.
type Lock = (String, bool);

const PATHS: &str = "WITH RECURSIVE path (id, is_moved) AS (
        SELECT id {key_collation}, is_moved FROM {rows $1 id key, is_moved bool} AS given
        UNION
        SELECT (SELECT parent FROM {own nodes} WHERE resource_id = path.id), FALSE FROM path
    )";

/// The locks of the paths, those that the transaction has, and whether it keeps one snapshot.
const NEEDED: &str = "SELECT (
        SELECT {json_list {json_row '{schema}.{type} ' || hashtext(id::text), is_moved}} FROM path WHERE id IS NOT NULL
    ), nullif(current_setting('sharekit.folder_locks', true), ''),
    current_setting('transaction_isolation') <> 'read committed'";

const TAKE: &str = "SELECT set_config('sharekit.folder_locks', $2, true),
        count(CASE WHEN is_alone THEN {in_turn name} ELSE {in_shared_turn name} END)
    FROM {rows $1 name, is_alone bool} AS needed";

/// Fails if a folder on the paths has moved since the snapshot, or if one inside what moves has changed.
const REQUIRE_FRESH: &str = ", below (id) AS (
        SELECT resource_id FROM {own nodes} WHERE parent {in_query SELECT id FROM path WHERE is_moved}
        UNION
        SELECT n.resource_id FROM below JOIN {own nodes} n ON n.parent = below.id
    )
    SELECT count(*) FROM (
        SELECT FROM {own nodes} WHERE resource_id {in_query SELECT id FROM path WHERE NOT is_moved} FOR KEY SHARE
    ) AS above
    UNION ALL
    SELECT count(*) FROM (SELECT FROM {own nodes} WHERE resource_id {in_query TABLE below} FOR SHARE) AS inside";

impl SqlSession<'_> {
    pub(crate) async fn lock_paths(&mut self, table: &Table, lock: TreeLock<'_>) -> Result<()> {
        if self.store.dialect.templates().has_one_writer || !table.kind.has_parent() {
            return Ok(());
        }
        let (tops, folders) = match lock {
            TreeLock::Grow(folders) => (&[][..], folders),
            TreeLock::Reshape { tops, into } => (tops, into),
        };
        let starts = tops.iter().map(|id| (id, true)).chain(folders.iter().map(|id| (id, false)));
        let starts = [Param::rows(starts.filter(|(id, _)| table.fits(id)))?];
        let (kind, sql) = (table.words.render("{schema}.{type}")?, [PATHS, NEEDED].join(" "));
        // A path can change until it is locked, so it is read again until it needs nothing new.
        loop {
            let mut rows = self.fetch_on(&table.words, &sql, starts.clone()).await?;
            let mut row = rows.pop().ok_or_else(|| unreadable("a row"))?;
            let (paths, mut held): (_, BTreeSet<Lock>) = (row.json()?, row.json()?);
            let missing = missing(&kind, paths, &held, !tops.is_empty());
            if missing.is_empty() {
                if row.flag()? {
                    self.fetch_on(&table.words, &[PATHS, REQUIRE_FRESH].concat(), starts).await?;
                }
                return Ok(());
            }
            held.extend(missing.iter().cloned());
            self.fetch(TAKE, [Param::rows(missing)?, Param::json(&held)?]).await?;
        }
    }
}

/// The locks to take, in an order that all transactions agree on.
fn missing(kind: &str, paths: BTreeSet<Lock>, held: &BTreeSet<Lock>, is_move: bool) -> Vec<Lock> {
    let is_covered = |locks: &BTreeSet<Lock>, (name, is_alone): &Lock| {
        held.contains(&(name.clone(), *is_alone))
            || held.contains(&(name.clone(), true))
            || !is_alone && locks.contains(&(name.clone(), true))
    };
    let mut needed = Vec::from_iter(paths.iter().filter(|lock| !is_covered(&paths, lock)).cloned());
    let is_too_many = !needed.is_empty() && held.len() + needed.len() > MOST_LOCKS;
    // Every change shares the first, and every move the second.
    let mut whole = vec![(format!("{kind} folders"), is_too_many && is_move)];
    whole.extend((is_too_many != is_move).then(|| (format!("{kind} moves"), is_too_many)));
    whole.retain(|lock| !is_covered(&BTreeSet::new(), lock));
    if is_too_many {
        needed.clear();
    }
    [whole, needed].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn locks(names: &[&str]) -> Vec<Lock> {
        names.iter().map(|name| (name.replace('!', ""), name.ends_with('!'))).collect()
    }

    #[test]
    fn a_change_takes_only_what_it_lacks_and_past_the_limit_the_whole_type() {
        let take = |paths: &[&str], held: Vec<Lock>, is_move| {
            missing("t", BTreeSet::from_iter(locks(paths)), &BTreeSet::from_iter(held), is_move)
        };
        let all = locks(&["t folders", "t moves", "a", "b!"]);
        assert_eq!(take(&["b", "b!", "a"], vec![], true), all);
        assert_eq!(take(&["a", "b", "c"], all.clone(), false), locks(&["c"]));
        let full = Vec::from_iter((0..MOST_LOCKS).map(|n| (n.to_string(), false)).chain(all));
        assert_eq!(take(&["a"], full.clone(), false), []);
        assert_eq!(take(&["c"], full.clone(), false), locks(&["t moves!"]));
        assert_eq!(take(&["c!"], full, true), locks(&["t folders!"]));
    }
}
