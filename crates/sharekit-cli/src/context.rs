//! What every command works with: the configuration and the database.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, anyhow, bail};
use sharekit_core::{Database, Error, ErrorKind, ResourceType, Sharing, storage::Mode};
use sharekit_mongodb::MongoDb;
use tokio::sync::OnceCell;

use crate::{
    config::Config,
    connection::{Address, Connection},
    exit::Denied,
    terminal::note,
    text::nearest,
};

pub struct Context {
    pub config: Config,
    address: Address,
    connection: OnceCell<Connection>,
    is_set_up: AtomicBool,
    has_viewer: AtomicBool,
}

impl Context {
    pub fn new(config: Config, address: Address) -> Self {
        let (is_set_up, has_viewer) = (AtomicBool::new(false), AtomicBool::new(false));
        Self { config, address, connection: OnceCell::new(), is_set_up, has_viewer }
    }

    /// The database, connected at the first call. A SQLite file must exist.
    pub async fn database(&self) -> Result<&Database> {
        if let Some(path) = self.address.missing_file() {
            bail!(
                "there is no database at `{}`; run `sharekit migrate`, or name one with `--database`",
                path.display()
            );
        }
        let connect = || self.address.connect(&self.config);
        Ok(&self.connection.get_or_try_init(connect).await?.database)
    }

    /// The database, for a command that may create a SQLite file and turn on its write-ahead log.
    pub async fn database_or_create(&self) -> Result<&Database> {
        let set_up = || self.address.set_up(&self.config);
        let is_first = !self.is_set_up.swap(true, Ordering::Relaxed);
        // An import has connected for its check already, and left the journal as it was.
        if is_first && self.connection.initialized() && matches!(self.address, Address::Sqlite(_)) {
            set_up().await?.close().await;
        }
        Ok(&self.connection.get_or_try_init(set_up).await?.database)
    }

    /// Looks at the database, or at an empty one in place of a SQLite file that is not there yet.
    pub async fn inspect<T>(&self, look: impl AsyncFnOnce(&Database) -> Result<T>) -> Result<T> {
        if self.address.missing_file().is_none() {
            return look(self.database().await?).await;
        }
        let folder = tempfile::tempdir()?;
        let empty = Address::Sqlite(folder.path().join("empty.db")).set_up(&self.config).await?;
        let seen = look(&empty.database).await;
        empty.close().await;
        seen
    }

    /// Does many writes, on a connection that suits them.
    pub async fn write_in_bulk(
        &self,
        write: impl AsyncFnOnce(&Database) -> Result<()>,
    ) -> Result<()> {
        let Address::Sqlite(path) = &self.address else {
            return write(self.database().await?).await;
        };
        let connection = Connection::with_large_cache(path, &self.config).await?;
        let written = write(&connection.database).await;
        connection.close().await;
        written
    }

    /// The backend, for a command that needs PostgreSQL.
    pub async fn postgres(&self) -> Result<sharekit_postgres::Postgres> {
        if matches!(self.address, Address::Postgres(_)) {
            self.database().await?;
        }
        let postgres = self.connection.get().and_then(|it| it.postgres(&self.config));
        postgres.ok_or_else(|| anyhow!("this needs PostgreSQL; name a database with `--database`"))
    }

    pub fn is_on_mongodb(&self) -> bool {
        matches!(self.address, Address::MongoDb(_))
    }

    /// The backend itself, once connected to MongoDB.
    pub fn mongo(&self) -> Option<&MongoDb> {
        self.connection.get()?.mongo()
    }

    /// The configured types or, with no configuration file, those that the database has.
    pub async fn resource_types(&self) -> Result<Vec<ResourceType>> {
        if self.config.is_from_file {
            return Ok(self.config.resources.clone());
        }
        if self.address.missing_file().is_some() {
            return Ok(Vec::new());
        }
        let mut session = self.database().await?.session(Mode::Read).await?;
        let mut stored = unless_unmigrated(session.resource_types().await)?;
        // Parents come first, as in a configuration.
        stored.sort_by_cached_key(|kind| (kind.with_ancestors().len(), kind.name().to_owned()));
        Ok(stored)
    }

    pub async fn sharing(&self, name: &str) -> Result<Sharing> {
        let types = self.resource_types().await?;
        let kind = types.iter().find(|kind| kind.name() == name);
        let kind = kind.ok_or_else(|| unknown_type(name, &types))?;
        Ok(self.database().await?.sharing(kind.clone()))
    }

    /// The named type, or else every type.
    pub async fn sharings(&self, name: Option<&str>) -> Result<Vec<Sharing>> {
        if let Some(name) = name {
            return Ok(vec![self.sharing(name).await?]);
        }
        let database = self.database().await?;
        Ok(self.resource_types().await?.into_iter().map(|kind| database.sharing(kind)).collect())
    }

    /// Creates or upgrades the schema, for every configured type.
    pub async fn migrate(&self) -> Result<()> {
        let database = self.database_or_create().await?;
        // This refuses a faulty type before anything is changed for the others.
        let notes = database.migration_notes(&self.config.resources).await?;
        database.migrate().await?;
        for kind in &self.config.resources {
            database.sharing(kind.clone()).migrate().await?;
        }
        for replicated in self.config.sync.open(database)? {
            replicated.migrate().await?;
        }
        notes.iter().for_each(|done| note(done));
        Ok(())
    }

    /// Records that the command runs for someone other than the operator. To them, what is missing
    /// and what is hidden look the same, so both are denials.
    pub fn note_viewer(&self) {
        self.has_viewer.store(true, Ordering::Relaxed);
    }

    /// Closes the database, and tells a refusal from an error.
    pub async fn finish(&self, outcome: Result<()>) -> Result<()> {
        if let Some(connection) = self.connection.get() {
            connection.close().await;
        }
        let has_viewer = self.has_viewer.load(Ordering::Relaxed);
        outcome.map_err(|error| match error.downcast_ref().map(Error::kind) {
            Some(ErrorKind::Forbidden | ErrorKind::Unauthenticated) => {
                Denied::Refused(format!("{error:#}")).into()
            }
            Some(ErrorKind::NotFound) if has_viewer => Denied::Refused(format!("{error:#}")).into(),
            _ => error,
        })
    }
}

pub fn unknown_type(name: &str, types: &[ResourceType]) -> anyhow::Error {
    match nearest(name, types.iter().map(ResourceType::name)) {
        Some(nearest) => anyhow!("there is no type `{name}`; the nearest is `{nearest}`"),
        None => anyhow!(
            "there is no type `{name}`; declare `[resources.{name}]` in sharekit.toml, or name the \
             configuration with `--config`"
        ),
    }
}

/// What a database has, which is nothing before it is migrated.
pub fn unless_unmigrated<T: Default>(answer: sharekit_core::Result<T>) -> Result<T> {
    match answer {
        Err(error) if error.kind() == ErrorKind::NotReady => Ok(T::default()),
        answer => Ok(answer?),
    }
}
