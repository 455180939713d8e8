//! Finds the newest resources of many holders.

use sharekit_core::Result;
use sharekit_sql::{Merge, Words};

/// Up to this many index rows, reading a whole page of each holder beats a second pass.
const ONE_PASS_ROWS: usize = 400;

pub(crate) fn first_rows(words: &Words, merge: &Merge) -> Result<String> {
    let Merge { holders, after, wanted, limit, .. } = merge;
    let (access, lowest) = (words.apply("own", "access")?, words.apply("lowest", "")?);
    let asked = format!("unnest((SELECT {holders})::text[]) AS asked (holder)");
    let rows = format!(
        "a.sort_key, a.resource_id FROM {access} a WHERE a.holder = asked.holder AND {after} AND {wanted}"
    );
    let newest = "ORDER BY sort_key DESC, resource_id DESC";
    if merge.holder_count * merge.rows <= ONE_PASS_ROWS {
        return Ok(format!(
            "SELECT DISTINCT sort_key, resource_id
            FROM {asked}, LATERAL (SELECT DISTINCT {rows} {newest} LIMIT {limit}) AS first
            {newest} LIMIT {limit}"
        ));
    }
    // A few rows of each holder show how old the page's last row is at most. Only a holder whose
    // few rows are all newer than that can have more on the page, and is read again.
    let few = format!("(SELECT 1 + 3 * {limit} / (2 * cardinality({holders})))");
    Ok(format!(
        "WITH heads AS MATERIALIZED (
            SELECT asked.holder, head.* FROM {asked}, LATERAL (SELECT {rows} {newest} LIMIT {few}) AS head
        ), oldest AS MATERIALIZED (
            SELECT coalesce((SELECT DISTINCT sort_key FROM heads ORDER BY 1 DESC OFFSET {limit} - 1 LIMIT 1), {lowest})
        )
        SELECT DISTINCT sort_key, resource_id FROM (
            SELECT sort_key, resource_id FROM heads WHERE sort_key >= (TABLE oldest)
            UNION ALL
            SELECT more.* FROM (
                SELECT holder FROM heads WHERE sort_key >= (TABLE oldest) GROUP BY holder HAVING count(*) = {few}
            ) AS asked, LATERAL (
                SELECT DISTINCT {rows} AND a.sort_key >= (TABLE oldest) {newest} LIMIT {limit}
            ) AS more
        ) AS first
        {newest} LIMIT {limit}"
    ))
}
