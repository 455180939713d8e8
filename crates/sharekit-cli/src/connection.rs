//! From a URL to a database of any backend.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail};
use mongodb::{Client, bson::doc, options::ClientOptions};
use percent_encoding::percent_decode_str;
use sharekit_core::{Database, storage::describe};
use sharekit_mongodb::MongoDb;
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;
use sqlx::{
    ConnectOptions, Connection as _, PgPool, SqlitePool,
    postgres::{PgConnectOptions, PgPoolOptions},
    sqlite::{SqliteConnectOptions, SqlitePoolOptions},
};

use crate::{config::Config, secret::MASK};

/// How long to wait for a database that doesn't answer.
const PATIENCE: Duration = Duration::from_secs(10);
const APPLICATION_NAME: &str = "sharekit";

/// Where a database is. It has no `Debug`, since a URL may hold a password.
pub enum Address {
    Postgres(ServerUrl),
    MongoDb(ServerUrl),
    Sqlite(PathBuf),
}

pub struct ServerUrl {
    url: String,
    /// The hosts and the database's name, which are safe to show.
    place: String,
    passwords: Vec<String>,
}

pub struct Connection {
    pub database: Database,
    driver: Driver,
}

enum Driver {
    Postgres(PgPool),
    MongoDb,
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
        match self {
            Self::Sqlite(path) => Ok(Connection::sqlite(Sqlite::open(path).await?.pool().clone())),
            _ => self.connect(config).await,
        }
    }

    /// Connects, and leaves a SQLite file as it is.
    pub async fn connect(&self, config: &Config) -> Result<Connection> {
        match self {
            Self::Postgres(server) => postgres(&server.url, config)
                .await
                .map_err(|cause| server.failure("PostgreSQL", &cause)),
            Self::MongoDb(server) => mongodb(&server.url, config)
                .await
                .map_err(|cause| server.failure("MongoDB", &cause)),
            Self::Sqlite(path) => {
                sqlite(SqlitePoolOptions::new(), SqliteConnectOptions::new().filename(path)).await
            }
        }
    }
}

impl ServerUrl {
    fn new(url: &str, after_scheme: &str) -> Result<Self> {
        let end = after_scheme.find(['/', '?', '#']).unwrap_or(after_scheme.len());
        let (authority, rest) = after_scheme.split_at(end);
        // A driver would take part of the password for the host, and quote it.
        if rest.contains('@') {
            bail!(
                "the database URL has an `@` after its host; in a password or an option, write \
                 `@` as %40, `/` as %2F, `?` as %3F and `#` as %23"
            );
        }
        let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let in_query = query
            .split('&')
            .filter_map(|option| option.split_once('='))
            .filter(|(key, _)| key.to_lowercase().contains("password"));
        let passwords = credentials
            .split_once(':')
            .into_iter()
            .chain(in_query)
            .filter(|(_, password)| !password.is_empty())
            .flat_map(|(_, raw)| [raw.into(), percent_decode_str(raw).decode_utf8_lossy().into()]);
        Ok(Self {
            url: url.into(),
            place: format!("{hosts}{path}"),
            passwords: passwords.collect(),
        })
    }

    fn failure(&self, product: &str, cause: &anyhow::Error) -> anyhow::Error {
        let hide = |cause: String, password: &String| cause.replace(password, MASK);
        let cause = self.passwords.iter().fold(describe(cause.as_ref()), hide);
        anyhow!("cannot connect to {product} at {}: {cause}", self.place)
    }
}

impl Connection {
    /// One connection to a SQLite file, whose cache holds all that a large transaction changes.
    pub async fn with_large_cache(path: &Path) -> Result<Self> {
        let options = SqliteConnectOptions::new().filename(path).pragma("cache_size", "-80000");
        sqlite(SqlitePoolOptions::new().max_connections(1), options).await
    }

    fn sqlite(pool: SqlitePool) -> Self {
        Self { database: Sqlite::new(pool.clone()).database(), driver: Driver::Sqlite(pool) }
    }

    /// Says goodbye to a server, and folds SQLite's log into its file, so that a copy is whole.
    pub async fn close(&self) {
        let closing = async {
            match &self.driver {
                Driver::Postgres(pool) => pool.close().await,
                Driver::MongoDb => {}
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

async fn sqlite(pool: SqlitePoolOptions, options: SqliteConnectOptions) -> Result<Connection> {
    let cannot_open = format!("cannot open `{}`", options.get_filename().display());
    let open = async {
        let pool = pool.connect_with(options).await?;
        // SQLite tells that a file is no database only when it first reads it.
        sqlx::query("PRAGMA schema_version").execute(&pool).await.map(|_| pool)
    };
    open.await.map(Connection::sqlite).map_err(refusal).context(cannot_open)
}

async fn postgres(url: &str, config: &Config) -> Result<Connection> {
    let mut options = url.parse::<PgConnectOptions>()?.disable_statement_logging();
    if options.get_application_name().is_none() {
        options = options.application_name(APPLICATION_NAME);
    }
    // A pool would retry until its time-out, and then not say why.
    let first = tokio::time::timeout(PATIENCE, options.connect()).await;
    first.map_err(|_| anyhow!("it does not answer"))?.map_err(refusal)?.close().await?;
    let pool = PgPoolOptions::new()
        .max_connections(config.pool_size.get())
        .acquire_timeout(PATIENCE)
        .connect_lazy_with(options);
    let database = Postgres::new(pool.clone()).schema(&config.schema).database();
    Ok(Connection { database, driver: Driver::Postgres(pool) })
}

async fn mongodb(url: &str, config: &Config) -> Result<Connection> {
    let mut options = ClientOptions::parse(url).await.map_err(|error| anyhow!(error.kind))?;
    options.server_selection_timeout.get_or_insert(PATIENCE);
    options.max_pool_size.get_or_insert(config.pool_size.get());
    options.app_name.get_or_insert_with(|| APPLICATION_NAME.into());
    let database = Client::with_options(options)
        .map_err(|error| anyhow!(error.kind))?
        .default_database()
        .context("the URL names no database, as `mongodb://HOST/NAME` does")?;
    database.run_command(doc! { "ping": 1 }).await.map_err(|error| anyhow!(error.kind))?;
    Ok(Connection { database: MongoDb::new(database).database(), driver: Driver::MongoDb })
}
