use axum::{extract::State, http::StatusCode};
use serde::Deserialize;
use sharekit_core::ResourceId;
use utoipa::ToSchema;

use crate::{
    api::Served,
    identity::SignedIn,
    problem::Result,
    request::{Id, IfMatch, Json},
};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Destination {
    /// The folder, or `null` for the top.
    // With a deserializer of its own the field is required, so `{}` moves nothing.
    #[serde(deserialize_with = "Option::deserialize")]
    #[schema(value_type = Option<String>, required)]
    parent: Option<ResourceId>,
}

/// Moves a resource into a folder, or out of any.
#[utoipa::path(
    put, path = "/share/parent/{id}", params(Id, IfMatch), request_body = Destination,
    responses((status = 204, description = "It is there")),
)]
pub(super) async fn move_resource(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(Destination { parent }): Json<Destination>,
) -> Result<StatusCode> {
    if_match
        .apply(|version| sharing.move_at(caller.viewer(), &id, parent.clone(), version))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Inheritance {
    inherits: bool,
}

/// Stops or resumes inheriting access from its parents.
#[utoipa::path(
    put, path = "/share/inherits/{id}", params(Id, IfMatch), request_body = Inheritance,
    responses((status = 204, description = "Done")),
)]
pub(super) async fn set_inherits(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(Inheritance { inherits }): Json<Inheritance>,
) -> Result<StatusCode> {
    if_match
        .apply(|version| sharing.set_inherits_at(caller.viewer(), &id, inherits, version))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}
