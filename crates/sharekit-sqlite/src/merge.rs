//! Finds the newest resources of many holders.

use sharekit_core::Result;
use sharekit_sql::{Merge, Words};

/// The most holders that get a branch each. A longer statement is slow to prepare.
const BRANCHES: usize = 64;

pub(crate) fn first_rows(words: &Words, merge: &Merge) -> Result<String> {
    let routes = words.apply("own", "routes")?;
    match merge.holder_count.filter(|count| *count <= BRANCHES) {
        Some(count) => Ok(by_branches(&routes, merge, count)),
        None => Ok(by_cut_off(&routes, &words.apply("own", "nodes")?, merge)),
    }
}

/// SQLite merges the branches of a sorted compound as it goes, so it reads little more than the
/// page. Spare branches, whose holder is null, let one statement serve similar viewers.
fn by_branches(routes: &str, merge: &Merge, holder_count: usize) -> String {
    let Merge { holders, after, wanted, limit, .. } = merge;
    let branch = |place| {
        format!(
            "SELECT a.sort_key, a.resource_id, a.expires, a.actions FROM {routes} a
            WHERE a.holder = {holders} ->> {place} AND {after}"
        )
    };
    let branches = Vec::from_iter((0..holder_count.max(1).next_multiple_of(4)).map(branch));
    format!(
        "SELECT DISTINCT a.sort_key, a.resource_id
        FROM ({} ORDER BY 1 DESC, 2 DESC LIMIT -1) AS a WHERE {wanted} LIMIT {limit}",
        branches.join(" UNION ALL ")
    )
}

/// Each holder's first row shows how old the page's last row is at most. Only the holders that
/// have something newer are read again.
fn by_cut_off(routes: &str, nodes: &str, merge: &Merge) -> String {
    let Merge { holders, after, wanted, limit, .. } = merge;
    let rows = format!("FROM {routes} a WHERE a.holder = asked.value AND {after} AND {wanted}");
    let newest = "ORDER BY a.sort_key DESC, a.resource_id DESC";
    format!(
        "WITH heads AS MATERIALIZED (
            SELECT asked.value, (SELECT a.sort_key {rows} {newest} LIMIT 1) AS head FROM json_each({holders}) AS asked
        ), oldest (sort_key) AS MATERIALIZED (
            SELECT coalesce((SELECT DISTINCT head FROM heads ORDER BY 1 DESC LIMIT 1 OFFSET {limit} - 1), -9e999)
        )
        SELECT DISTINCT first.sort_key, first.resource_id
        FROM oldest CROSS JOIN heads AS asked ON asked.head >= oldest.sort_key
        CROSS JOIN {nodes} AS first ON first.resource_id IN (
            SELECT a.resource_id {rows} AND a.sort_key >= oldest.sort_key
            GROUP BY a.sort_key, a.resource_id {newest} LIMIT {limit}
        )
        ORDER BY +first.sort_key DESC, first.resource_id DESC LIMIT {limit}"
    )
}
