use std::{ops::Deref, sync::Arc};

use sharekit_core::{
    Database, DatabaseIn, Directory, GroupTable, ResourceType, Result, Sharing, SharingIn,
    UserTable, Viewer,
};
use sharekit_sql::{FilterParts, Grantee, Places, Store};
use sqlx::{PgConnection, PgPool};

use crate::{AccessFilter, dialect::PgDialect, driver::PgDriver, monitor::PgMonitor};

/// sharekit in one schema of a PostgreSQL database, on the application's own pool. Cheap to clone.
///
/// ```
/// # use sharekit_fixture::*; empty(Backend::Postgres, async |url| {
/// use sharekit_postgres::Postgres;
///
/// let pool = sqlx::PgPool::connect(&url).await?;
/// Postgres::new(pool.clone()).schema("app").table_prefix("sk_").database().migrate().await?;
/// let users = sqlx::query("SELECT * FROM app.sk_users").fetch_all(&pool).await?;
/// assert!(users.is_empty());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct Postgres {
    pool: PgPool,
    store: Arc<Store>,
    monitor: Arc<PgMonitor>,
}

impl Postgres {
    /// Uses the schema `sharekit`.
    pub fn new(pool: PgPool) -> Self {
        let places = Places { schema: Some("sharekit".into()), ..Places::default() };
        Self {
            monitor: PgMonitor::new(pool.clone()),
            pool,
            store: Store::new(PgDialect { places }),
        }
    }

    /// Uses this schema for sharekit's objects, the convention's tables and the shares tables. The
    /// application's tables are there too, unless [`table_schema`](Self::table_schema) says otherwise.
    #[must_use]
    pub fn schema(self, schema: impl Into<String>) -> Self {
        self.with(|places| places.schema = Some(schema.into()))
    }

    /// The schema of the application's tables. A type can name its own.
    #[must_use]
    pub fn table_schema(self, schema: impl Into<String>) -> Self {
        self.with(|places| places.table_schema = Some(schema.into()))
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
        Self { store: Store::new(PgDialect { places }), ..self }
    }

    /// For tests: makes a folder large with fewer index rows.
    #[doc(hidden)]
    #[must_use]
    pub fn large_above(self, rows: usize) -> Self {
        self.store.set_large_above(rows);
        self
    }

    /// For the command line: the `GRANT` statements that a role needs for these types.
    #[doc(hidden)]
    pub fn grants(&self, grantee: Grantee<'_>, types: &[ResourceType]) -> Result<String> {
        self.store.grants(grantee, types)
    }

    /// For the command line: the statements that put a type's table under row-level security.
    #[doc(hidden)]
    pub fn policies(&self, resource_type: &ResourceType) -> Result<String> {
        self.store.policies(resource_type)
    }

    /// Shares, checks and listings for one type of resource.
    pub fn sharing(&self, resource_type: ResourceType) -> PostgresSharing {
        PostgresSharing { sharing: self.database().sharing(resource_type), postgres: self.clone() }
    }

    /// Users, groups and who belongs where.
    pub fn directory(&self) -> Directory {
        self.database().directory()
    }

    /// The same database, as the type that code for any backend takes.
    pub fn database(&self) -> Database {
        self.store.on_pool::<PgDriver>(self.pool.clone(), Some(self.monitor.clone()))
    }

    /// Runs calls in the caller's transaction, which sqlx must have begun. A call that fails leaves
    /// nothing written.
    ///
    /// ```
    /// # use sharekit_fixture::*;
    /// # postgres_blog(async |Blog { driver: pool, backend: postgres, .. }| {
    /// let mut transaction = pool.begin().await?;
    /// postgres.within(&mut transaction).directory().put_user(&"carol".parse()?, "Carol").await?;
    /// transaction.rollback().await?;
    /// assert!(postgres.directory().search("carol", 10).await?.is_empty());
    /// # Ok(()) });
    /// ```
    pub fn within<'c>(&self, transaction: &'c mut PgConnection) -> DatabaseIn<'c> {
        self.store.within::<PgDriver>(transaction)
    }

    /// Runs calls in SeaORM's transaction, as [`within`](Self::within) does in sqlx's. Run no
    /// statement of your own there while a call is under way.
    ///
    /// On a single-threaded runtime or in a `LocalSet`, don't go on with the transaction after
    /// cancelling a change: SeaORM may have rolled it back.
    #[cfg(feature = "sea-orm")]
    pub fn within_sea_orm<'c>(
        &self,
        transaction: &'c sea_orm::DatabaseTransaction,
    ) -> DatabaseIn<'c> {
        self.store.within_sea_orm::<PgDriver>(transaction)
    }

    /// Runs calls in the transaction that is open on this connection, as [`within`](Self::within)
    /// does in sqlx's.
    #[cfg(feature = "diesel-async")]
    pub fn within_diesel<'c>(
        &self,
        transaction: &'c mut diesel_async::AsyncPgConnection,
    ) -> DatabaseIn<'c> {
        self.store.within_orm(crate::diesel_driver::DieselTransaction(transaction))
    }
}

impl From<Postgres> for Database {
    fn from(postgres: Postgres) -> Self {
        postgres.database()
    }
}

impl From<&Postgres> for Database {
    fn from(postgres: &Postgres) -> Self {
        postgres.database()
    }
}

/// A [`Sharing`], with what needs PostgreSQL's own types. Cheap to clone.
///
/// ```
/// # use sharekit_fixture::*;
/// # postgres_blog(async |Blog { driver: pool, posts, alice, bob, .. }| {
/// let mut transaction = pool.begin().await?;
/// let insert = "INSERT INTO sharekit.post (id, owner) VALUES (2, 'alice')";
/// sqlx::query(insert).execute(&mut *transaction).await?;
/// posts.within(&mut transaction).grant(&alice, 2, Member::user("bob")?, "read").await?;
/// transaction.commit().await?;
/// assert!(posts.check(&bob, 2, "get").await?);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct PostgresSharing {
    sharing: Sharing,
    postgres: Postgres,
}

impl PostgresSharing {
    /// Runs calls in the caller's transaction, as [`Postgres::within`] does.
    pub fn within<'c>(&self, transaction: &'c mut PgConnection) -> SharingIn<'c> {
        self.postgres.within(transaction).sharing(self.resource_type().clone())
    }

    /// Runs calls in SeaORM's transaction, as [`Postgres::within_sea_orm`] does.
    ///
    /// ```
    /// # use sharekit_fixture::*;
    /// # postgres_blog(async |Blog { driver: pool, posts, alice, bob, .. }| {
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
        self.postgres.within_sea_orm(transaction).sharing(self.resource_type().clone())
    }

    /// Runs calls in diesel-async's transaction, as [`Postgres::within_diesel`] does.
    ///
    /// ```
    /// # use sharekit_fixture::*; postgres_blog(async |Blog { url, posts, alice, bob, .. }| {
    /// use diesel_async::{AsyncConnection, AsyncPgConnection};
    ///
    /// let mut connection = AsyncPgConnection::establish(&url).await?;
    /// connection.begin_test_transaction().await?;
    /// let within = posts.within_diesel(&mut connection);
    /// within.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// assert!(within.check(&bob, 1, "get").await? && !posts.check(&bob, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    #[cfg(feature = "diesel-async")]
    pub fn within_diesel<'c>(
        &self,
        transaction: &'c mut diesel_async::AsyncPgConnection,
    ) -> SharingIn<'c> {
        self.postgres.within_diesel(transaction).sharing(self.resource_type().clone())
    }

    /// The condition "the viewer may do `action` to this row", for a hand-written query.
    ///
    /// ```
    /// # use sharekit_fixture::*; postgres_blog(async |Blog { driver: pool, posts, bob, .. }| {
    /// let mut query = sqlx::QueryBuilder::new("SELECT count(*) FROM sharekit.post p WHERE ");
    /// posts.filter(&bob, "get")?.push(&mut query, "p");
    /// assert_eq!(query.build_query_scalar::<i64>().fetch_one(&pool).await?, 0);
    /// # Ok(()) });
    /// ```
    pub fn filter(&self, viewer: &Viewer, action: &str) -> Result<AccessFilter> {
        FilterParts::new(&self.postgres.store, self, viewer, action).map(AccessFilter::new)
    }
}

impl Deref for PostgresSharing {
    type Target = Sharing;

    fn deref(&self) -> &Sharing {
        &self.sharing
    }
}

impl From<PostgresSharing> for Sharing {
    fn from(sharing: PostgresSharing) -> Self {
        sharing.sharing
    }
}

impl From<&PostgresSharing> for Sharing {
    fn from(sharing: &PostgresSharing) -> Self {
        sharing.sharing.clone()
    }
}
