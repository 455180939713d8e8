mod baselines;
mod bulk;

use std::{fs, io::ErrorKind, path::PathBuf, time::Duration};

use anyhow::Result;
use async_trait::async_trait;
use chrono::SecondsFormat;
use sharekit_core::{Database, Timestamp};
use sharekit_sqlite::Sqlite;
use sqlx::{
    ConnectOptions, FromRow, SqlitePool,
    query::Query,
    sqlite::{SqliteArguments, SqliteConnectOptions, SqliteJournalMode},
    types::Json,
};

use super::{Baseline, BulkLoad, Host, Sizes, Store, plain_action, pool_options, settle_pool};
use crate::data::{Fields, Person, Post};

pub struct Folder(pub PathBuf);

struct SqliteStore {
    path: PathBuf,
    sharekit: Sqlite,
}

type Row = (i64, String, Timestamp, Json<Fields>);

/// Write-ahead logging with default durability, and room for the data in memory.
fn options(path: impl AsRef<std::path::Path>) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(path)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .busy_timeout(Duration::from_secs(60))
        .pragma("cache_size", "-1000000")
        .pragma("temp_store", "memory")
        .disable_statement_logging()
}

fn remove_files(path: &std::path::Path) -> Result<()> {
    for ending in ["db", "db-wal", "db-shm"] {
        match fs::remove_file(path.with_extension(ending)) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
            _ => {}
        }
    }
    Ok(())
}

impl Folder {
    fn file(&self, name: &str) -> PathBuf {
        self.0.join(name).with_extension("db")
    }
}

#[async_trait(?Send)]
impl Host for Folder {
    fn address(&self) -> String {
        self.0.display().to_string()
    }

    async fn version(&self) -> Result<String> {
        let mut connection = SqliteConnectOptions::new().in_memory(true).connect().await?;
        Ok(sqlx::query_scalar("SELECT sqlite_version()").fetch_one(&mut connection).await?)
    }

    async fn create(&self, name: &str) -> Result<()> {
        Ok(fs::write(self.file(name), "")?)
    }

    async fn remove(&self, name: &str) -> Result<()> {
        remove_files(&self.file(name))
    }

    fn url(&self, name: &str) -> Result<String> {
        let path = self.file(name).display().to_string();
        Ok(format!("sqlite:{}", path.replace('%', "%25").replace('?', "%3F")))
    }

    async fn open(&self, name: &str) -> Result<Box<dyn Store>> {
        let path = self.file(name);
        let sharekit = Sqlite::new(pool_options().connect_with(options(&path)).await?);
        Ok(Box::new(SqliteStore { path, sharekit }))
    }
}

impl SqliteStore {
    fn pool(&self) -> &SqlitePool {
        self.sharekit.pool()
    }
}

#[async_trait(?Send)]
impl Store for SqliteStore {
    fn database(&self) -> Database {
        self.sharekit.database()
    }

    async fn settle(&self) {
        settle_pool(self.pool()).await;
    }

    async fn tidy(&self) -> Result<()> {
        sqlx::raw_sql("ANALYZE; PRAGMA wal_checkpoint(TRUNCATE)").execute(self.pool()).await?;
        Ok(())
    }

    async fn bulk_load(&self) -> Result<BulkLoad> {
        bulk::load(&self.path).await
    }

    async fn sizes(&self) -> Result<Sizes> {
        let sql = "SELECT total(pgsize) FILTER (WHERE tbl_name NOT LIKE '%sharekit%'),
                total(pgsize) FILTER (WHERE tbl_name LIKE '%sharekit%')
            FROM sqlite_schema s CROSS JOIN dbstat d ON d.name = s.name AND d.aggregate = TRUE
            WHERE tbl_name LIKE '%post%' AND tbl_name NOT LIKE 'convention%' AND type IN ('table', 'index')";
        let (convention, derived) = sqlx::query_as(sql).fetch_one(self.pool()).await?;
        Ok(Sizes { convention, derived })
    }

    async fn touch(&self, id: i64, modified: Timestamp) -> Result<()> {
        let modified = modified.to_rfc3339_opts(SecondsFormat::Millis, true);
        let update = sqlx::query("UPDATE post SET modified = $2 WHERE id = $1");
        update.bind(id).bind(modified).execute(self.pool()).await?;
        Ok(())
    }

    async fn prepare_baselines(&self) -> Result<()> {
        baselines::prepare(self.pool()).await
    }

    async fn baselines<'a>(&'a self, person: &'a Person) -> Result<Vec<Baseline<'a>>> {
        Ok(baselines::all(self.pool(), person))
    }

    async fn newest(&self) -> Result<Vec<Post>> {
        let sql = "SELECT id, owner, modified, data FROM convention_post
            ORDER BY modified DESC, id DESC LIMIT 50";
        posts(sqlx::query(sql), self.pool()).await
    }

    async fn row(&self, id: i64) -> Result<Post> {
        let sql = "SELECT id, owner, modified, data FROM convention_post WHERE id = $1";
        Ok(post(sqlx::query_as(sql).bind(id).fetch_one(self.pool()).await?))
    }

    async fn reset_plain(&self, id: i64) -> Result<()> {
        self.replace_plainly(id, &[]).await
    }

    async fn replace_plainly(&self, id: i64, users: &[String]) -> Result<()> {
        let mut transaction = self.pool().begin_with("BEGIN IMMEDIATE").await?;
        let delete = sqlx::query("DELETE FROM convention_shares WHERE resource_id = $1");
        delete.bind(id).execute(&mut *transaction).await?;
        let insert =
            sqlx::query("INSERT INTO convention_shares SELECT value, $2, $3 FROM json_each($1)");
        insert.bind(Json(users)).bind(id).bind(plain_action()).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }
}

/// Keeps the driver's rows until the statement ends, as sharekit does. `query_as` is slower.
async fn posts(
    query: Query<'_, sqlx::Sqlite, SqliteArguments>,
    pool: &SqlitePool,
) -> Result<Vec<Post>> {
    let rows = query.try_map(|raw| Ok((post(Row::from_row(&raw)?), raw))).fetch_all(pool).await?;
    Ok(rows.into_iter().map(|(post, _)| post).collect())
}

fn post((id, owner, modified, Json(fields)): Row) -> Post {
    fields.into_post(id, owner, modified)
}
