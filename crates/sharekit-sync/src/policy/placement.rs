use std::collections::{BTreeMap, BTreeSet};

use sharekit_core::{
    Member, Result, UserId,
    limits::ID_BYTES,
    storage::spaces::{mention_channel, reader_channel},
};

use super::{Grant, holdings::named_channel};
use crate::{
    document::{EVERYTHING, Loser},
    limits::{self, at_most, validate_text},
};

/// Who reads a document, and what it grants. With nothing added, only administrators read it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, bob, .. }| {
/// use sharekit_sync::{Body, Placement};
///
/// fn for_its_recipient(_id: &str, body: &Body) -> Result<Placement> {
///     let Some(Value::String(to)) = body.get("to")? else { return Ok(Placement::new()) };
///     Ok(Placement::new().reader(Member::user(to)?).keep("to"))
/// }
///
/// # let mail = placed_by(database, for_its_recipient)?;
/// // The policy of `mail` has that as its `place`.
/// let id = mail.put(&Viewer::operator(), &json!({ "to": "bob" })).await?.id;
/// assert!(mail.get::<Value>(&bob, &id).await.is_ok());
/// assert!(mail.get::<Value>(&alice, &id).await.is_err());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Placement {
    pub(crate) tenant: Option<String>,
    readers: BTreeSet<Member>,
    channels: BTreeSet<String>,
    pub(crate) grants: BTreeMap<String, BTreeSet<Grant>>,
    pub(crate) mentions: BTreeSet<Member>,
    pub(crate) kept: BTreeSet<String>,
}

impl Placement {
    /// For a database without tenants.
    pub fn new() -> Self {
        Self::default()
    }

    /// For a tenant's document. Its channels and roles are that tenant's alone, and its grants
    /// count only for users who are [enrolled](Self::enrol) there.
    pub fn in_tenant(tenant: impl Into<String>) -> Self {
        Self { tenant: Some(tenant.into()), ..Self::default() }
    }

    /// Lets a user, or a group's members, read the document.
    pub fn reader(mut self, member: impl Into<Member>) -> Self {
        self.readers.insert(member.into());
        self
    }

    /// Lets whoever is granted this channel read the document.
    pub fn channel(mut self, name: impl Into<String>) -> Self {
        self.channels.insert(name.into());
        self
    }

    /// Makes a user belong to the document's tenant. A user belongs to one tenant at most.
    /// Without a tenant, this does nothing.
    pub fn enrol(self, user: &UserId) -> Self {
        match self.tenant.clone() {
            Some(tenant) => self.grant(user, Grant::Tenant(tenant)),
            None => self,
        }
    }

    /// Lets a user read a channel, for as long as the document is alive and says so.
    pub fn grant_channel(self, user: &UserId, name: impl Into<String>) -> Self {
        let grant = Grant::Channel(self.tenant.clone(), name.into());
        self.grant(user, grant)
    }

    /// Gives a user a role, for as long as the document is alive and says so.
    pub fn grant_role(self, user: &UserId, name: impl Into<String>) -> Self {
        let grant = Grant::Role(self.tenant.clone(), name.into());
        self.grant(user, grant)
    }

    /// Has [`Policy::forget`](super::Policy::forget) called when this member is deleted. Readers
    /// and those who are granted something need no mention.
    pub fn mention(mut self, member: impl Into<Member>) -> Self {
        self.mentions.insert(member.into());
        self
    }

    /// Keeps a field for judging later writes, even once the document is deleted. Keep each field
    /// that decides the readers and channels.
    pub fn keep(mut self, field: impl Into<String>) -> Self {
        self.kept.insert(field.into());
        self
    }

    fn grant(mut self, user: &UserId, grant: Grant) -> Self {
        self.grants.entry(user.into()).or_default().insert(grant);
        self.mention(user)
    }

    pub(crate) fn feed_channels(&self) -> BTreeSet<String> {
        let named = self.channels.iter().map(|name| named_channel(self.tenant.as_deref(), name));
        self.readers.iter().map(reader_channel).chain(named).chain([EVERYTHING.into()]).collect()
    }

    /// A losing branch grants nothing, so those whom it would let read it are named outright.
    pub(crate) fn as_loser(&self) -> Loser {
        let opens = |grant: &Grant| matches!(grant, Grant::Channel(_, name) if self.channels.contains(name));
        let granted = (self.grants.iter().filter(|(_, grants)| grants.iter().any(opens)))
            .map(|(user, _)| reader_channel(&UserId::from_stored(user).into()));
        Loser {
            channels: self.feed_channels().into_iter().chain(granted).collect(),
            mentions: self.readers.union(&self.mentions).map(mention_channel).collect(),
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.tenant.iter().try_for_each(|tenant| validate_text("a tenant", tenant, ID_BYTES))?;
        let channels = self.readers.len() + self.channels.len();
        at_most(limits::CHANNELS, channels, "readers and channels of a document")?;
        let grants = self.grants.values().flatten();
        at_most(limits::CHANNELS, grants.clone().count(), "grants in a document")?;
        at_most(limits::CHANNELS, self.mentions.len(), "users in a document")?;
        let granted = grants.map(|grant| match grant {
            Grant::Tenant(name) | Grant::Channel(_, name) | Grant::Role(_, name) => name,
        });
        (self.channels.iter().chain(granted))
            .try_for_each(|name| validate_text("a channel or role", name, limits::CHANNEL_BYTES))
    }
}
