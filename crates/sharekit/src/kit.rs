//! A database together with its configuration.

use std::{fmt, sync::Arc};

use sharekit_core::{
    Database, Directory, Error, ErrorKind, ResourceType, Result, Sharing, storage::Mode,
};

use crate::{
    Address, Config,
    connection::Driver,
    failure::{OrKind, unless_unmigrated},
};

/// A database with the types of resource that are declared for it. Clones share one pool.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sharekit::Result<()> {
/// # let folder = tempfile::tempdir().unwrap();
/// # let url = &format!("sqlite:{}/blog.db", folder.path().display());
/// let config = "[resources.post]\nroles.read = { actions = ['get'] }".parse()?;
/// let kit = sharekit::Sharekit::connect(url, config).await?;
/// kit.migrate().await?;
///
/// let alice = kit.directory().viewer("alice").await?;
/// assert_eq!(kit.sharing("post")?.list(&alice).count().await?, 0);
/// kit.close().await;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Sharekit(Arc<Parts>);

struct Parts {
    config: Config,
    database: Database,
    driver: Driver,
}

impl Sharekit {
    /// Connects to `postgres://…`, `mongodb://…` or `sqlite:PATH`, and creates a missing SQLite file.
    /// A plain path is one of SQLite. An option of the URL that has no effect is logged as a warning.
    ///
    /// ```
    /// # use sharekit_fixture::*; empty(Backend::Sqlite, async |url| {
    /// let kit = Sharekit::connect(&url, Config::default()).await?;
    /// assert!(url.starts_with("sqlite:") && kit.sqlite().is_ok());
    /// # Ok(()) });
    /// ```
    pub async fn connect(url: &str, config: Config) -> Result<Self> {
        url.parse::<Address>()?.set_up(config).await
    }

    /// Works on your own pool.
    ///
    /// ```
    /// # use sharekit_fixture::*; empty(Backend::Postgres, async |url| {
    /// let pool = sqlx::PgPool::connect(&url).await?;
    /// let kit = Sharekit::on_postgres(pool.clone(), Config::default())?;
    /// kit.close().await;
    /// assert!(pool.is_closed());
    /// # Ok(()) });
    /// ```
    #[cfg(feature = "postgres")]
    pub fn on_postgres(pool: sqlx::PgPool, config: Config) -> Result<Self> {
        Self::new(Driver::postgres(pool, None, &config), config)
    }

    /// Works on your own client.
    #[cfg(feature = "mongodb")]
    pub fn on_mongodb(database: mongodb::Database, config: Config) -> Result<Self> {
        Self::new(Driver::mongodb(database, &config), config)
    }

    /// Works on your own pool.
    ///
    /// ```
    /// # use sharekit_fixture::*; empty(Backend::Sqlite, async |url| {
    /// let pool = sqlx::SqlitePool::connect(&url).await?;
    /// let config = "[resources.post]\nroles.read.actions = ['get']".parse()?;
    /// let kit = Sharekit::on_sqlite(pool, config)?;
    /// kit.migrate().await?;
    /// assert_eq!(kit.sharing("post")?.list(&Viewer::operator()).count().await?, 0);
    /// # Ok(()) });
    /// ```
    #[cfg(feature = "sqlite")]
    pub fn on_sqlite(pool: sqlx::SqlitePool, config: Config) -> Result<Self> {
        Self::new(Driver::sqlite(pool, None, &config), config)
    }

    pub(crate) fn new(driver: Driver, config: Config) -> Result<Self> {
        config.require_schemas(driver.is_postgres())?;
        Ok(Self(Arc::new(Parts { database: driver.database(), config, driver })))
    }

    /// Creates or upgrades the schema for every declared type. Returns what it did to your own
    /// tables, and what it advises, as sentences.
    ///
    /// ```
    /// # use sharekit_fixture::*; empty(Backend::Sqlite, async |url| {
    /// let config = "[resources.post]\nroles.read.actions = ['get']".parse()?;
    /// let kit = Sharekit::connect(&url, config).await?;
    /// let notes = kit.migrate().await?;
    /// assert!(notes.iter().any(|note| note.contains("post")));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn migrate(&self) -> Result<Vec<String>> {
        let (database, types) = (self.database(), self.config().resource_types());
        // This refuses a faulty type before anything is changed for the others.
        let notes = database.migration_notes(types).await?;
        database.migrate().await?;
        for sharing in self.sharings() {
            sharing.migrate().await?;
        }
        #[cfg(feature = "sync")]
        for replicated in self.sync_databases()? {
            replicated.migrate().await?;
        }
        Ok(notes)
    }

    /// Shares, checks and listings for the declared type of this name.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { kit, alice, .. }| {
    /// assert!(kit.sharing("post")?.check(&alice, 1, "share").await?);
    /// assert!(kit.sharing("psot").unwrap_err().to_string().contains("`post`"));
    /// # Ok(()) });
    /// ```
    pub fn sharing(&self, name: &str) -> Result<Sharing> {
        Ok(self.database().sharing(self.resource_type(name)?))
    }

    /// The same for every declared type, parents first.
    pub fn sharings(&self) -> Vec<Sharing> {
        let types = self.config().resource_types().iter();
        types.map(|kind| self.database().sharing(kind.clone())).collect()
    }

    /// The declared type of this name.
    pub fn resource_type(&self, name: &str) -> Result<ResourceType> {
        self.config().resource_type(name)
    }

    /// Users, groups and who belongs where.
    pub fn directory(&self) -> Directory {
        self.database().directory()
    }

    /// The database, for the calls that are about no one type.
    pub fn database(&self) -> &Database {
        &self.0.database
    }

    /// What it was made with.
    pub fn config(&self) -> &Config {
        &self.0.config
    }

    /// The backend itself, for your own transactions and queries. An error on another database.
    #[cfg(feature = "postgres")]
    pub fn postgres(&self) -> Result<&sharekit_postgres::Postgres> {
        self.driver().as_postgres().ok_or_else(|| needs("PostgreSQL"))
    }

    /// The backend itself, for your own transactions and queries. An error on another database.
    #[cfg(feature = "mongodb")]
    pub fn mongodb(&self) -> Result<&sharekit_mongodb::MongoDb> {
        self.driver().as_mongodb().ok_or_else(|| needs("MongoDB"))
    }

    /// The backend itself, for your own transactions and queries. An error on another database.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { kit, posts, alice, .. }| {
    /// let mut transaction = kit.sqlite()?.pool().begin_with("BEGIN IMMEDIATE").await?;
    /// let post = kit.resource_type("post")?;
    /// kit.sqlite()?.within(&mut transaction).sharing(post).delete(&alice, 1).await?;
    /// transaction.rollback().await?;
    /// assert!(posts.check(&alice, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    #[cfg(feature = "sqlite")]
    pub fn sqlite(&self) -> Result<&sharekit_sqlite::Sqlite> {
        self.driver().as_sqlite().ok_or_else(|| needs("SQLite"))
    }

    /// The HTTP routes and the share dialog, for every declared type.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { kit, alice, .. }| {
    /// let app = kit.api().router();
    /// // `send` calls the router with that viewer in the request's extensions.
    /// assert_eq!(send(&app, &alice, "GET /post/1").await.json["data"]["title"], "Hello");
    /// # Ok(()) });
    /// ```
    #[cfg(feature = "axum")]
    pub fn api(&self) -> sharekit_axum::Api {
        let mut recipients = sharekit_axum::DirectoryRecipients::new(self.directory());
        if self.config().recipients.known_recipients_only {
            recipients = recipients.known_only();
        }
        if self.config().recipients.hide_memberships {
            recipients = recipients.hide_memberships();
        }
        let api = sharekit_axum::Api::new(self.database().clone()).recipients(recipients);
        self.sharings().iter().fold(api, sharekit_axum::Api::resource)
    }

    /// Those of the configuration's `[sync.NAME]` sections.
    ///
    /// ```
    /// # use sharekit_fixture::*; empty(Backend::Sqlite, async |url| {
    /// let kit = Sharekit::connect(&url, "[sync.notes]\npolicy = 'groups'".parse()?).await?;
    /// assert_eq!(kit.sync_databases()?[0].name(), "notes");
    /// # Ok(()) });
    /// ```
    #[cfg(feature = "sync")]
    pub fn sync_databases(&self) -> Result<Vec<sharekit_sync::SyncDatabase>> {
        self.config().sync.open(self.database())
    }

    /// Closes the pool or the client, also one of your own. It folds SQLite's log into its file, so
    /// that a copy is whole.
    pub async fn close(&self) {
        self.driver().close().await;
    }

    /// For the command line: the declared types or, with no declaration, those that the database has.
    #[doc(hidden)]
    pub async fn known_types(&self) -> Result<Vec<ResourceType>> {
        if self.config().is_declared() {
            return Ok(self.config().resource_types().to_vec());
        }
        let mut session = self.database().session(Mode::Read).await?;
        let mut stored =
            unless_unmigrated(session.resource_types().await).or_kind(ErrorKind::Database)?;
        // Parents come first, as in a configuration.
        stored.sort_by_cached_key(|kind| (kind.with_ancestors().len(), kind.name().to_owned()));
        Ok(stored)
    }

    /// Another connection to the same database, if one would suit many writes better.
    pub(crate) async fn for_bulk(&self) -> Result<Option<Self>> {
        let driver = self.driver().for_bulk(self.config()).await.or_kind(ErrorKind::Unavailable)?;
        driver.map(|driver| Self::new(driver, self.config().clone())).transpose()
    }

    pub(crate) fn driver(&self) -> &Driver {
        &self.0.driver
    }
}

fn needs(product: &str) -> Error {
    Error::new(ErrorKind::Configuration, format!("this needs {product}"))
}

impl From<&Sharekit> for Database {
    fn from(kit: &Sharekit) -> Self {
        kit.database().clone()
    }
}

impl fmt::Debug for Sharekit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sharekit").field("config", self.config()).finish_non_exhaustive()
    }
}
