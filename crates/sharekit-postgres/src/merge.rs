//! Finds the newest resources of many holders.

use sharekit_core::Result;
use sharekit_sql::{Merge, Words};

/// Up to this many index rows, reading a whole page of each holder beats a second pass.
const ONE_PASS_ROWS: usize = 400;
/// A viewer with this many holders for each row of the page is likely to see many recent resources.
const CROWD: usize = 8;
/// How many of those are tried for each row.
const RECENT: usize = 40;

const NEWEST: &str = "ORDER BY sort_key DESC, resource_id DESC";

pub(crate) fn first_rows(words: &Words, merge: &Merge) -> Result<String> {
    let by_holder = by_holder(words, merge)?;
    if merge.holder_count.is_none_or(|count| count < CROWD * merge.rows) {
        return Ok(by_holder);
    }
    // One scan for all the holders costs half as much as one for each, but it cannot stop early,
    // so it covers only the most recent resources. If they don't fill the page, it was in vain.
    let Merge { holders, after, wanted, limit, .. } = merge;
    let (routes, nodes) = (words.apply("own", "routes")?, words.apply("own", "nodes")?);
    Ok(format!(
        "WITH edge AS MATERIALIZED (
            SELECT sort_key, resource_id FROM {nodes} a WHERE {after} {NEWEST} OFFSET {RECENT} * {limit} LIMIT 1
        ), recent AS MATERIALIZED (
            SELECT DISTINCT sort_key, resource_id FROM (
                SELECT a.sort_key, a.resource_id FROM {routes} a
                WHERE a.holder = ANY ((SELECT {holders})::text[]) AND {after} AND {wanted}
                    AND (a.sort_key, a.resource_id) > ((SELECT sort_key FROM edge), (SELECT resource_id FROM edge))
                OFFSET 0
            ) AS theirs {NEWEST} LIMIT {limit}
        )
        SELECT * FROM recent WHERE (SELECT count(*) FROM recent) = {limit}
        UNION ALL
        SELECT * FROM ({by_holder}) AS merged WHERE (SELECT count(*) FROM recent) < {limit}"
    ))
}

fn by_holder(words: &Words, merge: &Merge) -> Result<String> {
    let Merge { holders, after, wanted, limit, .. } = merge;
    let (routes, lowest) = (words.apply("own", "routes")?, words.apply("lowest", "")?);
    let asked = format!("unnest((SELECT {holders})::text[]) AS asked (holder)");
    let rows = format!(
        "a.sort_key, a.resource_id FROM {routes} a WHERE a.holder = asked.holder AND {after} AND {wanted}"
    );
    if merge.holder_count.is_some_and(|count| count * merge.rows <= ONE_PASS_ROWS) {
        return Ok(format!(
            "SELECT DISTINCT sort_key, resource_id
            FROM {asked}, LATERAL (SELECT DISTINCT {rows} {NEWEST} LIMIT {limit}) AS first
            {NEWEST} LIMIT {limit}"
        ));
    }
    // A few rows of each holder show how old the page's last row is at most. Only a holder whose
    // few rows are all newer than that can have more on the page, and is read again.
    let few = format!("(SELECT 1 + 3 * {limit} / greatest(2 * cardinality({holders}), 1))");
    Ok(format!(
        "WITH heads AS MATERIALIZED (
            SELECT asked.holder, head.* FROM {asked}, LATERAL (SELECT {rows} {NEWEST} LIMIT {few}) AS head
        ), oldest AS MATERIALIZED (
            SELECT coalesce((SELECT DISTINCT sort_key FROM heads ORDER BY 1 DESC OFFSET {limit} - 1 LIMIT 1), {lowest})
        )
        SELECT DISTINCT sort_key, resource_id FROM (
            SELECT sort_key, resource_id FROM heads WHERE sort_key >= (TABLE oldest)
            UNION ALL
            SELECT more.* FROM (
                SELECT holder FROM heads WHERE sort_key >= (TABLE oldest) GROUP BY holder HAVING count(*) = {few}
            ) AS asked, LATERAL (
                SELECT DISTINCT {rows} AND a.sort_key >= (TABLE oldest) {NEWEST} LIMIT {limit}
            ) AS more
        ) AS first
        {NEWEST} LIMIT {limit}"
    ))
}
