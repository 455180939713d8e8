//! Statements in a transaction of an ORM's, which doesn't hand out its connection.

#[cfg(feature = "diesel")]
mod diesel;
#[cfg(feature = "sea-orm")]
mod sea_orm;

use async_trait::async_trait;
use sharekit_core::{Condition, Error, ErrorKind, Result, storage::Mode};
use tokio::sync::{Mutex, MutexGuard};

#[cfg(feature = "diesel")]
pub use self::diesel::DieselFilter;
#[cfg(feature = "sea-orm")]
pub use self::sea_orm::SeaDriver;
use crate::{
    Param, Row,
    connection::{Bound, Connection, Source},
};

const RELEASE: &str = "RELEASE SAVEPOINT sharekit_change";

/// An ORM's open transaction. Each change in it comes after the savepoint `sharekit_change`.
#[async_trait]
pub trait OrmTransaction: Send {
    /// Runs a statement, and returns its rows.
    async fn fetch(&mut self, sql: String, params: Vec<Param>) -> Result<Vec<Row>>;

    /// Runs a statement, and returns how many rows it changed.
    async fn execute(&mut self, sql: String, params: Vec<Param>) -> Result<u64>;

    /// Runs statements that have no values.
    async fn script(&mut self, sql: &str) -> Result<()>;

    /// Has the change undone before the connection runs anything else. It cannot wait, since a
    /// cancelled call does this as it is dropped.
    fn undo(&mut self);

    /// Sets up what `undo` needs, besides the savepoint.
    async fn begin(&mut self) -> Result<()> {
        Ok(())
    }

    /// Gives that up, and keeps the change.
    async fn keep(&mut self) -> Result<()> {
        Ok(())
    }

    /// Waits until no other call is using the transaction, where several can borrow it at once.
    async fn take_turn(&mut self) -> Option<Box<dyn Send>> {
        None
    }
}

pub(crate) struct Joined<T>(Mutex<T>);

impl<T> Joined<T> {
    pub fn new(transaction: T) -> Self {
        Self(Mutex::new(transaction))
    }
}

#[async_trait]
impl<T: OrmTransaction> Source for Joined<T> {
    async fn open<'a>(&'a self, mode: Mode) -> Result<Box<dyn Connection + 'a>> {
        let mut transaction = self.0.lock().await;
        let _turn = transaction.take_turn().await;
        let is_changing = mode == Mode::Write;
        if is_changing {
            transaction.script("SAVEPOINT sharekit_change").await?;
            transaction.begin().await?;
        }
        Ok(Box::new(OrmLink { transaction, is_changing, _turn }))
    }

    fn is_callers(&self) -> bool {
        true
    }
}

struct OrmLink<'a, T: OrmTransaction> {
    transaction: MutexGuard<'a, T>,
    is_changing: bool,
    _turn: Option<Box<dyn Send>>,
}

impl<T: OrmTransaction> Drop for OrmLink<'_, T> {
    fn drop(&mut self) {
        if self.is_changing {
            self.transaction.undo();
        }
    }
}

#[async_trait]
impl<T: OrmTransaction> Connection for OrmLink<'_, T> {
    fn bind(&self, conditions: &[Condition]) -> Result<Bound> {
        if conditions.iter().all(|it| it.equality().is_some()) {
            return Ok(Bound::empty());
        }
        let message = "a condition's values are sqlx's, and an ORM's transaction cannot send them: \
            put `filter` in the ORM's own query";
        Err(Error::new(ErrorKind::Invalid, message))
    }

    async fn fetch(
        &mut self,
        sql: String,
        _: Option<Bound>,
        params: Vec<Param>,
    ) -> Result<Vec<Row>> {
        self.transaction.fetch(sql, params).await
    }

    async fn execute(&mut self, sql: String, params: Vec<Param>) -> Result<u64> {
        self.transaction.execute(sql, params).await
    }

    async fn script(&mut self, sql: String) -> Result<()> {
        self.transaction.script(&sql).await
    }

    async fn commit(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_changing) {
            self.transaction.keep().await?;
            self.transaction.script(RELEASE).await?;
        }
        Ok(())
    }

    async fn rollback(&mut self) {
        if std::mem::take(&mut self.is_changing) {
            self.transaction.undo();
            // A savepoint that stays only costs memory.
            drop(self.transaction.script(RELEASE).await);
        }
    }
}
