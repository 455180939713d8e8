//! How the ordered index spells holders and actions.

use std::collections::BTreeSet;

use serde::{Serialize, Serializer, ser::SerializeSeq};
use sharekit_core::{
    Action, GroupId, Guard, Member, ResourceId, ResourceType, Result, Timestamp, UserId,
    Visibility,
    storage::{Holder, Holders, Permit, Source},
};

use crate::{
    Row,
    malformed::sound_words,
    rules::{CLOSED, GATE},
};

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

/// How the index of `kind` spells these holders: outside any gate, and behind each tenant's.
pub(crate) fn holder_keys<'h>(
    kind: &ResourceType,
    holders: impl IntoIterator<Item = &'h Holder>,
    tenants: &[GroupId],
    closed: bool,
) -> Vec<String> {
    let (mut keys, tenants) = (Vec::new(), if kind.is_gated() { tenants } else { &[] });
    for holder in holders {
        let key = holder_key(holder);
        keys.extend(tenants.iter().map(|tenant| format!("{key}{GATE}{tenant}")));
        keys.extend((kind.tenant().is_none() || holder.passes_gates()).then_some(key));
    }
    keys.iter_mut().filter(|_| closed).for_each(|key| key.push(CLOSED));
    keys
}

/// What else the index row `row` must meet to give `action` to one of `holders`: a link never gives
/// the `share` action, whatever it has stored.
pub(crate) fn unless_link(
    kind: &ResourceType,
    holders: &[Holder],
    action: &Action,
    row: &str,
) -> String {
    let has_link = || holders.iter().any(|holder| matches!(holder, Holder::Link(_)));
    match action == kind.guard(Guard::Share) && has_link() {
        true => format!(" AND substr(ltrim({row}.holder, '>'), 1, 2) <> 'l:'"),
        false => String::new(),
    }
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

/// An index row: its holder, actions, end, the folder that it comes from, and its [origin](Origin).
pub(crate) type Route = (String, String, i64, Option<String>, Option<String>);

/// The columns of a [`Route`], from the table of [`routes_to`](crate::containers::routes_to), for a `{json_row}`.
pub(crate) const ROUTE: &str =
    "a.holder, a.actions, a.expires, CASE WHEN NOT {is_own a} THEN {text a.source} END, a.origin";

/// The same, as cells of a result.
pub(crate) const ROUTE_CELLS: &str = "{sent a.holder}, {sent a.actions}, a.expires,
    CASE WHEN NOT {is_own a} THEN {text a.source} END, a.origin";

pub(crate) fn read_route(row: &mut Row) -> Result<Route> {
    Ok((row.text()?, row.text()?, row.int()?, row.maybe_text()?, row.maybe_text()?))
}

/// Where a route from another type comes from, spelled as `always|path|type key`.
struct Origin<'a> {
    always: bool,
    /// The parents through which its actions are yet to be passed, as in a reference's holder.
    path: &'a str,
    source: Source,
}

impl<'a> Origin<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (always, rest) = text.split_once('|')?;
        let (path, source) = rest.split_once('|')?;
        let (kind, id) = source.split_once(' ')?;
        let source = Source { kind: kind.into(), id: ResourceId::from_stored(id) };
        Some(Self { always: !always.is_empty(), path, source })
    }
}

pub(crate) fn parse_route(
    kind: &ResourceType,
    (holder, actions, expires, from, origin): Route,
) -> Option<Permit> {
    let holder = if kind.closed_by().is_some() { holder.trim_end_matches(CLOSED) } else { &holder };
    let gated = holder.split_once(GATE).filter(|_| kind.is_gated());
    let (holder, tenant) = gated.map_or((holder, None), |(holder, tenant)| (holder, Some(tenant)));
    let permit = Permit {
        holder: parse_holder(holder)?,
        actions: parse_actions(&actions),
        // "For ever" is past any instant.
        expires: Timestamp::from_timestamp_millis(expires),
        always: from.is_some() && kind.folder().is_some_and(|folder| folder.always),
        from: from.map(|id| Source::new(kind, ResourceId::from_stored(id))),
        tenant: tenant.map(GroupId::from_stored),
    };
    let Some(origin) = &origin else { return Some(permit) };
    let Origin { always, path, source } = Origin::parse(origin)?;
    let (mut parents, mut below) = (Vec::new(), kind);
    for place in path.chars() {
        let parent = below.parents().get(usize::try_from(place.to_digit(10)?).ok()?)?;
        below = &parent.kind;
        parents.push(parent);
    }
    let permit = Permit { always, from: Some(source), ..permit };
    parents.into_iter().rev().try_fold(permit, |permit, parent| parent.pass(permit))
}
