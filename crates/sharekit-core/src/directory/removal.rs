use super::{DirectoryIn, require_regular};
use crate::{
    Error, EventKind, GroupId, Member, Result, UserId, Viewer,
    change::Change,
    storage::{Access, Selector, Session, spaces::note_departure},
};

impl DirectoryIn<'_> {
    /// Deletes a user with their memberships and their shares on every type of resource, in one
    /// transaction. What they owned passes to `successor`, or else to [`UserId::fallback`].
    /// Returns whether anything named them.
    pub async fn remove_user(&self, user: &UserId, successor: Option<&UserId>) -> Result<bool> {
        if successor == Some(user) {
            return Err(Error::invalid(format!("user `{user}` cannot be their own successor")));
        }
        let (member, heir) =
            (&Member::user(user)?, &successor.cloned().unwrap_or_else(UserId::fallback));
        self.database.write(|session| Box::pin(remove(session, member, heir))).await
    }

    /// Deletes a group with its memberships, both ways, and its shares on every type of resource,
    /// in one transaction. Returns whether anything named it.
    pub async fn remove_group(&self, group: &GroupId) -> Result<bool> {
        require_regular(group, "deleted")?;
        let (member, heir) = (&Member::from(group), &UserId::fallback());
        self.database.write(|session| Box::pin(remove(session, member, heir))).await
    }
}

async fn remove(session: &mut dyn Session, member: &Member, heir: &UserId) -> Result<bool> {
    session.lock_member(member).await?;
    let edit = |access: &mut Access| {
        access.retain(|holder, _, _| holder != member);
        access.scope.take_if(|scope| member.as_group() == Some(scope));
        if access.owner.is_some() && access.owner.as_ref() == member.as_user() {
            access.owner = Some(heir.clone());
        }
    };
    let (operator, mut changed) = (Viewer::operator(), 0);
    for kind in &session.resource_types().await? {
        let change = Change { kind, actor: &operator, event: EventKind::MemberRemoved };
        // Handing over comes first, since only that can be refused.
        if let Some(user) = member.as_user() {
            changed += change.rewrite_selected(session, Selector::OwnedBy(user), &edit).await?;
        }
        changed += change.rewrite_selected(session, Selector::Naming(member), &edit).await?;
    }
    let is_replicated = note_departure(session, member, heir).await?;
    Ok(session.unregister(member).await? || changed > 0 || is_replicated)
}
