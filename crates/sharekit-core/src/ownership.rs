//! Handing resources to another owner.

use std::collections::BTreeSet;

use crate::{
    Action, Error, EventKind, Member, ResourceId, ResourceType, Result, Rights, SharingIn, UserId,
    Version, Viewer,
    change::Change,
    database::Run,
    edit::{NewOwner, Parts},
    sharing::awaitable,
    storage::{Access, Selector},
};

impl SharingIn<'_> {
    /// Hands a resource to another user. Only the operator can, or its owner, who must have an
    /// owner's rights there.
    ///
    /// Every other share and link stays. The old owner keeps no direct share, unless
    /// [`keep`](Transfer::keep) asks for one.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.transfer(&alice, 1, UserId::new("bob")?).await?;
    /// assert!(posts.check(&bob, 1, "delete").await? && !posts.check(&alice, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    pub fn transfer<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        to: UserId,
    ) -> Transfer<'a> {
        Transfer { sharing: self, viewer, id: id.into(), from: None, to, keep: None, version: None }
    }

    /// Hands over everything of this type that `from` owns, in one transaction, and returns how
    /// many. The viewer is that user, or the operator. [`UserId::fallback`] also stands for no owner.
    ///
    /// A user hands over only the resources on which they have an owner's rights.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// assert_eq!(posts.transfer_all(&alice, "alice".parse()?, "bob".parse()?).await?, 1);
    /// assert_eq!(posts.list(&alice).count().await?, 0);
    /// # Ok(()) });
    /// ```
    pub fn transfer_all<'a>(
        &'a self,
        viewer: &'a Viewer,
        from: UserId,
        to: UserId,
    ) -> TransferAll<'a> {
        TransferAll { sharing: self, viewer, from, to, keep: None }
    }
}

/// A transfer of one resource. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.transfer(&alice, 1, UserId::new("bob")?).keep("read").await?;
/// assert!(posts.check(&alice, 1, "get").await?);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "a transfer does nothing until it is awaited"]
pub struct Transfer<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    from: Option<UserId>,
    to: UserId,
    keep: Option<Rights>,
    version: Option<Version>,
}

impl Transfer<'_> {
    /// Leaves the old owner a share with this role or these actions.
    pub fn keep(mut self, rights: impl Into<Rights>) -> Self {
        self.keep = Some(rights.into());
        self
    }

    /// Transfers only if this user is still the owner. Otherwise it is a `Conflict`. A resource
    /// with no owner counts as [`UserId::fallback`]'s.
    pub fn if_owner(mut self, owner: UserId) -> Self {
        self.from = Some(owner);
        self
    }

    /// Transfers only if the shares are still at this [version](crate::Shares::version).
    pub fn if_version(mut self, version: impl Into<Version>) -> Self {
        self.version = Some(version.into());
        self
    }

    async fn run(self) -> Result<()> {
        let Self { sharing, viewer, id, from, to, keep, version } = self;
        let parts = Parts { owner: Some(NewOwner { to, keep, from }), version, ..Parts::default() };
        sharing.edit_access(viewer, id).with(parts).store().await
    }
}

awaitable!(Transfer -> (), "transfer", sharing);

/// A transfer of all that a user owns. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// let handover = posts.transfer_all(&alice, "alice".parse()?, "bob".parse()?).keep("read");
/// assert_eq!(handover.preview().await?, 1);
/// assert!(!posts.check(&bob, 1, "get").await?);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "a transfer does nothing until it is awaited"]
pub struct TransferAll<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    from: UserId,
    to: UserId,
    keep: Option<Rights>,
}

impl TransferAll<'_> {
    /// Leaves the old owner a share of each resource, with this role or these actions.
    pub fn keep(mut self, rights: impl Into<Rights>) -> Self {
        self.keep = Some(rights.into());
        self
    }

    /// How many would change hands, as [a preview](crate::AccessEdit::preview) finds it.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.sharing.kind.name()))]
    pub async fn preview(&self) -> Result<u64> {
        self.make(self.sharing.database.trial()).await
    }

    async fn run(self) -> Result<u64> {
        self.make(Run::Real).await
    }

    async fn make(&self, run: Run) -> Result<u64> {
        let (from, to) = (&self.from, &self.to);
        if !self.viewer.is_operator() && self.viewer.signed_in("a transfer")? != from {
            return Err(Error::forbidden(format!("only user `{from}` can transfer what they own")));
        }
        let kept = kept_actions(&self.sharing.kind, self.keep.as_ref())?;
        let change = Change { run, ..self.sharing.change(self.viewer, EventKind::Transferred) };
        let edit = &|access: &mut Access| {
            let may =
                self.viewer.is_operator() || access.is_held_by_owner(change.kind, self.viewer);
            if may && is_owned_by(access, from) {
                hand_over(access, to, &kept);
            }
        };
        self.sharing
            .database
            .transact(run, |session| {
                Box::pin(change.rewrite_selected(session, Selector::OwnedBy(from), edit))
            })
            .await
    }
}

awaitable!(TransferAll -> u64, "transfer_all", sharing);

pub(crate) fn is_owned_by(access: &Access, user: &UserId) -> bool {
    access.owner.as_ref().map_or(user.is_fallback(), |owner| owner == user)
}

pub(crate) fn kept_actions(kind: &ResourceType, keep: Option<&Rights>) -> Result<BTreeSet<Action>> {
    Ok(keep.map(|rights| rights.to_grant(kind)).transpose()?.unwrap_or_default())
}

pub(crate) fn hand_over(access: &mut Access, to: &UserId, kept: &BTreeSet<Action>) {
    let Some(old) = access.owner.replace(to.clone()).filter(|old| old != to && !old.is_fallback())
    else {
        return;
    };
    let old = Member::from(old);
    access.retain(|member, _, _| *member != old);
    access.add(&crate::ShareEntry::new(old, kept.iter().cloned()));
}
