use async_trait::async_trait;

use super::{Access, Record};
use crate::{Action, Member, ResourceId, ResourceType, Result, UserId};

/// How to load resources.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// Lock them first, until the transaction ends, against every other change of their access.
    pub lock: bool,
    /// Include their data.
    pub data: bool,
}

/// A decided change to one locked resource.
#[derive(Clone, Debug)]
pub struct AccessChange {
    /// The resource.
    pub id: ResourceId,
    /// As it was loaded.
    pub before: Access,
    /// As it is to be. `inherited` is the backend's to derive, and is ignored. Of `placement`, only
    /// the folder's column can differ.
    pub after: Access,
}

/// Picks resources for a change to many.
#[derive(Clone, Copy, Debug)]
pub enum Selector<'a> {
    /// Owned by this user. For `:fallback`, also those with no owner.
    OwnedBy(&'a UserId),
    /// With a permanent or time-limited share of their own to this member, or in this group's scope.
    Naming(&'a Member),
    /// With a share or a link of their own that has this action.
    WithAction(&'a Action),
    /// With a time-limited share or a link whose time has come.
    Expired,
    /// With one of `ids` in this parent's column, whether or not that parent exists.
    PointingAt {
        /// One of the type's [`parent_columns`](ResourceType::parent_columns).
        column: &'a str,
        /// Keys of the parent's type.
        ids: &'a [ResourceId],
    },
}

/// What a transaction will do to a type's folders.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum TreeLock<'a> {
    /// Add a leaf to these folders. It keeps them, and all that is above them, from being moved.
    Grow(&'a [ResourceId]),
    /// Move or delete subtrees. It keeps others from changing their shape, and keeps all that is
    /// above them, before and after, from being moved.
    Reshape {
        /// The subtrees' topmost resources.
        tops: &'a [ResourceId],
        /// The folders that they go into.
        into: &'a [ResourceId],
    },
}

/// Stores who may do what.
#[async_trait]
pub trait ShareStore {
    /// The resources that exist among `ids`, in any order, each as of one moment.
    async fn load(
        &mut self,
        kind: &ResourceType,
        ids: &[ResourceId],
        load: Load,
    ) -> Result<Vec<Record>>;

    /// Stores each change and makes it reach descendants, all at once. It leaves `modified`, and
    /// whatever it doesn't understand in an entry whose member stays, but for the
    /// [flags](Access::flags) that go. The members are registered.
    async fn store_access(&mut self, kind: &ResourceType, changes: &[AccessChange]) -> Result<()>;

    /// Whether a change to a folder's access takes the lock of each descendant that inherits from
    /// it, as a backend must that copies access to them.
    fn locks_descendants(&self) -> bool {
        true
    }

    /// The ids of the selected resources, each once.
    async fn select(
        &mut self,
        kind: &ResourceType,
        selector: Selector<'_>,
    ) -> Result<Vec<ResourceId>>;

    /// Locks this much of the shape of the type's folders, or more, until the transaction ends.
    async fn lock_tree(&mut self, kind: &ResourceType, lock: TreeLock<'_>) -> Result<()>;

    /// The parent, its parent and so on, whether or not they inherit.
    async fn ancestors(&mut self, kind: &ResourceType, id: &ResourceId) -> Result<Vec<ResourceId>>;

    /// Up to `limit` descendants, whether or not they inherit, each with its depth: 1 for a child.
    async fn descendants(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        limit: usize,
    ) -> Result<Vec<(ResourceId, usize)>>;
}
