use std::{fmt, sync::Arc};

use sharekit_core::{
    Database, DatabaseIn, Error, ErrorKind, Result, Viewer,
    storage::{spaces, validate_identifier},
};
use tokio::sync::Mutex;

use crate::{Policy, error::misconfigured, feed::Watch, limits};

/// One replicated database of JSON documents. Cheap to clone, and clones share their wake-ups.
///
/// Every call takes the viewer for whom it runs, and adds the groups that the directory has them
/// in. An [operator](Viewer::is_operator) is an administrator, and reads everything.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, .. }| {
/// use sharekit_sync::{GroupsPolicy, SyncDatabase};
///
/// let tasks = SyncDatabase::new(database, "tasks", GroupsPolicy::new())?;
/// tasks.migrate().await?;
/// let saved = tasks.put(&alice, &json!({ "text": "Call Bob" })).await?;
/// assert_eq!(tasks.get::<Value>(&alice, &saved.id).await?["text"], "Call Bob");
/// # Ok(()) });
/// ```
pub type SyncDatabase = SyncDatabaseIn<'static>;

/// A [`SyncDatabase`] whose calls run on a pool, or in a transaction that is borrowed for `'c`.
///
/// ```
/// # use sharekit_fixture::*; with_notes(async |notes, Blog { backend: sqlite, alice, .. }| {
/// let mut transaction = sqlite.pool().begin_with("BEGIN IMMEDIATE").await?;
/// notes.within(sqlite.within(&mut transaction)).put(&alice, &json!({ "_id": "plan" })).await?;
/// transaction.rollback().await?;
/// assert!(notes.get::<Value>(&alice, "plan").await.is_err());
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct SyncDatabaseIn<'c> {
    pub(crate) database: DatabaseIn<'c>,
    pub(crate) name: Arc<str>,
    pub(crate) policy: Arc<dyn Policy>,
    pub(crate) policy_version: Arc<str>,
    pub(crate) revisions: usize,
    /// The most that one read may return.
    pub(crate) answer_bytes: usize,
    /// This process's writers queue here, instead of each holding a connection while they wait.
    pub(crate) turn: Arc<Mutex<()>>,
    /// This process's idle long polls.
    pub(crate) watch: Arc<Watch>,
}

impl SyncDatabase {
    /// A sync database in a migrated sharekit database. Its name is 1 to 63 bytes of letters,
    /// digits, `_` and `-`.
    pub fn new(
        database: impl Into<Database>,
        name: &str,
        policy: impl Policy + 'static,
    ) -> Result<Self> {
        Self::with_shared(database.into(), name, Arc::new(policy))
    }

    pub(crate) fn with_shared(
        database: Database,
        name: &str,
        policy: Arc<dyn Policy>,
    ) -> Result<Self> {
        validate_identifier("the sync database's name", name)?;
        Ok(Self {
            database,
            name: name.into(),
            policy_version: policy.version().into(),
            policy,
            revisions: limits::REVISIONS,
            answer_bytes: limits::ANSWER_BYTES,
            turn: Arc::default(),
            watch: Arc::default(),
        })
    }

    /// Sets how many revision ids each branch remembers. A device that is further behind than that
    /// sees a conflict.
    pub fn revisions(self, revisions: usize) -> Result<Self> {
        Ok(Self { revisions: validate_revisions(revisions)?, ..self })
    }

    /// Runs calls in the caller's transaction, which a backend's `within` gives. After a write, the
    /// database's other writers wait until that transaction ends.
    pub fn within<'c>(&self, transaction: DatabaseIn<'c>) -> SyncDatabaseIn<'c> {
        let Self { name, policy, policy_version, revisions, answer_bytes, watch, .. } =
            self.clone();
        // Whoever has the shared turn may be waiting for this very transaction.
        let turn = Arc::default();
        SyncDatabaseIn {
            database: transaction,
            name,
            policy,
            policy_version,
            revisions,
            answer_bytes,
            turn,
            watch,
        }
    }
}

impl SyncDatabaseIn<'_> {
    /// The name, which is also the last part of its URL.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What comes before any session: it refuses a visitor, and lets a sign-in have its effect.
    pub(crate) async fn admit(&self, viewer: &Viewer) -> Result<()> {
        if viewer.user_id().is_none() && !viewer.is_operator() {
            return Err(unauthenticated());
        }
        spaces::apply_sign_on_maps(&self.database, viewer).await
    }
}

pub(crate) fn unauthenticated() -> Error {
    Error::new(ErrorKind::Unauthenticated, "replication needs a signed-in user")
}

pub(crate) fn validate_revisions(revisions: usize) -> Result<usize> {
    if !(1..=limits::REVISIONS).contains(&revisions) {
        return Err(misconfigured(format!("`revisions` must be from 1 to {}", limits::REVISIONS)));
    }
    Ok(revisions)
}

impl fmt::Debug for SyncDatabaseIn<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SyncDatabase").field("name", &self.name).finish_non_exhaustive()
    }
}
