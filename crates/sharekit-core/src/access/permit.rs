use std::{collections::BTreeSet, sync::Arc};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    Action, Error, GroupId, Guard, Member, ResourceId, ResourceType, ShareEntry, Timestamp, UserId,
    Viewer, Visibility,
};

/// The SHA-256 of a link's token, in hexadecimal. A token has 256 random bits, so it needs no salt.
#[derive(Clone, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(try_from = "String")]
pub struct LinkHash(String);

impl LinkHash {
    pub(crate) fn of(token: &str) -> Self {
        Self(hex::encode(Sha256::digest(token)))
    }

    /// The 64 digits.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for LinkHash {
    type Error = Error;

    fn try_from(hash: String) -> Result<Self, Error> {
        if hash.len() != 64 || !hash.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'))
        {
            return Err(Error::invalid("a link's hash is 64 lower-case hexadecimal digits"));
        }
        Ok(Self(hash))
    }
}

/// Whom a [`Permit`] is for.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum Holder {
    /// The resource's owner.
    Owner(UserId),
    /// The owner of an ancestor, of any type, that the resource inherits from.
    FolderOwner(UserId),
    /// A user or group with a share.
    Member(Member),
    /// Whoever presents a link.
    Link(LinkHash),
    /// Whoever the visibility field opens the resource to.
    Visibility(Visibility),
}

impl Holder {
    pub(crate) fn includes(&self, viewer: &Viewer) -> bool {
        match self {
            Self::Owner(user) | Self::FolderOwner(user) => viewer.user_id() == Some(user),
            Self::Member(member) => viewer.is(member),
            Self::Link(hash) => viewer.link() == Some(hash),
            Self::Visibility(visibility) => viewer.is(&visibility.group().into()),
        }
    }

    /// Whether a tenant's own row can be opened to it, member or not.
    pub fn passes_gates(&self) -> bool {
        match self {
            Self::Member(Member::Group(group)) => group.as_str() == ":all",
            Self::Visibility(Visibility::Public) | Self::Link(_) => true,
            _ => false,
        }
    }

    /// A share or a link that the type forbids gives nothing, whoever stored it and whenever.
    pub(crate) fn is_admitted_by(&self, kind: &ResourceType) -> bool {
        match self {
            Self::Member(member) => kind.is_open_to(member),
            Self::Visibility(visibility) => kind.is_open_to(&visibility.group().into()),
            Self::Link(_) => kind.allows_links(),
            Self::Owner(_) | Self::FolderOwner(_) => true,
        }
    }

    /// The user or group that this amounts to. A link is nobody in particular.
    pub(crate) fn member(&self) -> Option<Member> {
        match self {
            Self::Owner(user) | Self::FolderOwner(user) => Some(user.into()),
            Self::Member(member) => Some(member.clone()),
            Self::Link(_) => None,
            Self::Visibility(visibility) => Some(visibility.group().into()),
        }
    }
}

/// The resource that an inherited route comes from. An id alone would not do: project 7 can hold
/// document 7.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Source {
    /// The name of its type.
    pub kind: Arc<str>,
    /// Its key.
    pub id: ResourceId,
}

impl Source {
    /// The resource of this type with this key.
    pub fn new(kind: &ResourceType, id: ResourceId) -> Self {
        Self { kind: kind.shared_name(), id }
    }
}

/// One route to a resource.
#[derive(Clone, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct Permit {
    /// Whom it is for.
    pub holder: Holder,
    /// What a share, a link or a parent of another type gives. Otherwise the type decides.
    pub actions: BTreeSet<Action>,
    /// When it ends.
    pub expires: Option<Timestamp>,
    /// The ancestor that it comes from, or `None` if it is the resource's own.
    pub from: Option<Source>,
    /// Whether it came by an entry with `always`, so that nothing below cuts it.
    pub always: bool,
    /// The group that a viewer must be in too.
    pub tenant: Option<GroupId>,
}

impl Permit {
    pub(crate) fn whole(holder: Holder) -> Self {
        Self {
            holder,
            actions: BTreeSet::new(),
            expires: None,
            from: None,
            always: false,
            tenant: None,
        }
    }

    /// Whether it is for this viewer. This is the tenants' gate.
    pub(crate) fn is_for(&self, viewer: &Viewer) -> bool {
        self.holder.includes(viewer)
            && self.tenant.as_ref().is_none_or(|it| viewer.is_in_tenant(it))
    }

    /// This permit of `parent`'s, as a child that inherits has it.
    #[must_use]
    pub fn inherited_from(self, parent: &Source) -> Self {
        let holder = match self.holder {
            Holder::Owner(user) => Holder::FolderOwner(user),
            other => other,
        };
        Self { holder, from: self.from.or_else(|| Some(parent.clone())), ..self }
    }

    /// The ancestor that it comes from, if that is of this type.
    pub fn folder(&self, kind: &ResourceType) -> Option<&ResourceId> {
        self.from.as_ref().filter(|source| *source.kind == *kind.name()).map(|source| &source.id)
    }

    /// The type of the ancestor that it comes from, if that is not this one.
    pub fn other_type(&self, kind: &ResourceType) -> Option<&str> {
        self.from.as_ref().map(|source| &*source.kind).filter(|name| *name != kind.name())
    }

    /// Whether it gives this declared action. This is the one place that says what a route is worth.
    pub fn gives(&self, kind: &ResourceType, action: &Action) -> bool {
        match self.holder {
            _ if !self.holder.is_admitted_by(kind) => false,
            Holder::Owner(_) => true,
            Holder::FolderOwner(_) if self.folder(kind).is_some() => true,
            Holder::Member(_) | Holder::FolderOwner(_) => self.actions.contains(action),
            Holder::Link(_) => self.actions.contains(action) && action != kind.guard(Guard::Share),
            Holder::Visibility(_) => action == kind.guard(Guard::Get),
        }
    }

    /// Exactly the actions that it gives.
    pub fn given<'a>(&'a self, kind: &'a ResourceType) -> impl Iterator<Item = &'a Action> {
        kind.actions().iter().filter(move |action| self.gives(kind, action))
    }
}

impl From<ShareEntry> for Permit {
    fn from(entry: ShareEntry) -> Self {
        let (member, actions, expires) = entry.into_parts();
        Self { actions, expires, ..Self::whole(Holder::Member(member)) }
    }
}

/// Every holder through which a viewer may get one of `actions` on a resource of this type.
pub(crate) fn holders_for(kind: &ResourceType, viewer: &Viewer, actions: &[Action]) -> Vec<Holder> {
    let mut holders = holders_besides_groups(kind, viewer, actions);
    holders.extend(viewer.groups().map(|group| Holder::Member(group.into())));
    holders.retain(|holder| holder.is_admitted_by(kind));
    holders
}

pub(crate) fn holders_besides_groups(
    kind: &ResourceType,
    viewer: &Viewer,
    actions: &[Action],
) -> Vec<Holder> {
    let mut holders = Vec::new();
    if let Some(user) = viewer.user_id() {
        holders.extend([Holder::Owner(user.clone()), Holder::Member(user.into())]);
        let inherits = kind.has_parent() || !kind.parents().is_empty();
        holders.extend(inherits.then(|| Holder::FolderOwner(user.clone())));
    }
    holders.extend(viewer.link().cloned().map(Holder::Link));
    if kind.layout().visibility.is_some() && actions.contains(kind.guard(Guard::Get)) {
        let open = [Visibility::Public, Visibility::Protected].map(Holder::Visibility);
        holders.extend(open.into_iter().filter(|holder| holder.includes(viewer)));
    }
    holders
}
