//! Connections and transactions, for any sqlx database.

use std::{any::Any, sync::Arc};

use async_trait::async_trait;
use sharekit_core::{Condition, Error, ErrorKind, Result, storage::Mode};
use sqlx::{
    Arguments as _, Database, Execute, Pool, QueryBuilder, SqlSafeStr, pool::PoolConnection,
};
use sqlx_core::transaction::{
    TransactionManager, begin_ansi_transaction_sql, commit_ansi_transaction_sql,
};
use tokio::sync::{Mutex, MutexGuard};

use crate::{Param, Row};

type Conn<D> = <<D as Driver>::Db as Database>::Connection;
type Arguments<D> = <<D as Driver>::Db as Database>::Arguments;
type Manager<D> = <<D as Driver>::Db as Database>::TransactionManager;

/// Runs statements on one of sqlx's databases.
#[async_trait]
pub trait Driver: Send + Sync + 'static {
    /// The database.
    type Db: Database<Arguments: sqlx::IntoArguments<Self::Db> + Send + 'static>;

    /// The statement that starts a transaction for writing.
    const BEGIN_WRITE: &'static str;
    /// The statement that starts a transaction whose reads all see one state.
    const BEGIN_SNAPSHOT: &'static str;
    /// Whether the database has one writer at a time. This process's writers then queue in order,
    /// instead of polling for its lock.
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

pub(crate) struct Pooled<D: Driver> {
    pub pool: Pool<D::Db>,
    pub writers: Arc<Mutex<()>>,
    pub is_proxied: bool,
}

#[async_trait]
impl<D: Driver> Source for Pooled<D> {
    async fn open<'a>(&'a self, mode: Mode) -> Result<Box<dyn Connection + 'a>> {
        let queues = D::ONE_WRITER && mode == Mode::Write;
        let turn = if queues { Some(self.writers.lock().await) } else { None };
        let conn = self.pool.acquire().await.map_err(D::error)?;
        Link::<D, _>::open(FromPool::<D> { conn, _turn: turn }, mode, self.is_proxied).await
    }

    fn is_callers(&self) -> bool {
        false
    }
}

pub(crate) struct Borrowed<'c, D: Driver>(pub Mutex<&'c mut Conn<D>>);

#[async_trait]
impl<D: Driver> Source for Borrowed<'_, D> {
    async fn open<'a>(&'a self, mode: Mode) -> Result<Box<dyn Connection + 'a>> {
        Link::<D, _>::open(self.0.lock().await, mode, false).await
    }

    fn is_callers(&self) -> bool {
        true
    }
}

trait Lease<D: Driver>: Send {
    fn conn(&mut self) -> &mut Conn<D>;
}

struct FromPool<'a, D: Driver> {
    conn: PoolConnection<D::Db>,
    _turn: Option<MutexGuard<'a, ()>>,
}

impl<D: Driver> Lease<D> for FromPool<'_, D> {
    fn conn(&mut self) -> &mut Conn<D> {
        &mut self.conn
    }
}

impl<D: Driver> Lease<D> for MutexGuard<'_, &mut Conn<D>> {
    fn conn(&mut self) -> &mut Conn<D> {
        self
    }
}

/// sqlx's `Transaction` cannot live beside the guard that it would borrow from, so this drives the
/// same manager itself.
struct Link<D: Driver, L: Lease<D>> {
    lease: L,
    open: bool,
    /// In the caller's transaction, the statement that releases this one's savepoint.
    release: Option<String>,
    is_proxied: bool,
    driver: std::marker::PhantomData<D>,
}

impl<D: Driver, L: Lease<D>> Link<D, L> {
    async fn open<'a>(
        mut lease: L,
        mode: Mode,
        is_proxied: bool,
    ) -> Result<Box<dyn Connection + 'a>>
    where
        L: 'a,
    {
        let depth = Manager::<D>::get_transaction_depth(lease.conn());
        let nested = depth > 0;
        let begin = match mode {
            Mode::Write if nested => Some(None),
            Mode::Write => Some(Some(D::BEGIN_WRITE)),
            Mode::Snapshot if !nested => Some(Some(D::BEGIN_SNAPSHOT)),
            Mode::Snapshot | Mode::Read => None,
        };
        let mut release = None;
        if mode == Mode::Write && nested {
            // sqlx names a savepoint by its depth, and keeps one that it has rolled back to. A call
            // that is cancelled just after its release rolls back to the name again. That must
            // find this twin, and not an older one from before the caller's own writes.
            let twin = begin_ansi_transaction_sql(depth).as_str().into();
            D::execute(lease.conn(), twin, None).await.map_err(D::error)?;
            release = Some(commit_ansi_transaction_sql(depth + 1).as_str().into());
        }
        if let Some(statement) = begin {
            let statement = statement.map(SqlSafeStr::into_sql_str);
            Manager::<D>::begin(lease.conn(), statement).await.map_err(D::error)?;
        }
        Ok(Box::new(Self {
            lease,
            open: begin.is_some(),
            release,
            is_proxied,
            driver: std::marker::PhantomData,
        }))
    }

    /// Behind a proxy, begins a transaction for one statement that is in none. Returns whether it did.
    async fn enclose(&mut self) -> Result<bool> {
        let is_needed = self.is_proxied && !self.open;
        if is_needed {
            let begin = Some(D::BEGIN_WRITE.into_sql_str());
            Manager::<D>::begin(self.lease.conn(), begin).await.map_err(D::error)?;
            self.open = true;
        }
        Ok(is_needed)
    }

    async fn conclude<T>(&mut self, enclosed: bool, outcome: sqlx::Result<T>) -> Result<T> {
        match &outcome {
            Ok(_) if enclosed => self.commit().await?,
            Err(_) if enclosed => self.rollback().await,
            _ => {}
        }
        outcome.map_err(D::error)
    }

    fn arguments(first: Option<Bound>, params: Vec<Param>) -> Result<Arguments<D>> {
        let mut arguments = first
            .and_then(|bound| bound.arguments.downcast::<std::sync::Mutex<Arguments<D>>>().ok())
            .and_then(|arguments| arguments.into_inner().ok())
            .unwrap_or_default();
        for param in params {
            D::bind(&mut arguments, param).map_err(unencodable)?;
        }
        Ok(arguments)
    }
}

impl<D: Driver, L: Lease<D>> Drop for Link<D, L> {
    fn drop(&mut self) {
        if self.open {
            Manager::<D>::start_rollback(self.lease.conn());
        }
    }
}

#[async_trait]
impl<D: Driver, L: Lease<D>> Connection for Link<D, L> {
    fn bind(&self, conditions: &[Condition]) -> Result<Bound> {
        let mut query = QueryBuilder::<D::Db>::new("TRUE");
        for condition in conditions {
            query.push(" AND (");
            condition.downcast::<SqlCondition<D::Db>>()?.0(&mut query);
            // A comment at the condition's end must not hide the parenthesis.
            query.push("\n)");
        }
        let sql = query.sql().as_str().to_owned();
        let arguments = take_arguments(&mut query).map_err(unencodable)?;
        let count = arguments.len();
        Ok(Bound { sql, count, arguments: Box::new(std::sync::Mutex::new(arguments)) })
    }

    async fn fetch(
        &mut self,
        sql: String,
        first: Option<Bound>,
        params: Vec<Param>,
    ) -> Result<Vec<Row>> {
        let arguments = Self::arguments(first, params)?;
        let enclosed = self.enclose().await?;
        let outcome = D::fetch(self.lease.conn(), sql, arguments).await;
        self.conclude(enclosed, outcome).await
    }

    async fn execute(&mut self, sql: String, params: Vec<Param>) -> Result<u64> {
        let arguments = Self::arguments(None, params)?;
        let enclosed = self.enclose().await?;
        let outcome = D::execute(self.lease.conn(), sql, Some(arguments)).await;
        self.conclude(enclosed, outcome).await
    }

    async fn script(&mut self, sql: String) -> Result<()> {
        D::execute(self.lease.conn(), sql, None).await.map(drop).map_err(D::error)
    }

    async fn commit(&mut self) -> Result<()> {
        if self.open {
            Manager::<D>::commit(self.lease.conn()).await.map_err(D::error)?;
            self.open = false;
        }
        match self.release.take() {
            Some(release) => self.script(release).await,
            None => Ok(()),
        }
    }

    async fn rollback(&mut self) {
        if self.open && Manager::<D>::rollback(self.lease.conn()).await.is_ok() {
            self.open = false;
            if let Some(release) = self.release.take() {
                // Savepoints that stay only cost memory.
                drop(self.script(format!("{release}; {release}")).await);
            }
        }
    }
}

fn take_arguments<Db: Database>(
    query: &mut QueryBuilder<Db>,
) -> Result<Db::Arguments, sqlx::error::BoxDynError>
where
    Db::Arguments: sqlx::IntoArguments<Db>,
{
    Ok(query.build().take_arguments()?.unwrap_or_default())
}

fn unencodable(error: sqlx::error::BoxDynError) -> Error {
    Error::new(ErrorKind::Invalid, "a value cannot be sent to the database").with_source(error)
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
