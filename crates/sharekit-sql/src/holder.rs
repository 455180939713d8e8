//! How the ordered index spells holders and actions.

use std::collections::BTreeSet;

use serde::{Serialize, Serializer, ser::SerializeSeq};
use sharekit_core::{
    Action, GroupId, Member, ResourceId, Timestamp, UserId, Visibility,
    storage::{Holder, Holders, Permit, Source},
};

use crate::{Param, malformed::sound_words, table::Table};

pub(crate) fn holder_key(holder: &Holder) -> String {
    match holder {
        Holder::Owner(user) => ["o:", user.as_str()].concat(),
        Holder::FolderOwner(user) => ["f:", user.as_str()].concat(),
        Holder::Member(member) => member_key(member),
        Holder::Link(hash) => ["l:", hash.as_str()].concat(),
        Holder::Visibility(visibility) => ["v:", visibility.to_stored()].concat(),
    }
}

pub(crate) fn member_key(member: &Member) -> String {
    [if member.as_group().is_some() { "g:" } else { "u:" }, member.id()].concat()
}

pub(crate) fn holder_keys(holders: &[Holder]) -> Param {
    Param::List(holders.iter().map(holder_key).collect())
}

/// Serializes as a list of keys, with no allocation for each of the viewer's groups.
pub(crate) struct HolderKeys<'a>(pub Holders<'a>);

impl Serialize for HolderKeys<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut keys, mut key) = (serializer.serialize_seq(None)?, String::new());
        for holder in self.0.besides_groups() {
            keys.serialize_element(&holder_key(&holder))?;
        }
        for group in self.0.groups() {
            key.clear();
            key.extend(["g:", group.as_str()]);
            keys.serialize_element(&key)?;
        }
        keys.end()
    }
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
    sound_words(spaced)
        .split(' ')
        .filter(|word| word.contains('|'))
        .filter_map(|word| word.parse().ok())
        .collect()
}

/// An index row: its holder, actions, end, and the ancestor that it comes from.
pub(crate) type Route = (String, String, i64, Option<String>);

/// The columns of a [`Route`], from index rows `a`, for a `{json_row}`.
pub(crate) const ROUTE: &str =
    "a.holder, a.actions, a.expires, CASE WHEN NOT {is_own a} THEN {text a.source} END";

/// The same, as cells of a result.
pub(crate) const ROUTE_CELLS: &str = "{sent a.holder}, {sent a.actions}, a.expires,
    CASE WHEN NOT {is_own a} THEN {text a.source} END";

pub(crate) fn parse_route(
    table: &Table,
    (holder, actions, expires, from): Route,
) -> Option<Permit> {
    Some(Permit {
        holder: parse_holder(&holder)?,
        actions: parse_actions(&actions),
        // "For ever" is past any instant.
        expires: Timestamp::from_timestamp_millis(expires),
        from: from.map(|id| Source::new(&table.kind, ResourceId::from_stored(id))),
        always: false,
        tenant: None,
    })
}
