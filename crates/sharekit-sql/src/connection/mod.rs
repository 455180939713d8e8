//! Connections and transactions, for any sqlx database.

mod labelled;
mod link;
mod pooled;
mod watch;

use std::any::Any;

use async_trait::async_trait;
pub(crate) use labelled::{LABEL, Labelled};
pub(crate) use link::Borrowed;
pub(crate) use pooled::{Pooled, Writers};
use sharekit_core::{Condition, Error, ErrorKind, Result, storage::Mode};
use sqlx::{Database, Pool, QueryBuilder};
pub use watch::{Activity, Monitor, Statement};

use crate::{Param, Row};

type Conn<D> = <<D as Driver>::Db as Database>::Connection;
type Arguments<D> = <<D as Driver>::Db as Database>::Arguments;

/// Runs statements on one of sqlx's databases.
#[async_trait]
pub trait Driver: Send + Sync + 'static {
    /// The database.
    type Db: Database<Arguments: sqlx::IntoArguments<Self::Db> + Send + 'static>;

    /// The statement that starts a transaction for writing.
    const BEGIN_WRITE: &'static str;
    /// The statement that starts a transaction whose reads all see one state.
    const BEGIN_SNAPSHOT: &'static str;
    /// Whether the database has one writer at a time.
    const ONE_WRITER: bool;

    /// Whether a pool may be behind a proxy that gives each transaction another connection. sqlx
    /// prepares a statement and runs it in two steps, which only a transaction keeps together.
    fn is_proxied(_pool: &Pool<Self::Db>) -> bool {
        false
    }

    /// Adds a value to a statement's arguments.
    fn bind(arguments: &mut Arguments<Self>, param: Param) -> Result<(), sqlx::error::BoxDynError>;

    /// Runs a statement, and returns its rows.
    async fn fetch(
        conn: &mut Conn<Self>,
        sql: String,
        arguments: Arguments<Self>,
    ) -> sqlx::Result<Vec<Row>>;

    /// Runs a statement, or without arguments a script, and returns how many rows it changed.
    async fn execute(
        conn: &mut Conn<Self>,
        sql: String,
        arguments: Option<Arguments<Self>>,
    ) -> sqlx::Result<u64>;

    /// Says what a failure means, with no database detail in the message.
    fn error(error: sqlx::Error) -> Error;
}

/// An application's condition, which writes itself into a query.
pub struct SqlCondition<Db: Database>(Box<Push<Db>>);

type Push<Db> = dyn Fn(&mut QueryBuilder<Db>) + Send + Sync;

impl<Db: Database> SqlCondition<Db> {
    /// Wraps the function that writes it.
    pub fn wrap(push: impl Fn(&mut QueryBuilder<Db>) + Send + Sync + 'static) -> Condition {
        Condition::new(Self(Box::new(push)))
    }
}

/// Conditions as SQL that must appear once in a statement, whose first arguments are theirs.
pub(crate) struct Bound {
    pub sql: String,
    pub count: usize,
    arguments: Box<dyn Any + Send + Sync>,
}

impl Bound {
    /// For a listing with no condition in the driver's own types.
    pub fn empty() -> Self {
        Self { sql: "TRUE".into(), count: 0, arguments: Box::new(()) }
    }
}

/// One connection, whatever its database.
#[async_trait]
pub(crate) trait Connection: Send {
    fn bind(&self, conditions: &[Condition]) -> Result<Bound>;
    async fn fetch(
        &mut self,
        sql: String,
        first: Option<Bound>,
        params: Vec<Param>,
    ) -> Result<Vec<Row>>;
    async fn execute(&mut self, sql: String, params: Vec<Param>) -> Result<u64>;
    async fn script(&mut self, sql: String) -> Result<()>;
    async fn commit(&mut self) -> Result<()>;
    async fn rollback(&mut self);
}

/// Where connections come from.
#[async_trait]
pub(crate) trait Source: Send + Sync {
    async fn open<'a>(&'a self, mode: Mode) -> Result<Box<dyn Connection + 'a>>;
    fn is_callers(&self) -> bool;
}

/// What an error means that is not the database's own answer.
pub fn transport_error(error: sqlx::Error) -> Error {
    use sqlx::Error::{Io, PoolClosed, PoolTimedOut, Tls, WorkerCrashed};
    match error {
        Io(_) | Tls(_) | PoolTimedOut | PoolClosed | WorkerCrashed => {
            Error::new(ErrorKind::Unavailable, "the database cannot be reached")
        }
        _ => Error::new(ErrorKind::Database, "the database failed"),
    }
    .with_source(error)
}
