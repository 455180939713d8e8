//! Finds where a database is not as sharekit left it, and mends what is sharekit's.

use std::fmt;

use serde::Serialize;

use crate::{Database, ResourceType, Result, storage::Findings};

/// What sort of thing is wrong.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, .. }| {
/// let note = ResourceType::builder("note").role("read", ["get"]).build()?;
/// assert_eq!(database.doctor(&[note]).await?.problems[0].kind, ProblemKind::NotReady);
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ProblemKind {
    /// A type is not migrated, or is still being indexed.
    NotReady,
    /// A table, index, trigger or function is missing, disabled, invalid or altered.
    Schema,
    /// Derived data disagrees with what it is derived from.
    Drift,
    /// Something refers to a resource, user or group that is gone.
    Orphan,
    /// The convention's data has a shape that means nothing, and so grants nothing.
    Malformed,
}

/// One thing that is wrong, in however many places. It displays as one line.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, .. }| {
/// let never_migrated = ResourceType::builder("note").role("read", ["get"]).build()?;
/// let problem = database.doctor(&[never_migrated]).await?.problems.remove(0);
/// assert!(problem.to_string().contains("`note`"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// What sort of thing it is.
    pub kind: ProblemKind,
    /// What is wrong.
    pub message: String,
    /// How many rows or documents have it.
    pub count: u64,
    /// The ids of the first few.
    pub examples: Vec<String>,
    /// Whether [`Database::repair`] mends it. It never changes the application's own data.
    pub repairable: bool,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if self.examples.is_empty() {
            return Ok(());
        }
        write!(f, ": {}, such as `{}`", self.count, self.examples.join("`, `"))
    }
}

/// What [`Database::doctor`] or [`Database::repair`] found.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, .. }| {
/// let diagnosis = database.repair(&[posts.resource_type().clone()]).await?;
/// assert!(diagnosis.problems.is_empty() && diagnosis.repaired.is_empty());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Default, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// What is wrong. Empty for a healthy database.
    pub problems: Vec<Problem>,
    /// What was wrong, and has been mended.
    pub repaired: Vec<Problem>,
}

impl Database {
    /// Looks for drift, orphans, and missing indexes or triggers, in the directory and these types.
    ///
    /// It reads every resource, changes nothing, and can run while others write.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, posts, .. }| {
    /// assert_eq!(database.doctor(&[posts.resource_type().clone()]).await?.problems, []);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn doctor(&self, resource_types: &[ResourceType]) -> Result<Diagnosis> {
        let mut found = Findings::default();
        self.backend().doctor_store()?.examine(resource_types, false, &mut found).await?;
        Ok(Diagnosis { problems: found.into_problems(), repaired: Vec::new() })
    }

    /// Mends what is sharekit's among the problems that [`doctor`](Self::doctor) finds, and then
    /// looks again. It can run while others write, and again if it is interrupted.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn repair(&self, resource_types: &[ResourceType]) -> Result<Diagnosis> {
        let mut found = Findings::default();
        self.backend().doctor_store()?.examine(resource_types, true, &mut found).await?;
        let mut repaired = found.into_problems();
        if !repaired.iter().any(|problem| problem.repairable) {
            return Ok(Diagnosis { problems: repaired, repaired: Vec::new() });
        }
        let Diagnosis { problems, .. } = self.doctor(resource_types).await?;
        repaired.retain(|before| {
            before.repairable && problems.iter().all(|after| after.message != before.message)
        });
        Ok(Diagnosis { problems, repaired })
    }
}
