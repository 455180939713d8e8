//! Granting and revoking on many resources at once.

use std::collections::HashSet;

use serde::Serialize;

use super::decide::{Request, require_sharer};
use crate::{
    Batch, Error, EventKind, Member, ResourceId, Result, Rights, ShareEntry, SharingIn, Timestamp,
    Viewer,
    change::Loaded,
    limits,
    sharing::awaitable,
    storage::{Access, Load, Session, TreeLock},
};

/// What a change to many resources did.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({})).id(2).await?;
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let done = posts.grant_many(&alice, [1, 2], Member::user("bob")?, "read").await?;
/// assert_eq!(done.changed, [2.into()]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Default, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BatchChange {
    /// The resources whose shares changed, in the order in which they were given.
    pub changed: Vec<ResourceId>,
    /// The id of the [batch](crate::Event::batch) that their events have. `None` if none changed.
    pub batch: Option<String>,
}

impl SharingIn<'_> {
    /// Does a [`grant`](Self::grant) on each of up to 1,000 resources, in one transaction.
    ///
    /// Each is judged by the access that the viewer had before the call. If one is refused, that is
    /// the error, and nothing changes.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// assert!(posts.grant_many(&alice, [1, 2], Member::user("bob")?, "read").await.is_err());
    /// assert_eq!(posts.list(&bob).count().await?, 0);
    ///
    /// posts.create(&alice, &json!({})).id(2).await?;
    /// posts.grant_many(&alice, [1, 2], Member::user("bob")?, "read").await?;
    /// assert_eq!(posts.list(&bob).count().await?, 2);
    /// # Ok(()) });
    /// ```
    pub fn grant_many<'a>(
        &'a self,
        viewer: &'a Viewer,
        ids: impl IntoIterator<Item = impl Into<ResourceId>>,
        member: impl Into<Member>,
        rights: impl Into<Rights>,
    ) -> GrantMany<'a> {
        let targets = Targets::new(self, viewer, ids);
        GrantMany { targets, member: member.into(), rights: rights.into(), until: None }
    }

    /// Does a [`revoke`](Self::revoke) on each of up to 1,000 resources, all or nothing, as
    /// [`grant_many`](Self::grant_many) does. So a viewer can give up a folder and what is in it.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// posts.revoke_many(&bob, [1], Member::user("bob")?).await?;
    /// assert_eq!(posts.list(&bob).count().await?, 0);
    /// # Ok(()) });
    /// ```
    pub fn revoke_many<'a>(
        &'a self,
        viewer: &'a Viewer,
        ids: impl IntoIterator<Item = impl Into<ResourceId>>,
        member: impl Into<Member>,
    ) -> RevokeMany<'a> {
        RevokeMany { targets: Targets::new(self, viewer, ids), member: member.into(), only: None }
    }
}

#[derive(Debug)]
struct Targets<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    /// Each once.
    ids: Vec<ResourceId>,
}

impl<'a> Targets<'a> {
    fn new(
        sharing: &'a SharingIn<'a>,
        viewer: &'a Viewer,
        ids: impl IntoIterator<Item = impl Into<ResourceId>>,
    ) -> Self {
        let mut seen = HashSet::<ResourceId>::new();
        let ids = ids.into_iter().map(Into::into).filter(|id| seen.insert(id.clone())).collect();
        Self { sharing, viewer, ids }
    }

    /// With `is_own`, the viewer drops their own shares, which needs no right and skips what is missing.
    async fn change(
        &self,
        is_own: bool,
        decide: &(dyn Fn(&Request<'_>) -> Result<Access> + Sync),
    ) -> Result<BatchChange> {
        limits::at_most(limits::BATCH, self.ids.len(), "resources in a batch")?;
        let write = self.sharing.database.write(|session| {
            Box::pin(async move {
                let (kind, actor) = (&self.sharing.kind, self.viewer);
                let change = self.sharing.change(actor, EventKind::Shared);
                let decide_each = |ids: &[ResourceId], mut found: Loaded<'_>| -> Result<Vec<_>> {
                    let ids = Vec::from_iter(ids.iter().filter(|id| !is_own || found.has(id)));
                    let decide_one = |id| {
                        found.decide(id, |access| decide(&Request { kind, actor, id, access }))
                    };
                    ids.into_iter().map(decide_one).collect()
                };
                // It is judged before it locks, so that nobody holds up what they have no part in.
                let mut foreseen =
                    decide_each(&self.ids, change.load(session, &self.ids, Load::ACCESS).await?)?;
                foreseen.retain(|it| !is_own || it.before != it.after);
                let ids = Vec::from_iter(foreseen.into_iter().map(|it| it.id));
                self.take_turn(session, &ids).await?;
                let changes = decide_each(&ids, change.lock(session, &ids).await?)?;
                let mut events = change.store_access(session, changes).await?;
                let batch = Batch::join(&mut events);
                change.record(session, &events).await?;
                let changed = events.into_iter().map(|event| event.resource_id).collect();
                Ok(BatchChange { changed, batch: batch.map(|batch| batch.id) })
            })
        });
        write.await
    }

    /// Where a change locks what is inside a folder, two batches could each hold what the other
    /// needs next. Those whose subtrees meet take turns instead.
    async fn take_turn(&self, session: &mut dyn Session, ids: &[ResourceId]) -> Result<()> {
        let kind = &self.sharing.kind;
        if ids.is_empty() || !kind.has_parent() || !session.locks_descendants() {
            return Ok(());
        }
        session.lock_tree(kind, TreeLock::Reshape { tops: ids, into: &[] }).await
    }
}

/// A grant on many resources. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// let end = database.now().await? + chrono::Days::new(7);
/// posts.grant_many(&alice, [1], Member::user("bob")?, "read").until(end).await?;
/// assert_eq!(posts.shares(&alice, 1).await?.timed[0].expires(), Some(end));
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "a grant does nothing until it is awaited"]
pub struct GrantMany<'a> {
    targets: Targets<'a>,
    member: Member,
    rights: Rights,
    until: Option<Timestamp>,
}

impl GrantMany<'_> {
    /// Makes the shares end at an instant, as [`Grant::until`](crate::Grant::until) does.
    pub fn until(mut self, end: impl Into<Option<Timestamp>>) -> Self {
        self.until = end.into();
        self
    }

    async fn run(self) -> Result<BatchChange> {
        let actions = self.rights.to_grant(&self.targets.sharing.kind)?;
        let entry = ShareEntry::new(self.member, actions).until(self.until);
        let grant = |request: &Request<'_>| {
            let Request { kind, actor, id, access } = *request;
            require_sharer(kind, actor, id, access)?;
            // Only the refusal above names its resource.
            request.grant(&entry).map_err(|refusal| {
                Error::new(refusal.kind(), format!("{} `{id}`: {refusal}", kind.name()))
            })
        };
        self.targets.change(false, &grant).await
    }
}

awaitable!(GrantMany -> BatchChange, "grant_many", targets.sharing);

/// A revoke on many resources. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "edit").await?;
/// posts.revoke_many(&alice, [1], Member::user("bob")?).only("edit").await?;
/// assert!(posts.check(&bob, 1, "get").await? && !posts.check(&bob, 1, "update").await?);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "a revoke does nothing until it is awaited"]
pub struct RevokeMany<'a> {
    targets: Targets<'a>,
    member: Member,
    only: Option<Rights>,
}

impl RevokeMany<'_> {
    /// Takes only these away, as [`Revoke::only`](crate::Revoke::only) does.
    pub fn only(mut self, rights: impl Into<Rights>) -> Self {
        self.only = Some(rights.into());
        self
    }

    async fn run(self) -> Result<BatchChange> {
        let Self { targets, member, only } = self;
        let actions = only.map(|rights| rights.to_revoke(&targets.sharing.kind)).transpose()?;
        // Dropping one's own shares tells nothing about what exists.
        let is_own = member.as_user().is_some() && targets.viewer.is(&member);
        targets.change(is_own, &|request| request.revoke(&member, actions.as_ref(), true)).await
    }
}

awaitable!(RevokeMany -> BatchChange, "revoke_many", targets.sharing);
