//! Whoever may edit a group cannot use that to gain more.

use std::collections::{BTreeMap, BTreeSet};

use super::{Entry, GroupAccess, GroupOwner, GroupRecord, GroupRight, stored::held_by};
use crate::{Data, Error, GroupId, Member, Result, Viewer, limits, storage::Session};

/// Refuses a change of the record that goes beyond what the viewer holds. They hold `bag_write`.
pub(super) async fn require_may_change(
    session: &mut dyn Session,
    viewer: &Viewer,
    before: &Entry,
    after: &GroupRecord,
) -> Result<()> {
    let (id, record) = (&before.id, &before.record);
    if after.owner != record.owner {
        require_may_hand_over(session, viewer, before, &after.owner).await?;
    }
    if viewer.is_operator() {
        return Ok(());
    }
    GroupAccess::new(viewer, id, record)?.require_may_set(&after.acl)?;
    // A map reads the provider's groups of everyone who signs in, and enrols them unasked.
    if after.sign_on_maps != record.sign_on_maps {
        return Err(Error::forbidden("only an administrator can change a group's sign-on maps"));
    }
    let (old, new) = (&record.system_rights, &after.system_rights);
    let changed = old.iter().chain(new).filter(|(name, _)| old.get(*name) != new.get(*name));
    if let Some(name) = first_not_held(session, viewer, changed.collect()).await? {
        return Err(Error::forbidden(format!(
            "the system right `{name}` can be set or removed only by someone who holds it"
        )));
    }
    if after.subnets != record.subnets {
        require_may_admit(session, viewer, before).await?;
    }
    Ok(())
}

pub(super) async fn require_may_hand_over(
    session: &mut dyn Session,
    viewer: &Viewer,
    group: &Entry,
    to: &GroupOwner,
) -> Result<()> {
    if !group.record.owner.includes(viewer) {
        return Err(Error::forbidden(format!("only its owner can hand over group `{}`", group.id)));
    }
    match to {
        GroupOwner::User(_) => require_may_admit(session, viewer, group).await,
        GroupOwner::Group(owner) if *owner == group.id => Ok(()),
        GroupOwner::Group(owner) => {
            require_readable(session, viewer, std::slice::from_ref(owner)).await
        }
        _ if viewer.is_operator() => Ok(()),
        _ => Err(Error::forbidden(format!(
            "only an administrator can hand a group to `{}`",
            to.id()
        ))),
    }
}

/// Refuses to let anyone into a group whose members get system rights, or rights on any group,
/// that the viewer doesn't hold.
pub(super) async fn require_may_admit(
    session: &mut dyn Session,
    viewer: &Viewer,
    group: &Entry,
) -> Result<()> {
    if viewer.is_operator() {
        return Ok(());
    }
    let id = &group.id;
    let refusal = |what: String| {
        Err(Error::forbidden(format!(
            "the members of group `{id}` hold {what}, so only someone who holds it can let others in"
        )))
    };
    let above = session.group_store()?.memberships_above(&[id.into()]).await?;
    let joined: BTreeSet<GroupId> =
        above.into_iter().map(|membership| membership.group).chain([id.clone()]).collect();
    if let Some(right) = first_group_right_not_held(session, viewer, &joined).await? {
        return refusal(right);
    }
    let joined = Entry::load_all(session, &Vec::from_iter(joined)).await?;
    let inherited = joined.iter().flat_map(|entry| &entry.record.system_rights).collect();
    match first_not_held(session, viewer, inherited).await? {
        Some(name) => refusal(format!("the system right `{name}`")),
        None => Ok(()),
    }
}

/// A right that the members of `joined` have on some group, and the viewer lacks. It doesn't name
/// that group, which the viewer may be unable to read.
async fn first_group_right_not_held(
    session: &mut dyn Session,
    viewer: &Viewer,
    joined: &BTreeSet<GroupId>,
) -> Result<Option<String>> {
    let holders = Vec::from_iter(joined.iter().map(Member::from));
    let is_joined = |member: &Member| member.as_group().is_some_and(|group| joined.contains(group));
    for ids in held_by(session, &holders).await?.chunks(limits::BATCH) {
        for Entry { id, record, .. } in Entry::load_all(session, ids).await? {
            let is_owned = record.owner.member().as_ref().is_some_and(is_joined);
            if is_owned && !record.owner.includes(viewer) {
                return Ok(Some("the ownership of a group".into()));
            }
            let given = record.acl.iter().filter(|entry| is_joined(&entry.who));
            let held = GroupAccess::new(viewer, &id, &record)?.right();
            if let Some(right) = given.map(|entry| entry.right).find(|right| Some(*right) > held) {
                return Ok(Some(format!("`{right}` on a group")));
            }
        }
    }
    Ok(None)
}

/// Refuses a group that is missing or that the viewer cannot read, alike.
pub(super) async fn require_readable(
    session: &mut dyn Session,
    viewer: &Viewer,
    ids: &[GroupId],
) -> Result<()> {
    let found = Entry::load_all(session, ids).await?;
    ids.iter().try_for_each(|id| match found.iter().find(|entry| entry.id == *id) {
        Some(entry) => GroupAccess::new(viewer, id, &entry.record)?.require(GroupRight::Read),
        None => Err(Error::not_found("group", id)),
    })
}

/// Each system right of the viewer's groups, with every set of parameters that it comes with.
pub(super) async fn system_rights(
    session: &mut dyn Session,
    viewer: &Viewer,
) -> Result<BTreeMap<String, Vec<Data>>> {
    let groups = Entry::load_all(session, &Vec::from_iter(viewer.groups().cloned())).await?;
    let mut held: BTreeMap<String, Vec<Data>> = BTreeMap::new();
    for (name, parameters) in groups.into_iter().flat_map(|entry| entry.record.system_rights) {
        let known = held.entry(name).or_default();
        if !known.contains(&parameters) {
            known.push(parameters);
        }
    }
    Ok(held)
}

/// Parameters must be equal, since only the application knows whether one widens or narrows.
async fn first_not_held<'a>(
    session: &mut dyn Session,
    viewer: &Viewer,
    rights: Vec<(&'a String, &'a Data)>,
) -> Result<Option<&'a String>> {
    if rights.is_empty() {
        return Ok(None);
    }
    let held = system_rights(session, viewer).await?;
    let is_held = |name, parameters| held.get(name).is_some_and(|all| all.contains(parameters));
    Ok(rights
        .into_iter()
        .find(|(name, parameters)| !is_held(*name, *parameters))
        .map(|(name, _)| name))
}
