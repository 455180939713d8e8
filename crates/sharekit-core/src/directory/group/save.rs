//! Creating a group and changing its record.

use super::{
    Entry, Group, GroupAccess, GroupDraft, GroupOwner, GroupRight, Groups, draft::Target,
    escalation, members,
};
use crate::{
    Error, ErrorKind, GroupId, Member, Profile, Result, Viewer,
    directory::{membership, register, require_regular},
    id::validate_text,
    limits,
    storage::{GroupSelector, Session},
};

impl Groups<'_> {
    /// Creates a group or changes one, and returns it.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, posts, alice, .. }| {
    /// let draft = GroupDraft::new("Editors").members([Member::user("bob")?]);
    /// let editors = directory.groups(&alice).save(draft).await?;
    /// posts.grant(&alice, 1, editors.id, "edit").await?;
    /// assert!(posts.check(&directory.viewer("bob").await?, 1, "update").await?);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn save(&self, draft: GroupDraft) -> Result<Group> {
        let mut saved = self.save_all([draft]).await?;
        saved.pop().ok_or_else(|| Error::new(ErrorKind::Database, "the group was not saved"))
    }

    /// Hands a group to a user, who becomes a member, or to a group. Only its owner can. The old
    /// owner stays a member.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
    /// let groups = directory.groups(&alice);
    /// let id = groups.save(GroupDraft::new("Editors")).await?.id;
    /// assert_eq!(groups.transfer(&id, UserId::new("bob")?).await?.record.owner.id(), "bob");
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn transfer(&self, group: &GroupId, to: impl Into<GroupOwner>) -> Result<Group> {
        self.save(GroupDraft::edit(group.clone()).owner(to)).await
    }

    /// Saves up to 1,000 drafts in order, all of them or none.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn save_all(
        &self,
        drafts: impl IntoIterator<Item = GroupDraft>,
    ) -> Result<Vec<Group>> {
        let (viewer, drafts) = (self.viewer, &Vec::from_iter(drafts));
        limits::at_most(limits::BATCH, drafts.len(), "groups in a batch")?;
        self.require_signed_in()?;
        self.database()
            .write(|session| {
                Box::pin(async move {
                    session.group_store()?.lock_nesting().await?;
                    let mut saved = Vec::new();
                    for draft in drafts {
                        saved.push(save(session, viewer, draft).await?);
                    }
                    Ok(saved)
                })
            })
            .await
    }
}

/// The caller holds the directory's lock.
pub(super) async fn save(
    session: &mut dyn Session,
    viewer: &Viewer,
    draft: &GroupDraft,
) -> Result<Group> {
    let GroupDraft { target, changes } = draft;
    let (before, is_new) = match target {
        Target::New(id) => {
            (fresh(session, viewer, id.as_ref(), changes.owner.as_ref()).await?, true)
        }
        Target::Existing(id) => (existing(session, viewer, id, changes.version).await?, false),
    };
    session.directory_tables().require_own(&before.id)?;
    let mut after = Entry { record: changes.applied_to(&before.record), ..before.clone() };
    if let Some(name) = changes.name.as_ref().filter(|name| !has_name(&before, name)) {
        require_regular(&after.id, "renamed")?;
        require_free_name(session, &after.id, name).await?;
        after.name = Some(name.clone());
    }
    after.record.validate(&after.id)?;
    escalation::require_may_change(session, viewer, &before, &after.record).await?;
    let newcomers = if changes.members.is_empty() {
        Vec::new()
    } else {
        let newcomers = membership::batch(&after.id, &changes.members)?;
        members::require_may_add(session, viewer, &before, &newcomers).await?;
        newcomers
    };

    if is_new {
        let now = Some(session.now().await?);
        (after.record.created, after.record.updated) = (now, now);
        after.store(session).await?;
    } else if after != before || changes.version.is_some() {
        store_next_version(session, &mut after).await?;
    }
    if is_new || after.record.owner != before.record.owner {
        enrol_owner(session, &after).await?;
    }
    if !newcomers.is_empty() {
        membership::add_members(session, &after.id, &newcomers).await?;
    }
    // Whoever saved it sees it whole this once, even if they just gave their rights away.
    let right = GroupAccess::new(viewer, &after.id, &after.record)?.right();
    Ok(Group::whole(after, right))
}

fn has_name(group: &Entry, name: &str) -> bool {
    group.name.as_deref().or(group.id.is_system().then_some(group.id.as_str())) == Some(name)
}

async fn existing(
    session: &mut dyn Session,
    viewer: &Viewer,
    id: &GroupId,
    version: Option<u64>,
) -> Result<Entry> {
    let group = Entry::lock(session, id).await?.ok_or_else(|| Error::not_found("group", id))?;
    GroupAccess::new(viewer, id, &group.record)?.require(GroupRight::Write)?;
    let stored = group.record.version;
    if let Some(expected) = version.filter(|expected| *expected != stored) {
        let message = format!("group `{id}` is at version {stored}, not {expected}");
        return Err(Error::new(ErrorKind::StaleVersion, message));
    }
    Ok(group)
}

/// A group that its creator owns and that is not stored yet.
async fn fresh(
    session: &mut dyn Session,
    viewer: &Viewer,
    id: Option<&GroupId>,
    owner: Option<&GroupOwner>,
) -> Result<Entry> {
    let creator = viewer.user_id().map_or(GroupOwner::Root, GroupOwner::from);
    let is_for_another = owner.is_some_and(|owner| *owner != creator);
    if is_for_another && !viewer.is_operator() {
        return Err(Error::forbidden("a new group's owner is its creator"));
    }
    let id = match id {
        None => GroupId::new(uuid::Uuid::now_v7())?,
        Some(_) if !viewer.is_operator() => {
            return Err(Error::forbidden("only an administrator can choose a group's id"));
        }
        // An id that has only been shared with, or given members, is still free.
        Some(id) => match Entry::lock(session, id).await? {
            Some(taken) if taken.has_record || taken.name.is_some() || id.is_system() => {
                return Err(Error::conflict(format!("group `{id}` exists already")));
            }
            _ => id.clone(),
        },
    };
    if let Some(user) = viewer.user_id().filter(|_| !is_for_another) {
        register(session, vec![Profile::new(user, viewer.name().map(Into::into))]).await?;
    }
    let mut group = Entry::blank(id);
    group.record.owner = creator;
    Ok(group)
}

fn validate_name(name: &str) -> Result<()> {
    validate_text("a group's name", name)?;
    if name.trim().is_empty() {
        return Err(Error::invalid("a group's name is blank"));
    }
    if name.starts_with(':') {
        return Err(Error::invalid(format!(
            "the name `{name}` starts with `:`, which is reserved for system groups"
        )));
    }
    Ok(())
}

/// Names are read where the convention keeps them, so those that other programs write count too.
async fn require_free_name(session: &mut dyn Session, id: &GroupId, name: &str) -> Result<()> {
    validate_name(name)?;
    let named = session.group_store()?.find_groups(GroupSelector::Named(name), None, 2).await?;
    if named.iter().any(|other| other != id) {
        return Err(name_taken(name));
    }
    Ok(())
}

pub(super) async fn store_next_version(session: &mut dyn Session, group: &mut Entry) -> Result<()> {
    group.record.version += 1;
    group.record.updated = Some(session.now().await?);
    group.store(session).await
}

/// Makes a user who owns the group its member, by a link that no sign-in drops.
pub(super) async fn enrol_owner(session: &mut dyn Session, group: &Entry) -> Result<()> {
    if let GroupOwner::User(owner) = &group.record.owner
        && !session.directory_tables().has_group(&group.id)
    {
        membership::add_members(session, &group.id, &[Member::from(owner)]).await?;
    }
    Ok(())
}

/// Creates or renames a group for the application.
pub(in crate::directory) async fn put_name(
    session: &mut dyn Session,
    id: &GroupId,
    name: &str,
) -> Result<()> {
    validate_name(name)?;
    session.directory_tables().require_own(id)?;
    if let Ok(groups) = session.group_store() {
        groups.lock_nesting().await?;
        if Entry::find(session, id).await?.is_some_and(|group| group.has_record) {
            let draft = GroupDraft::edit(id.clone()).name(name);
            return save(session, &Viewer::operator(), &draft).await.map(drop);
        }
        require_usable_name(session, id, name, false).await?;
    }
    register(session, vec![Profile::new(id, Some(name.into()))]).await
}

/// Groups without a record mirror the application's own, whose names may repeat. A name cannot
/// start to repeat where a record is involved.
pub(super) async fn require_usable_name(
    session: &mut dyn Session,
    id: &GroupId,
    name: &str,
    gets_record: bool,
) -> Result<()> {
    let mut involved =
        session.group_store()?.find_groups(GroupSelector::Named(name), None, limits::BATCH).await?;
    if involved.is_empty() || involved.contains(id) {
        return Ok(());
    }
    involved.push(id.clone());
    if gets_record
        || Entry::load_all(session, &involved).await?.iter().any(|group| group.has_record)
    {
        return Err(name_taken(name));
    }
    Ok(())
}

fn name_taken(name: &str) -> Error {
    Error::conflict(format!("another group has the name `{name}`"))
}
