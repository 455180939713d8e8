//! Short ways to name viewers, members and actions.

use sharekit_core::{Action, GroupId, Member, ShareEntry, UserId, Viewer};

pub(super) const CLASS: &str = "org.example.PostController";

/// What [`Resources::held`](super::resources::Resources::held) says of an owner or a manager.
pub(super) const EVERYTHING: &str = "delete get share update";
pub(super) const NOTHING: &str = "";

pub(super) fn viewer(id: &str) -> Viewer {
    Viewer::user(id).unwrap()
}

pub(super) fn viewer_in(id: &str, groups: &[&str]) -> Viewer {
    viewer(id).with_groups(groups.iter().copied()).unwrap()
}

/// Alice, Bob and Carol, in no groups.
pub(super) fn cast() -> [Viewer; 3] {
    ["alice", "bob", "carol"].map(viewer)
}

pub(super) fn user_id(id: &str) -> UserId {
    UserId::new(id).unwrap()
}

pub(super) fn group_id(id: &str) -> GroupId {
    GroupId::new(id).unwrap()
}

pub(super) fn user(id: &str) -> Member {
    user_id(id).into()
}

pub(super) fn group(id: &str) -> Member {
    group_id(id).into()
}

/// A method's action as it is stored, with dashes.
pub(super) fn dashed(method: &str) -> String {
    format!("{}|{method}", CLASS.replace('.', "-"))
}

pub(super) fn dotted(method: &str) -> String {
    format!("{CLASS}|{method}")
}

/// A permanent share of methods that are separated by spaces.
pub(super) fn share(member: Member, methods: &str) -> ShareEntry {
    let actions = methods.split_whitespace().map(|method| Action::new(&dashed(method)).unwrap());
    ShareEntry::new(member, actions)
}

/// The actions' methods, sorted and separated by spaces.
pub(super) fn methods<'a>(actions: impl IntoIterator<Item = &'a Action>) -> String {
    let mut methods: Vec<_> = actions.into_iter().map(Action::method).collect();
    methods.sort_unstable();
    methods.join(" ")
}
