//! `COPY` of every table, sharekit's own included, from its binary form in memory. The copy has
//! the same indexes, and no trigger or foreign key.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::TryStreamExt;
use sqlx::{AssertSqlSafe, PgConnection};

use crate::store::BulkLoad;

const CHUNK: usize = 1 << 20;

struct Table {
    name: String,
    rows: Vec<u8>,
    indexes: String,
}

pub async fn load(connection: &mut PgConnection) -> Result<BulkLoad> {
    let sql =
        "SELECT tablename::text, string_agg(replace(indexdef, ' ON sharekit.', ' ON bulk.'), ';')
        FROM pg_indexes WHERE schemaname = 'sharekit' GROUP BY 1";
    let mut tables = Vec::new();
    for (name, indexes) in sqlx::query_as(sql).fetch_all(&mut *connection).await? {
        let mut rows = Vec::new();
        let mut chunks =
            connection.copy_out_raw(&format!("COPY sharekit.{name} TO STDOUT BINARY")).await?;
        while let Some(chunk) = chunks.try_next().await? {
            rows.extend_from_slice(&chunk);
        }
        tables.push(Table { name, rows, indexes });
    }
    Ok(BulkLoad {
        with_indexes: copy(connection, &tables, true).await?,
        indexes_after: copy(connection, &tables, false).await?,
    })
}

async fn copy(connection: &mut PgConnection, tables: &[Table], indexed: bool) -> Result<Duration> {
    execute(connection, "DROP SCHEMA IF EXISTS bulk CASCADE; CREATE SCHEMA bulk").await?;
    execute(connection, "CHECKPOINT").await?;
    let (start, mut copied) = (Instant::now(), 0);
    for Table { name, rows, indexes } in tables {
        let (before, after) = if indexed { (indexes.as_str(), "") } else { ("", indexes.as_str()) };
        execute(connection, &format!("CREATE TABLE bulk.{name} (LIKE sharekit.{name}); {before}"))
            .await?;
        let mut sink =
            connection.copy_in_raw(&format!("COPY bulk.{name} FROM STDIN BINARY")).await?;
        for chunk in rows.chunks(CHUNK) {
            sink.send(chunk).await?;
        }
        copied += sink.finish().await?;
        execute(connection, after).await?;
    }
    let taken = start.elapsed();
    execute(connection, "DROP SCHEMA bulk CASCADE").await?;
    ensure!(copied > 0, "the bulk load copied nothing");
    Ok(taken)
}

async fn execute(connection: &mut PgConnection, sql: &str) -> Result<()> {
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(connection).await?;
    Ok(())
}
