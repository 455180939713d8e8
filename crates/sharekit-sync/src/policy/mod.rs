//! Who reads and writes which documents.

mod groups;
mod holdings;
mod placement;
mod rules;

pub use groups::GroupsPolicy;
pub(crate) use holdings::{Grant, Holdings};
pub use placement::Placement;
pub use rules::RulesPolicy;
pub(crate) use rules::{Definition, TypeDefinition};
use sharekit_core::{Member, Result, UserId, Viewer};

use crate::Body;

/// Decides who reads and writes the documents of a sync database.
///
/// Reading follows from [`place`](Self::place) alone, so every read path gives one answer. A method
/// refuses with an [`ErrorKind::Forbidden`](sharekit_core::ErrorKind) error, whose message the
/// writer sees. It may be called more than once for one write.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, bob, .. }| {
/// use sharekit_sync::{Body, Placement, Policy, Proposal, SyncDatabase};
///
/// /// Every user reads, and administrators write.
/// struct Bulletin;
///
/// impl Policy for Bulletin {
///     fn version(&self) -> String {
///         "bulletin 1".into()
///     }
///
///     fn place(&self, _id: &str, _body: &Body) -> Result<Placement> {
///         Ok(Placement::new().reader(GroupId::authenticated()))
///     }
///
///     fn review(&self, write: &Proposal<'_>, _body: &mut Body) -> Result<()> {
///         let refusal = Error::new(ErrorKind::Forbidden, "only administrators write");
///         if write.viewer().is_operator() { Ok(()) } else { Err(refusal) }
///     }
///
///     fn forget(&self, body: Body, _member: &Member, _heir: &UserId) -> Result<Option<Body>> {
///         Ok(Some(body))
///     }
/// }
///
/// let news = SyncDatabase::new(database, "news", Bulletin)?;
/// news.put(&Viewer::operator(), &json!({ "_id": "today", "text": "Hello" })).await?;
/// assert_eq!(news.get::<Value>(&bob, "today").await?["text"], "Hello");
/// assert_eq!(news.put(&bob, &json!({})).await.unwrap_err().kind(), ErrorKind::Forbidden);
/// # Ok(()) });
/// ```
pub trait Policy: Send + Sync {
    /// Any text that changes whenever `place` would answer differently. Stored documents are then
    /// placed anew by [`SyncDatabase::migrate`](crate::SyncDatabaseIn::migrate).
    fn version(&self) -> String;

    /// Says who reads a document whose winner has this body, and what it grants. For a deleted
    /// document, the body has only the fields that were [kept](Placement::keep).
    fn place(&self, id: &str, body: &Body) -> Result<Placement>;

    /// Allows a write or refuses it, and may correct the body that will be stored.
    fn review(&self, write: &Proposal<'_>, body: &mut Body) -> Result<()>;

    /// Rewrites a body so that it no longer names a deleted user or group. What a user owned passes
    /// to `heir`. `None` deletes the document.
    fn forget(&self, body: Body, member: &Member, heir: &UserId) -> Result<Option<Body>>;
}

/// What a write does to the document as a whole, whichever branch it is on.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, .. }| {
/// use sharekit_sync::{Body, Operation, Proposal};
///
/// fn append_only(write: &Proposal<'_>, _: &mut Body) -> Result<()> {
///     match write.operation() {
///         Operation::Create => Ok(()),
///         _ => Err(Error::new(ErrorKind::Forbidden, "the log only grows")),
///     }
/// }
///
/// # let log = reviewed_by(database, append_only)?;
/// // The policy of `log` has that as its `review`.
/// let saved = log.put(&alice, &json!({})).await?;
/// assert!(log.delete(&alice, &saved.id, &saved.rev).await.is_err());
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Operation {
    /// A live revision of a document that is new or deleted.
    Create,
    /// A live revision of a live document, or a conflicting one that is about to become the winner.
    Update,
    /// A tombstone that leaves no live branch.
    Delete,
    /// A tombstone that ends one branch of a conflict, and leaves the document alive.
    Resolve,
}

/// A write for a [`Policy`] to judge.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, .. }| {
/// use sharekit_sync::{Body, Proposal};
///
/// fn sign(write: &Proposal<'_>, body: &mut Body) -> Result<()> {
///     body.set("author", write.viewer().user_id())
/// }
///
/// # let log = reviewed_by(database, sign)?;
/// // The policy of `log` has that as its `review`.
/// let saved = log.put(&alice, &json!({ "author": "bob" })).await?;
/// assert_eq!(log.get::<Value>(&alice, &saved.id).await?["author"], "alice");
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Proposal<'a> {
    pub(crate) viewer: &'a Viewer,
    pub(crate) holdings: &'a Holdings,
    pub(crate) id: &'a str,
    pub(crate) operation: Operation,
    pub(crate) stored: Option<&'a Body>,
    pub(crate) is_reader: bool,
    /// Whether the revision has its id already, and so exists elsewhere.
    pub(crate) is_replicated: bool,
}

impl Proposal<'_> {
    /// Who writes, with their groups. An administrator [is an operator](Viewer::is_operator).
    pub fn viewer(&self) -> &Viewer {
        self.viewer
    }

    /// The document's id.
    pub fn id(&self) -> &str {
        self.id
    }

    /// What the write does.
    pub fn operation(&self) -> Operation {
        self.operation
    }

    /// The [kept](Placement::keep) fields of the stored winner, or of the last live one if the
    /// document is deleted. `None` for a new document, also after tombstones that name nobody.
    pub fn stored(&self) -> Option<&Body> {
        self.stored
    }

    /// Whether the writer may read the stored document.
    pub fn is_reader(&self) -> bool {
        self.is_reader
    }

    /// Whether a document [grants](Placement::grant_role) the writer this role, in a tenant or
    /// outside any.
    pub fn has_role(&self, tenant: Option<&str>, role: &str) -> bool {
        self.holdings.has_role(tenant, role)
    }
}
