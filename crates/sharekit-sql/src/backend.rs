use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use sharekit_core::{
    Database, DatabaseIn, ResourceType, Result,
    storage::{Backend, DoctorStore, LARGE_ABOVE, Mode, Session},
};
use sqlx::Pool;
use tokio::sync::Mutex;

use crate::{
    Dialect, Driver, Monitor, OrmTransaction, Places, SqlSession, Words,
    catalog::Catalog,
    connection::{Borrowed, Pooled, Source, Writers},
    dialect::portable_words,
    migrate::{self, Purpose},
    orm::Joined,
};

/// One schema of one database: its dialect, and what is known about its tables.
pub struct Store {
    pub(crate) dialect: Box<dyn Dialect>,
    pub(crate) catalog: Catalog,
    /// A fault in the configuration, which a builder cannot report, is reported by every call.
    words: Result<Words>,
    writers: OnceLock<Writers>,
    is_proxied: OnceLock<bool>,
    large_above: OnceLock<usize>,
}

impl Store {
    /// A store that knows nothing yet.
    pub fn new(dialect: impl Dialect) -> Arc<Self> {
        Arc::new(Self {
            words: portable_words(&dialect),
            dialect: Box::new(dialect),
            catalog: Catalog::default(),
            writers: OnceLock::new(),
            is_proxied: OnceLock::new(),
            large_above: OnceLock::new(),
        })
    }

    /// The front type, on a pool. A monitor bounds the waits on a server's connections.
    pub fn on_pool<D: Driver>(
        self: &Arc<Self>,
        pool: Pool<D::Db>,
        monitor: Option<Arc<dyn Monitor<D::Db>>>,
    ) -> Database {
        let is_proxied = *self.is_proxied.get_or_init(|| D::is_proxied(&pool));
        let writers = self.writers.get_or_init(|| Writers::of::<D>(&pool)).clone();
        self.on(Pooled::<D> { pool, writers, monitor, is_proxied })
    }

    /// The front type, on the caller's connection and in whatever transaction is open there.
    pub fn within<'c, D: Driver>(
        self: &Arc<Self>,
        conn: &'c mut <D::Db as sqlx::Database>::Connection,
    ) -> DatabaseIn<'c> {
        self.on(Borrowed::<D>(Mutex::new(conn)))
    }

    /// The front type, in a transaction of an ORM's.
    pub fn within_orm<'c>(
        self: &Arc<Self>,
        transaction: impl OrmTransaction + 'c,
    ) -> DatabaseIn<'c> {
        self.on(Joined::new(transaction))
    }

    fn on<'c>(self: &Arc<Self>, source: impl Source + 'c) -> DatabaseIn<'c> {
        DatabaseIn::new(SqlBackend { store: self.clone(), source: Box::new(source) })
    }

    /// Where it looks for tables.
    pub fn places(&self) -> &Places {
        self.dialect.places()
    }

    /// For tests: sets, once, how many index rows make a folder large.
    pub fn set_large_above(&self, rows: usize) {
        self.large_above.get_or_init(|| rows);
    }

    pub(crate) fn large_above(&self) -> usize {
        self.large_above.get().copied().unwrap_or(LARGE_ABOVE)
    }

    pub(crate) fn words(&self) -> Result<&Words> {
        self.words
            .as_ref()
            .map_err(|fault| sharekit_core::Error::new(fault.kind(), fault.to_string()))
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Store").finish_non_exhaustive()
    }
}

pub(crate) struct SqlBackend<'c> {
    store: Arc<Store>,
    source: Box<dyn Source + 'c>,
}

impl SqlBackend<'_> {
    pub async fn open(&self, mode: Mode) -> Result<SqlSession<'_>> {
        let words = self.store.words()?;
        Ok(SqlSession::new(&self.store, words, self.source.open(mode).await?, self.joins_caller()))
    }

    /// Has the triggers try again what they gave way on when a user or group was deleted.
    pub async fn settle_departures(&self) -> Result<()> {
        let mut session = self.open(Mode::Write).await?;
        let sql = "UPDATE {schema}.sharekit_departed SET state = state WHERE number IN (
            SELECT number FROM {schema}.sharekit_departed WHERE state <> 'settled' {skip_locked})";
        session.execute(sql, []).await?;
        session.conn.commit().await
    }
}

#[async_trait]
impl Backend for SqlBackend<'_> {
    async fn session<'a>(&'a self, mode: Mode) -> Result<Box<dyn Session + 'a>> {
        let mut session = self.open(mode).await?;
        if mode == Mode::Write && self.joins_caller() && self.store.catalog.has_seen_schema() {
            session.execute(self.store.dialect.phrases().become_writer, []).await?;
        }
        session.confirm_format().await?;
        if self.store.catalog.has_seen_schema() {
            if session.confirm_directory().await?.has_unsettled && !self.joins_caller() {
                session.conn.rollback().await;
                drop(session);
                // A replica cannot. If that matters to an answer, `sources` refuses.
                drop(self.settle_departures().await);
                session = self.open(mode).await?;
            }
            session.sources().await?;
        }
        Ok(Box::new(session))
    }

    fn joins_caller(&self) -> bool {
        self.source.is_callers()
    }

    async fn migrate(&self, resource_type: Option<&ResourceType>) -> Result<()> {
        migrate::run(self, resource_type, Purpose::Migrate).await
    }

    async fn migration_plan(&self, resource_types: &[ResourceType]) -> Result<Vec<String>> {
        migrate::plan(&mut self.open(Mode::Snapshot).await?, resource_types).await
    }

    async fn migration_notes(&self, resource_types: &[ResourceType]) -> Result<Vec<String>> {
        migrate::notes(&mut self.open(Mode::Snapshot).await?, resource_types).await
    }

    fn doctor_store(&self) -> Result<&dyn DoctorStore> {
        Ok(self)
    }
}
