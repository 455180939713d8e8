use std::collections::HashSet;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::{Holder, Permit};
use crate::{
    Action, Condition, Data, Direction, GroupId, Member, ResourceId, ResourceType, Result,
    Timestamp, UserId, Viewer, access::holders_besides_groups, limits,
};

/// A listing, reduced to what a backend matches. Each part narrows it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ListQuery {
    /// A resource needs a live [`Permit`] for one of these that has one of `actions`. A visibility is
    /// among them only if reading is. `None` matches every resource.
    pub holders: Option<Vec<Holder>>,
    /// See `holders`.
    pub actions: Vec<Action>,
    /// A permit that is behind a gate counts only for one of these tenants.
    pub tenants: Vec<GroupId>,
    /// Only closed resources, or else only open ones.
    pub closed: bool,
    /// Only resources with this owner. For `:fallback`, also those with none.
    pub owned_by: Option<UserId>,
    /// Only resources on which this user has no owner's rights.
    pub not_owned_by: Option<UserId>,
    /// Only resources with a live share or link of their own that has a declared action, and is
    /// not for this user. `holders` is then that user as an owner.
    pub shared_by: Option<UserId>,
    /// Only this folder's children.
    pub parent: Option<ResourceId>,
    /// Only resources in this group's scope.
    pub scope: Option<GroupId>,
    /// Only resources with no parent.
    pub roots: bool,
    /// Only resources that have no parent which these holders reach with one of `actions`, and
    /// that is as `closed` says.
    pub parent_hidden_from: Option<Vec<Holder>>,
    /// Only resources that the viewer may read, or only those that they may not.
    pub reading: Option<Reading>,
    /// The application's own conditions. One that is for another backend is `Invalid`. An
    /// [`Equality`](super::Equality) is for all of them.
    pub conditions: Vec<Condition>,
    /// A top-level field to sort by, instead of the type's own, descending. A missing value is the
    /// lowest. The key breaks ties, in the same direction.
    pub order: Option<(String, Direction)>,
    /// Only rows after this one.
    pub after: Option<Position>,
    /// The most rows to return.
    pub limit: usize,
    /// Whether to fill in each row's `owner_name`, `parent` and `permits`.
    pub with_access: bool,
}

impl ListQuery {
    /// The link among `holders`. Only a listing of a folder's children can have one.
    pub fn link(&self) -> Option<&Holder> {
        self.holders.iter().flatten().find(|holder| matches!(holder, Holder::Link(_)))
    }

    /// A test that passes every member whose shares can matter to the rows or to their permits.
    pub fn concerns(&self) -> impl Fn(&Member) -> bool + Send + Sync {
        let reading = self.reading.iter().map(|reading| &reading.holders);
        let holders = self.holders.iter().chain(&self.parent_hidden_from).chain(reading).flatten();
        let members = HashSet::<_>::from_iter(holders.filter_map(|holder| match holder {
            Holder::Member(member) => Some(member),
            _ => None,
        }));
        // A filter that has the viewer's own shares also has those of their ordinary groups.
        let is_whole = !self.with_access || members.iter().any(|it| it.as_user().is_some());
        move |member| {
            !is_whole
                || members.contains(member)
                || member.as_group().is_some_and(GroupId::is_system)
        }
    }

    /// Adds the viewer's tenants. Each holder takes a scan in each of them.
    pub(crate) fn for_tenants_of(self, kind: &ResourceType, viewer: &Viewer) -> Result<Self> {
        let tenants = kind.tenants_of(viewer);
        let scans = tenants.len() * self.holders.as_ref().map_or(0, Vec::len);
        limits::at_most(limits::GATED_GROUPS, scans, "groups times tenants on a viewer")?;
        Ok(Self { tenants, ..self })
    }
}

/// Narrows a listing by the action of the type's `get` guard, whichever action it is listed by.
#[derive(Clone, Debug)]
pub struct Reading {
    /// The holders through whom the viewer may have that action.
    pub holders: Vec<Holder>,
    /// Whether a resource must have a live [`Permit`] of it for one of them, or must have none.
    pub is_allowed: bool,
}

/// A row's place in an order. It comes back from a client, so it may hold anything.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Position {
    /// The sort key, in a form of the backend's choosing that loses nothing.
    #[serde(rename = "k")]
    pub key: Option<String>,
    /// The resource's key.
    pub id: String,
}

/// One listed resource.
#[derive(Clone, Debug)]
pub struct Row {
    /// Its key.
    pub id: ResourceId,
    /// Its [`Position::key`].
    pub sort_key: Option<String>,
    /// Its owner.
    pub owner: Option<UserId>,
    /// The owner's display name, if one is known.
    pub owner_name: Option<String>,
    /// When it last changed.
    pub modified: Option<Timestamp>,
    /// Every field that is not [reserved](super::Layout::is_reserved).
    pub data: Data,
    /// Its folder.
    pub parent: Option<ResourceId>,
    /// Its own permanent shares, and at least every live permit that reaches it for the viewer.
    pub permits: Vec<Permit>,
}

/// Every holder through which one viewer may get an action.
#[derive(Clone, Copy, Debug)]
pub struct Holders<'a> {
    pub(crate) kind: &'a ResourceType,
    pub(crate) viewer: &'a Viewer,
}

impl<'a> Holders<'a> {
    /// Whether this is one of them.
    pub fn contains(self, holder: &Holder) -> bool {
        holder.includes(self.viewer)
    }

    /// Those that are groups, of which there can be thousands.
    pub fn groups(self) -> impl Iterator<Item = &'a GroupId> {
        self.viewer.groups()
    }

    /// The few others, in the type or in one above it.
    pub fn besides_groups(self) -> Vec<Holder> {
        let of = |kind: &ResourceType| holders_besides_groups(kind, self.viewer, kind.actions());
        let above = self.kind.parents().iter().flat_map(|parent| parent.kind.with_ancestors());
        let mut holders = of(self.kind);
        for holder in above.flat_map(|kind| of(&kind)) {
            holders.extend((!holders.contains(&holder)).then_some(holder));
        }
        holders
    }
}

/// Answers checks and listings. Expiry is judged by the database's clock.
#[async_trait]
pub trait ListingStore {
    /// The live permits, own and inherited, that reach `ids` for `holders`. More is harmless.
    async fn permits(
        &mut self,
        kind: &ResourceType,
        ids: &[ResourceId],
        holders: Holders<'_>,
    ) -> Result<Vec<(ResourceId, Permit)>>;

    /// The first `limit` matching rows, each once.
    async fn page(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<Vec<Row>>;

    /// How many rows match, whatever `after` and `limit` say.
    async fn count(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<u64>;
}
