//! sharekit's own collections, and what `migrate` has recorded about each type.

mod catalog;
pub(crate) mod indexes;
mod readiness;
pub(crate) mod rows;

pub(crate) use catalog::Ids;
use mongodb::{Collection, Database, bson::Document};
pub(crate) use readiness::covers;
use sharekit_core::{Result, storage::DirectoryTables};
use tokio::sync::OnceCell;

use crate::{queue::Queues, silence::Watch};

pub(crate) const BOOKMARKS: &str = "sharekit_bookmarks";
pub(crate) const COUNTERS: &str = "sharekit_counters";
pub(crate) const EVENTS: &str = "sharekit_events";
pub(crate) const GROUPS: &str = "sharekit_groups";
pub(crate) const LOCKS: &str = "sharekit_locks";
pub(crate) const MEMBERS: &str = "sharekit_members";
pub(crate) const MEMBERSHIPS: &str = "sharekit_memberships";
pub(crate) const PENDING: &str = "sharekit_pending";
pub(crate) const SYNC_FEED: &str = "sharekit_sync_feed";
pub(crate) const SYNC_RECORDS: &str = "sharekit_sync_records";
/// One document for each type, and one whose id is [`VERSION_ID`].
pub(crate) const TYPES: &str = "sharekit_types";

/// No type can have this name.
pub(crate) const VERSION_ID: &str = ":version";
/// The format that `migrate` leaves a database in.
pub(crate) const VERSION: i32 = 1;
/// The format once a type has rules, which stops the releases that would ignore them.
pub(crate) const VERSION_WITH_RULES: i32 = 2;

/// A database, with what is known about its layout. It remembers nothing about access.
pub(crate) struct Schema {
    pub database: Database,
    /// The application's own users and groups.
    pub directory: DirectoryTables,
    pub queues: Queues,
    is_sharded: OnceCell<bool>,
    pub readiness: readiness::Readiness,
}

impl Schema {
    pub fn new(database: Database) -> Self {
        Self {
            database,
            directory: DirectoryTables::default(),
            queues: Queues::default(),
            is_sharded: OnceCell::new(),
            readiness: readiness::Readiness::default(),
        }
    }

    /// A collection. One of sharekit's own is refused unless the database is in this format.
    pub async fn collection(&self, name: &str) -> Result<Collection<Document>> {
        if name.starts_with("sharekit_") {
            self.require_format().await?;
        }
        Ok(self.database.collection(name))
    }

    /// For a short command outside any session.
    pub fn watch(&self) -> Watch<'_> {
        Watch::of_short_commands(&self.database)
    }
}
