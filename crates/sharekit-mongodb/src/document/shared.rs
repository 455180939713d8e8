//! The convention's `shared` array.

use std::collections::{BTreeMap, BTreeSet};

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Action, GroupId, Member, UserId, storage::Access};

use super::entries;

type Shares = BTreeMap<Member, BTreeSet<Action>>;

/// What the entries grant. Several for one member add up.
pub(crate) fn read(fields: &Document) -> Shares {
    read_for(fields, &|_| true)
}

pub(super) fn read_for(fields: &Document, concerns: &dyn Fn(&Member) -> bool) -> Shares {
    let mut shares = Shares::new();
    for entry in entries(fields.get("shared")) {
        if let Some(member) = member(entry).filter(concerns) {
            shares.entry(member).or_default().extend(actions(entry));
        }
    }
    shares.retain(|_, actions| !actions.is_empty());
    shares
}

/// What the entries have for [`Access::flags`].
pub(crate) fn flags(fields: &Document) -> BTreeMap<Member, BTreeSet<String>> {
    let mut flags: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for entry in entries(fields.get("shared")) {
        let set = entry.iter().filter(|(_, flag)| **flag == Bson::Boolean(true));
        let (actions, others): (Vec<_>, Vec<_>) =
            set.map(|(key, _)| key).partition(|key| Action::new(key).is_ok());
        if (actions.is_empty() || !others.is_empty())
            && let Some(member) = member(entry)
        {
            flags.entry(member).or_default().extend(others.into_iter().cloned());
        }
    }
    flags
}

/// The actions whose flag is `true`, in either spelling.
pub(crate) fn actions(entry: &Document) -> impl Iterator<Item = Action> {
    let granted = entry.iter().filter(|(_, flag)| **flag == Bson::Boolean(true));
    granted.filter_map(|(key, _)| Action::new(key).ok())
}

/// Changes `stored` from granting `before` to granting `after`. The entries of a member who goes
/// are removed; every other entry keeps its place, its spelling and its unknown keys, but for
/// the flags that `after` lacks.
pub(crate) fn rewrite(stored: Vec<Bson>, before: &Access, after: &Access) -> Vec<Bson> {
    let nothing = BTreeSet::new();
    let mut to_add: BTreeMap<_, BTreeSet<_>> = after
        .shares
        .iter()
        .map(|(member, actions)| (member, actions - before.shares.get(member).unwrap_or(&nothing)))
        .collect();
    let mut rewritten = Vec::with_capacity(after.shares.len());
    for item in stored {
        let changed = |member: &Member| {
            before.shares.get(member) != after.shares.get(member)
                || before.flags.get(member) != after.flags.get(member)
        };
        match (item.as_document().and_then(member).filter(changed), item) {
            (Some(member), Bson::Document(entry)) => {
                if !after.has_entry(&member) {
                    continue;
                }
                let (kept, flags) =
                    (after.shares.get(&member).unwrap_or(&nothing), after.flags.get(&member));
                let added = to_add.remove(&member).unwrap_or_default();
                let stays = |(key, flag): &(String, Bson)| match Action::new(key) {
                    Ok(action) if *flag == Bson::Boolean(true) => kept.contains(&action),
                    Ok(action) => !added.contains(&action),
                    Err(_) if *flag == Bson::Boolean(true) => {
                        flags.is_some_and(|flags| flags.contains(key))
                    }
                    Err(_) => true,
                };
                let entry: Document = entry.into_iter().filter(stays).collect();
                rewritten.push(with_actions(entry, &added).into());
            }
            (_, item) => rewritten.push(item),
        }
    }
    for (member, actions) in to_add.iter().filter(|(_, actions)| !actions.is_empty()) {
        let field = if member.as_user().is_some() { "userId" } else { "groupId" };
        rewritten.push(with_actions(doc! { field: member.id() }, actions).into());
    }
    rewritten
}

pub(crate) fn with_actions(mut entry: Document, actions: &BTreeSet<Action>) -> Document {
    entry.extend(actions.iter().map(|action| (action.as_str().into(), Bson::Boolean(true))));
    entry
}

/// An entry names a member with exactly one of `userId` and `groupId`, which is a string.
pub(super) fn member(entry: &Document) -> Option<Member> {
    match (entry.get("userId"), entry.get("groupId")) {
        (Some(Bson::String(id)), None | Some(Bson::Null)) => Some(UserId::from_stored(id).into()),
        (None | Some(Bson::Null), Some(Bson::String(id))) => Some(GroupId::from_stored(id).into()),
        _ => None,
    }
}
