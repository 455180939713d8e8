use std::{
    ops::Deref,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use sharekit_core::{
    Database, DatabaseIn, Directory, Error, ErrorKind, GroupTable, ResourceType, Result, Sharing,
    SharingIn, UserTable, Viewer,
};
use sharekit_sql::{Driver, FilterParts, Places, Store};
use sqlx::{
    SqliteConnection, SqlitePool,
    sqlite::{SqliteConnectOptions, SqliteJournalMode},
};

use crate::{AccessFilter, dialect::SqliteDialect, driver::SqliteDriver};

/// sharekit in one SQLite database. Cheap to clone.
///
/// ```
/// # use sharekit_fixture::*; empty(Backend::Sqlite, async |url| {
/// use sharekit_sqlite::Sqlite;
///
/// let pool = sqlx::SqlitePool::connect(&url).await?;
/// Sqlite::new(pool.clone()).table_prefix("sk_").database().migrate().await?;
/// let users: i64 = sqlx::query_scalar("SELECT count(*) FROM sk_users").fetch_one(&pool).await?;
/// assert_eq!(users, 0);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct Sqlite {
    pool: SqlitePool,
    store: Arc<Store>,
}

impl Sqlite {
    /// Uses the application's own pool. Write-ahead logging keeps its readers from waiting.
    pub fn new(pool: SqlitePool) -> Self {
        Self { pool, store: Store::new(SqliteDialect { places: Places::default() }) }
    }

    /// Comes before `users`, `groups` and `members`, where the application has taken those names.
    /// It cannot change after the first migration.
    #[must_use]
    pub fn table_prefix(self, prefix: impl Into<String>) -> Self {
        self.with(|places| places.prefix = prefix.into())
    }

    /// Takes the users from the application's own table.
    #[must_use]
    pub fn user_table(self, users: UserTable) -> Self {
        self.with(|places| places.directory.set_users(users))
    }

    /// Adds the groups in one of the application's own tables.
    #[must_use]
    pub fn group_table(self, groups: GroupTable) -> Self {
        self.with(|places| places.directory.add_groups(groups))
    }

    fn with(self, change: impl FnOnce(&mut Places)) -> Self {
        let mut places = self.store.places().clone();
        change(&mut places);
        Self { store: Store::new(SqliteDialect { places }), ..self }
    }

    /// Opens a file with write-ahead logging, and creates it if it is missing.
    ///
    /// ```
    /// # use sharekit_fixture::*; empty(Backend::Sqlite, async |url| {
    /// # let path = url.trim_start_matches("sqlite://");
    /// let sqlite = sharekit_sqlite::Sqlite::open(path).await?;
    /// let mode: String = sqlx::query_scalar("PRAGMA journal_mode").fetch_one(sqlite.pool()).await?;
    /// assert_eq!(mode, "wal");
    /// # Ok(()) });
    /// ```
    pub async fn open(path: impl AsRef<Path>) -> Result<Self> {
        let options = SqliteConnectOptions::new()
            .filename(&path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal);
        let give_up = Instant::now() + Duration::from_secs(30);
        loop {
            match SqlitePool::connect_with(options.clone()).await.map_err(SqliteDriver::error) {
                Ok(pool) => return Ok(Self::new(pool)),
                // Switching a new file to write-ahead logging doesn't wait for another process.
                Err(error) if error.kind() == ErrorKind::Contention && Instant::now() < give_up => {
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
                Err(error) => {
                    let message = format!("cannot open `{}`: {error}", path.as_ref().display());
                    return Err(Error::new(error.kind(), message).with_source(error));
                }
            }
        }
    }

    /// The pool, for the application's own statements and transactions.
    pub fn pool(&self) -> &SqlitePool {
        &self.pool
    }

    /// For tests: makes a folder large with fewer index rows.
    #[doc(hidden)]
    #[must_use]
    pub fn large_above(self, rows: usize) -> Self {
        self.store.set_large_above(rows);
        self
    }

    /// Shares, checks and listings for one type of resource.
    pub fn sharing(&self, resource_type: ResourceType) -> SqliteSharing {
        SqliteSharing { sharing: self.database().sharing(resource_type), sqlite: self.clone() }
    }

    /// Users, groups and who belongs where.
    pub fn directory(&self) -> Directory {
        self.database().directory()
    }

    /// The same database, as the type that code for any backend takes.
    pub fn database(&self) -> Database {
        self.store.on_pool::<SqliteDriver>(self.pool.clone(), None)
    }

    /// Runs calls in the caller's transaction, which sqlx must have begun. A call that fails leaves
    /// nothing written.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { driver: pool, backend: sqlite, .. }| {
    /// let mut transaction = pool.begin_with("BEGIN IMMEDIATE").await?;
    /// sqlite.within(&mut transaction).directory().put_user(&"carol".parse()?, "Carol").await?;
    /// transaction.rollback().await?;
    /// assert!(sqlite.directory().search("carol", 10).await?.is_empty());
    /// # Ok(()) });
    /// ```
    pub fn within<'c>(&self, transaction: &'c mut SqliteConnection) -> DatabaseIn<'c> {
        self.store.within::<SqliteDriver>(transaction)
    }

    /// Runs calls in SeaORM's transaction, as [`within`](Self::within) does in sqlx's. Run no
    /// statement of your own there while a call is under way.
    #[cfg(feature = "sea-orm")]
    pub fn within_sea_orm<'c>(
        &self,
        transaction: &'c sea_orm::DatabaseTransaction,
    ) -> DatabaseIn<'c> {
        self.store.within_sea_orm::<SqliteDriver>(transaction)
    }
}

impl From<Sqlite> for Database {
    fn from(sqlite: Sqlite) -> Self {
        sqlite.database()
    }
}

impl From<&Sqlite> for Database {
    fn from(sqlite: &Sqlite) -> Self {
        sqlite.database()
    }
}

/// A [`Sharing`], with what needs SQLite's own types. Cheap to clone.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { driver: pool, posts, alice, bob, .. }| {
/// let mut transaction = pool.begin_with("BEGIN IMMEDIATE").await?;
/// let insert = "INSERT INTO post (id, owner) VALUES (2, 'alice')";
/// sqlx::query(insert).execute(&mut *transaction).await?;
/// posts.within(&mut transaction).grant(&alice, 2, Member::user("bob")?, "read").await?;
/// transaction.commit().await?;
/// assert!(posts.check(&bob, 2, "get").await?);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct SqliteSharing {
    sharing: Sharing,
    sqlite: Sqlite,
}

impl SqliteSharing {
    /// Runs calls in the caller's transaction, as [`Sqlite::within`] does.
    pub fn within<'c>(&self, transaction: &'c mut SqliteConnection) -> SharingIn<'c> {
        self.sqlite.within(transaction).sharing(self.resource_type().clone())
    }

    /// Runs calls in SeaORM's transaction, as [`Sqlite::within_sea_orm`] does.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { driver: pool, posts, alice, bob, .. }| {
    /// use sea_orm::{DatabaseConnection, TransactionTrait};
    ///
    /// let transaction = DatabaseConnection::from(pool).begin().await?;
    /// posts.within_sea_orm(&transaction).grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// transaction.rollback().await?;
    /// assert!(!posts.check(&bob, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    #[cfg(feature = "sea-orm")]
    pub fn within_sea_orm<'c>(
        &self,
        transaction: &'c sea_orm::DatabaseTransaction,
    ) -> SharingIn<'c> {
        self.sqlite.within_sea_orm(transaction).sharing(self.resource_type().clone())
    }

    /// The condition "the viewer may do `action` to this row", for a hand-written query.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { driver: pool, posts, bob, .. }| {
    /// let mut query = sqlx::QueryBuilder::new("SELECT count(*) FROM post p WHERE ");
    /// posts.filter(&bob, "get")?.push(&mut query, "p");
    /// assert_eq!(query.build_query_scalar::<i64>().fetch_one(&pool).await?, 0);
    /// # Ok(()) });
    /// ```
    pub fn filter(&self, viewer: &Viewer, action: &str) -> Result<AccessFilter> {
        FilterParts::new(&self.sqlite.store, self, viewer, action).map(AccessFilter::new)
    }
}

impl Deref for SqliteSharing {
    type Target = Sharing;

    fn deref(&self) -> &Sharing {
        &self.sharing
    }
}

impl From<SqliteSharing> for Sharing {
    fn from(sharing: SqliteSharing) -> Self {
        sharing.sharing
    }
}

impl From<&SqliteSharing> for Sharing {
    fn from(sharing: &SqliteSharing) -> Self {
        sharing.sharing.clone()
    }
}
