use std::collections::BTreeSet;

use axum::{
    extract::{OriginalUri, State},
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use sharekit_core::{GroupId, Member};
use utoipa::{IntoParams, ToSchema};

use super::{ids, users};
use crate::{
    Api, Identity,
    group::{LargePaging, missing},
    identity::SignedIn,
    problem::Result,
    reply::next_link,
    request::{Id, Json, Path, Query},
};

#[derive(Default, Serialize, ToSchema)]
pub(super) struct MemberList {
    members: Vec<UserMember>,
    /// The groups inside it, if the page has any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    groups: Vec<GroupMember>,
}

#[derive(Serialize, ToSchema)]
struct UserMember {
    #[serde(rename = "userID")]
    user_id: String,
}

#[derive(Serialize, ToSchema)]
struct GroupMember {
    #[serde(rename = "groupID")]
    group_id: String,
}

/// Lists a group's direct members.
#[utoipa::path(
    get, path = "/groups/{id}/members", tag = "groups", params(Id, LargePaging),
    responses((status = 200, description = "A page", body = MemberList,
        headers(("Link" = Option<String>, description = "The next page")))),
)]
pub(super) async fn list_members(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    OriginalUri(uri): OriginalUri,
    Query(paging): Query<LargePaging>,
) -> Result<Response> {
    let (directory, viewer, id) = (api.database.directory(), caller.elevated(), id.parse()?);
    let page = directory
        .groups(&viewer)
        .members(&id)
        .limit(paging.limit())
        .after(paging.after.clone())
        .await?;
    let mut list = MemberList::default();
    for member in page.items {
        match member {
            Member::User(user) => list.members.push(UserMember { user_id: user.into() }),
            Member::Group(group) => list.groups.push(GroupMember { group_id: group.into() }),
        }
    }
    Ok((next_link(&uri, page.next), axum::Json(list)).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct Place {
    id: String,
    user: String,
}

/// Adds a user to a group.
#[utoipa::path(
    put, path = "/groups/{id}/members/{user}", tag = "groups", params(Place),
    responses((status = 204, description = "They are a member")),
)]
pub(super) async fn add_member(
    State(api): State<Api>,
    caller: SignedIn,
    Path(place): Path<Place>,
) -> Result<StatusCode> {
    let users = [Member::user(place.user)?].into();
    let (_, strangers) = add(&api, &caller, &place.id.parse()?, users, Vec::new()).await?;
    strangers.first().map_or(Ok(StatusCode::NO_CONTENT), |user| Err(missing(user)))
}

/// Takes a user out of a group. A member may leave.
#[utoipa::path(
    delete, path = "/groups/{id}/members/{user}", tag = "groups", params(Place),
    responses((status = 204, description = "They are not a member")),
)]
pub(super) async fn remove_member(
    State(api): State<Api>,
    caller: SignedIn,
    Path(place): Path<Place>,
) -> Result<StatusCode> {
    let (id, user) = (place.id.parse()?, Member::user(place.user)?);
    api.database.directory().groups(&caller.elevated()).remove_members(&id, [user]).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Up to 1,000 ids together.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct MemberBatch {
    /// Users' ids.
    #[serde(default)]
    members: Vec<String>,
    /// Groups' ids.
    #[serde(default)]
    groups: Vec<String>,
}

impl MemberBatch {
    fn parse(self) -> Result<(BTreeSet<Member>, Vec<Member>)> {
        let groups = self.groups.into_iter().map(Member::group).collect::<Result<_, _>>()?;
        Ok((users(self.members)?, groups))
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct MembersAdded {
    /// How many were not members before.
    added: u64,
    /// The users who were left out, since nobody knows them.
    not_found_users: Vec<String>,
}

/// Adds users and groups to a group.
#[utoipa::path(
    post, path = "/groups/{id}/members", tag = "groups", params(Id), request_body = MemberBatch,
    responses((status = 200, description = "They are members", body = MembersAdded)),
)]
pub(super) async fn add_members(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    Json(batch): Json<MemberBatch>,
) -> Result<axum::Json<MembersAdded>> {
    let (users, groups) = batch.parse()?;
    let (added, strangers) = add(&api, &caller, &id.parse()?, users, groups).await?;
    Ok(axum::Json(MembersAdded { added, not_found_users: ids(&strangers) }))
}

/// Returns how many were added, and the users who were left out.
async fn add(
    api: &Api,
    caller: &Identity,
    id: &GroupId,
    users: BTreeSet<Member>,
    subgroups: Vec<Member>,
) -> Result<(u64, BTreeSet<Member>)> {
    let strangers = api.strangers(caller, users.clone()).await?;
    if !caller.is_administrator() {
        api.recipients_of(caller)
            .require(caller.viewer(), subgroups.iter().cloned().collect())
            .await?;
    }
    let members = users.difference(&strangers).chain(&subgroups);
    let added =
        api.database.directory().groups(&caller.elevated()).add_members(id, members).await?;
    Ok((added, strangers))
}

#[derive(Serialize, ToSchema)]
pub(super) struct MembersRemoved {
    /// How many were members before.
    removed: u64,
}

/// Takes users and groups out of a group.
#[utoipa::path(
    delete, path = "/groups/{id}/members", tag = "groups", params(Id), request_body = MemberBatch,
    responses((status = 200, description = "They are not members", body = MembersRemoved)),
)]
pub(super) async fn remove_members(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    Json(batch): Json<MemberBatch>,
) -> Result<axum::Json<MembersRemoved>> {
    let ((users, groups), id) = (batch.parse()?, id.parse()?);
    let members = users.into_iter().chain(groups);
    let removed =
        api.database.directory().groups(&caller.elevated()).remove_members(&id, members).await?;
    Ok(axum::Json(MembersRemoved { removed }))
}
