//! The model in a reader's words.

use std::collections::BTreeSet;

use chrono::SecondsFormat;
pub use sharekit::text::count;
use sharekit_core::{Action, ResourceId, ResourceType, Role, ShareEntry, Timestamp};

pub fn time(time: impl Into<Option<Timestamp>>) -> String {
    time.into().map(|time| time.to_rfc3339_opts(SecondsFormat::Secs, true)).unwrap_or_default()
}

pub fn until(end: Option<Timestamp>) -> String {
    end.map(|end| format!(" until {}", time(end))).unwrap_or_default()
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
