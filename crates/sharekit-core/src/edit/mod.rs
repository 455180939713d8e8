//! A change of several parts to one resource's access, to make at once or to preview.

mod decide;
mod outcome;

use std::slice;

pub(crate) use decide::{NewOwner, Parts, Single};
pub use outcome::{AccessEffect, EditOutcome, MemberEffect};

use crate::{
    EventKind, Member, ResourceId, Result, Rights, ShareEntry, SharingIn, UserId, Version, Viewer,
    Visibility,
    change::Change,
    database::Run,
    share::Request,
    sharing::awaitable,
    storage::{Access, AccessChange, Load, Session, TreeLock},
};

impl SharingIn<'_> {
    /// Changes any of a resource's shares, visibility, inheritance, folder and owner in one
    /// transaction, or [previews](AccessEdit::preview) that.
    ///
    /// Each part needs what it would need alone, and is judged by what the viewer holds before any.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// let entry = ShareEntry::new(Member::user("bob")?, [Action::new("post|get")?]);
    /// posts.edit_access(&alice, 1).set([entry]).inherits(false).await?;
    /// assert!(posts.check(&bob, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    pub fn edit_access<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
    ) -> AccessEdit<'a> {
        let (id, parts) = (id.into(), Parts::default());
        AccessEdit { sharing: self, viewer, id, parts, reveals_memberships: true }
    }
}

/// A change to one resource's access. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.edit_access(&alice, 1).owner(UserId::new("bob")?, Some("read".into())).await?;
/// assert!(posts.check(&alice, 1, "get").await? && !posts.check(&alice, 1, "share").await?);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "an edit does nothing until it is awaited"]
pub struct AccessEdit<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    parts: Parts,
    reveals_memberships: bool,
}

impl AccessEdit<'_> {
    /// Makes the direct shares of the members that `entries` name exactly these, permanent and
    /// time-limited. Other members keep theirs.
    pub fn set(mut self, entries: impl IntoIterator<Item = ShareEntry>) -> Self {
        self.parts.entries.extend(entries);
        self
    }

    /// Takes a member's direct share away. Anyone who can read may remove their own.
    pub fn remove(mut self, member: impl Into<Member>) -> Self {
        self.parts.removed.insert(member.into());
        self
    }

    /// Gives what the viewer cannot grant for as long as an entry asks for as long as they can,
    /// instead of refusing. What its member already has for longer stays.
    pub fn shorten_ends(mut self) -> Self {
        self.parts.shortens_ends = true;
        self
    }

    /// Sets the type's visibility field; `None` is private. Opening it wider is a grant for ever.
    pub fn visibility(mut self, visibility: impl Into<Option<Visibility>>) -> Self {
        self.parts.visibility = Some(visibility.into());
        self
    }

    /// Stops or resumes inheriting, as [`set_inherits`](SharingIn::set_inherits) does.
    pub fn inherits(mut self, inherits: bool) -> Self {
        self.parts.inherits = Some(inherits);
        self
    }

    /// Moves it [into a folder](SharingIn::move_into), or with `None` to the top.
    pub fn parent(mut self, folder: impl Into<Option<ResourceId>>) -> Self {
        self.parts.parent = Some(folder.into());
        self
    }

    /// Makes what moving or stopping inheritance would take from the viewer their direct share,
    /// with the same end.
    pub fn keep_access(mut self) -> Self {
        self.parts.keeps_access = true;
        self
    }

    /// [Transfers](SharingIn::transfer) it, and leaves the old owner a share with `keep`, if any.
    pub fn owner(mut self, to: UserId, keep: Option<Rights>) -> Self {
        self.parts.owner = Some(NewOwner { to, keep, from: None });
        self
    }

    /// Changes it only if the shares are still at this [version](crate::Shares::version). That
    /// needs the `share` action.
    pub fn if_version(mut self, version: impl Into<Version>) -> Self {
        self.parts.version = Some(version.into());
        self
    }

    /// Keeps out of the outcome which groups others are in. Otherwise it tells that to a viewer
    /// who may share, as [`explain`](SharingIn::explain) does.
    pub fn hide_memberships(mut self) -> Self {
        self.reveals_memberships = false;
        self
    }

    /// The outcome or the refusal that awaiting this would give now. Nothing is stored or sent.
    ///
    /// It makes the change in a transaction that it rolls back. Within the caller's own it stops
    /// short of writing, and so misses what only the database would refuse.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// let handover = posts.edit_access(&alice, 1).owner(UserId::new("bob")?, None);
    /// assert!(handover.preview().await?.caller.after.actions.is_empty());
    /// assert!(posts.check(&alice, 1, "share").await?);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.sharing.kind.name()))]
    pub async fn preview(&self) -> Result<EditOutcome> {
        self.report(self.sharing.database.trial()).await
    }

    pub(crate) fn with(self, parts: Parts) -> Self {
        Self { parts, ..self }
    }

    /// Makes the change without working out its outcome.
    pub(crate) async fn store(&self) -> Result<()> {
        self.parts.validate(&self.sharing.kind)?;
        self.sharing.database.write(|session| Box::pin(self.make(session, Run::Real))).await?;
        Ok(())
    }

    async fn run(self) -> Result<EditOutcome> {
        self.report(Run::Real).await
    }

    async fn report(&self, run: Run) -> Result<EditOutcome> {
        self.parts.validate(&self.sharing.kind)?;
        self.sharing
            .database
            .transact(run, |session| {
                Box::pin(async move {
                    let (before, after) = self.make(session, run).await?;
                    self.outcome(session, &before, &after).await
                })
            })
            .await
    }

    /// Locks, decides and stores, with an event for each part, and returns the access before and after.
    async fn make(&self, session: &mut dyn Session, run: Run) -> Result<(Access, Access)> {
        let Self { sharing, viewer, id, parts, .. } = self;
        let kind = &sharing.kind;
        if parts.relocates() && kind.has_parent() {
            let into = parts.parent.as_ref().map_or(&[][..], Option::as_slice);
            session.lock_tree(kind, TreeLock::Reshape { tops: slice::from_ref(id), into }).await?;
        }
        let before = sharing.load(session, id, Load::LOCKED).await?.access;
        let request = Request { kind, actor: viewer, id, access: &before };
        parts.authorize(&request)?;
        let mut shared = parts.share(&request)?;
        let mut placed = parts.place(&request);
        if placed != before {
            sharing.judge_move(session, viewer, id, &before, &mut placed).await?;
        }
        if parts.keeps_access {
            decide::keep_access(&request, &mut shared, &placed);
        }
        shared.drop_lost_flags(kind, &before);
        let moved = shared.clone().placed_as(&placed);
        let after = parts.hand_over(kind, &moved)?;

        for (event, before, after) in [
            (EventKind::Shared, &before, &shared),
            (EventKind::Moved, &shared, &moved),
            (EventKind::Transferred, &moved, &after),
        ] {
            let step =
                AccessChange { id: id.clone(), before: before.clone(), after: after.clone() };
            Change { run, ..sharing.change(viewer, event) }.store(session, vec![step]).await?;
        }
        Ok((before, after))
    }
}

awaitable!(AccessEdit -> EditOutcome, "edit_access", sharing);
