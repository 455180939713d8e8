//! From a URL to a database of any backend.

mod certificates;
mod mongo;
mod postgres;
mod server_url;

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use percent_encoding::percent_decode_str;
use server_url::ServerUrl;
use sharekit_core::Database;
use sharekit_mongodb::MongoDb;
use sharekit_sqlite::Sqlite;
use sqlx::{
    PgPool, SqlitePool,
    sqlite::{SqliteConnectOptions, SqlitePoolOptions},
};

use crate::config::Config;

/// How long to wait for a database that doesn't answer.
const PATIENCE: Duration = Duration::from_secs(10);
const APPLICATION_NAME: &str = "sharekit";

/// Where a database is. It has no `Debug`, since a URL may hold a password.
pub enum Address {
    Postgres(ServerUrl),
    MongoDb(ServerUrl),
    Sqlite(PathBuf),
}

pub struct Connection {
    pub database: Database,
    driver: Driver,
}

enum Driver {
    Postgres(PgPool, Option<postgres::Relay>),
    MongoDb(mongodb::Client, MongoDb),
    Sqlite(SqlitePool),
}

impl Address {
    pub fn parse(url: &str) -> Result<Self> {
        match url.split_once("://") {
            Some(("postgres" | "postgresql", rest)) => {
                ServerUrl::new(url, rest).map(Self::Postgres)
            }
            Some(("mongodb" | "mongodb+srv", rest)) => ServerUrl::new(url, rest).map(Self::MongoDb),
            Some(("sqlite", path)) => Self::sqlite(path),
            None if let Some(path) = url.strip_prefix("sqlite:") => Self::sqlite(path),
            // A server's address with a mistyped scheme must not become a file's name.
            None if !url.is_empty() && !url.contains(['@', '=']) && !url.contains(':') => {
                Ok(Self::Sqlite(url.into()))
            }
            _ => bail!("a database URL starts with `postgres://`, `mongodb://` or `sqlite:`"),
        }
    }

    fn sqlite(path: &str) -> Result<Self> {
        let (path, options) = path.split_once('?').unwrap_or((path, ""));
        if !["", "mode=rwc", "mode=rw"].contains(&options) {
            bail!("a SQLite URL is `sqlite:PATH`, with no options");
        }
        if ["", ":memory:"].contains(&path) {
            bail!("a SQLite URL needs a file, such as `sqlite:sharekit.db`, to keep anything");
        }
        Ok(Self::Sqlite(percent_decode_str(path).decode_utf8()?.as_ref().into()))
    }

    /// The SQLite file that connecting would create.
    pub fn missing_file(&self) -> Option<&PathBuf> {
        match self {
            Self::Sqlite(path) if !path.exists() => Some(path),
            _ => None,
        }
    }

    /// Connects, after creating a SQLite file or switching it to write-ahead logging.
    pub async fn set_up(&self, config: &Config) -> Result<Connection> {
        self.require_schemas(config)?;
        match self {
            Self::Sqlite(path) => {
                Ok(Connection::sqlite(Sqlite::open(path).await?.pool().clone(), config))
            }
            _ => self.connect(config).await,
        }
    }

    /// Connects, and leaves a SQLite file as it is.
    pub async fn connect(&self, config: &Config) -> Result<Connection> {
        self.require_schemas(config)?;
        match self {
            Self::Postgres(server) => postgres::connect(&server.url, config)
                .await
                .map_err(|cause| server.failure("PostgreSQL", &cause)),
            Self::MongoDb(server) => mongo::connect(&server.url, config)
                .await
                .map_err(|cause| server.failure("MongoDB", &cause)),
            Self::Sqlite(path) => {
                sqlite(SqlitePoolOptions::new(), SqliteConnectOptions::new().filename(path), config)
                    .await
            }
        }
    }

    fn require_schemas(&self, config: &Config) -> Result<()> {
        if config.table_schema.is_some() && !matches!(self, Self::Postgres(_)) {
            bail!("`table_schema` is set, but only PostgreSQL has schemas");
        }
        Ok(())
    }
}

impl Connection {
    /// One connection to a SQLite file, whose cache holds all that a large transaction changes.
    pub async fn with_large_cache(path: &Path, config: &Config) -> Result<Self> {
        let options = SqliteConnectOptions::new().filename(path).pragma("cache_size", "-80000");
        sqlite(SqlitePoolOptions::new().max_connections(1), options, config).await
    }

    fn sqlite(pool: SqlitePool, config: &Config) -> Self {
        let backend = Sqlite::new(pool.clone()).table_prefix(&config.table_prefix);
        let backend = config.directory.declare(backend, Sqlite::user_table, Sqlite::group_table);
        Self { database: backend.database(), driver: Driver::Sqlite(pool) }
    }

    pub fn mongo(&self) -> Option<&MongoDb> {
        match &self.driver {
            Driver::MongoDb(_, backend) => Some(backend),
            _ => None,
        }
    }

    /// The backend, if this is PostgreSQL.
    pub fn postgres(&self, config: &Config) -> Option<sharekit_postgres::Postgres> {
        let Driver::Postgres(pool, _) = &self.driver else { return None };
        Some(postgres::backend(pool.clone(), config))
    }

    /// Says goodbye to a server, and folds SQLite's log into its file, so that a copy is whole.
    pub async fn close(&self) {
        let closing = async {
            match &self.driver {
                Driver::Postgres(pool, relay) => {
                    pool.close().await;
                    if let Some(relay) = relay {
                        relay.drained().await;
                    }
                }
                // This waits for the transactions that reads end in the background.
                Driver::MongoDb(client, _) => client.clone().shutdown().await,
                Driver::Sqlite(pool) => pool.close().await,
            }
        };
        drop(tokio::time::timeout(Duration::from_secs(5), closing).await);
    }
}

/// The database's own words, without what sqlx adds to them.
fn refusal(error: sqlx::Error) -> anyhow::Error {
    let words = error.as_database_error().map(|refusal| refusal.message().to_owned());
    words.map_or_else(|| error.into(), anyhow::Error::msg)
}

async fn sqlite(
    pool: SqlitePoolOptions,
    options: SqliteConnectOptions,
    config: &Config,
) -> Result<Connection> {
    let cannot_open = format!("cannot open `{}`", options.get_filename().display());
    let open = async {
        let pool = pool.connect_with(options).await?;
        // SQLite tells that a file is no database only when it first reads it.
        sqlx::query("PRAGMA schema_version").execute(&pool).await.map(|_| pool)
    };
    open.await.map(|pool| Connection::sqlite(pool, config)).map_err(refusal).context(cannot_open)
}
