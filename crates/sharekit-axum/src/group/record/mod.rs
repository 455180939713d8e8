//! Groups' whole records, in easydb's shapes.

mod input;
mod output;

use axum::{
    extract::{OriginalUri, State},
    http::StatusCode,
    response::{IntoResponse, Response},
};
use input::GroupRecordInput;
use output::{Format, GroupRecord, UserRecord};
use serde::Deserialize;
use sharekit_core::{ErrorKind, GroupOwner, Member, limits};
use utoipa::IntoParams;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::LargePaging;
use crate::{
    Api, Identity, Problem,
    identity::SignedIn,
    problem::Result,
    reply::next_link,
    request::{Id, JsonArray, Query},
};

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::default()
        .routes(routes!(list_group_records, create_group_records, update_group_records))
        .routes(routes!(get_group_record, delete_group_record))
        .routes(routes!(get_user_record))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Shape {
    /// Default: `full`.
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Search {
    /// Only the group with exactly this name.
    name: Option<String>,
    /// Only the group with this reference.
    reference: Option<String>,
    /// Only groups of this type: `easydb`, `system` or `custom-…`.
    #[serde(rename = "type")]
    group_type: Option<String>,
    /// Only groups whose name or display names have words that start with these. `displayname`
    /// means the same.
    #[serde(alias = "displayname")]
    search: Option<String>,
    /// Only groups that this user owns, or with `:fallback`, whose owner was deleted.
    owner: Option<String>,
}

/// Lists the records of the groups that the caller may read.
#[utoipa::path(
    get, path = "/api/group", tag = "group records", params(Shape, Search, LargePaging),
    responses((status = 200, description = "A page", body = [GroupRecord],
        headers(("Link" = Option<String>, description = "The next page")))),
)]
async fn list_group_records(
    State(api): State<Api>,
    caller: SignedIn,
    OriginalUri(uri): OriginalUri,
    Query(shape): Query<Shape>,
    Query(search): Query<Search>,
    Query(paging): Query<LargePaging>,
) -> Result<Response> {
    let (directory, viewer) = (api.database.directory(), caller.elevated());
    let mut listing = directory.groups(&viewer).list().limit(paging.limit()).after(paging.after);
    if let Some(name) = search.name {
        listing = listing.named(name);
    }
    if let Some(reference) = search.reference {
        listing = listing.with_reference(reference);
    }
    if let Some(group_type) = search.group_type {
        listing = listing.of_type(group_type.parse()?);
    }
    if let Some(text) = search.search {
        listing = listing.search(text);
    }
    if let Some(owner) = search.owner {
        listing = listing.owned_by(owner.parse::<GroupOwner>()?);
    }
    let page = listing.await?;
    let records = output::records(&api, page.items, shape.format).await?;
    Ok((next_link(&uri, page.next), axum::Json(records)).into_response())
}

/// Retrieves a group's record, as an array of one.
#[utoipa::path(
    get, path = "/api/group/{id}", tag = "group records", params(Id, Shape),
    responses((status = 200, description = "The record", body = [GroupRecord])),
)]
async fn get_group_record(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    Query(shape): Query<Shape>,
) -> Result<axum::Json<Vec<GroupRecord>>> {
    let group = api.database.directory().groups(&caller.elevated()).get(&id.parse()?).await?;
    Ok(axum::Json(output::records(&api, vec![group], shape.format).await?))
}

/// Creates groups, all of them or none.
#[utoipa::path(
    put, path = "/api/group", tag = "group records", request_body = [GroupRecordInput],
    responses((status = 200, description = "The records", body = [GroupRecord])),
)]
async fn create_group_records(
    State(api): State<Api>,
    caller: SignedIn,
    JsonArray(records): JsonArray<GroupRecordInput>,
) -> Result<axum::Json<Vec<GroupRecord>>> {
    save(&api, &caller, records, true).await
}

/// Updates groups, all of them or none. Each sends its stored `_version` plus one.
#[utoipa::path(
    post, path = "/api/group", tag = "group records", request_body = [GroupRecordInput],
    responses((status = 200, description = "The records", body = [GroupRecord])),
)]
async fn update_group_records(
    State(api): State<Api>,
    caller: SignedIn,
    JsonArray(records): JsonArray<GroupRecordInput>,
) -> Result<axum::Json<Vec<GroupRecord>>> {
    save(&api, &caller, records, false).await
}

async fn save(
    api: &Api,
    caller: &Identity,
    records: Vec<GroupRecordInput>,
    are_new: bool,
) -> Result<axum::Json<Vec<GroupRecord>>> {
    if records.len() > limits::BATCH {
        return Err(Problem::too_many("groups in a batch", records.len(), limits::BATCH));
    }
    let (directory, viewer) = (api.database.directory(), caller.elevated());
    let groups = directory.groups(&viewer);
    let mut drafts = Vec::new();
    for record in records {
        drafts.push(record.into_draft(api, caller, groups, are_new).await?);
    }
    let saved = groups.save_all(drafts).await.map_err(|error| match error.kind() {
        // The version is in the body, so it is no failed precondition.
        ErrorKind::StaleVersion => {
            Problem::new(StatusCode::CONFLICT, "stale_version", error.to_string())
        }
        _ => error.into(),
    })?;
    Ok(axum::Json(output::records(api, saved, Format::Full).await?))
}

/// Deletes a group with its memberships and shares.
#[utoipa::path(
    delete, path = "/api/group/{id}", tag = "group records", params(Id),
    responses((status = 204, description = "Deleted")),
)]
async fn delete_group_record(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<StatusCode> {
    api.database.directory().groups(&caller.elevated()).delete(&id.parse()?).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// A user's direct groups and how each was linked, for that user or an administrator.
#[utoipa::path(
    get, path = "/api/user/{id}", tag = "group records", params(Id, LargePaging),
    responses((status = 200, description = "An array of one", body = [UserRecord],
        headers(("Link" = Option<String>, description = "The next page of `_groups`")))),
)]
async fn get_user_record(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    OriginalUri(uri): OriginalUri,
    Query(paging): Query<LargePaging>,
) -> Result<Response> {
    let (directory, viewer, user) =
        (api.database.directory(), caller.elevated(), Member::user(id)?);
    if !viewer.is_operator() && !viewer.is(&user) {
        return Err(Problem::forbidden("only an administrator can read another user's record"));
    }
    api.require_known(&caller, &user).await?;
    let groups = directory.groups(&viewer);
    let page = groups.list().with_member(&user).limit(paging.limit()).after(paging.after).await?;
    let system_rights = if viewer.is(&user) { Some(groups.system_rights().await?) } else { None };
    let record = output::user_record(&api, &user, page.items, system_rights).await?;
    Ok((next_link(&uri, page.next), axum::Json([record])).into_response())
}
