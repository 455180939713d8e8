//! How the ordered index spells holders and actions.

use std::collections::BTreeSet;

use sharekit_core::{
    Action, GroupId, Member, ResourceId, Timestamp, UserId, Visibility,
    storage::{Holder, Holders, Permit},
};

use crate::Param;

pub(crate) fn holder_key(holder: &Holder) -> String {
    match holder {
        Holder::Owner(user) => ["o:", user.as_str()].concat(),
        Holder::FolderOwner(user) => ["f:", user.as_str()].concat(),
        Holder::Member(member) => member_key(member),
        Holder::Link(hash) => ["l:", hash.as_str()].concat(),
        Holder::Visibility(visibility) => ["v:", Visibility::to_stored(Some(*visibility))].concat(),
    }
}

pub(crate) fn member_key(member: &Member) -> String {
    [if member.as_group().is_some() { "g:" } else { "u:" }, member.id()].concat()
}

pub(crate) fn holder_keys(holders: &[Holder]) -> Param {
    Param::List(holders.iter().map(holder_key).collect())
}

/// The keys as a JSON list. A check sends every group, so an id that needs no escape is just copied.
pub(crate) fn holder_keys_as_json(holders: Holders<'_>) -> Param {
    let is_plain = |id: &str| id.bytes().all(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
    let escaped = |key: String| serde_json::Value::String(key).to_string() + ",";
    let mut json = String::from("[");
    json.extend(holders.besides_groups().iter().map(holder_key).map(escaped));
    for id in holders.groups().map(GroupId::as_str) {
        if is_plain(id) {
            json.push_str("\"g:");
            json.push_str(id);
            json.push_str("\",");
        } else {
            json.push_str(&escaped(["g:", id].concat()));
        }
    }
    json.truncate(json.trim_end_matches(',').len());
    json.push(']');
    json.into()
}

pub(crate) fn parse_member(key: &str) -> Option<Member> {
    match key.split_once(':')? {
        ("u", id) => Some(UserId::from_stored(id).into()),
        ("g", id) => Some(GroupId::from_stored(id).into()),
        _ => None,
    }
}

fn parse_holder(key: &str) -> Option<Holder> {
    match key.split_once(':')? {
        ("o", id) => Some(Holder::Owner(UserId::from_stored(id))),
        ("f", id) => Some(Holder::FolderOwner(UserId::from_stored(id))),
        ("l", hash) => hash.to_owned().try_into().ok().map(Holder::Link),
        ("v", value) => Visibility::from_stored(value).map(Holder::Visibility),
        _ => parse_member(key).map(Holder::Member),
    }
}

/// Each action has a space on both sides, so that a search for one finds no part of another.
pub(crate) fn spaced<'a>(actions: impl IntoIterator<Item = &'a Action>) -> String {
    actions.into_iter().fold(" ".to_owned(), |text, action| text + action.as_str() + " ")
}

pub(crate) fn parse_actions(spaced: &str) -> BTreeSet<Action> {
    spaced
        .split(' ')
        .filter(|word| word.contains('|'))
        .filter_map(|word| word.parse().ok())
        .collect()
}

/// An index row: its holder, actions, end, and the ancestor that it comes from.
pub(crate) type Route = (String, String, i64, Option<String>);

/// The columns of a [`Route`], from index rows `a`.
pub(crate) const ROUTE: &str =
    "a.holder, a.actions, a.expires, CASE WHEN a.source <> a.resource_id THEN {text a.source} END";

pub(crate) fn parse_route((holder, actions, expires, from): Route) -> Option<Permit> {
    Some(Permit {
        holder: parse_holder(&holder)?,
        actions: parse_actions(&actions),
        // "For ever" is past any instant.
        expires: Timestamp::from_timestamp_millis(expires),
        from: from.map(ResourceId::from_stored),
    })
}
