use super::{DirectoryIn, group::release_groups, require_regular};
use crate::{
    Error, ErrorKind, EventKind, GroupId, Member, ResourceType, Result, UserId, Viewer,
    change::Change,
    database::Run,
    storage::{Access, Selector, Session, spaces},
};

impl DirectoryIn<'_> {
    /// Deletes a user with their memberships, their rights on groups and their shares on every type
    /// of resource, in one transaction. The groups and resources that they owned pass to
    /// `successor`, or else to [`UserId::fallback`]. Returns whether anything named them.
    ///
    /// An owner column that cannot hold `:fallback` gets null. If it can hold neither, the call is
    /// a `Conflict` that asks for a successor. A user who is still in the application's own
    /// [table](crate::UserTable) is a `Conflict` too.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, posts, bob, .. }| {
    /// directory.remove_user(&UserId::new("alice")?, Some(&UserId::new("bob")?)).await?;
    /// assert!(posts.check(&bob, 1, "delete").await?);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn remove_user(&self, user: &UserId, successor: Option<&UserId>) -> Result<bool> {
        self.groups(&Viewer::operator()).remove_user(user, successor).await
    }

    /// Deletes a group with its memberships, both ways, its rights on groups and its shares on every
    /// type of resource, in one transaction. The groups that it owned pass to `:fallback`. Returns
    /// whether anything named it. One that is still in the application's own
    /// [table](crate::GroupTable) is a `Conflict`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, posts, alice, .. }| {
    /// posts.grant(&alice, 1, Member::group("editors")?, "read").await?;
    /// assert!(directory.remove_group(&GroupId::new("editors")?).await?);
    /// assert!(posts.shares(&alice, 1).await?.permanent.is_empty());
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn remove_group(&self, group: &GroupId) -> Result<bool> {
        require_regular(group, "deleted")?;
        let (operator, member) = (&Viewer::operator(), &Member::from(group));
        self.database.write(|session| Box::pin(remove(session, operator, member, None))).await
    }
}

pub(super) async fn remove(
    session: &mut dyn Session,
    actor: &Viewer,
    member: &Member,
    successor: Option<&UserId>,
) -> Result<bool> {
    if let Some(tables) = session.table_store()
        && tables.table_profiles(&[member.id()]).await?.iter().any(|row| row.member == *member)
    {
        session.directory_tables().require_own(member)?;
    }
    let has_groups = session.group_store().is_ok();
    if has_groups {
        session.group_store()?.lock_nesting().await?;
    }
    session.lock_member(member).await?;
    let replicated = spaces::Locked::all(session).await?;
    if has_groups {
        release_groups(session, actor, member, successor).await?;
    }
    let heir = successor.cloned().unwrap_or_else(UserId::fallback);
    let mut changed = 0;
    for kind in &session.resource_types().await? {
        let edit = |access: &mut Access| {
            access.retain(|holder, _, _| holder != member);
            access.flags.remove(member);
            access.scope.take_if(|scope| member.as_group() == Some(scope));
            if access.owner.is_some() && access.owner.as_ref() == member.as_user() {
                // Someone who has left a tenant has nothing there to hand on.
                let is_locked_out =
                    access.entitled_owner(kind).is_some() && !access.is_held_by_owner(kind, actor);
                let may_hand_on = actor.is_operator() || !is_locked_out;
                access.owner = Some(if may_hand_on { heir.clone() } else { UserId::fallback() });
            }
        };
        let change = Change { kind, actor, event: EventKind::MemberRemoved, run: Run::Real };
        // Handing over comes first, since only that can be refused.
        if let Some(user) = member.as_user() {
            let handed_over =
                change.rewrite_selected(session, Selector::OwnedBy(user), &edit).await;
            changed += match handed_over {
                Err(error) if successor.is_none() => {
                    return Err(ask_for_successor(kind, user, error));
                }
                outcome => outcome?,
            };
        }
        changed += change.rewrite_selected(session, Selector::Naming(member), &edit).await?;
    }
    let is_replicated = replicated.note_departure(session, member, &heir).await?;
    Ok(session.unregister(member).await? || changed > 0 || is_replicated)
}

/// Says what to do, if the application's own rules refused to leave resources with no owner.
fn ask_for_successor(kind: &ResourceType, user: &UserId, error: Error) -> Error {
    if !matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Conflict) {
        return error;
    }
    let name = kind.name();
    Error::conflict(format!(
        "user `{user}` owns resources of type `{name}`, which must have an owner: name a successor"
    ))
    .with_source(error)
}
