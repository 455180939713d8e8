//! A PostgreSQL or SQLite database, and another program's connection to it.

use std::time::Duration;

use sharekit_core::{Database, ResourceType, Viewer};
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;
use sharekit_testkit::TestDatabase;
use sqlx::{
    AssertSqlSafe, PgPool, QueryBuilder, SqlitePool,
    postgres::{PgConnectOptions, PgPoolOptions},
    sqlite::{SqliteConnectOptions, SqliteJournalMode},
};

pub struct Site {
    pool: Pool,
    home: TestDatabase,
}

enum Pool {
    Postgres(PgPool),
    Sqlite(SqlitePool),
}

impl Site {
    /// Names with no schema are in `forum`.
    pub async fn postgres() -> Self {
        let home = TestDatabase::postgres().await;
        let options: PgConnectOptions = home.url().parse().unwrap();
        let pool = PgPool::connect_with(options.options([("search_path", "forum")])).await.unwrap();
        let site = Self { pool: Pool::Postgres(pool), home };
        site.run("CREATE SCHEMA forum").await;
        site
    }

    /// The other program has foreign keys off, as SQLite has by default.
    pub async fn sqlite() -> Self {
        let home = TestDatabase::sqlite().await;
        let options = SqliteConnectOptions::new()
            .filename(home.name())
            .journal_mode(SqliteJournalMode::Wal)
            .busy_timeout(Duration::from_secs(60))
            .foreign_keys(false);
        Self { pool: Pool::Sqlite(SqlitePool::connect_with(options).await.unwrap()), home }
    }

    pub fn pg_pool(&self) -> Option<&PgPool> {
        match &self.pool {
            Pool::Postgres(pool) => Some(pool),
            Pool::Sqlite(_) => None,
        }
    }

    /// The database's name, or its file.
    pub fn name(&self) -> &str {
        self.home.name()
    }

    pub fn url(&self) -> &str {
        self.home.url()
    }

    pub fn pick<T>(&self, postgres: T, sqlite: T) -> T {
        if self.pg_pool().is_some() { postgres } else { sqlite }
    }

    /// sharekit, in a process that has just started.
    pub async fn start(&self) -> Database {
        self.start_as(|postgres| postgres, |sqlite| sqlite).await
    }

    /// The same, with further settings.
    pub async fn start_as(
        &self,
        postgres: impl FnOnce(Postgres) -> Postgres,
        sqlite: impl FnOnce(Sqlite) -> Sqlite,
    ) -> Database {
        match &self.pool {
            Pool::Postgres(_) => {
                let pool = PgPool::connect(self.home.url()).await.unwrap();
                postgres(Postgres::new(pool).schema("forum")).into()
            }
            Pool::Sqlite(_) => sqlite(Sqlite::open(self.home.name()).await.unwrap()).into(),
        }
    }

    /// sharekit on a PostgreSQL pool of this size, with these options changed.
    pub fn start_with(
        &self,
        connections: u32,
        change: impl FnOnce(PgConnectOptions) -> PgConnectOptions,
    ) -> Database {
        let pool = PgPoolOptions::new().max_connections(connections);
        let options = change(self.home.url().parse().unwrap());
        Postgres::new(pool.connect_lazy_with(options)).schema("forum").into()
    }

    /// How many PostgreSQL sessions are waiting for a lock.
    pub async fn waiting(&self) -> i64 {
        self.count(
            "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
        )
        .await
    }

    pub async fn run(&self, script: &str) {
        let sql = || sqlx::raw_sql(AssertSqlSafe(script));
        let outcome = match &self.pool {
            Pool::Postgres(pool) => sql().execute(pool).await.map(drop),
            Pool::Sqlite(pool) => sql().execute(pool).await.map(drop),
        };
        outcome.unwrap_or_else(|error| panic!("{error}\nin {script}"));
    }

    /// The one column, of text, that a query returns.
    pub async fn texts(&self, query: &str) -> Vec<String> {
        let outcome = match &self.pool {
            Pool::Postgres(pool) => sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(pool).await,
            Pool::Sqlite(pool) => sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(pool).await,
        };
        outcome.unwrap_or_else(|error| panic!("{error}\nin {query}"))
    }

    /// The values of an integer expression, where `rest` is what follows it in a `SELECT`.
    pub async fn numbers(&self, expression: &str, rest: &str) -> Vec<i64> {
        let texts = self.texts(&format!("SELECT CAST({expression} AS TEXT) {rest}")).await;
        texts.iter().map(|text| text.parse().unwrap()).collect()
    }

    pub async fn count(&self, rows: &str) -> i64 {
        self.numbers("count(*)", &format!("FROM {rows}")).await[0]
    }

    /// How many rows a hand-written query with sharekit's filter finds.
    pub async fn filtered(&self, kind: &ResourceType, viewer: &Viewer) -> sqlx::Result<i64> {
        let start = format!("SELECT count(*) FROM \"{}\" t WHERE ", kind.layout().table);
        match &self.pool {
            Pool::Postgres(pool) => {
                let mut query = QueryBuilder::new(start);
                let sharing = Postgres::new(pool.clone()).schema("forum").sharing(kind.clone());
                sharing.filter(viewer, "get").unwrap().push(&mut query, "t");
                query.build_query_scalar().fetch_one(pool).await
            }
            Pool::Sqlite(pool) => {
                let mut query = QueryBuilder::new(start);
                let sharing = Sqlite::new(pool.clone()).sharing(kind.clone());
                sharing.filter(viewer, "get").unwrap().push(&mut query, "t");
                query.build_query_scalar().fetch_one(pool).await
            }
        }
    }

    /// The definition of every column, constraint, index, trigger and function, sorted.
    pub async fn definitions(&self) -> Vec<String> {
        let postgres = "SELECT concat_ws(' ', table_name, column_name, data_type, character_maximum_length, is_nullable, column_default)
                FROM information_schema.columns WHERE table_schema = 'forum'
            UNION SELECT conname || ' ' || pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'forum'::regnamespace
            UNION SELECT indexdef FROM pg_indexes WHERE schemaname = 'forum'
            UNION SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal
            UNION SELECT pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace = 'forum'::regnamespace
            ORDER BY 1";
        let sqlite = "SELECT sql FROM sqlite_master WHERE sql IS NOT NULL AND name <> 'sqlite_sequence' ORDER BY 1";
        self.texts(self.pick(postgres, sqlite)).await
    }

    /// Every row of these tables, sorted.
    pub async fn rows(&self, tables: &[&str]) -> Vec<String> {
        let mut rows = Vec::new();
        for table in tables {
            let row = match self.pool {
                Pool::Postgres(_) => "t::text".to_owned(),
                Pool::Sqlite(_) => {
                    let quoted = format!(
                        "SELECT 'quote(\"' || name || '\")' FROM pragma_table_info('{table}')"
                    );
                    self.texts(&quoted).await.join(" || ',' || ")
                }
            };
            rows.extend(self.texts(&format!("SELECT {row} FROM \"{table}\" t ORDER BY 1")).await);
        }
        rows
    }
}
