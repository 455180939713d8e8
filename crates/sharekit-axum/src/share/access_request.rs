//! Requests for access.

use axum::{extract::State, http::StatusCode, response::Response};
use serde::{Deserialize, Serialize};
use sharekit_core::{ApproveRequest, Member, RequestAccess, Sharing, Timestamp, UserId, Viewer};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    api::Served,
    identity::SignedIn,
    openapi::shapes,
    problem::Result,
    recipient::Recipients,
    reply::versioned,
    request::{Id, Json, OptionalJson, Path},
};

pub(super) fn routes() -> OpenApiRouter<Served> {
    OpenApiRouter::default()
        .routes(routes!(requestable_roles))
        .routes(routes!(access_requests, request_access, withdraw_request))
        .routes(routes!(approve_request))
        .routes(routes!(decline_request))
}

#[derive(Serialize, ToSchema)]
struct RequestableRoles {
    /// None, if the type takes no requests.
    roles: Vec<String>,
}

/// The roles that can be asked for, on any resource of this type.
#[utoipa::path(
    get, path = "/share/requests",
    responses((status = 200, description = "The roles", body = RequestableRoles)),
)]
async fn requestable_roles(
    State(served): State<Served>,
    _: SignedIn,
) -> axum::Json<RequestableRoles> {
    let kind = served.sharing.resource_type();
    let roles = kind.roles().iter().filter(|_| kind.allows_access_requests());
    axum::Json(RequestableRoles { roles: roles.map(|role| role.name().into()).collect() })
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct AccessRequest {
    user_id: String,
    /// The user's name, or else their id.
    name: String,
    /// A line that tells the user from others of that name.
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<String>,
    role: String,
    message: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    created: Timestamp,
}

/// A resource's open requests, with their users' names.
pub(super) async fn named_requests(
    (sharing, recipients): (&Sharing, &Recipients),
    viewer: &Viewer,
    id: &str,
) -> Result<Vec<AccessRequest>> {
    let requests = sharing.access_requests(viewer, id).await?;
    if requests.is_empty() {
        return Ok(Vec::new());
    }
    let names =
        recipients.names(requests.iter().map(|it| Member::from(&it.user_id)).collect()).await?;
    Ok(Vec::from_iter(requests.into_iter().map(|request| AccessRequest {
        name: names.of(&Member::from(&request.user_id)),
        detail: names.profile(&Member::from(&request.user_id)).detail,
        user_id: request.user_id.into(),
        role: request.role,
        message: request.message,
        created: request.created,
    })))
}

/// The open requests for access.
#[utoipa::path(
    get, path = "/share/requests/{id}", params(Id),
    responses((status = 200, description = "The requests", body = [AccessRequest])),
)]
async fn access_requests(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<axum::Json<Vec<AccessRequest>>> {
    let recipients = served.sharer(caller.viewer(), &id).await?.recipients;
    named_requests((&served.sharing, &recipients), caller.viewer(), &id).await.map(axum::Json)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct WantedAccess {
    role: String,
    #[schema(max_length = 1000)]
    message: Option<String>,
}

/// Asks for a role. The answer is the same whether or not the resource exists, or anyone will see it.
#[utoipa::path(
    post, path = "/share/requests/{id}", params(Id), request_body = WantedAccess,
    responses((status = 204, description = "It was heard")),
)]
async fn request_access(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Json(wanted): Json<WantedAccess>,
) -> Result<StatusCode> {
    let request = sharing.request_access(caller.viewer(), id, wanted.role);
    wanted.message.into_iter().fold(request, RequestAccess::message).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Takes the caller's own request back. The answer is the same whether or not there was one.
#[utoipa::path(
    delete, path = "/share/requests/{id}", params(Id),
    responses((status = 204, description = "The caller has none")),
)]
async fn withdraw_request(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<StatusCode> {
    sharing.withdraw_request(caller.viewer(), id).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct Asker {
    /// Who asked.
    #[param(value_type = String)]
    user: UserId,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Approval {
    /// By default the one that was asked for, unless the user has asked more than once.
    role: Option<String>,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires: Option<Timestamp>,
}

/// Grants what a user has asked for.
#[utoipa::path(
    post, path = "/share/requests/{id}/{user}/approve", params(Id, Asker),
    request_body = Option<Approval>,
    responses((status = 200, description = "What changed", body = shapes::ShareChange,
        headers(("ETag" = Option<String>)))),
)]
async fn approve_request(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Path(Asker { user }): Path<Asker>,
    OptionalJson(approval): OptionalJson<Approval>,
) -> Result<Response> {
    let viewer = caller.viewer();
    served
        .sharer(viewer, &id)
        .await?
        .recipients
        .require(viewer, [Member::from(&user)].into())
        .await?;
    let approve = served.sharing.approve_request(viewer, id, &user).until(approval.expires);
    let change = approval.role.into_iter().fold(approve, ApproveRequest::role).await?;
    Ok(versioned(change.version.as_ref(), &change))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Refusal {}

/// Refuses a user's request. Repeating it is harmless.
#[utoipa::path(
    post, path = "/share/requests/{id}/{user}/decline", params(Id, Asker),
    request_body = Option<Refusal>,
    responses((status = 204, description = "The user has none")),
)]
async fn decline_request(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Path(Asker { user }): Path<Asker>,
    _: OptionalJson<Refusal>,
) -> Result<StatusCode> {
    sharing.decline_request(caller.viewer(), id, &user).await?;
    Ok(StatusCode::NO_CONTENT)
}
