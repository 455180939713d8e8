use std::collections::BTreeSet;

use serde::Serialize;

use super::decide::Request;
use crate::{
    Action, EditOutcome, Error, ErrorKind, EventKind, Member, ResourceId, ResourceType, Result,
    Rights, ShareEntry, SharingIn, Timestamp, Version, Viewer,
    edit::{Parts, Single},
    event::gained_and_lost,
    limits,
    sharing::awaitable,
    storage::{Access, AccessChange},
};

/// What a change to shares did. Both lists are empty if it changed nothing.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let first = posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// assert_eq!(first.new_members, [Member::user("bob")?]);
/// assert!(posts.grant(&alice, 1, Member::user("bob")?, "read").await?.is_empty());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct ShareChange {
    /// The actions that members gained.
    pub gained: Vec<ShareEntry>,
    /// The actions that members lost.
    pub lost: Vec<ShareEntry>,
    /// The members who had no share before.
    pub new_members: Vec<Member>,
    /// The new [version](crate::Shares::version), if the viewer may still share.
    pub version: Option<Version>,
}

impl ShareChange {
    pub(crate) fn of(kind: &ResourceType, actor: &Viewer, change: &AccessChange) -> Self {
        let AccessChange { id, before, after } = change;
        let (gained, lost) = gained_and_lost(kind, before, after);
        let may_share = super::require_sharer(kind, actor, id, after).is_ok();
        Self {
            gained,
            lost,
            new_members: (&after.members() - &before.members()).into_iter().cloned().collect(),
            version: may_share.then(|| Version::of_shares(after)),
        }
    }

    /// Whether nothing changed.
    pub fn is_empty(&self) -> bool {
        self.gained.is_empty() && self.lost.is_empty()
    }
}

impl SharingIn<'_> {
    /// Gives a member a role or actions, on top of what they have.
    ///
    /// The viewer needs the `share` action, and can grant only what they hold, for no longer than
    /// they hold it.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.grant(&alice, 1, Member::user("bob")?, "edit").await?;
    /// assert!(posts.check(&bob, 1, "update").await?);
    /// let onward = posts.grant(&bob, 1, Member::user("carol")?, "read").await;
    /// assert_eq!(onward.unwrap_err().kind(), ErrorKind::Forbidden);
    /// # Ok(()) });
    /// ```
    pub fn grant<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        member: impl Into<Member>,
        rights: impl Into<Rights>,
    ) -> Grant<'a> {
        Grant {
            target: self.target(viewer, id),
            member: member.into(),
            rights: rights.into(),
            until: None,
        }
    }

    /// Takes a member's direct share away, permanent and time-limited.
    ///
    /// The viewer needs the `share` action, except to drop their own share.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.grant(&alice, 1, Member::user("bob")?, "edit").await?;
    /// posts.revoke(&alice, 1, Member::user("bob")?).await?;
    /// assert!(!posts.check(&bob, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    pub fn revoke<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        member: impl Into<Member>,
    ) -> Revoke<'a> {
        Revoke {
            target: self.target(viewer, id),
            member: member.into(),
            only: None,
            timed_too: true,
        }
    }

    /// Makes the permanent, direct shares exactly these. Time-limited shares, inherited access and
    /// links stay, and so does an undeclared action of a member who stays.
    ///
    /// The viewer needs the `share` action, and must hold whatever the new shares add.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// let editors = ShareEntry::new(Member::group("editors")?, [Action::new("post|get")?]);
    /// assert_eq!(posts.replace(&alice, 1, [editors]).await?.lost[0].member().id(), "bob");
    /// # Ok(()) });
    /// ```
    pub fn replace<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        entries: impl IntoIterator<Item = ShareEntry>,
    ) -> Replace<'a> {
        Replace {
            target: self.target(viewer, id),
            entries: entries.into_iter().collect(),
            timed_too: false,
        }
    }

    fn target<'a>(&'a self, viewer: &'a Viewer, id: impl Into<ResourceId>) -> Target<'a> {
        Target { sharing: self, viewer, id: id.into(), version: None }
    }
}

#[derive(Debug)]
struct Target<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    version: Option<Version>,
}

impl Target<'_> {
    async fn preview(&self, single: Single) -> Result<EditOutcome> {
        let parts =
            Parts { single: Some(single), version: self.version.clone(), ..Parts::default() };
        self.sharing.edit_access(self.viewer, &self.id).with(parts).preview().await
    }

    async fn change(
        &self,
        decide: impl Fn(&Request<'_>) -> Result<Access> + Sync,
    ) -> Result<ShareChange> {
        let (kind, actor, id) = (&self.sharing.kind, self.viewer, &self.id);
        let decide = |access: &Access| {
            if self.version.is_some() {
                super::require_sharer(kind, actor, id, access)?;
                Version::require_shares(self.version.as_ref(), access)?;
            }
            decide(&Request { kind, actor, id, access })
        };
        let change = self.sharing.change_access(actor, id, EventKind::Shared, &decide).await?;
        Ok(ShareChange::of(kind, actor, &change))
    }
}

/// A grant. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// let end = database.now().await? + chrono::Days::new(7);
/// let change = posts.grant(&alice, 1, Member::user("bob")?, "read").until(end).await?;
/// assert_eq!(change.gained[0].expires(), Some(end));
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "a grant does nothing until it is awaited"]
pub struct Grant<'a> {
    target: Target<'a>,
    member: Member,
    rights: Rights,
    until: Option<Timestamp>,
}

impl Grant<'_> {
    /// Makes the share end at an instant, by the database's clock. That replaces an earlier end of
    /// the same actions, and leaves what the member holds permanently.
    pub fn until(mut self, end: impl Into<Option<Timestamp>>) -> Self {
        self.until = end.into();
        self
    }

    /// Grants only if the shares are still at this version.
    pub fn if_version(mut self, version: impl Into<Version>) -> Self {
        self.target.version = Some(version.into());
        self
    }

    /// What it would come to, as [an edit's preview](crate::AccessEdit::preview) says it.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.target.sharing.kind.name()))]
    pub async fn preview(&self) -> Result<EditOutcome> {
        self.target.preview(Single::Grant(self.entry()?)).await
    }

    fn entry(&self) -> Result<ShareEntry> {
        let actions = self.rights.to_grant(&self.target.sharing.kind)?;
        Ok(ShareEntry::new(&self.member, actions).until(self.until))
    }

    async fn run(self) -> Result<ShareChange> {
        let entry = self.entry()?;
        self.target.change(|request| request.grant(&entry)).await
    }
}

awaitable!(Grant -> ShareChange, "grant", target.sharing);

/// A revoke. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "manage").await?;
/// posts.revoke(&alice, 1, Member::user("bob")?).only("edit").await?;
/// assert!(posts.actions(&bob, 1).await?.iter().map(Action::method).eq(["get"]));
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "a revoke does nothing until it is awaited"]
pub struct Revoke<'a> {
    target: Target<'a>,
    member: Member,
    only: Option<Rights>,
    timed_too: bool,
}

impl Revoke<'_> {
    /// Takes only these away. A role goes with the roles that require it, and leaves those that
    /// it requires.
    pub fn only(mut self, rights: impl Into<Rights>) -> Self {
        self.only = Some(rights.into());
        self
    }

    /// Leaves the member's time-limited share, as a program that knows only the convention would.
    pub fn permanent_only(mut self) -> Self {
        self.timed_too = false;
        self
    }

    /// Revokes only if the shares are still at this version. That needs the `share` action.
    pub fn if_version(mut self, version: impl Into<Version>) -> Self {
        self.target.version = Some(version.into());
        self
    }

    /// What it would come to, as [an edit's preview](crate::AccessEdit::preview) says it. The
    /// viewer must be able to read or share the resource, also to drop their own share.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.target.sharing.kind.name()))]
    pub async fn preview(&self) -> Result<EditOutcome> {
        let (member, timed_too) = (self.member.clone(), self.timed_too);
        self.target.preview(Single::Revoke { member, actions: self.actions()?, timed_too }).await
    }

    fn actions(&self) -> Result<Option<BTreeSet<Action>>> {
        self.only.as_ref().map(|rights| rights.to_revoke(&self.target.sharing.kind)).transpose()
    }

    async fn run(self) -> Result<ShareChange> {
        let actions = self.actions()?;
        let Self { target, member, timed_too, .. } = self;
        let is_own =
            target.version.is_none() && member.as_user().is_some() && target.viewer.is(&member);
        match target.change(|request| request.revoke(&member, actions.as_ref(), timed_too)).await {
            // Dropping one's own share can be repeated, and tells nothing about what exists.
            Err(error) if is_own && error.kind() == ErrorKind::NotFound => {
                Ok(ShareChange::default())
            }
            outcome => outcome,
        }
    }
}

awaitable!(Revoke -> ShareChange, "revoke", target.sharing);

/// A replacement of shares. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let seen = posts.shares(&alice, 1).await?.version;
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let stale = posts.replace(&alice, 1, []).if_version(seen).await;
/// assert_eq!(stale.unwrap_err().kind(), ErrorKind::StaleVersion);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "a replace does nothing until it is awaited"]
pub struct Replace<'a> {
    target: Target<'a>,
    entries: Vec<ShareEntry>,
    timed_too: bool,
}

impl Replace<'_> {
    /// Replaces only if the shares are still at this version.
    pub fn if_version(mut self, version: impl Into<Version>) -> Self {
        self.target.version = Some(version.into());
        self
    }

    /// Replaces the time-limited shares as well, with the entries that have an end.
    pub fn including_timed(mut self) -> Self {
        self.timed_too = true;
        self
    }

    async fn run(self) -> Result<ShareChange> {
        if !self.timed_too && self.entries.iter().any(|entry| entry.expires().is_some()) {
            return Err(Error::invalid(
                "an entry has an end, but this replaces only the permanent shares",
            ));
        }
        let members: BTreeSet<_> = self.entries.iter().map(ShareEntry::member).collect();
        limits::at_most(limits::MEMBERS, members.len(), "members on a resource")?;
        self.target.change(|request| request.replace(&self.entries, self.timed_too)).await
    }
}

awaitable!(Replace -> ShareChange, "replace", target.sharing);
