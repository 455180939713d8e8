use std::collections::BTreeMap;

use axum::{extract::State, response::Response};
use serde::Serialize;
use sharekit_core::{Member, Profile};
use utoipa::ToSchema;

use crate::{
    api::Served,
    identity::SignedIn,
    problem::Result,
    reply::versioned,
    request::{Id, Query},
    share::edit::Search,
};

#[derive(Default, Serialize, ToSchema)]
struct ShareState {
    actions: Vec<RoleActions>,
    users: Users,
    groups: Groups,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RoleActions {
    name: Vec<String>,
    /// `{type}.{role}`.
    display_name: String,
    r#type: &'static str,
}

#[derive(Default, Serialize, ToSchema)]
struct Users {
    visibles: Vec<VisibleUser>,
    /// Actions by id.
    checked: BTreeMap<String, Vec<String>>,
}

#[derive(Default, Serialize, ToSchema)]
struct Groups {
    visibles: Vec<VisibleGroup>,
    /// Actions by id.
    checked: BTreeMap<String, Vec<String>>,
}

/// sharekit keeps one name for a user, so `firstName`, `lastName` and `profile` are empty.
#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct VisibleUser {
    id: String,
    username: String,
    login: String,
    first_name: &'static str,
    last_name: &'static str,
    profile: &'static str,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct VisibleGroup {
    id: String,
    name: String,
    group_display_name: Option<String>,
    structure_name: Option<String>,
}

impl ShareState {
    fn show(&mut self, profile: &Profile) {
        let (id, name) = (profile.member.id().to_owned(), profile.display_name().to_owned());
        match profile.member {
            Member::User(_) => self.users.visibles.push(VisibleUser {
                login: id.clone(),
                id,
                username: name,
                ..VisibleUser::default()
            }),
            Member::Group(_) => {
                self.groups.visibles.push(VisibleGroup { id, name, ..VisibleGroup::default() });
            }
        }
    }
}

/// The permanent, direct shares. `visibles` has those who match the search or, with none, everyone
/// who has a share.
#[utoipa::path(
    get, path = "/share/json/{id}", params(Id, Search),
    responses((status = 200, description = "The shares", body = ShareState,
        headers(("ETag" = String)))),
)]
pub(super) async fn share_state(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Query(query): Query<Search>,
) -> Result<Response> {
    let recipients = served.sharer(caller.viewer(), &id).await?.recipients;
    let shares = served.sharing.shares(caller.viewer(), &id).await?;
    let roles = super::rights::described(served.sharing.resource_type())
        .map(|(display_name, name)| RoleActions { name, display_name, r#type: "RESOURCE" });
    let mut state = ShareState { actions: roles.collect(), ..ShareState::default() };
    for entry in &shares.permanent {
        let checked = match entry.member() {
            Member::User(_) => &mut state.users.checked,
            Member::Group(_) => &mut state.groups.checked,
        };
        let actions = entry.actions().iter().map(ToString::to_string).collect();
        checked.insert(entry.member().id().into(), actions);
    }
    if query.search.trim().is_empty() {
        // Also those whom the caller cannot find: a client revokes whoever is missing here.
        let members = shares.permanent.iter().map(|entry| entry.member());
        let names = recipients.names(members.clone().cloned().collect()).await?;
        members.for_each(|member| state.show(&names.profile(member)));
    } else {
        let found = recipients.search(caller.viewer(), &query.search).await?;
        found.iter().for_each(|profile| state.show(profile));
    }
    Ok(versioned(Some(&shares.version), state))
}
