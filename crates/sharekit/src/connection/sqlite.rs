//! Opens a SQLite file, and leaves it as it is.

use std::path::Path;

use anyhow::{Context, Result};
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};

use super::{Driver, refusal};
use crate::Config;

pub async fn connect(path: &Path, config: &Config) -> Result<Driver> {
    open(path, SqlitePoolOptions::new(), SqliteConnectOptions::new(), config).await
}

/// One connection, whose cache holds all that a large transaction changes.
pub async fn with_large_cache(path: &Path, config: &Config) -> Result<Driver> {
    let options = SqliteConnectOptions::new().pragma("cache_size", "-80000");
    open(path, SqlitePoolOptions::new().max_connections(1), options, config).await
}

async fn open(
    path: &Path,
    pool: SqlitePoolOptions,
    options: SqliteConnectOptions,
    config: &Config,
) -> Result<Driver> {
    let open = async {
        let pool = pool.connect_with(options.filename(path)).await?;
        // SQLite tells that a file is no database only when it first reads it.
        sqlx::query("PRAGMA schema_version").execute(&pool).await.map(|_| pool)
    };
    let driver = open.await.map(|pool| Driver::sqlite(pool, Some(path), config));
    driver.map_err(refusal).with_context(|| format!("cannot open `{}`", path.display()))
}
