//! The interface for backend authors. Applications don't need it.
//!
//! A backend stores, locks and queries; it decides nothing. These traits and types grow with
//! sharekit, in any release, so a backend pins its exact version. `sharekit-testkit` has the
//! conformance suite that a backend must pass.

mod ancestry;
mod apart;
mod containers;
mod directory;
mod doctor;
mod events;
mod export;
mod layout;
mod listing;
mod pending;
mod resources;
mod revisions;
mod scan;
mod shares;
pub mod spaces;
pub mod time_text;

pub use ancestry::Ancestry;
pub use apart::{Naming, require_apart, validate_table_prefix};
use async_trait::async_trait;
pub use containers::{FEWEST_ROUTES, LARGE_ABOVE, TreeNode, is_heavy, is_sampled, newly_large};
pub use directory::*;
pub use doctor::{DoctorStore, Findings, Whose};
pub use events::{ClaimedEvent, EventPlace, EventStore, HistoryStore};
pub use export::ExportStore;
pub(crate) use layout::validate_sort_key;
pub use layout::{Layout, validate_identifier};
pub use listing::{Holders, ListQuery, ListingStore, Position, Reading, Row};
pub use pending::{PendingDetail, PendingSelector, PendingStore, StoredPending};
pub use resources::{DataChange, ImportStore, NewResource, Record, ResourceStore};
pub use revisions::*;
pub use scan::{Scan, Subset, Wanted, possible_holders};
pub use shares::{AccessChange, Load, Selector, ShareStore, TreeLock};

use crate::{Error, ErrorKind, ResourceType, Result, Timestamp};
pub use crate::{
    access::{Access, Holder, LinkHash, NO_TENANT, Permit, Placement, Source, StoredLink},
    directory::{KnownTenants, SYSTEM_USERS, search_words},
    error::describe,
    id::SYSTEM_GROUPS,
    listing::Equality,
    page::foreign_cursor,
    pending::{validate_email, validate_message},
    resource::validate_import,
    resource_type::{Folder, Parent},
};

/// What a session is for.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Mode {
    /// Reads with no transaction around them. Each call sees all that was committed before it.
    Read,
    /// Reads that all see one state of the database, for as long as the backend can hold one.
    Snapshot,
    /// One transaction.
    Write,
}

/// A database.
#[async_trait]
pub trait Backend: Send + Sync {
    /// Opens a session. Whatever the mode, it runs inside the caller's transaction if there is one.
    async fn session<'a>(&'a self, mode: Mode) -> Result<Box<dyn Session + 'a>>;

    /// Whether sessions run in the caller's transaction, which only the caller can retry.
    fn joins_caller(&self) -> bool;

    /// Creates or upgrades what all types have in common, and then what this type needs. It is
    /// repeatable, safe when several processes run it at once, and refuses a newer schema.
    async fn migrate(&self, resource_type: Option<&ResourceType>) -> Result<()>;

    /// What [`migrate`](Self::migrate) would run for these types, in the database's own language.
    async fn migration_plan(&self, resource_types: &[ResourceType]) -> Result<Vec<String>>;

    /// What an operator should hear once these types are migrated, such as that a table was
    /// created. It changes nothing, and refuses what [`migrate`](Self::migrate) would.
    async fn migration_notes(&self, resource_types: &[ResourceType]) -> Result<Vec<String>>;

    /// The optional part that examines and repairs.
    fn doctor_store(&self) -> Result<&dyn DoctorStore> {
        Err(missing("the doctor", "DoctorStore"))
    }
}

/// One connection's worth of work. Dropping it undoes what it has not committed.
///
/// What it requires is enough to share, check and list. Each `…_store` method hands out an optional
/// part that works in this same session. It fails only if the backend lacks that part, and core
/// takes that to mean that nothing of the part is stored.
#[async_trait]
pub trait Session:
    DirectoryStore + EventStore + ListingStore + ResourceStore + ShareStore + Send
{
    /// The database's clock, to the millisecond.
    async fn now(&mut self) -> Result<Timestamp>;

    /// Keeps the session's writes. In the caller's transaction, that commits them later.
    async fn commit(self: Box<Self>) -> Result<()>;

    /// Undoes the session's writes, and frees its locks at once.
    async fn rollback(self: Box<Self>);

    /// The part for groups and memberships.
    fn group_store(&mut self) -> Result<&mut dyn GroupStore> {
        Err(missing("groups and memberships", "GroupStore"))
    }

    /// The part for search.
    fn search_store(&mut self) -> Result<&mut dyn SearchStore> {
        Err(missing("search", "SearchStore"))
    }

    /// The part for bookmarks.
    fn bookmark_store(&mut self) -> Result<&mut dyn BookmarkStore> {
        Err(missing("bookmarks", "BookmarkStore"))
    }

    /// The part for history and the outbox.
    fn history_store(&mut self) -> Result<&mut dyn HistoryStore> {
        Err(missing("history and the outbox", "HistoryStore"))
    }

    /// The part for invitations and requests for access.
    fn pending_store(&mut self) -> Result<&mut dyn PendingStore> {
        Err(missing("invitations and requests", "PendingStore"))
    }

    /// The part for import.
    fn import_store(&mut self) -> Result<&mut dyn ImportStore> {
        Err(missing("import", "ImportStore"))
    }

    /// The part for export.
    fn export_store(&mut self) -> Result<&mut dyn ExportStore> {
        Err(missing("export", "ExportStore"))
    }

    /// The part for sync.
    fn revision_store(&mut self) -> Result<&mut dyn RevisionStore> {
        Err(missing("sync", "RevisionStore"))
    }
}

fn missing(feature: &str, part: &str) -> Error {
    let message = format!("this backend does not support {feature}: it has no `{part}`");
    Error::new(ErrorKind::Configuration, message)
}
