use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use async_trait::async_trait;
use sharekit_core::{
    Member, Result, Timestamp,
    storage::{self, Session},
};

use crate::{
    Param, Row, Store, Words,
    connection::{Connection, Labelled},
    directory::tables::Sources,
    table::Table,
    value::unreadable,
};

/// One connection's worth of work. Each storage trait is implemented on it, in a module of its own.
pub struct SqlSession<'a> {
    pub(crate) store: &'a Store,
    pub(crate) words: &'a Words,
    pub(crate) conn: Labelled<'a>,
    pub(crate) joins_caller: bool,
    /// The tables of the types that this session has found ready.
    pub(crate) tables: HashMap<String, Arc<Table>>,
    /// Tables as they are, or would be created, whether or not their types are migrated.
    pub(crate) inspected: HashMap<String, Arc<Table>>,
    /// The application's users and groups, once this session has found their tables ready.
    pub(crate) sources: Option<Arc<Sources>>,
    /// Members who had no row to lock. Whoever registers one since comes after this transaction.
    pub(crate) absent: HashSet<Member>,
    /// Scripts that complete what the transaction has put off.
    pub(crate) before_commit: Vec<String>,
}

impl<'a> SqlSession<'a> {
    pub(crate) fn new(
        store: &'a Store,
        words: &'a Words,
        conn: Box<dyn Connection + 'a>,
        joins_caller: bool,
    ) -> Self {
        let (tables, inspected, sources, absent, before_commit) = Default::default();
        let conn = Labelled::new(conn, store.dialect.templates().functions.is_some());
        Self { store, words, conn, joins_caller, tables, inspected, sources, absent, before_commit }
    }

    /// Runs a template, and returns its rows.
    pub async fn fetch(
        &mut self,
        template: &str,
        params: impl Into<Vec<Param>>,
    ) -> Result<Vec<Row>> {
        self.fetch_on(self.words, template, params).await
    }

    /// Runs a template that returns one row.
    pub(crate) async fn fetch_one(
        &mut self,
        template: &str,
        params: impl Into<Vec<Param>>,
    ) -> Result<Row> {
        self.fetch(template, params).await?.pop().ok_or_else(|| unreadable("a row"))
    }

    /// Runs a template, and returns how many rows it changed.
    pub(crate) async fn execute(
        &mut self,
        template: &str,
        params: impl Into<Vec<Param>>,
    ) -> Result<u64> {
        self.execute_on(self.words, template, params).await
    }

    /// Like [`fetch`](Self::fetch), with a table's words.
    pub(crate) async fn fetch_on(
        &mut self,
        words: &Words,
        template: &str,
        params: impl Into<Vec<Param>>,
    ) -> Result<Vec<Row>> {
        self.conn.fetch(words.render(template)?, None, params.into()).await
    }

    /// Like [`execute`](Self::execute), with a table's words. An empty template does nothing.
    pub(crate) async fn execute_on(
        &mut self,
        words: &Words,
        template: &str,
        params: impl Into<Vec<Param>>,
    ) -> Result<u64> {
        if template.is_empty() {
            return Ok(0);
        }
        self.conn.execute(words.render(template)?, params.into()).await
    }

    /// Whether there is any row, given what follows the columns of a `SELECT`.
    pub(crate) async fn finds(&mut self, table: &Table, rows: &str) -> Result<bool> {
        Ok(!self.fetch_on(&table.words, &format!("SELECT 1 {rows} LIMIT 1"), []).await?.is_empty())
    }

    /// Excludes every other transaction that locks this name, until this one ends.
    pub(crate) async fn lock(&mut self, name: &str) -> Result<()> {
        let sql = "INSERT INTO {schema}.sharekit_locks AS l (name) SELECT $1 WHERE {in_turn $1}
            ON CONFLICT (name) DO UPDATE SET version = l.version + 1";
        self.execute(sql, [name.into()]).await.map(drop)
    }
}

#[async_trait]
impl Session for SqlSession<'_> {
    async fn now(&mut self) -> Result<Timestamp> {
        self.fetch_one("SELECT {now}", []).await?.time()
    }

    async fn commit(mut self: Box<Self>) -> Result<()> {
        for script in std::mem::take(&mut self.before_commit) {
            self.conn.script(script).await?;
        }
        self.conn.commit().await
    }

    async fn rollback(mut self: Box<Self>) {
        self.conn.rollback().await;
    }

    fn group_store(&mut self) -> Result<&mut dyn storage::GroupStore> {
        Ok(self)
    }

    fn search_store(&mut self) -> Result<&mut dyn storage::SearchStore> {
        Ok(self)
    }

    fn bookmark_store(&mut self) -> Result<&mut dyn storage::BookmarkStore> {
        Ok(self)
    }

    fn history_store(&mut self) -> Result<&mut dyn storage::HistoryStore> {
        Ok(self)
    }

    fn pending_store(&mut self) -> Result<&mut dyn storage::PendingStore> {
        Ok(self)
    }

    fn import_store(&mut self) -> Result<&mut dyn storage::ImportStore> {
        Ok(self)
    }

    fn export_store(&mut self) -> Result<&mut dyn storage::ExportStore> {
        Ok(self)
    }

    fn revision_store(&mut self) -> Result<&mut dyn storage::RevisionStore> {
        Ok(self)
    }
}
