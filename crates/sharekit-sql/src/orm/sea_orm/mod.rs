//! The access condition as SeaORM's, and statements in its transactions.

mod finish;

use std::{
    collections::BTreeMap,
    marker::PhantomData,
    sync::{Arc, Mutex, PoisonError, Weak},
};

use async_trait::async_trait;
use finish::finish;
use sea_orm::{
    Condition, ConnectionTrait, DatabaseTransaction, DbBackend, DbErr, QueryResult, RuntimeErr,
    Statement, TransactionTrait, Value, sea_query::Expr,
};
use sharekit_core::{DatabaseIn, Error, ErrorKind, Result};

use super::OrmTransaction;
use crate::{Driver, FilterPieces, Param, Row, Store, listing::pieces::Piece};

/// What SeaORM does differently on one database.
pub trait SeaDriver: Driver {
    /// SeaORM's name for the database.
    const BACKEND: DbBackend;

    /// A [`Param::List`].
    fn list(texts: Vec<String>) -> Value;

    /// The cells of a row, if it is this database's.
    fn row(row: &QueryResult) -> Option<sqlx::Result<Row>>;
}

impl<V: Clone + Into<Value>> FilterPieces<V> {
    /// The condition on the row that has this key.
    pub fn to_sea_orm<D: SeaDriver>(&self, key: &Expr) -> Condition {
        let (mut text, mut inserts) = (String::new(), Vec::new());
        for piece in &self.pieces {
            inserts.push(match piece {
                Piece::Sql(sql) => {
                    text += sql;
                    continue;
                }
                Piece::Key => key.clone(),
                Piece::Value(value) => Expr::val(value.clone()),
            });
            match D::BACKEND {
                DbBackend::Postgres => text += &format!("${}", inserts.len()),
                _ => text.push('?'),
            }
        }
        Condition::all().add(Expr::cust_with_exprs(text, inserts))
    }
}

impl Store {
    /// The front type, in SeaORM's transaction.
    pub fn within_sea_orm<'c, D: SeaDriver>(
        self: &Arc<Self>,
        callers: &'c DatabaseTransaction,
    ) -> DatabaseIn<'c> {
        self.within_orm(SeaTransaction::<D> { callers, change: None, driver: PhantomData })
    }
}

struct SeaTransaction<'c, D> {
    callers: &'c DatabaseTransaction,
    /// A nested transaction. Dropping one is SeaORM's only way to queue a rollback without waiting.
    change: Option<DatabaseTransaction>,
    driver: PhantomData<D>,
}

impl<'c, D: SeaDriver> SeaTransaction<'c, D> {
    fn callers(&self) -> Result<&'c DatabaseTransaction> {
        if self.callers.get_database_backend() != D::BACKEND {
            return Err(of_another_kind());
        }
        Ok(self.callers)
    }
}

#[async_trait]
impl<D: SeaDriver> OrmTransaction for SeaTransaction<'_, D> {
    async fn fetch(&mut self, sql: String, params: Vec<Param>) -> Result<Vec<Row>> {
        let rows = self.callers()?.query_all_raw(statement::<D>(sql, params)).await;
        let read = |row| D::row(row).ok_or_else(of_another_kind)?.map_err(D::error);
        rows.map_err(error::<D>)?.iter().map(read).collect()
    }

    async fn execute(&mut self, sql: String, params: Vec<Param>) -> Result<u64> {
        let done = self.callers()?.execute_raw(statement::<D>(sql, params)).await;
        Ok(done.map_err(error::<D>)?.rows_affected())
    }

    async fn script(&mut self, sql: &str) -> Result<()> {
        self.callers()?.execute_unprepared(sql).await.map(drop).map_err(error::<D>)
    }

    fn undo(&mut self) {
        self.change = None;
    }

    async fn begin(&mut self) -> Result<()> {
        let begin = finish(D::BACKEND, self.callers.begin());
        self.change = Some(begin.await.map_err(error::<D>)?);
        Ok(())
    }

    async fn keep(&mut self) -> Result<()> {
        let Some(change) = self.change.take() else { return Ok(()) };
        finish(D::BACKEND, Box::pin(change.commit())).await.map_err(error::<D>)
    }

    /// The savepoints of two changes at once would cross, and one would undo a part of the other.
    async fn take_turn(&mut self) -> Option<Box<dyn Send>> {
        Some(Box::new(turns_of(self.callers).lock_owned().await))
    }
}

/// A transaction is known by its address, which cannot change while a call borrows it.
fn turns_of(transaction: &DatabaseTransaction) -> Arc<tokio::sync::Mutex<()>> {
    static IN_USE: Mutex<BTreeMap<usize, Weak<tokio::sync::Mutex<()>>>> =
        Mutex::new(BTreeMap::new());
    let mut in_use = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
    in_use.retain(|_, turns| turns.strong_count() > 0);
    let known = in_use.entry(std::ptr::from_ref(transaction).addr()).or_default();
    let turns = known.upgrade().unwrap_or_default();
    *known = Arc::downgrade(&turns);
    turns
}

fn statement<D: SeaDriver>(sql: String, params: Vec<Param>) -> Statement {
    let value = |param| match param {
        Param::Text(text) => text.into(),
        Param::Int(number) => number.into(),
        Param::Real(number) => number.into(),
        Param::Bool(flag) => flag.into(),
        Param::Bytes(bytes) => bytes.into(),
        Param::List(texts) => D::list(texts),
    };
    Statement::from_sql_and_values(D::BACKEND, sql, params.into_iter().map(value))
}

fn error<D: Driver>(error: DbErr) -> Error {
    let failed = Error::new(ErrorKind::Database, "the database failed");
    match error {
        DbErr::Conn(RuntimeErr::SqlxError(cause))
        | DbErr::Exec(RuntimeErr::SqlxError(cause))
        | DbErr::Query(RuntimeErr::SqlxError(cause)) => {
            Arc::try_unwrap(cause).map_or_else(|cause| failed.with_source(cause), D::error)
        }
        other => failed.with_source(other),
    }
}

fn of_another_kind() -> Error {
    Error::new(ErrorKind::Configuration, "SeaORM's transaction is on another kind of database")
}
