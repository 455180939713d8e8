//! What every command works with: the configuration and the database.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, anyhow, bail};
use sharekit::{Address, Sharekit, text::unknown_type};
use sharekit_core::{Database, Error, ErrorKind, ResourceType, Sharing};
use tokio::sync::OnceCell;

use crate::{
    config::Config,
    exit::Denied,
    terminal::{note, with_warnings},
};

pub struct Context {
    pub config: Config,
    address: Address,
    kit: OnceCell<Sharekit>,
    is_set_up: AtomicBool,
    has_viewer: AtomicBool,
}

impl Context {
    pub fn new(config: Config, address: Address) -> Self {
        let (is_set_up, has_viewer) = (AtomicBool::new(false), AtomicBool::new(false));
        Self { config, address, kit: OnceCell::new(), is_set_up, has_viewer }
    }

    /// Connects at the first call. A SQLite file must exist.
    pub async fn kit(&self) -> Result<&Sharekit> {
        if let Some(path) = self.address.missing_file() {
            bail!(
                "there is no database at `{}`; run `sharekit migrate`, or name one with `--database`",
                path.display()
            );
        }
        let connect = || with_warnings(self.address.connect(self.config.kit.clone()));
        Ok(self.kit.get_or_try_init(connect).await?)
    }

    pub async fn database(&self) -> Result<&Database> {
        Ok(self.kit().await?.database())
    }

    /// For a command that may create a SQLite file and turn on its write-ahead log.
    pub async fn kit_or_create(&self) -> Result<&Sharekit> {
        let set_up = || with_warnings(self.address.set_up(self.config.kit.clone()));
        let is_first = !self.is_set_up.swap(true, Ordering::Relaxed);
        // An import has connected for its check already, and left the journal as it was.
        if is_first && self.kit.initialized() && matches!(self.address, Address::Sqlite(_)) {
            set_up().await?.close().await;
        }
        Ok(self.kit.get_or_try_init(set_up).await?)
    }

    /// Looks at the database, or at an empty one in place of a SQLite file that is not there yet.
    pub async fn inspect<T>(&self, look: impl AsyncFnOnce(&Sharekit) -> Result<T>) -> Result<T> {
        if self.address.missing_file().is_none() {
            return look(self.kit().await?).await;
        }
        let folder = tempfile::tempdir()?;
        let empty = Address::Sqlite(folder.path().join("empty.db"));
        let empty = empty.set_up(self.config.kit.clone()).await?;
        let seen = look(&empty).await;
        empty.close().await;
        seen
    }

    /// The backend, for a command that needs PostgreSQL.
    pub async fn postgres(&self) -> Result<&sharekit_postgres::Postgres> {
        if !matches!(self.address, Address::Postgres(_)) {
            bail!("this needs PostgreSQL; name a database with `--database`");
        }
        Ok(self.kit().await?.postgres()?)
    }

    /// The configured types or, with no configuration file, those that the database has.
    pub async fn resource_types(&self) -> Result<Vec<ResourceType>> {
        if self.config.kit.is_declared() || self.address.missing_file().is_some() {
            return Ok(self.config.kit.resource_types().to_vec());
        }
        Ok(self.kit().await?.known_types().await?)
    }

    pub async fn sharing(&self, name: &str) -> Result<Sharing> {
        let types = self.resource_types().await?;
        let kind = types.iter().find(|kind| kind.name() == name);
        let kind = kind.ok_or_else(|| {
            let advice = if types.is_empty() { ", or name its file with `--config`" } else { "" };
            anyhow!("{}{advice}", unknown_type(name, &types))
        })?;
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
        self.kit_or_create().await?.migrate().await?.iter().for_each(|done| note(done));
        Ok(())
    }

    /// Records that the command runs for someone other than the operator. To them, what is missing
    /// and what is hidden look the same, so both are denials.
    pub fn note_viewer(&self) {
        self.has_viewer.store(true, Ordering::Relaxed);
    }

    /// Closes the database, and tells a refusal from an error.
    pub async fn finish(&self, outcome: Result<()>) -> Result<()> {
        if let Some(kit) = self.kit.get() {
            kit.close().await;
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
