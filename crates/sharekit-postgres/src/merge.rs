//! Finds the first resources of many holders.

use sharekit_sql::Merge;

/// Up to this many index rows, reading a whole page of each holder beats a second pass.
const ONE_PASS_ROWS: usize = 400;
/// A viewer with this many holders for each row of the page is likely to see many of the next resources.
const CROWD: usize = 8;
/// How many of those are tried for each row.
const NEARBY: usize = 40;

pub(crate) fn first_rows(merge: &Merge) -> String {
    let by_holder = match merge.holder_count {
        Some(count) if count * merge.rows <= ONE_PASS_ROWS => in_one_pass(merge),
        _ => in_two_passes(merge),
    };
    match merge.holder_count {
        Some(count) if count >= CROWD * merge.rows => nearby_first(merge, &by_holder),
        _ => by_holder,
    }
}

pub(crate) fn first_rows_by_case(merge: &Merge) -> Vec<(String, String)> {
    let (count, rows) = (format!("cardinality({})", merge.holders), &merge.limit);
    vec![
        (format!("{count} * {rows} <= {ONE_PASS_ROWS}"), in_one_pass(merge)),
        (format!("{count} < {CROWD} * {rows}"), in_two_passes(merge)),
        ("TRUE".into(), nearby_first(merge, &in_two_passes(merge))),
    ]
}

fn nearby_first(merge: &Merge, by_holder: &str) -> String {
    // One scan for all the holders costs half as much as one for each, but it cannot stop early,
    // so it covers only the next few resources. If they don't fill the page, it was in vain.
    let Merge { holders, routes, nodes, column, after, wanted, limit, .. } = merge;
    let (order, precedes) = (merge.order(), merge.precedes());
    format!(
        "WITH edge AS MATERIALIZED (
            SELECT {column} AS sort_key, resource_id FROM {nodes} a WHERE {after} {order} OFFSET {NEARBY} * {limit} LIMIT 1
        ), nearby AS MATERIALIZED (
            SELECT DISTINCT sort_key, resource_id FROM (
                SELECT a.{column} AS sort_key, a.resource_id FROM {routes}
                    AND a.holder = ANY ((SELECT {holders})::text[]) AND {after} AND {wanted}
                    AND (a.{column}, a.resource_id) {precedes} ((SELECT sort_key FROM edge), (SELECT resource_id FROM edge))
                OFFSET 0
            ) AS theirs {order} LIMIT {limit}
        )
        SELECT * FROM nearby WHERE (SELECT count(*) FROM nearby) = {limit}
        UNION ALL
        SELECT * FROM ({by_holder}) AS merged WHERE (SELECT count(*) FROM nearby) < {limit}"
    )
}

/// The holders as a table `asked`, and what follows `SELECT` for the rows of one of them.
fn holders_and_rows(merge: &Merge) -> (String, String) {
    let Merge { holders, routes, column, after, wanted, .. } = merge;
    let rows = format!(
        "a.{column} AS sort_key, a.resource_id FROM {routes} AND a.holder = asked.holder AND {after} AND {wanted}"
    );
    (format!("unnest((SELECT {holders})::text[]) AS asked (holder)"), rows)
}

fn in_one_pass(merge: &Merge) -> String {
    let ((asked, rows), order, limit) = (holders_and_rows(merge), merge.order(), &merge.limit);
    format!(
        "SELECT DISTINCT sort_key, resource_id
            FROM {asked}, LATERAL (SELECT DISTINCT {rows} {order} LIMIT {limit}) AS first
            {order} LIMIT {limit}"
    )
}

fn in_two_passes(merge: &Merge) -> String {
    let Merge { holders, column, last_key, limit, .. } = merge;
    let (order, way, precedes) = (merge.order(), merge.way(), merge.precedes());
    let (asked, rows) = holders_and_rows(merge);
    // A few rows of each holder show how far the page can go at most. Only a holder whose few rows
    // all come before that can have more on the page, and is read again.
    let few = format!("(SELECT 1 + 3 * {limit} / greatest(2 * cardinality({holders}), 1))");
    let mut cut_off = format!(
        "SELECT coalesce((SELECT DISTINCT sort_key FROM heads ORDER BY 1 {way} OFFSET {limit} - 1 LIMIT 1), {last_key})"
    );
    if merge.may_have_runs() {
        // If the first holder has a whole page before that, the page ends there at the latest.
        cut_off = format!(
            "WITH by_heads AS MATERIALIZED ({cut_off})
            SELECT coalesce((
                SELECT edge.sort_key FROM (SELECT holder FROM heads {order} LIMIT 1) AS asked, LATERAL (
                    SELECT DISTINCT {rows} AND a.{column} {precedes}= (TABLE by_heads) {order} OFFSET {limit} - 1 LIMIT 1
                ) AS edge WHERE {few} < {limit}
            ), (TABLE by_heads))"
        );
    }
    let is_within = format!("{precedes}= (TABLE cut_off)");
    format!(
        "WITH heads AS MATERIALIZED (
            SELECT asked.holder, head.* FROM {asked}, LATERAL (SELECT {rows} {order} LIMIT {few}) AS head
        ), cut_off AS MATERIALIZED (
            {cut_off}
        )
        SELECT DISTINCT sort_key, resource_id FROM (
            SELECT sort_key, resource_id FROM heads WHERE sort_key {is_within}
            UNION ALL
            SELECT more.* FROM (
                SELECT holder FROM heads WHERE sort_key {is_within} GROUP BY holder HAVING count(*) = {few}
            ) AS asked, LATERAL (
                SELECT DISTINCT {rows} AND a.{column} {is_within} {order} LIMIT {limit}
            ) AS more
        ) AS first
        {order} LIMIT {limit}"
    )
}
