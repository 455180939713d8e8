//! From a URL to a database of any backend.

#[cfg(feature = "tls")]
mod certificates;
mod driver;
#[cfg(feature = "mongodb")]
mod mongo;
#[cfg(feature = "postgres")]
mod postgres;
mod server_url;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::{
    path::{Path, PathBuf},
    str::FromStr,
};

use anyhow::bail;
pub(crate) use driver::Driver;
use percent_encoding::percent_decode_str;
use server_url::ServerUrl;
use sharekit_core::{Error, ErrorKind, Result};

use crate::{Config, Sharekit, failure::OrKind};

/// How long to wait for a database that doesn't answer.
#[cfg(feature = "tls")]
const PATIENCE: std::time::Duration = std::time::Duration::from_secs(10);
#[cfg(feature = "tls")]
const APPLICATION_NAME: &str = "sharekit";

/// Where a database is. It has no `Debug`, since a URL may hold a password.
#[allow(missing_docs)]
pub enum Address {
    Postgres(ServerUrl),
    MongoDb(ServerUrl),
    Sqlite(PathBuf),
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(url: &str) -> Result<Self> {
        Self::parse(url).or_kind(ErrorKind::Configuration)
    }
}

impl Address {
    fn parse(url: &str) -> anyhow::Result<Self> {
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

    fn sqlite(path: &str) -> anyhow::Result<Self> {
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
    pub fn missing_file(&self) -> Option<&Path> {
        match self {
            Self::Sqlite(path) if !path.exists() => Some(path),
            _ => None,
        }
    }

    /// Connects, after creating a SQLite file or switching it to write-ahead logging.
    pub async fn set_up(&self, config: Config) -> Result<Sharekit> {
        #[cfg(feature = "sqlite")]
        if let Self::Sqlite(path) = self {
            config.require_schemas(false)?;
            let pool = sharekit_sqlite::Sqlite::open(path).await?.pool().clone();
            return Sharekit::new(Driver::sqlite(pool, Some(path), &config), config);
        }
        self.connect(config).await
    }

    /// Connects, and leaves a SQLite file as it is.
    pub async fn connect(&self, config: Config) -> Result<Sharekit> {
        config.require_schemas(matches!(self, Self::Postgres(_)))?;
        let driver: anyhow::Result<Driver> = match self {
            #[cfg(feature = "postgres")]
            Self::Postgres(server) => (postgres::connect(&server.url, &config).await)
                .map_err(|cause| server.failure("PostgreSQL", &cause)),
            #[cfg(not(feature = "postgres"))]
            Self::Postgres(_) => return Err(needs_feature("postgres")),
            #[cfg(feature = "mongodb")]
            Self::MongoDb(server) => (mongo::connect(&server.url, &config).await)
                .map_err(|cause| server.failure("MongoDB", &cause)),
            #[cfg(not(feature = "mongodb"))]
            Self::MongoDb(_) => return Err(needs_feature("mongodb")),
            #[cfg(feature = "sqlite")]
            Self::Sqlite(path) => sqlite::connect(path, &config).await,
            #[cfg(not(feature = "sqlite"))]
            Self::Sqlite(_) => return Err(needs_feature("sqlite")),
        };
        Sharekit::new(driver.or_kind(ErrorKind::Unavailable)?, config)
    }
}

#[cfg(not(all(feature = "postgres", feature = "mongodb", feature = "sqlite")))]
fn needs_feature(name: &str) -> Error {
    Error::new(ErrorKind::Configuration, format!("this URL needs sharekit's feature `{name}`"))
}

/// Marks a failure to connect that trying again would not mend.
#[cfg(feature = "tls")]
fn misconfigured(cause: anyhow::Error) -> anyhow::Error {
    Error::new(ErrorKind::Configuration, sharekit_core::storage::describe(cause.as_ref())).into()
}

/// The database's own words, without what sqlx adds to them.
#[cfg(any(feature = "postgres", feature = "sqlite"))]
fn refusal(error: sqlx::Error) -> anyhow::Error {
    let words = error.as_database_error().map(|refusal| refusal.message().to_owned());
    words.map_or_else(|| error.into(), anyhow::Error::msg)
}

#[cfg(test)]
mod tests {
    use sharekit_testkit::TestDatabase;
    use tokio::{net::TcpListener, runtime::Handle};

    use super::*;

    async fn failure(url: &str) -> Error {
        Sharekit::connect(url, Config::default()).await.unwrap_err()
    }

    #[tokio::test]
    async fn a_url_that_can_never_work_is_not_retryable_and_shows_no_password() {
        let database = TestDatabase::postgres().await;
        let (server, _) = database.url().rsplit_once('/').unwrap();
        for rest in ["missing", "x?sslmode=unknown", "x&password=hunter2", "x;Password=hunter2"] {
            let error = failure(&format!("{server}/{rest}")).await;
            assert_eq!(error.kind(), ErrorKind::Configuration, "{error}");
            assert!(!format!("{error:?}").contains("hunter2"), "{error}");
        }
        for url in ["postgres://app:hunter2/db", "mongodb://127.0.0.1:1/db?unknown=1"] {
            let error = failure(url).await;
            assert_eq!(error.kind(), ErrorKind::Configuration, "{error}");
            assert!(!format!("{error:?}").contains("hunter2"), "{error}");
        }
    }

    #[tokio::test]
    async fn a_server_that_hangs_up_is_retryable_and_leaves_no_relay_behind() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url =
            format!("postgres://app@{}/db?sslmode=verify-full", listener.local_addr().unwrap());
        let (error, ()) = tokio::join!(failure(&url), async { drop(listener.accept().await) });
        assert!(error.is_retryable(), "{error}");
        let all_ended = async {
            while Handle::current().metrics().num_alive_tasks() > 0 {
                tokio::task::yield_now().await;
            }
        };
        tokio::time::timeout(PATIENCE, all_ended).await.unwrap();
    }
}
