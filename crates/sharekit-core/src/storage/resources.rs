use async_trait::async_trait;

use super::{Access, Layout};
use crate::{Data, ResourceId, ResourceType, Result, Timestamp, Visibility};

/// One resource, whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// Its key.
    pub id: ResourceId,
    /// The owner's display name, if one is known.
    pub owner_name: Option<String>,
    /// When sharekit created it, if that is recorded outside the data.
    pub created: Option<Timestamp>,
    /// When it last changed.
    pub modified: Option<Timestamp>,
    /// Every field that is not [reserved](super::Layout::is_reserved). Empty unless asked for.
    pub data: Data,
    /// Who may do what.
    pub access: Access,
    /// From a [`scan`](super::ExportStore::scan): what is stored that the rest has no place for. Each is
    /// a phrase that follows "leaves out", and is the same for every resource that it is true of.
    pub left_out: Vec<String>,
}

/// The phrases for [`left_out`](Self::left_out) that backends have in common.
impl Record {
    /// For a field that should hold a time.
    pub fn unread_time(field: &str) -> String {
        format!("`{field}`, which is in no known form of a time")
    }

    /// For a field of the application's that has a [reserved](Layout::is_reserved) name.
    pub fn reserved_field(field: &str) -> String {
        format!("`{field}`, whose name is reserved")
    }

    /// For what a share has in an action's place.
    pub fn no_action(key: &str) -> String {
        format!("a share's `{key}`, which is not an action")
    }

    /// For a visibility that is not null, unless an import would write the same text.
    pub fn unread_visibility(layout: &Layout, text: Option<&str>) -> Option<String> {
        let (field, private) = (layout.visibility.as_ref()?, layout.visibility_value(None));
        let is_known =
            text.is_some_and(|text| text == private || Visibility::from_stored(text).is_some());
        (!is_known).then(|| format!("`{field}`, which is not `PUBLIC`, `PROTECTED` or `{private}`"))
    }
}

/// A resource to insert.
#[derive(Clone, Copy, Debug)]
pub struct NewResource<'a> {
    /// The key, or `None` for the backend to choose one.
    pub id: Option<&'a ResourceId>,
    /// The owner's display name, if one is known.
    pub owner_name: Option<&'a str>,
    /// Its fields, none of them reserved.
    pub data: &'a Data,
    /// Its owner, first shares, parent and scope. The members are registered, and the parents locked.
    /// Its `placement` is what `data` says, whose keys may be text for any type of key.
    pub access: &'a Access,
}

/// The top-level fields that an update changes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DataChange {
    /// Fields with a new value.
    pub set: Data,
    /// Fields that the new data leaves out. A column, or a value that JSON cannot express, is
    /// kept: only `null` clears those.
    pub left_out: Vec<String>,
    /// The writer may not read the data, so whether this counts as a change must not depend on it.
    pub is_blind: bool,
    /// Whether to set the type's `closed_by` field too: to true if it holds booleans, or else to now.
    pub closes: bool,
}

/// Stores the resources themselves.
#[async_trait]
pub trait ResourceStore: Send {
    /// Every type that has been migrated in this database, by any process.
    async fn resource_types(&mut self) -> Result<Vec<ResourceType>>;

    /// The types that inherit straight from this one. More is harmless, and a backend may remember
    /// them for a moment, since every create asks.
    async fn heirs(&mut self, kind: &ResourceType) -> Result<Vec<ResourceType>> {
        let mut types = self.resource_types().await?;
        types.retain(|heir| heir.parents().iter().any(|it| it.kind.name() == kind.name()));
        Ok(types)
    }

    /// Inserts a resource, modified now. A taken id is a `Conflict`, and one that cannot be a key
    /// is `Invalid`. The resource gets nothing that an earlier holder of its id left behind.
    async fn insert(
        &mut self,
        kind: &ResourceType,
        resource: NewResource<'_>,
    ) -> Result<ResourceId>;

    /// Whether `insert`, in choosing this key, has passed over those that rows still name as their
    /// parent's. Otherwise core asks, and refuses such a key.
    fn chooses_unnamed(&self, _id: &ResourceId) -> bool {
        false
    }

    /// Changes a locked resource's data and sets it modified now. Returns `false`, having written
    /// nothing, if the change amounts to nothing.
    async fn update(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        change: &DataChange,
    ) -> Result<bool>;

    /// Deletes locked resources with all their access, and detaches their events from their ids.
    async fn delete(&mut self, kind: &ResourceType, ids: &[ResourceId]) -> Result<()>;
}

/// Writes whole resources, as an export gave them.
#[async_trait]
pub trait ImportStore: Send {
    /// Says, without writing, why [`import`](Self::import) would refuse this record: a key of the
    /// wrong type, a field with no column. It works before the type is migrated.
    async fn check_import(&mut self, kind: &ResourceType, record: &Record) -> Result<()>;

    /// Creates or replaces resources as given, with no events, and keeps new keys above theirs.
    /// Their members are registered. Each parent is stored already, or earlier in `records`.
    async fn import(&mut self, kind: &ResourceType, records: &[Record]) -> Result<()>;

    /// Offers to do many imports of these types, and nothing else, in this one transaction. A
    /// backend that accepts may put off indexing them until the commit.
    async fn begin_load(&mut self, _kinds: &[ResourceType]) -> Result<bool> {
        Ok(false)
    }
}
