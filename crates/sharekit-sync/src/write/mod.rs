//! Writing. A batch is one transaction, and a refused document doesn't stop the others.

mod batch;
mod graft;
mod index;
mod judge;
mod losers;

use std::collections::BTreeSet;

pub(crate) use batch::Batch;
pub(crate) use index::Draft;
pub(crate) use judge::{Origin, author_tag};
use serde::Serialize;
use sharekit_core::{
    Result, Viewer,
    storage::{
        Session,
        spaces::{self, encode},
    },
};

use crate::{
    Body, SyncDatabaseIn,
    document::Incoming,
    error::{damaged, is_refusal},
    limits::{self, at_most},
    revision::Rev,
};

/// A revision that was written.
///
/// ```
/// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, .. }| {
/// let first = notes.put(&alice, &json!({ "text": "Hello" })).await?;
/// let second = notes.put(&alice, &json!({ "_id": first.id, "_rev": first.rev })).await?;
/// assert!(second.rev.starts_with("2-"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Saved {
    /// The document's id.
    pub id: String,
    /// The revision's id, which the next edit sends as `_rev`.
    pub rev: String,
}

struct Written {
    outcomes: Vec<Result<Rev>>,
    /// The users whose grants changed.
    regranted: BTreeSet<String>,
}

impl SyncDatabaseIn<'_> {
    /// Creates a document, or with `_rev` edits it. A stale `_rev` is a `Conflict`.
    ///
    /// ```
    /// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, .. }| {
    /// notes.put(&alice, &json!({ "_id": "plan" })).await?;
    /// let without_rev = notes.put(&alice, &json!({ "_id": "plan", "text": "Hello" })).await;
    /// assert_eq!(without_rev.unwrap_err().kind(), ErrorKind::Conflict);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn put(&self, viewer: &Viewer, document: &(impl Serialize + Sync)) -> Result<Saved> {
        self.write_one(viewer, incoming(document)?, Origin::Edit).await
    }

    /// Like [`put`](Self::put) for up to 10,000 documents, in one transaction. Each has its own
    /// outcome.
    ///
    /// ```
    /// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, .. }| {
    /// let documents = [json!({}), json!({ "c8oGrp": "not-hers" })];
    /// let outcomes = notes.put_all(&alice, &documents).await?;
    /// assert!(outcomes[0].is_ok() && outcomes[1].is_err());
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn put_all(
        &self,
        viewer: &Viewer,
        documents: &[impl Serialize + Sync],
    ) -> Result<Vec<Result<Saved>>> {
        self.write_all(viewer, documents.iter().map(incoming).collect(), Origin::Edit).await
    }

    /// Deletes a revision, and so the document unless it has conflicts.
    ///
    /// ```
    /// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, .. }| {
    /// let saved = notes.put(&alice, &json!({ "_id": "plan" })).await?;
    /// notes.delete(&alice, "plan", &saved.rev).await?;
    /// assert_eq!(notes.get::<Value>(&alice, "plan").await.unwrap_err().kind(), ErrorKind::NotFound);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn delete(&self, viewer: &Viewer, id: &str, rev: &str) -> Result<Saved> {
        self.write_one(viewer, Incoming::deletion(id, Some(rev.parse()?))?, Origin::Edit).await
    }

    pub(crate) async fn write_one(
        &self,
        viewer: &Viewer,
        revision: Incoming,
        origin: Origin,
    ) -> Result<Saved> {
        let outcome = self.write_all(viewer, vec![Ok(revision)], origin).await?.pop();
        outcome.ok_or_else(|| damaged("the outcome of a write"))?
    }

    /// One outcome for each revision, in order. One that could not be parsed keeps its error.
    pub(crate) async fn write_all(
        &self,
        viewer: &Viewer,
        parsed: Vec<Result<Incoming>>,
        origin: Origin,
    ) -> Result<Vec<Result<Saved>>> {
        at_most(limits::BATCH, parsed.len(), "documents in a request")?;
        let revisions: &Vec<_> = &parsed.iter().flatten().collect();
        self.admit(viewer).await?;
        let Written { outcomes, regranted } = loop {
            let turn = self.turn.lock().await;
            let work = self
                .database
                .write(|session| Box::pin(self.write_in(session, viewer, revisions, origin)));
            if let Some(written) = work.await? {
                break written;
            }
            drop(turn);
            self.settle(false).await?;
        };
        self.watch.written(&regranted);
        let mut outcomes = outcomes.into_iter();
        let mut saved = |revision: Incoming| {
            let rev = outcomes.next().ok_or_else(|| damaged("the outcome of a write"))??;
            if let Some(warning) = revision.warning() {
                tracing::warn!(database = self.name(), document = revision.id, "{warning}");
            }
            Ok(Saved { id: revision.id, rev: rev.to_string() })
        };
        Ok(parsed.into_iter().map(|revision| revision.and_then(&mut saved)).collect())
    }

    /// Writes nothing, and gives `None`, if the database must be settled first.
    async fn write_in(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        revisions: &[&Incoming],
        origin: Origin,
    ) -> Result<Option<Written>> {
        let mut batch = Batch::begin(self, session).await?;
        if !self.is_settled(&batch.head)? {
            return Ok(None);
        }
        // The wait for the lock may have been long, and a group may have been deleted during it.
        let viewer = &spaces::resolve(batch.session, viewer).await?;
        batch.prefetch(&Vec::from_iter(revisions.iter().map(|one| &*one.id))).await?;
        let mut outcomes = Vec::new();
        for revision in revisions {
            outcomes.push(unless_failed(batch.apply(viewer, revision, origin).await)?);
        }
        // Deleting a winner may have been refused only because of a loser that was deleted after it.
        for (revision, outcome) in revisions.iter().zip(&mut outcomes).rev() {
            if origin == Origin::Replicated && revision.deleted && outcome.is_err() {
                *outcome = unless_failed(batch.apply(viewer, revision, origin).await)?;
            }
        }
        let regranted = batch.changed_holdings.clone();
        batch.finish().await?;
        Ok(Some(Written { outcomes, regranted }))
    }
}

/// Separates a document's refusal from a failure of the whole batch.
pub(crate) fn unless_failed<T>(outcome: Result<T>) -> Result<Result<T>> {
    match outcome {
        Err(error) if !is_refusal(&error) => Err(error),
        outcome => Ok(outcome),
    }
}

fn incoming(document: &impl Serialize) -> Result<Incoming> {
    Incoming::parse(Body::parse(&encode(document)?)?)
}
