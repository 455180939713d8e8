//! Takes connections from the application's pool, and always gives them back.

use std::sync::Arc;

use async_trait::async_trait;
use sharekit_core::{Error, ErrorKind, Result, storage::Mode};
use sqlx::{Pool, pool::PoolConnection};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{
    Conn, Connection, Driver, Monitor, Source,
    link::{Lease, Link},
    watch::Watch,
};

/// The turns that one process's changes take.
#[derive(Clone)]
pub(crate) struct Writers(Arc<Semaphore>);

impl Writers {
    /// Changes can wait for locks, so they leave a fifth of the pool to reads. Where the database
    /// has one writer, they queue in order instead of polling for its lock.
    pub fn of<D: Driver>(pool: &Pool<D::Db>) -> Self {
        let connections = pool.options().get_max_connections() as usize;
        let turns = if D::ONE_WRITER { 1 } else { (connections * 4 / 5).max(1) };
        Self(Arc::new(Semaphore::new(turns.min(Semaphore::MAX_PERMITS))))
    }
}

pub(crate) struct Pooled<D: Driver> {
    pub pool: Pool<D::Db>,
    pub writers: Writers,
    pub monitor: Option<Arc<dyn Monitor<D::Db>>>,
    pub is_proxied: bool,
}

impl<D: Driver> Pooled<D> {
    async fn turn_to_write(&self) -> Result<OwnedSemaphorePermit> {
        let turn = self.writers.0.clone().acquire_owned();
        // The one writer may be an import, which takes as long as it takes.
        let turn = match D::ONE_WRITER {
            true => Ok(turn.await),
            false => tokio::time::timeout(self.pool.options().get_acquire_timeout(), turn).await,
        };
        turn.ok().and_then(Result::ok).ok_or_else(|| {
            Error::new(ErrorKind::Unavailable, "too many changes are waiting for the database")
        })
    }
}

#[async_trait]
impl<D: Driver> Source for Pooled<D> {
    async fn open<'a>(&'a self, mode: Mode) -> Result<Box<dyn Connection + 'a>> {
        let turn = if mode == Mode::Write { Some(self.turn_to_write().await?) } else { None };
        let conn = self.pool.acquire().await.map_err(D::error)?;
        let mut lease = FromPool::<D> { conn, watch: Watch::by(self.monitor.clone()), _turn: turn };
        // Behind a proxy, each transaction may have another of the server's sessions.
        if !self.is_proxied {
            lease.watch.identify(&mut lease.conn).await.map_err(D::error)?;
        }
        Link::<D, _>::open(lease, mode, self.is_proxied).await
    }

    fn is_callers(&self) -> bool {
        false
    }
}

struct FromPool<D: Driver> {
    conn: PoolConnection<D::Db>,
    watch: Watch<D::Db>,
    _turn: Option<OwnedSemaphorePermit>,
}

impl<D: Driver> Lease<D> for FromPool<D> {
    fn parts(&mut self) -> (&mut Conn<D>, &mut Watch<D::Db>) {
        (&mut self.conn, &mut self.watch)
    }
}

impl<D: Driver> Drop for FromPool<D> {
    /// Left to itself, sqlx would keep the connection's place until it answers, which may be never.
    fn drop(&mut self) {
        if self.watch.has_monitor()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(std::mem::take(&mut self.watch).see_off(self.conn.return_to_pool()));
        }
    }
}
