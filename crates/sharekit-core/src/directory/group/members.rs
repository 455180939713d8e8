//! A group's members, as a viewer may see and change them.

use super::{Entry, GroupAccess, GroupRight, Groups, escalation};
use crate::{
    Error, GroupId, Member, MemberListing, Result, Viewer, directory::membership, storage::Session,
};

impl<'a> Groups<'a> {
    /// Lists a group's direct members, in order of id, 50 to a page. It needs `bag_read`.
    pub fn members(&self, group: &GroupId) -> MemberListing<'a> {
        self.directory.members(group).read_by(*self)
    }

    /// Puts up to 1,000 users or groups into a group, and returns how many were not in it.
    ///
    /// The viewer needs `bag_write` on it, `bag_read` on each group that they put in, and every
    /// system right that its members inherit. A user whom the directory lacks is created.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, alice, bob, .. }| {
    /// let id = directory.groups(&alice).save(GroupDraft::new("Editors")).await?.id;
    /// assert!(directory.groups(&bob).add_members(&id, [Member::user("bob")?]).await.is_err());
    /// assert_eq!(directory.groups(&alice).add_members(&id, [Member::user("bob")?]).await?, 1);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn add_members(
        &self,
        group: &GroupId,
        members: impl IntoIterator<Item = impl Into<Member>>,
    ) -> Result<u64> {
        let (viewer, members) = (self.viewer, &membership::batch(group, members)?);
        self.require_signed_in()?;
        self.database()
            .write(|session| {
                Box::pin(async move {
                    if members.iter().any(|member| member.as_group().is_some()) {
                        session.group_store()?.lock_nesting().await?;
                    }
                    let entry = lock_for(session, viewer, group, GroupRight::Write).await?;
                    require_may_add(session, viewer, &entry, members).await?;
                    membership::add_members(session, group, members).await
                })
            })
            .await
    }

    /// Takes up to 1,000 users or groups out of a group, and returns how many were in it.
    ///
    /// The viewer needs `bag_write`, except to leave. Removing the owner is a `Conflict`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, alice, bob, .. }| {
    /// let draft = GroupDraft::new("Editors").members([Member::user("bob")?]);
    /// let id = directory.groups(&alice).save(draft).await?.id;
    /// assert_eq!(directory.groups(&bob).remove_members(&id, [Member::user("bob")?]).await?, 1);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn remove_members(
        &self,
        group: &GroupId,
        members: impl IntoIterator<Item = impl Into<Member>>,
    ) -> Result<u64> {
        let (viewer, members) = (self.viewer, &membership::batch(group, members)?);
        // Leaving can be repeated, and tells nothing about what exists.
        let is_leaving = viewer.user_id().is_some_and(|user| *members == [Member::from(user)]);
        if !is_leaving {
            self.require_signed_in()?;
        }
        self.database()
            .write(|session| {
                Box::pin(async move {
                    if !is_leaving {
                        lock_for(session, viewer, group, GroupRight::Write).await?;
                    }
                    membership::remove_members(session, group, members).await
                })
            })
            .await
    }
}

/// Locks a group on which the viewer holds a right.
pub(super) async fn lock_for(
    session: &mut dyn Session,
    viewer: &Viewer,
    id: &GroupId,
    right: GroupRight,
) -> Result<Entry> {
    let group = Entry::lock(session, id).await?.ok_or_else(|| Error::not_found("group", id))?;
    GroupAccess::new(viewer, id, &group.record)?.require(right)?;
    Ok(group)
}

pub(super) async fn require_may_add(
    session: &mut dyn Session,
    viewer: &Viewer,
    group: &Entry,
    members: &[Member],
) -> Result<()> {
    escalation::require_may_admit(session, viewer, group).await?;
    let subgroups: Vec<_> = members.iter().filter_map(Member::as_group).cloned().collect();
    escalation::require_readable(session, viewer, &subgroups).await
}
