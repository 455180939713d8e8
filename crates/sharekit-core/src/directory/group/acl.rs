//! Rights on a group itself. A group's owner and ACL become an [`Access`], and the share model
//! decides.

use std::{collections::BTreeMap, fmt, str::FromStr, sync::OnceLock};

use serde::{Deserialize, Serialize};

use super::{GroupRecord, is_signed_in};
use crate::{
    Error, GroupId, Guard, Member, ResourceId, ResourceType, Result, Rights, ShareEntry, Timestamp,
    UserId, Viewer,
    access::{Access, Holdings},
    error::suggestion,
    share::{Request, require_sharer},
};

/// A right on a group. Each includes those before it.
///
/// ```
/// # use sharekit_fixture::*;
/// assert!(GroupRight::Write.included().any(|right| right == GroupRight::Read));
/// assert_eq!("bag_delete".parse::<GroupRight>()?, GroupRight::Delete);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[non_exhaustive]
pub enum GroupRight {
    /// `bag_read`: see the group and its members. Members hold it.
    #[serde(rename = "bag_read")]
    Read,
    /// `bag_write`: see and change its record and its members.
    #[serde(rename = "bag_write")]
    Write,
    /// `bag_delete`: delete it.
    #[serde(rename = "bag_delete")]
    Delete,
}

impl GroupRight {
    const EVERY: [Self; 3] = [Self::Read, Self::Write, Self::Delete];

    /// The right's name, such as `bag_read`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Read => "bag_read",
            Self::Write => "bag_write",
            Self::Delete => "bag_delete",
        }
    }

    /// This right and those that it includes.
    pub fn included(self) -> impl Iterator<Item = Self> {
        Self::EVERY.into_iter().filter(move |right| *right <= self)
    }

    fn share(self, member: impl Into<Member>) -> Result<ShareEntry> {
        Ok(ShareEntry::new(member, Rights::roles([self.as_str()]).to_grant(kind()?)?))
    }
}

impl FromStr for GroupRight {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::EVERY.into_iter().find(|right| right.as_str() == name).ok_or_else(|| {
            let nearest = suggestion(name, Self::EVERY.map(Self::as_str));
            Error::invalid(format!("a group has no right `{name}`{nearest}"))
        })
    }
}

impl fmt::Display for GroupRight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// One user's or group's right on a group.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
/// let draft = GroupDraft::new("Editors").right(Member::user("bob")?, GroupRight::Write);
/// let acl = directory.groups(&alice).save(draft).await?.record.acl;
/// assert_eq!((acl[0].who.id(), acl[0].right), ("bob", GroupRight::Write));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AclEntry {
    /// Who holds it.
    pub who: Member,
    /// The greatest right that they are given.
    pub right: GroupRight,
}

impl AclEntry {
    /// One entry for each member, with their greatest right, in order of member.
    pub(super) fn gather(rights: impl IntoIterator<Item = (Member, GroupRight)>) -> Vec<Self> {
        let mut greatest = BTreeMap::new();
        for (who, right) in rights {
            let held = greatest.entry(who).or_insert(right);
            *held = right.max(*held);
        }
        greatest.into_iter().map(|(who, right)| Self { who, right }).collect()
    }
}

/// Who owns a group. In JSON: `"root"`, `"fallback"`, `{"userId": ID}` or `{"groupId": ID}`.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
/// let group = directory.groups(&alice).save(GroupDraft::new("Editors")).await?;
/// assert_eq!(group.record.owner, GroupOwner::User(UserId::new("alice")?));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[non_exhaustive]
pub enum GroupOwner {
    /// The application, for which only administrators act. A user whose id is `root` is not this.
    #[serde(rename = "root")]
    Root,
    /// `:fallback`: the owner was deleted, and an administrator is to name another.
    #[serde(rename = "fallback")]
    Fallback,
    /// A user, who is also a member.
    #[serde(rename = "userId")]
    User(UserId),
    /// A group. Its members hold the owner's rights, without being members of what it owns.
    #[serde(rename = "groupId")]
    Group(GroupId),
}

impl GroupOwner {
    /// The user or group, if the owner is one.
    pub fn member(&self) -> Option<Member> {
        match self {
            Self::Root | Self::Fallback => None,
            Self::User(user) => Some(user.into()),
            Self::Group(group) => Some(group.into()),
        }
    }

    /// The owner's id, or `root`, or `:fallback`.
    pub fn id(&self) -> &str {
        match self {
            Self::Root => "root",
            Self::Fallback => ":fallback",
            Self::User(user) => user.as_str(),
            Self::Group(group) => group.as_str(),
        }
    }

    pub(super) fn includes(&self, viewer: &Viewer) -> bool {
        viewer.is_operator() || self.member().is_some_and(|owner| viewer.is(&owner))
    }
}

/// Reads `root`, `:fallback` or a user's id.
impl FromStr for GroupOwner {
    type Err = Error;

    fn from_str(id: &str) -> Result<Self> {
        if id == Self::Root.id() { Ok(Self::Root) } else { UserId::owner(id).map(Self::from) }
    }
}

impl<M: Into<Member>> From<M> for GroupOwner {
    fn from(member: M) -> Self {
        match member.into() {
            member if member.id() == ":fallback" => Self::Fallback,
            Member::User(user) => Self::User(user),
            Member::Group(group) => Self::Group(group),
        }
    }
}

/// Groups as a type of resource, which has no table.
fn kind() -> Result<&'static ResourceType> {
    static KIND: OnceLock<ResourceType> = OnceLock::new();
    if let Some(kind) = KIND.get() {
        return Ok(kind);
    }
    let [read, write, delete] = GroupRight::EVERY.map(GroupRight::as_str);
    let kind = ResourceType::builder("group")
        .class("Group")
        .role(read, [read])
        .role(write, [write])
        .requires(read)
        .role(delete, [delete])
        .requires(write)
        .guard(Guard::Get, read)
        .guard(Guard::Update, write)
        .guard(Guard::Share, write)
        .guard(Guard::Delete, delete)
        .build()?;
    Ok(KIND.get_or_init(|| kind))
}

/// What one viewer may do to one group.
pub(super) struct GroupAccess<'a> {
    viewer: &'a Viewer,
    id: ResourceId,
    access: Access,
    held: Holdings<'static>,
}

impl<'a> GroupAccess<'a> {
    pub fn new(viewer: &'a Viewer, id: &GroupId, record: &GroupRecord) -> Result<Self> {
        let mut access = Access::new(None, Timestamp::default());
        shares(&record.acl)?.iter().for_each(|entry| access.add(entry));
        let owner = record.owner.member().map(|owner| GroupRight::Delete.share(owner));
        let members = (!id.is_system()).then(|| GroupRight::Read.share(id));
        for entry in owner.into_iter().chain(members) {
            access.inherited.push(entry?.into());
        }
        let held = access.holdings(kind()?, viewer);
        Ok(Self { viewer, id: id.as_str().into(), access, held })
    }

    /// The greatest right that the viewer holds. An anonymous visitor can only read.
    pub fn right(&self) -> Option<GroupRight> {
        let held = self.held.actions();
        let ceiling = if is_signed_in(self.viewer) { GroupRight::Delete } else { GroupRight::Read };
        let is_held = |right: &GroupRight| held.iter().any(|it| it.method() == right.as_str());
        ceiling.included().filter(is_held).max()
    }

    /// Refuses a viewer who lacks the right.
    pub fn require(&self, right: GroupRight) -> Result<()> {
        self.held.require(&self.id, kind()?.action(right.as_str())?)?;
        if right > GroupRight::Read {
            require_sharer(kind()?, self.viewer, &self.id, &self.access)?;
        }
        Ok(())
    }

    /// Refuses an ACL that gives anyone a new right which the viewer doesn't hold.
    pub fn require_may_set(&self, acl: &[AclEntry]) -> Result<()> {
        let request =
            Request { kind: kind()?, actor: self.viewer, id: &self.id, access: &self.access };
        request.replace(&shares(acl)?, false).map(drop)
    }
}

fn shares(acl: &[AclEntry]) -> Result<Vec<ShareEntry>> {
    acl.iter().map(|entry| entry.right.share(&entry.who)).collect()
}
