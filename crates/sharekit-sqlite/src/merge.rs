//! Finds the first resources of many holders.

use sharekit_sql::Merge;

/// The most holders that get a branch each. A longer statement is slow to prepare.
const BRANCHES: usize = 64;
/// The same for holders that the statement finds, whose list each branch reads anew.
const FOUND_BRANCHES: usize = 16;

pub(crate) fn first_rows(merge: &Merge) -> String {
    match merge.holder_count {
        Some(count) if count <= BRANCHES => by_branches(merge, count),
        Some(_) => by_cut_off(merge),
        None => {
            let (holders, limit) = (&merge.holders, &merge.limit);
            let only_if = |test| Merge {
                limit: format!(
                    "iif(json_array_length({holders}) {test} {FOUND_BRANCHES}, {limit}, 0)"
                ),
                ..merge.clone()
            };
            let few = by_branches(&only_if("<="), FOUND_BRANCHES);
            format!("SELECT * FROM ({few}) UNION ALL SELECT * FROM ({})", by_cut_off(&only_if(">")))
        }
    }
}

/// SQLite merges the branches of a sorted compound as it goes, so it reads little more than the
/// page. Spare branches, whose holder is null, let one statement serve similar viewers.
fn by_branches(merge: &Merge, holder_count: usize) -> String {
    let (Merge { holders, routes, column, after, wanted, limit, .. }, way) = (merge, merge.way());
    let branch = |place| {
        format!(
            "SELECT a.{column} AS sort_key, a.resource_id, a.expires, a.actions FROM {routes}
            AND a.holder = {holders} ->> {place} AND {after}"
        )
    };
    let branches = Vec::from_iter((0..holder_count.max(1).next_multiple_of(4)).map(branch));
    format!(
        "SELECT DISTINCT a.sort_key, a.resource_id
        FROM ({} ORDER BY 1 {way}, 2 {way} LIMIT -1) AS a WHERE {wanted} LIMIT {limit}",
        branches.join(" UNION ALL ")
    )
}

/// Each holder's first row shows how far the page can go at most. Only the holders that have
/// something before that are read again.
fn by_cut_off(merge: &Merge) -> String {
    let Merge { holders, routes, nodes, column, last_key, after, wanted, limit, .. } = merge;
    let (way, precedes) = (merge.way(), merge.precedes());
    let rows = format!("FROM {routes} AND a.holder = asked.value AND {after} AND {wanted}");
    let order = format!("ORDER BY a.{column} {way}, a.resource_id {way}");
    let mut cut_off = format!(
        "SELECT coalesce((
                SELECT DISTINCT head FROM heads WHERE head IS NOT NULL ORDER BY 1 {way} LIMIT 1 OFFSET {limit} - 1
            ), {last_key})"
    );
    if merge.may_have_runs() {
        // If the first holder has a whole page before that, the page ends there at the latest.
        cut_off = format!(
            "WITH by_heads (sort_key) AS MATERIALIZED ({cut_off})
            SELECT coalesce((
                SELECT (
                    SELECT a.{column} {rows} AND a.{column} {precedes}= by_heads.sort_key
                    GROUP BY a.{column}, a.resource_id {order} LIMIT 1 OFFSET {limit} - 1
                ) FROM (SELECT value FROM heads WHERE head IS NOT NULL ORDER BY head {way} LIMIT 1) AS asked
            ), by_heads.sort_key) FROM by_heads"
        );
    }
    format!(
        "WITH heads AS MATERIALIZED (
            SELECT asked.value, (SELECT a.{column} {rows} {order} LIMIT 1) AS head FROM json_each({holders}) AS asked
        ), cut_off (sort_key) AS MATERIALIZED (
            {cut_off}
        )
        SELECT DISTINCT first.{column} AS sort_key, first.resource_id
        FROM cut_off CROSS JOIN heads AS asked ON asked.head {precedes}= cut_off.sort_key
        CROSS JOIN {nodes} AS first ON first.resource_id IN (
            SELECT a.resource_id {rows} AND a.{column} {precedes}= cut_off.sort_key
            GROUP BY a.{column}, a.resource_id {order} LIMIT {limit}
        )
        ORDER BY +first.{column} {way}, first.resource_id {way} LIMIT {limit}"
    )
}
