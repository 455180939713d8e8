//! The model in a reader's words.

use std::collections::BTreeSet;

use chrono::SecondsFormat;
use sharekit_core::{
    Action, ResourceId, ResourceType, Role, Route, ShareEntry, Timestamp, Via, Visibility,
};

pub fn time(time: impl Into<Option<Timestamp>>) -> String {
    time.into().map(|time| time.to_rfc3339_opts(SecondsFormat::Secs, true)).unwrap_or_default()
}

pub fn until(end: Option<Timestamp>) -> String {
    end.map(|end| format!(" until {}", time(end))).unwrap_or_default()
}

/// "1 group", "2 groups".
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}

pub fn methods<'a>(actions: impl IntoIterator<Item = &'a Action>) -> String {
    actions.into_iter().map(Action::method).collect::<Vec<_>>().join(", ")
}

/// The widest roles that the actions make up, then the actions that are left over.
pub fn rights<'a>(kind: &ResourceType, actions: impl IntoIterator<Item = &'a Action>) -> String {
    let actions: BTreeSet<_> = actions.into_iter().cloned().collect();
    let roles: Vec<_> = kind.roles_within(&actions).collect();
    let is_required = |name: &&str| {
        roles.iter().flat_map(|role| role.requires()).any(|required| required == name)
    };
    let widest = roles.iter().copied().map(Role::name).filter(|name| !is_required(name));
    let rest =
        actions.iter().filter(|action| !roles.iter().any(|role| role.actions().contains(action)));
    widest.chain(rest.map(Action::method)).collect::<Vec<_>>().join(", ")
}

/// "user `bob` gained get, update until …".
pub fn changes(gained: &[ShareEntry], lost: &[ShareEntry]) -> Vec<String> {
    let line = |verb, entry: &ShareEntry| {
        format!("{} {verb} {}{}", entry.member(), methods(entry.actions()), until(entry.expires()))
    };
    // A share that has only got another end is not lost.
    let is_regained = |entry: &&ShareEntry| {
        gained
            .iter()
            .any(|new| new.member() == entry.member() && entry.actions().is_subset(new.actions()))
    };
    let lost = lost.iter().filter(|entry| !is_regained(entry));
    let gained = gained.iter().map(|entry| line("gained", entry));
    gained.chain(lost.map(|entry| line("lost", entry))).collect()
}

/// "project `7`", or with no type "folder `7`". A parent that the viewer cannot read has no id.
pub fn parent(kind: Option<&str>, id: Option<&ResourceId>) -> String {
    match (kind, id) {
        (kind, Some(id)) => format!("{} `{id}`", kind.unwrap_or("folder")),
        (Some(kind), None) => format!("the {kind} above"),
        (None, None) => "a folder above".into(),
    }
}

pub fn route(route: &Route) -> String {
    let place = match route.inherited {
        true => parent(route.from_type.as_deref(), route.from.as_ref()),
        false => "it".into(),
    };
    let how = match &route.via {
        Via::Owner => format!("they own {place}"),
        Via::Direct => format!("{place} is shared with them"),
        Via::Group { groups, .. } => {
            let chain: Vec<_> = groups.iter().rev().map(|group| format!("`{group}`")).collect();
            format!(
                "{place} is shared with group {}, which they are in",
                chain.join(", which contains ")
            )
        }
        Via::Link => format!("they present a link to {place}"),
        Via::Visibility { visibility: Visibility::Public, .. } => format!("{place} is public"),
        Via::Visibility { .. } => format!("{place} is open to every signed-in user"),
        Via::Operator => "they are the operator".into(),
        other => format!("{other:?}"),
    };
    match route.expires {
        Some(end) => format!("{how}, until {}", time(end)),
        None => how,
    }
}
