use axum::{
    extract::{OriginalUri, State},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use sharekit_core::{
    Error, ErrorKind, Group, GroupDraft, GroupId, GroupOwner, GroupRight, Member, UserId,
};
use utoipa::{IntoParams, ToSchema};

use super::{ids, users};
use crate::{
    Api, Identity, Problem,
    group::LargePaging,
    identity::SignedIn,
    problem::Result,
    reply::{next_link, path_segment},
    request::{Id, Json, Query, Text},
};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct GroupSummary {
    #[serde(rename = "groupID")]
    group_id: String,
    name: String,
    /// The user who owns it. A group whose owner was deleted has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    owner: Option<String>,
    /// The group that owns it.
    #[serde(skip_serializing_if = "Option::is_none")]
    owner_group: Option<String>,
}

impl From<Group> for GroupSummary {
    fn from(group: Group) -> Self {
        let owner = group.record.owner.member();
        Self {
            group_id: group.id.into(),
            name: group.name,
            owner: owner.as_ref().and_then(Member::as_user).map(Into::into),
            owner_group: owner.as_ref().and_then(Member::as_group).map(Into::into),
        }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewGroup {
    name: String,
    /// The caller, unless they are an administrator.
    owner: Option<String>,
    /// Users' ids.
    members: Option<Vec<String>>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct CreatedGroup {
    #[serde(rename = "groupID")]
    group_id: String,
    /// The members who were left out, since nobody knows them.
    not_found_users: Vec<String>,
}

/// Creates a group that the caller owns.
#[utoipa::path(
    post, path = "/groups", tag = "groups", request_body = NewGroup,
    responses((status = 201, description = "Created", body = CreatedGroup,
        headers(("Location" = String)))),
)]
pub(super) async fn create_group(
    State(api): State<Api>,
    caller: SignedIn,
    OriginalUri(uri): OriginalUri,
    Json(new): Json<NewGroup>,
) -> Result<Response> {
    let created = create(&api, &caller, GroupDraft::new(&new.name), new).await?;
    let location = format!("{}/{}", uri.path(), path_segment(&created.group_id));
    Ok((StatusCode::CREATED, [(header::LOCATION, location)], axum::Json(created)).into_response())
}

/// Creates a group with this id, for an administrator.
#[utoipa::path(
    put, path = "/groups/{id}", tag = "groups", params(Id), request_body = NewGroup,
    responses((status = 201, description = "Created", body = CreatedGroup)),
)]
pub(super) async fn create_group_with_id(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    Json(new): Json<NewGroup>,
) -> Result<Response> {
    let created = create(&api, &caller, GroupDraft::with_id(id.parse()?, &new.name), new).await?;
    Ok((StatusCode::CREATED, axum::Json(created)).into_response())
}

async fn create(
    api: &Api,
    caller: &Identity,
    mut draft: GroupDraft,
    new: NewGroup,
) -> Result<CreatedGroup> {
    if let Some(owner) = new.owner.map(Member::user).transpose()? {
        if caller.is_administrator() {
            api.require_known(caller, &owner).await?;
        }
        draft = draft.owner(owner);
    }
    let members = users(new.members.unwrap_or_default())?;
    let strangers = api.strangers(caller, members.clone()).await?;
    let draft = draft.members(members.difference(&strangers));
    let saved = api.database.directory().groups(&caller.elevated()).save(draft).await;
    Ok(CreatedGroup { group_id: saved.map_err(taken)?.id.into(), not_found_users: ids(&strangers) })
}

fn taken(error: Error) -> Problem {
    match error.kind() {
        ErrorKind::Conflict => {
            Problem::new(StatusCode::CONFLICT, "group_already_exists", error.to_string())
        }
        _ => error.into(),
    }
}

/// Retrieves a group.
#[utoipa::path(
    get, path = "/groups/{id}", tag = "groups", params(Id),
    responses((status = 200, description = "The group", body = GroupSummary)),
)]
pub(super) async fn get_group(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<axum::Json<GroupSummary>> {
    let group = api.database.directory().groups(&caller.elevated()).get(&id.parse()?).await?;
    Ok(axum::Json(group.into()))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Relation {
    /// Only groups that this user is directly in. `is_members` means the same.
    #[serde(alias = "is_members")]
    is_member: Option<String>,
    /// Only groups that this user owns, or with `:fallback`, whose owner was deleted.
    owner: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct GroupList {
    groups: Vec<GroupSummary>,
}

/// Lists the groups that the caller may read.
#[utoipa::path(
    get, path = "/groups", tag = "groups", params(Relation, LargePaging),
    responses((status = 200, description = "A page", body = GroupList,
        headers(("Link" = Option<String>, description = "The next page")))),
)]
pub(super) async fn list_groups(
    State(api): State<Api>,
    caller: SignedIn,
    OriginalUri(uri): OriginalUri,
    Query(relation): Query<Relation>,
    Query(paging): Query<LargePaging>,
) -> Result<Response> {
    let (directory, viewer) = (api.database.directory(), caller.elevated());
    let mut listing = directory.groups(&viewer).list().limit(paging.limit()).after(paging.after);
    if let Some(user) = relation.is_member {
        listing = listing.with_member(UserId::new(user)?);
    }
    if let Some(owner) = relation.owner {
        listing = listing.owned_by(UserId::owner(owner)?);
    }
    let page = listing.await?;
    let groups = page.items.into_iter().map(Into::into).collect();
    Ok((next_link(&uri, page.next), axum::Json(GroupList { groups })).into_response())
}

/// Renames a group.
#[utoipa::path(
    put, path = "/groups/{id}/name", tag = "groups", params(Id),
    request_body(content = String, content_type = "text/plain"),
    responses((status = 204, description = "Renamed")),
)]
pub(super) async fn rename_group(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    Text(name): Text,
) -> Result<StatusCode> {
    let draft = GroupDraft::edit(id.parse()?).name(name.trim_end_matches(['\r', '\n']));
    api.database.directory().groups(&caller.elevated()).save(draft).await.map_err(taken)?;
    Ok(StatusCode::NO_CONTENT)
}

/// Exactly one of a user and a group.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct NewGroupOwner {
    owner: Option<String>,
    owner_group: Option<String>,
}

/// Hands a group over, for its owner. A user becomes a member.
#[utoipa::path(
    put, path = "/groups/{id}/owner", tag = "groups", params(Id), request_body = NewGroupOwner,
    responses((status = 200, description = "The group", body = GroupSummary)),
)]
pub(super) async fn transfer_group(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    Json(new): Json<NewGroupOwner>,
) -> Result<axum::Json<GroupSummary>> {
    let owner = match (new.owner, new.owner_group) {
        (Some(user), None) => GroupOwner::from(UserId::owner(user)?),
        (None, Some(group)) => GroupOwner::from(GroupId::new(group)?),
        _ => return Err(Problem::invalid("give exactly one of `owner` and `ownerGroup`")),
    };
    let (directory, viewer, id) = (api.database.directory(), caller.elevated(), id.parse()?);
    let groups = directory.groups(&viewer);
    if let GroupOwner::User(user) = &owner
        && groups.get(&id).await?.allows(GroupRight::Delete)
    {
        api.require_known(&caller, &user.into()).await?;
    }
    Ok(axum::Json(groups.transfer(&id, owner).await?.into()))
}

/// Deletes a group with its memberships and shares.
#[utoipa::path(
    delete, path = "/groups/{id}", tag = "groups", params(Id),
    responses((status = 204, description = "Deleted")),
)]
pub(super) async fn delete_group(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<StatusCode> {
    api.database.directory().groups(&caller.elevated()).delete(&id.parse()?).await?;
    Ok(StatusCode::NO_CONTENT)
}
