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
    /// document is deleted. `None` for a new document.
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
