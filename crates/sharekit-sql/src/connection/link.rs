//! Statements and transactions on one connection, the caller's or a pool's.

use async_trait::async_trait;
use sharekit_core::{Condition, Error, ErrorKind, Result, storage::Mode};
use sqlx::{Arguments as _, Database, Execute, QueryBuilder, SqlSafeStr};
use sqlx_core::transaction::{
    TransactionManager, begin_ansi_transaction_sql, commit_ansi_transaction_sql,
};
use tokio::sync::{Mutex, MutexGuard};

use super::{Arguments, Bound, Conn, Connection, Driver, Source, SqlCondition, watch::Watch};
use crate::{Param, Row};

type Manager<D> = <<D as Driver>::Db as Database>::TransactionManager;

/// A connection, for as long as one session has it.
pub(super) trait Lease<D: Driver>: Send {
    fn parts(&mut self) -> (&mut Conn<D>, &mut Watch<D::Db>);

    fn conn(&mut self) -> &mut Conn<D> {
        self.parts().0
    }

    /// The connection, and its watch, which now expects this statement.
    fn watched(&mut self, sql: &str) -> (&mut Conn<D>, &mut Watch<D::Db>) {
        let (conn, watch) = self.parts();
        watch.expect(sql);
        (conn, watch)
    }
}

pub(crate) struct Borrowed<'c, D: Driver>(pub Mutex<&'c mut Conn<D>>);

#[async_trait]
impl<D: Driver> Source for Borrowed<'_, D> {
    async fn open<'a>(&'a self, mode: Mode) -> Result<Box<dyn Connection + 'a>> {
        let lease = FromCaller::<D> { conn: self.0.lock().await, watch: Watch::default() };
        Link::<D, _>::open(lease, mode, false).await
    }

    fn is_callers(&self) -> bool {
        true
    }
}

/// Its watch has no monitor: cancelling a statement here would end the caller's transaction.
struct FromCaller<'a, 'c, D: Driver> {
    conn: MutexGuard<'a, &'c mut Conn<D>>,
    watch: Watch<D::Db>,
}

impl<D: Driver> Lease<D> for FromCaller<'_, '_, D> {
    fn parts(&mut self) -> (&mut Conn<D>, &mut Watch<D::Db>) {
        (&mut self.conn, &mut self.watch)
    }
}

/// sqlx's `Transaction` cannot live beside the guard that it would borrow from, so this drives the
/// same manager itself.
pub(super) struct Link<D: Driver, L: Lease<D>> {
    lease: L,
    open: bool,
    /// In the caller's transaction, the statement that releases this one's savepoint.
    release: Option<String>,
    is_proxied: bool,
    driver: std::marker::PhantomData<D>,
}

impl<D: Driver, L: Lease<D>> Link<D, L> {
    pub async fn open<'a>(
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
            let (conn, watch) = lease.watched(statement.unwrap_or_default());
            let statement = statement.map(SqlSafeStr::into_sql_str);
            watch.over(Manager::<D>::begin(conn, statement)).await.map_err(D::error)?;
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
            const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";
            let (conn, watch) = self.lease.watched(BEGIN);
            let begin = Manager::<D>::begin(conn, Some(BEGIN.into_sql_str()));
            watch.over(begin).await.map_err(D::error)?;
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
        for condition in conditions.iter().filter(|it| it.equality().is_none()) {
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
        let (conn, watch) = self.lease.watched(&sql);
        let outcome = watch.over(D::fetch(conn, sql, arguments)).await;
        self.conclude(enclosed, outcome).await
    }

    async fn execute(&mut self, sql: String, params: Vec<Param>) -> Result<u64> {
        let arguments = Self::arguments(None, params)?;
        let enclosed = self.enclose().await?;
        let (conn, watch) = self.lease.watched(&sql);
        let outcome = watch.over(D::execute(conn, sql, Some(arguments))).await;
        self.conclude(enclosed, outcome).await
    }

    async fn script(&mut self, sql: String) -> Result<()> {
        let (conn, watch) = self.lease.watched(&sql);
        watch.over(D::execute(conn, sql, None)).await.map(drop).map_err(D::error)
    }

    async fn commit(&mut self) -> Result<()> {
        if self.open {
            let (conn, watch) = self.lease.watched("COMMIT");
            watch.over(Manager::<D>::commit(conn)).await.map_err(D::error)?;
            self.open = false;
        }
        match self.release.take() {
            Some(release) => self.script(release).await,
            None => Ok(()),
        }
    }

    async fn rollback(&mut self) {
        if !self.open {
            return;
        }
        let (conn, watch) = self.lease.watched("ROLLBACK");
        if watch.over(Manager::<D>::rollback(conn)).await.is_ok() {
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
