//! Who may do what to one resource, and what that amounts to for one viewer.

mod holdings;
mod lock;
mod permit;
mod placement;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use holdings::{Holdings, outlasts};
pub use permit::{Holder, LinkHash, Permit, Source};
pub(crate) use permit::{holders_besides_groups, holders_for};
pub use placement::{NO_TENANT, Placement};

use crate::{
    Action, GroupId, Member, ResourceId, ResourceType, ShareEntry, Timestamp, UserId, Viewer,
    Visibility,
};

/// Everything that decides access to one resource.
#[derive(Clone, Debug, PartialEq)]
pub struct Access {
    /// The database's time when this was loaded.
    pub now: Timestamp,
    /// The owner.
    pub owner: Option<UserId>,
    /// The convention's permanent, direct shares, undeclared actions included. No set is empty.
    pub shares: BTreeMap<Member, BTreeSet<Action>>,
    /// The members whose stored share has no action, or has flags that are no actions, each with
    /// those flags. They grant nothing, but another program may honour one that names a role.
    pub flags: BTreeMap<Member, BTreeSet<String>>,
    /// Time-limited shares, with those that have ended but are not swept yet. No map is empty.
    pub timed: BTreeMap<Member, BTreeMap<Action, Timestamp>>,
    /// Links, oldest first, with those that have ended but are not swept yet.
    pub links: Vec<StoredLink>,
    /// What the type's visibility field says.
    pub visibility: Option<Visibility>,
    /// The folder that the resource is in.
    pub parent: Option<ResourceId>,
    /// Whether another program deleted the folder that sharekit had put it in. Only a type with
    /// [`OwnerRights::Top`](crate::OwnerRights::Top) needs to know.
    pub has_lost_folder: bool,
    /// Whether a parent's access reaches it.
    pub inherits: bool,
    /// The group in whose scope it was created.
    pub scope: Option<GroupId>,
    /// What its own columns say.
    pub placement: Placement,
    /// What reaches it from its ancestors.
    pub inherited: Vec<Permit>,
}

/// A link as it is stored.
#[derive(Clone, Debug, serde::Deserialize, Eq, PartialEq, serde::Serialize)]
#[serde(rename_all = "camelCase")]
pub struct StoredLink {
    /// Names the link in public. It opens nothing.
    pub id: String,
    /// The hash of its token.
    pub hash: LinkHash,
    /// The role that it was made with.
    pub role: String,
    /// What it gives.
    pub actions: BTreeSet<Action>,
    /// When it was made.
    pub created: Timestamp,
    /// When it ends.
    pub expires: Option<Timestamp>,
}

impl Access {
    /// A resource that only its owner reaches.
    pub fn new(owner: Option<UserId>, now: Timestamp) -> Self {
        Self {
            now,
            owner,
            shares: BTreeMap::new(),
            flags: BTreeMap::new(),
            timed: BTreeMap::new(),
            links: Vec::new(),
            visibility: None,
            parent: None,
            has_lost_folder: false,
            inherits: true,
            scope: None,
            placement: Placement::default(),
            inherited: Vec::new(),
        }
    }

    /// Adds an entry's actions: permanently, or until its end.
    pub fn add(&mut self, entry: &ShareEntry) {
        let member = entry.member().clone();
        let actions = entry.actions().iter().cloned();
        match entry.expires() {
            _ if entry.actions().is_empty() => {}
            None => self.shares.entry(member).or_default().extend(actions),
            Some(end) => {
                self.timed.entry(member).or_default().extend(actions.map(|action| (action, end)))
            }
        }
    }

    /// The permanent shares, as entries.
    pub fn entries(&self) -> impl Iterator<Item = ShareEntry> {
        self.shares.iter().map(|(member, actions)| ShareEntry::new(member, actions.iter().cloned()))
    }

    /// The time-limited shares, ended or not: one entry for each member and end.
    pub fn timed_entries(&self) -> impl Iterator<Item = ShareEntry> {
        ShareEntry::gather(self.timed_actions()).into_iter()
    }

    /// The resource's own permits that have not ended. A closed one has only its owner's.
    pub fn own_permits(&self, kind: &ResourceType) -> impl Iterator<Item = Permit> {
        let visibility = self.visibility.map(|open| Permit::whole(Holder::Visibility(open)));
        let shares = self.entries().chain(self.timed_entries()).map(Permit::from);
        let links = self.links.iter().map(|link| Permit {
            actions: link.actions.clone(),
            expires: link.expires,
            ..Permit::whole(Holder::Link(link.hash.clone()))
        });
        let others = visibility.into_iter().chain(shares).chain(links);
        let gated = |permit: Permit| Permit {
            tenant: self.placement.tenant.clone().filter(|_| !permit.holder.passes_gates()),
            ..permit
        };
        (self.entitled_owner(kind).map(Permit::whole).into_iter())
            .chain(
                others.filter(|permit| !self.placement.is_closed && self.is_live(permit.expires)),
            )
            .map(gated)
    }

    /// Every permit, own or inherited, that has not ended.
    pub fn permits(&self, kind: &ResourceType) -> impl Iterator<Item = Permit> {
        self.own_permits(kind)
            .chain(self.inherited.iter().filter(|permit| self.is_live(permit.expires)).cloned())
    }

    /// Whether the viewer is the owner, and has an owner's rights.
    pub(crate) fn is_held_by_owner(&self, kind: &ResourceType, viewer: &Viewer) -> bool {
        let first = self.own_permits(kind).next();
        first.is_some_and(|it| matches!(it.holder, Holder::Owner(_)) && it.is_for(viewer))
    }

    /// Everyone with a share of the resource's own.
    pub fn members(&self) -> BTreeSet<&Member> {
        self.shares.keys().chain(self.timed.keys()).collect()
    }

    /// Each action of each share, with its end if it has one.
    pub fn share_actions(&self) -> impl Iterator<Item = (&Member, &Action, Option<Timestamp>)> {
        let permanent = self
            .shares
            .iter()
            .flat_map(|(member, actions)| actions.iter().map(move |action| (member, action, None)));
        permanent.chain(self.timed_actions())
    }

    /// The share actions that this has and `other` lacks.
    pub fn share_actions_not_in<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (&'a Member, &'a Action, Option<Timestamp>)> {
        self.share_actions().filter(|(member, action, end)| match end {
            None => !other.shares.get(member).is_some_and(|actions| actions.contains(action)),
            Some(end) => {
                other.timed.get(member).and_then(|actions| actions.get(action)) != Some(end)
            }
        })
    }

    fn timed_actions(&self) -> impl Iterator<Item = (&Member, &Action, Option<Timestamp>)> {
        self.timed.iter().flat_map(|(member, actions)| {
            actions.iter().map(move |(action, end)| (member, action, Some(*end)))
        })
    }

    pub(crate) fn is_live(&self, expires: Option<Timestamp>) -> bool {
        expires.is_none_or(|end| end > self.now)
    }

    /// Keeps the share actions for which `keep` holds, and the members who still have one.
    pub(crate) fn retain(&mut self, keep: impl Fn(&Member, &Action, Option<Timestamp>) -> bool) {
        self.shares.retain(|member, actions| {
            actions.retain(|action| keep(member, action, None));
            !actions.is_empty()
        });
        self.timed.retain(|member, actions| {
            actions.retain(|action, end| keep(member, action, Some(*end)));
            !actions.is_empty()
        });
    }

    /// Whether the convention's storage has anything for this member.
    pub fn has_entry(&self, member: &Member) -> bool {
        self.shares.contains_key(member) || self.flags.contains_key(member)
    }

    /// Drops the flags that go with what members have lost since `before`.
    pub fn drop_lost_flags(&mut self, kind: &ResourceType, before: &Self) {
        for member in before.flags.keys() {
            match (before.shares.get(member), self.shares.get(member)) {
                (Some(had), Some(has)) => self.drop_role_flags(kind, member, &(had - has)),
                (Some(_), None) => drop(self.flags.remove(member)),
                (None, _) => {}
            }
        }
    }

    /// Drops a member's flags that name a role with one of `actions`.
    pub(crate) fn drop_role_flags(
        &mut self,
        kind: &ResourceType,
        member: &Member,
        actions: &BTreeSet<Action>,
    ) {
        let Some(flags) = self.flags.get_mut(member) else { return };
        for role in kind.roles().iter().filter(|role| !role.actions().is_disjoint(actions)) {
            flags.remove(role.name());
        }
    }

    pub(crate) fn holdings<'k>(&self, kind: &'k ResourceType, viewer: &Viewer) -> Holdings<'k> {
        Holdings::of(kind, viewer, self.permits(kind))
    }
}
