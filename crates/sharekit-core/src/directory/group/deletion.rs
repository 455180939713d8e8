//! Deleting groups and users, and what becomes of the groups that they held.

use super::{
    Entry, GroupOwner, GroupRight, Groups, escalation, members::lock_for, save, stored::held_by,
};
use crate::{
    Error, GroupId, Member, Result, UserId, Viewer,
    directory::{removal, require_regular},
    storage::Session,
};

impl Groups<'_> {
    /// Deletes a group, as [`Directory::remove_group`](crate::DirectoryIn::remove_group) does. It
    /// needs `bag_delete`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
    /// let groups = directory.groups(&alice);
    /// let id = groups.save(GroupDraft::new("Editors")).await?.id;
    /// groups.delete(&id).await?;
    /// assert_eq!(groups.get(&id).await.unwrap_err().kind(), ErrorKind::NotFound);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn delete(&self, group: &GroupId) -> Result<()> {
        self.require_signed_in()?;
        require_regular(group, "deleted")?;
        let (viewer, member) = (self.viewer, &Member::from(group));
        self.database()
            .write(|session| {
                Box::pin(async move {
                    session.group_store()?.lock_nesting().await?;
                    lock_for(session, viewer, group, GroupRight::Delete).await?;
                    removal::remove(session, viewer, member, None).await.map(drop)
                })
            })
            .await
    }

    /// Deletes a user, as [`Directory::remove_user`](crate::DirectoryIn::remove_user) does. The
    /// viewer is that user, or an administrator.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn remove_user(&self, user: &UserId, successor: Option<&UserId>) -> Result<bool> {
        let (viewer, member) = (self.viewer, &Member::user(user)?);
        if !viewer.is_operator() && !viewer.is(member) {
            self.require_signed_in()?;
            return Err(Error::forbidden("only an administrator can delete another user"));
        }
        if successor == Some(user) {
            return Err(Error::invalid(format!("user `{user}` cannot be their own successor")));
        }
        let successor = successor.filter(|successor| !successor.is_fallback());
        self.database()
            .write(|session| Box::pin(removal::remove(session, viewer, member, successor)))
            .await
    }
}

/// Takes a member out of every group's ACL, and passes on the groups that it owns. The caller
/// holds the directory's lock.
pub(in crate::directory) async fn release_groups(
    session: &mut dyn Session,
    actor: &Viewer,
    member: &Member,
    successor: Option<&UserId>,
) -> Result<()> {
    for id in held_by(session, std::slice::from_ref(member)).await? {
        let Some(mut group) = Entry::lock(session, &id).await? else { continue };
        if group.record.owner.member().as_ref() == Some(member) {
            let heir = successor.map_or(GroupOwner::Fallback, GroupOwner::from);
            if successor.is_some() {
                escalation::require_may_hand_over(session, actor, &group, &heir).await?;
            }
            group.record.owner = heir;
            save::enrol_owner(session, &group).await?;
        }
        group.record.acl.retain(|entry| entry.who != *member);
        save::store_next_version(session, &mut group).await?;
    }
    Ok(())
}
