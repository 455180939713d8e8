use std::{fmt, sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use tokio::time::Instant;

use crate::{
    DirectoryIn, ErrorKind, ResourceType, Result, SharingIn,
    storage::{Backend, Mode, Session},
};

/// How long a transaction that keeps losing to concurrent ones is tried again.
const RETRY_FOR: Duration = Duration::from_secs(30);
const LONGEST_PAUSE_MS: u64 = 200;

/// Whether a change is meant, or only tried.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Run {
    Real,
    /// It is made and rolled back.
    Undone,
    /// It is only decided: MongoDB cannot roll back a part of the caller's transaction.
    Unwritten,
}

/// A database of any backend. `Postgres`, `MongoDb` and `Sqlite` convert into it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, .. }| {
/// let notes = database.sharing(ResourceType::builder("note").role("read", ["get"]).build()?);
/// notes.migrate().await?;
/// assert_eq!(notes.list(&alice).count().await?, 0);
/// # Ok(()) });
/// ```
pub type Database = DatabaseIn<'static>;

/// A [`Database`] whose calls run on a pool, or in a transaction that is borrowed for `'c`.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { backend: sqlite, directory, .. }| {
/// let mut transaction = sqlite.pool().begin_with("BEGIN IMMEDIATE").await?;
/// sqlite.within(&mut transaction).directory().put_user(&"carol".parse()?, "Carol").await?;
/// transaction.rollback().await?;
/// assert!(directory.search("carol", 10).await?.is_empty());
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct DatabaseIn<'c> {
    backend: Arc<dyn Backend + 'c>,
}

impl<'c> DatabaseIn<'c> {
    /// For backends: puts the front types on a backend.
    #[doc(hidden)]
    pub fn new(backend: impl Backend + 'c) -> Self {
        Self { backend: Arc::new(backend) }
    }

    /// Shares, checks and listings for one type of resource.
    pub fn sharing(&self, resource_type: ResourceType) -> SharingIn<'c> {
        SharingIn::new(self.clone(), resource_type)
    }

    /// Users, groups and who belongs where.
    pub fn directory(&self) -> DirectoryIn<'c> {
        DirectoryIn::new(self.clone())
    }

    /// Creates or upgrades what all resource types have in common. [`SharingIn::migrate`] does
    /// this too.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn migrate(&self) -> Result<()> {
        self.backend.migrate(None).await
    }

    /// The statements or commands that would migrate the database and these types, without
    /// running them.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, .. }| {
    /// let note = ResourceType::builder("note").role("read", ["get"]).build()?;
    /// let plan = database.migration_plan(&[note]).await?;
    /// assert!(plan.iter().any(|statement| statement.contains("note_shares")));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn migration_plan(&self, resource_types: &[ResourceType]) -> Result<Vec<String>> {
        self.backend.migration_plan(&ResourceType::lineage(resource_types)).await
    }

    /// For the command line: checks all these types, and says what migrating them will have done.
    #[doc(hidden)]
    pub async fn migration_notes(&self, resource_types: &[ResourceType]) -> Result<Vec<String>> {
        self.backend.migration_notes(&ResourceType::lineage(resource_types)).await
    }

    /// Asks the database for its time, which is the clock that expiry follows.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn now(&self) -> Result<crate::Timestamp> {
        self.session(Mode::Read).await?.now().await
    }

    pub(crate) fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    /// For sharekit's other crates: opens a session on the [`storage`](crate::storage) traits.
    #[doc(hidden)]
    pub async fn session(&self, mode: Mode) -> Result<Box<dyn Session + '_>> {
        self.backend.session(mode).await
    }

    /// For sharekit's other crates: runs `work` as one transaction, all of it or none, and again
    /// if it loses to a concurrent one. Inside the caller's transaction it runs once.
    #[doc(hidden)]
    pub async fn write<'a, T, F>(&'a self, work: F) -> Result<T>
    where
        F: for<'s> Fn(&'s mut (dyn Session + 'a)) -> BoxFuture<'s, Result<T>>,
    {
        self.transact(Run::Real, work).await
    }

    /// How a preview runs here.
    pub(crate) fn trial(&self) -> Run {
        if self.backend.joins_caller() { Run::Unwritten } else { Run::Undone }
    }

    /// [`write`](Self::write), which commits only a real run.
    pub(crate) async fn transact<'a, T, F>(&'a self, run: Run, work: F) -> Result<T>
    where
        F: for<'s> Fn(&'s mut (dyn Session + 'a)) -> BoxFuture<'s, Result<T>>,
    {
        let give_up = Instant::now() + RETRY_FOR;
        let mut longest_pause_ms = 2;
        loop {
            let outcome = match self.backend.session(Mode::Write).await {
                Ok(mut session) => match work(&mut *session).await {
                    Ok(value) if run == Run::Real => session.commit().await.map(|()| value),
                    outcome => {
                        session.rollback().await;
                        outcome
                    }
                },
                Err(error) => Err(error),
            };
            let lost = matches!(&outcome, Err(error) if error.kind() == ErrorKind::Contention);
            if !lost || self.backend.joins_caller() || Instant::now() >= give_up {
                return outcome;
            }
            drop(outcome);
            tokio::time::sleep(Duration::from_millis(fastrand::u64(1..=longest_pause_ms))).await;
            longest_pause_ms = (longest_pause_ms * 2).min(LONGEST_PAUSE_MS);
        }
    }
}

impl fmt::Debug for DatabaseIn<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").finish_non_exhaustive()
    }
}
