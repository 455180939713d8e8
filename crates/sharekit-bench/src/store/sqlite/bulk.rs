//! `INSERT … SELECT` of every table, sharekit's own included, into a new file in one transaction.
//! The copy has the same indexes, and neither triggers nor checks of foreign keys. Unlike the
//! shell's `.import`, it has nothing to parse.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection};

use super::{options, remove_files};
use crate::store::BulkLoad;

pub async fn load(source: &Path) -> Result<BulkLoad> {
    Ok(BulkLoad {
        with_indexes: copy(source, true).await?,
        indexes_after: copy(source, false).await?,
    })
}

async fn copy(source: &Path, indexed: bool) -> Result<Duration> {
    let path = source.with_file_name("bulk.db");
    remove_files(&path)?;
    let mut connection = options(&path).foreign_keys(false).connect().await?;
    let attach = sqlx::query("ATTACH $1 AS source").bind(source.display().to_string());
    attach.execute(&mut connection).await?;

    // Without the `WHERE`, SQLite would copy finished indexes instead of filling them.
    let sql = "SELECT group_concat(sql, ';') FILTER (WHERE type = 'table'),
            group_concat(sql, ';') FILTER (WHERE type = 'index'),
            group_concat(format('INSERT INTO main.%s SELECT * FROM source.%s WHERE TRUE', name, name), ';')
                FILTER (WHERE type = 'table')
        FROM source.sqlite_schema WHERE name NOT LIKE 'sqlite%'";
    let (tables, indexes, rows): (String, String, String) =
        sqlx::query_as(sql).fetch_one(&mut connection).await?;
    let steps = if indexed { [tables, indexes, rows] } else { [tables, rows, indexes] };

    let start = Instant::now();
    let script = AssertSqlSafe(format!("BEGIN; {}; COMMIT", steps.join(";")));
    let copied = sqlx::raw_sql(script).execute(&mut connection).await?.rows_affected();
    connection.close().await?;
    let taken = start.elapsed();
    remove_files(&path)?;
    ensure!(copied > 0, "the bulk load copied nothing");
    Ok(taken)
}
