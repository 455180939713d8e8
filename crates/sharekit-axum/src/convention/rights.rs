//! Roles as the convention's clients expect them.
//!
//! A client ticks a role if a member has any one of its actions, and saves all of a ticked role's.
//! So a role is described without the actions of the roles that it includes, or each save would
//! promote its members.

use std::collections::{BTreeMap, btree_map::Entry};

use axum::{Json, extract::State};
use serde::Serialize;
use sharekit_core::{ResourceType, Role};
use utoipa::ToSchema;

use crate::{api::Served, identity::SignedIn};

fn included<'k>(kind: &'k ResourceType, role: &'k Role) -> impl Iterator<Item = &'k Role> {
    kind.roles().iter().filter(|other| {
        let smaller = other.actions().len() < role.actions().len();
        role.requires().iter().any(|name| name == other.name())
            || (smaller && other.actions().is_subset(role.actions()))
    })
}

/// Each role as `{type}.{role}`, with the actions that it adds.
pub(super) fn described(kind: &ResourceType) -> impl Iterator<Item = (String, Vec<String>)> {
    kind.roles().iter().map(|role| {
        let added = role
            .own_actions()
            .iter()
            .filter(|action| !included(kind, role).any(|other| other.actions().contains(action)));
        (format!("{}.{}", kind.name(), role.name()), added.map(ToString::to_string).collect())
    })
}

/// The type's roles and their actions.
#[utoipa::path(
    get, path = "/rights/sharing",
    responses((status = 200, description = "Actions by `{type}.{role}`",
        body = BTreeMap<String, Vec<String>>)),
)]
pub(super) async fn roles(
    State(served): State<Served>,
    _: SignedIn,
) -> Json<BTreeMap<String, Vec<String>>> {
    Json(described(served.sharing.resource_type()).collect())
}

#[derive(Serialize, ToSchema)]
pub(super) struct RoleRank {
    priority: usize,
    /// Whether a new member starts with it.
    default: bool,
    requires: Vec<String>,
}

/// The order of every type's roles, and what each requires.
#[utoipa::path(
    get, path = "/infra/public/json/sharing-rights.json", tag = "roles",
    responses((status = 200, description = "By role", body = BTreeMap<String, RoleRank>)),
)]
pub(super) async fn role_order(
    State(types): State<Vec<ResourceType>>,
) -> Json<BTreeMap<String, RoleRank>> {
    let mut ranks = BTreeMap::new();
    for kind in &types {
        for (priority, role) in kind.roles().iter().enumerate() {
            let requires: Vec<_> = included(kind, role).map(|other| other.name().into()).collect();
            match ranks.entry(role.name().to_owned()) {
                Entry::Vacant(place) => {
                    place.insert(RoleRank { priority, default: priority == 0, requires });
                }
                // Where types disagree about a name, a client had better tick too little.
                Entry::Occupied(mut place) => {
                    let rank = place.get_mut();
                    rank.priority = rank.priority.max(priority);
                    rank.default &= priority == 0;
                    rank.requires.retain(|name| requires.contains(name));
                }
            }
        }
    }
    Json(ranks)
}
