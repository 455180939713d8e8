use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::Serialize;

use crate::{
    Action, GroupId, Guard, Member, ResourceId, ResourceType, Result, ShareEntry, SharingIn,
    Timestamp, UserId, Version, Viewer, Visibility,
    storage::{Access, Holder, Load, Permit, Source},
};

/// A resource's shares, as one viewer may see them: all of them for a viewer who may share, and
/// otherwise those that name the viewer or their groups. Ended shares are left out.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let shares = posts.shares(&alice, 1).await?;
/// assert_eq!(shares.owner.as_ref(), alice.user_id());
/// assert!(shares.permanent.is_empty() && shares.timed.is_empty());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Shares {
    /// The owner.
    pub owner: Option<UserId>,
    /// The convention's permanent, direct shares.
    pub permanent: Vec<ShareEntry>,
    /// The time-limited direct shares.
    pub timed: Vec<ShareEntry>,
    /// What comes from parents above, of any type.
    pub inherited: Vec<InheritedEntry>,
    /// The links of parents above that open it too. Empty if the viewer may not share.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inherited_links: Vec<InheritedLink>,
    /// The folder, if there is one and the viewer can read it.
    pub parent: Option<ResourceId>,
    /// Whether a folder's access reaches this resource.
    pub inherits: bool,
    /// The group in whose scope the resource was created.
    pub scope: Option<GroupId>,
    /// What the type's visibility field says.
    pub visibility: Option<Visibility>,
    /// The resource's tenant. A share gives nothing to anyone outside it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<GroupId>,
    /// Whether the resource is closed, so that its shares give nothing for now.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub closed: bool,
    /// What this viewer can grant. Empty if they may not share.
    pub grantable: Vec<Grantable>,
    /// Names `owner`, `permanent` and `timed` as they are now, for [`Replace::if_version`](crate::Replace::if_version).
    pub version: Version,
}

/// Access that comes from a folder, or from a parent of another type.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// let child = posts.create(&alice, &json!({})).parent(1).await?.id;
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let inherited = posts.shares(&bob, child).await?.inherited;
/// assert!(inherited.iter().any(|it| it.member.id() == "bob" && it.from == Some(1.into())));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InheritedEntry {
    /// Who has it.
    pub member: Member,
    /// What they have.
    pub actions: Vec<Action>,
    /// When it ends.
    pub expires: Option<Timestamp>,
    /// Whether they have it as the folder's owner.
    pub owner: bool,
    /// The folder or other parent, if the viewer can read it.
    pub from: Option<ResourceId>,
    /// Its type, if that is another than the resource's.
    #[serde(rename = "fromType", skip_serializing_if = "Option::is_none")]
    pub from_type: Option<String>,
    /// Whether it stays when the resource is closed or stops inheriting.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub always: bool,
}

/// A link to a folder or another parent, which opens what inherits from it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let child = posts.create(&alice, &json!({})).parent(1).await?.id;
/// posts.create_link(&alice, 1, "read").await?;
/// assert_eq!(posts.shares(&alice, child).await?.inherited_links[0].from, Some(1.into()));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct InheritedLink {
    /// What it gives here.
    pub actions: Vec<Action>,
    /// When it ends.
    pub expires: Option<Timestamp>,
    /// The folder or other parent, if the viewer can read it.
    pub from: Option<ResourceId>,
    /// Its type, if that is another than the resource's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from_type: Option<String>,
    /// Whether it stays when the resource is closed or stops inheriting.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub always: bool,
}

impl InheritedLink {
    /// The inherited links among these live permits that give something.
    pub(crate) fn among<'p>(
        kind: &ResourceType,
        permits: impl Iterator<Item = &'p Permit>,
        readable: &HashSet<Source>,
    ) -> Vec<Self> {
        let links = permits.filter(|it| it.from.is_some() && matches!(it.holder, Holder::Link(_)));
        let links = merged(links).into_iter().map(|permit| Self {
            actions: permit.given(kind).cloned().collect(),
            expires: permit.expires,
            from_type: permit.other_type(kind).map(Into::into),
            from: permit.from.filter(|it| readable.contains(it)).map(|it| it.id),
            always: permit.always,
        });
        links.filter(|link| !link.actions.is_empty()).collect()
    }
}

/// An action that a viewer can grant.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, bob, .. }| {
/// let end = database.now().await? + chrono::Days::new(7);
/// posts.grant(&alice, 1, Member::user("bob")?, "manage").until(end).await?;
/// assert_eq!(posts.shares(&bob, 1).await?.grantable[0].until, Some(end));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Grantable {
    /// The action.
    pub action: Action,
    /// The latest end that they can give it, if they cannot grant it for ever.
    pub until: Option<Timestamp>,
}

impl SharingIn<'_> {
    /// The resource's shares, for a viewer who may read or share it.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// posts.grant(&alice, 1, Member::user("carol")?, "read").await?;
    /// assert_eq!(posts.shares(&alice, 1).await?.permanent.len(), 2);
    /// assert_eq!(posts.shares(&bob, 1).await?.permanent.len(), 1);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn shares(&self, viewer: &Viewer, id: impl Into<ResourceId>) -> Result<Shares> {
        let id = id.into();
        let mut session = self.read_session().await?;
        let mut access = self.load(&mut *session, &id, Load::ACCESS).await?.access;
        let held = access.holdings(&self.kind, viewer);
        let may_share = super::require_sharer(&self.kind, viewer, &id, &access).is_ok();
        if !may_share {
            held.require_guard(&id, Guard::Get)?;
            access.retain(|member, _, _| viewer.is(member));
            access.inherited.retain(|permit| permit.is_for(viewer));
            access.scope.take_if(|group| !viewer.is(&Member::from(&*group)));
        }
        let folder = access.parent.clone().map(|id| Source::new(&self.kind, id));
        let sources = access.inherited.iter().filter_map(|permit| permit.from.clone());
        let readable = self
            .readable_sources(&mut *session, viewer, sources.chain(folder.clone()).collect())
            .await?;
        let shown = |source: Option<&Source>| Some(readable.get(source?)?.id.clone());
        access.inherited = merged(&access.inherited);
        let inherited =
            access.inherited.iter().filter(|permit| access.is_live(permit.expires)).filter_map(
                |permit| {
                    Some(InheritedEntry {
                        member: permit.holder.member()?,
                        actions: permit.given(&self.kind).cloned().collect(),
                        expires: permit.expires,
                        owner: matches!(permit.holder, Holder::FolderOwner(_)),
                        from: shown(permit.from.as_ref()),
                        from_type: permit.other_type(&self.kind).map(Into::into),
                        always: permit.always,
                    })
                },
            );
        let grantable = held.grantable().filter(|_| may_share);
        let links = access.inherited.iter().filter(|it| may_share && access.is_live(it.expires));
        Ok(Shares {
            inherited_links: InheritedLink::among(&self.kind, links, &readable),
            version: Version::of_shares(&access),
            permanent: access.entries().collect(),
            timed: live_timed(&access),
            inherited: inherited.filter(|entry| !entry.actions.is_empty()).collect(),
            grantable: grantable
                .map(|(action, until)| Grantable { action: action.clone(), until })
                .collect(),
            parent: shown(folder.as_ref()),
            tenant: access.placement.tenant,
            closed: access.placement.is_closed,
            owner: access.owner,
            inherits: access.inherits,
            scope: access.scope,
            visibility: access.visibility,
        })
    }
}

fn live_timed(access: &Access) -> Vec<ShareEntry> {
    access.timed_entries().filter(|entry| access.is_live(entry.expires())).collect()
}

/// One permit for each share, by however many parents it arrives, in order.
fn merged<'p>(permits: impl IntoIterator<Item = &'p Permit>) -> Vec<Permit> {
    let mut actions: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for permit in permits {
        let share = Permit { actions: BTreeSet::new(), tenant: None, ..permit.clone() };
        actions.entry(share).or_default().extend(permit.actions.iter().cloned());
    }
    let mut merged =
        Vec::from_iter(actions.into_iter().map(|(share, actions)| Permit { actions, ..share }));
    merged.sort();
    merged
}
