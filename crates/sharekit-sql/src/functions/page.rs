//! The statements of a page, which are the library's merges over the variables `holders` and `size`.

use sharekit_core::{Direction, Result};

use super::{GIVES_WANTED, as_wanted, first_met};
use crate::{Dialect, Merge, Words, indexes::Rows, table::Table};

pub(super) fn words(words: Words, dialect: &dyn Dialect, table: &Table) -> Result<Words> {
    let key = table.indexes.own_order.key.from_cursor.replace("%s", "place[2]");
    let id = words.render("place[3]::{key_type}")?;
    let after = format!("(a.sort_key, a.resource_id) < ((SELECT {key}), (SELECT {id}))");
    Ok(words.with([
        ("place", format!("{key}, {id}")),
        ("return_first_page", return_page(dialect, table, "TRUE".into())?),
        ("return_later_page", return_page(dialect, table, after)?),
    ]))
}

fn return_page(dialect: &dyn Dialect, table: &Table, after: String) -> Result<String> {
    let words = &table.words;
    let routes =
        |rows: Rows<'_>| words.render(&format!("{{own routes}} a WHERE {}", rows.condition("a.")));
    let merge = Merge {
        holders: "holders".into(),
        holder_count: None,
        routes: routes(Rows::All)?,
        nodes: words.render("{own nodes}")?,
        column: "sort_key".into(),
        direction: Direction::Descending,
        last_key: words.render("{lowest}")?,
        after,
        wanted: words.render(&format!("CASE WHEN {GIVES_WANTED} THEN 1 END IS NOT NULL"))?,
        limit: "size".into(),
        rows: 0,
    };
    let mut cases = Vec::new();
    for action in &table.indexes.actions {
        // Its index has the shares that give it, and not the routes that give everything.
        let among = |test: &str, rows| -> Result<String> {
            let holders = format!(
                "ARRAY(SELECT key FROM unnest(holders) AS key WHERE left(key, 2) {test} ('u:', 'g:'))"
            );
            Ok(dialect.first_rows(&Merge { holders, routes: routes(rows)?, ..merge.clone() }))
        };
        let first = format!(
            "SELECT * FROM (({}) UNION ({})) AS parts {} LIMIT size",
            among("IN", Rows::Giving(action))?,
            among("NOT IN", Rows::All)?,
            merge.order()
        );
        cases.push((format!("wanted = {}", words.render(&as_wanted(action))?), first));
    }
    cases.extend(dialect.first_rows_by_case(&merge));
    let cursor = words.render(
        "encode(convert_to(ARRAY['{type}' {bytewise}, sort_key::text, resource_id::text]::text, getdatabaseencoding()), 'hex')",
    )?;
    let with_cursors = |(condition, first)| {
        (
            condition,
            format!(
                "RETURN QUERY SELECT resource_id, {cursor}\n        FROM ({first}) AS page {};",
                merge.order()
            ),
        )
    };
    Ok(first_met(cases.into_iter().map(with_cursors).collect()))
}
