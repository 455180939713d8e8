//! What each change records, and how that is read and delivered.

mod history;
mod outbox;

use std::collections::BTreeSet;

pub use history::History;
pub use outbox::{Notification, Notifier, NotifyError, Outbox};
use serde::{Deserialize, Serialize};

use crate::{
    GroupId, ResourceId, ResourceType, ShareEntry, Timestamp, UserId,
    change::Change,
    storage::{Access, Holder, Permit},
};

/// One change to one resource, stored in the change's own transaction.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let event = posts.history(&alice, 1).await?.items.remove(0);
/// assert_eq!(event.actor.as_ref(), alice.user_id());
/// assert_eq!(event.gained[0].member().id(), "bob");
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Event {
    /// Unique, and the same on every delivery.
    pub id: String,
    /// What happened.
    pub kind: EventKind,
    /// The name of the resource's type.
    #[serde(rename = "type")]
    pub resource_type: String,
    /// The resource.
    #[serde(with = "stored::resource")]
    pub resource_id: ResourceId,
    /// Who did it. `None` is the application, or an anonymous visitor.
    pub actor: Option<UserId>,
    /// The [service](crate::Viewer::with_service) that did it: for the actor, or else by itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service: Option<String>,
    /// When, by the database's clock.
    pub at: Timestamp,
    /// The actions that members gained.
    #[serde(deserialize_with = "stored::entries")]
    pub gained: Vec<ShareEntry>,
    /// The actions that members lost.
    #[serde(deserialize_with = "stored::entries")]
    pub lost: Vec<ShareEntry>,
    /// The change of owner, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<Handover>,
    /// The change of folder or of inheritance, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parent: Option<Relocation>,
    /// The tenant outside which nobody gains by this, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "stored::tenant")]
    pub tenant: Option<GroupId>,
    /// The ids of the links that were made, changed or removed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<String>,
    /// The invitation or the request for access that it is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending: Option<PendingShare>,
    /// The change to many resources that this is a part of, if it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub batch: Option<Batch>,
}

/// The events of one call that changed many resources, for which a notifier can send one message.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({})).id(2).await?;
/// posts.grant_many(&alice, [1, 2], Member::user("bob")?, "read").await?;
/// let event = posts.history(&alice, 1).await?.items.remove(0);
/// assert_eq!(event.batch.unwrap().size, 2);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Batch {
    /// The same in each of them.
    pub id: String,
    /// How many there are.
    pub size: usize,
}

impl Batch {
    /// Makes these events one batch, if there are any.
    pub(crate) fn join(events: &mut [Event]) -> Option<Self> {
        let batch = Self { id: uuid::Uuid::now_v7().to_string(), size: events.len() };
        events.iter_mut().for_each(|event| event.batch = Some(batch.clone()));
        (batch.size > 0).then_some(batch)
    }
}

/// What an [`Event`] is about.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create_link(&alice, 1, "read").await?;
/// assert_eq!(posts.history(&alice, 1).await?.items[0].kind, EventKind::LinkCreated);
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The resource was created.
    Created,
    /// Its data changed.
    Updated,
    /// It was deleted.
    Deleted,
    /// Its shares were granted, revoked or replaced.
    Shared,
    /// Ended shares or links, or an invitation or a request, were swept away.
    Expired,
    /// It got another owner.
    Transferred,
    /// It moved, or stopped or resumed inheriting.
    Moved,
    /// A link to it was made.
    LinkCreated,
    /// A link to it was revoked.
    LinkRevoked,
    /// A user or group that it named was deleted.
    MemberRemoved,
    /// Someone was invited to it.
    Invited,
    /// An invitation was accepted. What that gave is a `Shared` event of the inviter's.
    InvitationAccepted,
    /// An invitation was withdrawn, or replaced.
    InvitationWithdrawn,
    /// A user asked for access to it.
    AccessRequested,
    /// A request was approved. What that gave is a `Shared` event.
    RequestApproved,
    /// A request was declined.
    RequestDeclined,
    /// A user took their request back.
    RequestWithdrawn,
}

/// An invitation or a request for access, without its address or its message.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.request_access(&bob, 1, "edit").await?;
/// let asked = posts.history(&alice, 1).await?.items.remove(0).pending.unwrap();
/// assert_eq!((asked.user.as_ref(), asked.role.as_str()), (bob.user_id(), "edit"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PendingShare {
    /// The same in each of its events.
    pub id: String,
    /// The role that is offered or asked for.
    pub role: String,
    /// Who invites or asks. `None` is the application.
    #[serde(deserialize_with = "stored::owner")]
    pub user: Option<UserId>,
}

/// A change of owner.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.transfer(&alice, 1, UserId::new("bob")?).await?;
/// let handover = posts.history(&bob, 1).await?.items.remove(0).owner.unwrap();
/// assert_eq!(handover.from.as_ref(), alice.user_id());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Handover {
    /// The owner before.
    #[serde(deserialize_with = "stored::owner")]
    pub from: Option<UserId>,
    /// The owner after.
    #[serde(deserialize_with = "stored::owner")]
    pub to: Option<UserId>,
}

/// A change of folder or of inheritance.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let folder = posts.create(&alice, &json!({})).await?.id;
/// posts.move_into(&alice, 1, &folder).await?;
/// let moved = posts.history(&alice, 1).await?.items.remove(0).parent.unwrap();
/// assert_eq!((moved.from, moved.to), (None, Some(folder)));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Relocation {
    /// The folder before. In a history, `None` also stands for one that the viewer cannot read.
    pub from: Option<ResourceId>,
    /// The folder after, likewise.
    pub to: Option<ResourceId>,
    /// Whether the resource inherits, after.
    pub inherits: bool,
}

impl Event {
    pub(crate) fn of(change: Change<'_>, id: &ResourceId, before: &Access, after: &Access) -> Self {
        let (gained, lost) = gained_and_lost(change.kind, before, after);
        let moved = (&before.parent, before.inherits) != (&after.parent, after.inherits);
        let differing = |one: &Access, other: &Access| -> Vec<String> {
            one.links
                .iter()
                .filter(|link| !other.links.contains(link))
                .map(|link| link.id.clone())
                .collect()
        };
        Self {
            id: uuid::Uuid::now_v7().to_string(),
            kind: change.event,
            resource_type: change.kind.name().into(),
            resource_id: id.clone(),
            actor: change.actor.user_id().cloned(),
            service: change.actor.service().map(Into::into),
            at: before.now,
            batch: None,
            gained,
            lost,
            pending: None,
            owner: (before.owner != after.owner)
                .then(|| Handover { from: before.owner.clone(), to: after.owner.clone() }),
            parent: moved.then(|| Relocation {
                from: before.parent.clone(),
                to: after.parent.clone(),
                inherits: after.inherits,
            }),
            tenant: (after.placement.tenant.as_ref().or(before.placement.tenant.as_ref()).cloned())
                .or_else(|| {
                    let had = BTreeSet::from_iter(&before.inherited);
                    after
                        .inherited
                        .iter()
                        .filter(|permit| !had.contains(permit))
                        .find_map(|it| it.tenant.clone())
                }),
            links: Vec::from_iter(
                differing(before, after)
                    .into_iter()
                    .chain(differing(after, before))
                    .collect::<BTreeSet<_>>(),
            ),
        }
    }
}

/// How members' shares differ: the resource's own, and those that it inherits or has by visibility.
pub(crate) fn gained_and_lost(
    kind: &ResourceType,
    before: &Access,
    after: &Access,
) -> (Vec<ShareEntry>, Vec<ShareEntry>) {
    let indirect = |access: &Access| -> BTreeSet<_> {
        let visibility =
            access.visibility.map(|visibility| Permit::whole(Holder::Visibility(visibility)));
        let permits = access.inherited.iter().chain(&visibility);
        let live = permits.filter(|permit| {
            access.is_live(permit.expires) && !matches!(permit.holder, Holder::FolderOwner(_))
        });
        live.filter_map(|permit| Some((permit.holder.member()?, permit)))
            .flat_map(|(member, permit)| {
                permit
                    .given(kind)
                    .map(move |action| (member.clone(), action.clone(), permit.expires))
            })
            .collect()
    };
    let (indirect_before, indirect_after) = (indirect(before), indirect(after));
    let only_in = |one: &Access, other: &Access, indirect_one: &BTreeSet<_>, indirect_other| {
        let indirect = indirect_one
            .difference(indirect_other)
            .map(|(member, action, end)| (member, action, *end));
        ShareEntry::gather(one.share_actions_not_in(other).chain(indirect))
    };
    (
        only_in(after, before, &indirect_after, &indirect_before),
        only_in(before, after, &indirect_before, &indirect_after),
    )
}

/// An event can name ids that another program wrote and that sharekit would refuse. It must still
/// be readable, or it would block its resource's history.
mod stored {
    use serde::{Deserialize, Deserializer, de};

    use crate::{Action, Data, GroupId, Member, ShareEntry, Timestamp, UserId};

    pub fn owner<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<UserId>, D::Error> {
        Ok(Option::<String>::deserialize(deserializer)?.map(UserId::from_stored))
    }

    pub fn tenant<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<GroupId>, D::Error> {
        Ok(Option::<String>::deserialize(deserializer)?.map(GroupId::from_stored))
    }

    pub fn entries<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<ShareEntry>, D::Error> {
        let entry = |fields: &Data| {
            let text = |key: &str| fields.get(key)?.as_str();
            let user = text("userId").map(|id| Member::from(UserId::from_stored(id)));
            let member =
                user.or_else(|| text("groupId").map(|id| GroupId::from_stored(id).into()))?;
            let end = text("expires").and_then(|end| end.parse::<Timestamp>().ok());
            Some(
                ShareEntry::new(member, fields.keys().filter_map(|key| Action::new(key).ok()))
                    .until(end),
            )
        };
        let entries = Vec::<Data>::deserialize(deserializer)?;
        entries
            .iter()
            .map(entry)
            .collect::<Option<_>>()
            .ok_or_else(|| de::Error::custom("a share names no member"))
    }

    pub mod resource {
        use serde::{Deserialize, Deserializer, Serializer};

        use crate::ResourceId;

        pub fn serialize<S: Serializer>(id: &ResourceId, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.serialize_str(id.as_str())
        }

        pub fn deserialize<'de, D: Deserializer<'de>>(
            deserializer: D,
        ) -> Result<ResourceId, D::Error> {
            String::deserialize(deserializer).map(ResourceId::from_stored)
        }
    }
}
