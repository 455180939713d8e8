//! What the benchmark does with each database's own driver: the baselines, and the housekeeping.

mod mongodb;
mod postgres;
mod sqlite;

use std::{net::SocketAddr, path::Path, time::Duration};

use anyhow::{Result, bail};
use async_trait::async_trait;
use clap::ValueEnum;
use futures_util::{FutureExt, future::LocalBoxFuture};
pub use postgres::{Functions, Tables};
use serde::{Deserialize, Serialize};
use sharekit_core::{Database, Timestamp};

use crate::{
    data::{CLASS, Person, Post},
    options::Options,
    timing::Contender,
};

pub const CONVENTION: &str = "the convention's query";
pub const PLAIN_TRANSACTION: &str = "delete and insert";
/// As many connections as the command line has by default.
pub const POOL: u32 = 10;

#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Backend {
    #[value(alias = "postgresql")]
    Postgres,
    Mongodb,
    Sqlite,
}

/// Where databases live: a server, or a folder of files.
#[async_trait(?Send)]
pub trait Host {
    fn address(&self) -> String;
    async fn version(&self) -> Result<String>;
    async fn create(&self, name: &str) -> Result<()>;
    /// Does nothing if it is missing.
    async fn remove(&self, name: &str) -> Result<()>;
    /// A database's URL, for the command line.
    fn url(&self, name: &str) -> Result<String>;
    async fn open(&self, name: &str) -> Result<Box<dyn Store>>;
    /// The same server, reached only through a relay.
    async fn through(&self, _relay: SocketAddr) -> Result<Box<dyn Host>> {
        bail!("it has no server")
    }
}

/// One database, with the one pool that sharekit and its baselines share.
#[async_trait(?Send)]
pub trait Store {
    fn database(&self) -> Database;
    /// Waits until the pool has taken its connections back, so that no call pays for another's.
    async fn settle(&self);
    /// Refreshes statistics, and writes out what a load left in memory.
    async fn tidy(&self) -> Result<()>;
    /// Gives back free space, in which new rows would hide from [`sizes`](Self::sizes).
    async fn compact(&self) -> Result<()> {
        self.tidy().await
    }
    /// Loads a copy of all that the database holds by its own fastest means, and discards it.
    async fn bulk_load(&self) -> Result<BulkLoad>;
    async fn sizes(&self) -> Result<Sizes>;
    /// The application's own update of a resource's sort key.
    async fn touch(&self, id: i64, modified: Timestamp) -> Result<()>;
    /// The convention's tables with sharekit, and a copy of them without.
    async fn application_tables(&self) -> Result<[Tables; 2]> {
        bail!("this is measured only on PostgreSQL")
    }
    fn functions(&self) -> Result<Functions> {
        bail!("only PostgreSQL has the SQL functions")
    }

    /// Copies the convention's data, with every index that helps and nothing of sharekit's. The
    /// methods below use that copy.
    async fn prepare_baselines(&self) -> Result<()>;
    /// Every form of every baseline for a viewer's first page.
    async fn baselines<'a>(&'a self, person: &'a Person) -> Result<Vec<Baseline<'a>>>;
    /// The floor: an unfiltered page by index.
    async fn newest(&self) -> Result<Vec<Post>>;
    /// The floor: one row by primary key.
    async fn row(&self, id: i64) -> Result<Post>;
    /// Gives the copy a resource with no shares, and no owner who is a viewer.
    async fn reset_plain(&self, id: i64) -> Result<()>;
    /// Replaces a resource's shares in a delete-and-insert transaction.
    async fn replace_plainly(&self, id: i64, users: &[String]) -> Result<()>;
}

pub struct BulkLoad {
    pub with_indexes: Duration,
    /// Loading, and building the same indexes afterwards.
    pub indexes_after: Duration,
}

/// In bytes, with their indexes.
pub struct Sizes {
    /// The resources and their shares.
    pub convention: f64,
    /// What sharekit keeps in order to list them.
    pub derived: f64,
}

pub struct Baseline<'a> {
    pub name: &'static str,
    call: Box<dyn Fn() -> LocalBoxFuture<'a, Result<Vec<Post>>> + 'a>,
}

impl Backend {
    pub fn title(self) -> &'static str {
        match self {
            Self::Postgres => "PostgreSQL",
            Self::Mongodb => "MongoDB",
            Self::Sqlite => "SQLite",
        }
    }

    pub async fn host(self, folder: &Path, options: &Options) -> Result<Box<dyn Host>> {
        Ok(match self {
            Self::Postgres => Box::new(postgres::host(folder, options.postgres.clone()).await?),
            Self::Mongodb => Box::new(mongodb::host(folder, options.mongodb.clone()).await?),
            Self::Sqlite => Box::new(sqlite::Folder(folder.into())),
        })
    }
}

impl<'a> Baseline<'a> {
    fn new<F: Future<Output = Result<Vec<Post>>> + 'a>(
        name: &'static str,
        call: impl Fn() -> F + 'a,
    ) -> Self {
        Self { name, call: Box::new(move || call().boxed_local()) }
    }

    pub async fn page(&self) -> Result<Vec<Post>> {
        (self.call)().await
    }

    pub fn into_contender(self) -> Contender<'a> {
        Contender::new(self.name, move |_| (self.call)())
    }
}

/// The action that a listing asks for.
fn read_action() -> String {
    format!("{CLASS}|get")
}

/// What the plain transaction writes. It is as long as [`read_action`], and spares that baseline
/// the upkeep of the partial indexes that are there for the others.
fn plain_action() -> String {
    format!("{CLASS}|put")
}

async fn settle_pool<D: sqlx::Database>(pool: &sqlx::Pool<D>) {
    while pool.num_idle() < pool.size() as usize {
        tokio::task::yield_now().await;
    }
}

/// Without the ping before each call, which would pad the floor.
fn pool_options<D: sqlx::Database>() -> sqlx::pool::PoolOptions<D> {
    sqlx::pool::PoolOptions::new().max_connections(POOL).test_before_acquire(false)
}
