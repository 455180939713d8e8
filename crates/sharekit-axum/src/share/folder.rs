use axum::{extract::State, http::StatusCode};
use serde::Deserialize;
use sharekit_core::ResourceId;
use utoipa::ToSchema;

use crate::{
    api::Served,
    identity::SignedIn,
    problem::Result,
    request::{Id, Json},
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
    put, path = "/share/parent/{id}", params(Id), request_body = Destination,
    responses((status = 204, description = "It is there")),
)]
pub(super) async fn move_resource(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Json(destination): Json<Destination>,
) -> Result<StatusCode> {
    match destination.parent {
        Some(folder) => sharing.move_into(caller.viewer(), id, folder).await?,
        None => sharing.move_to_top(caller.viewer(), id).await?,
    }
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Inheritance {
    inherits: bool,
}

/// Stops or resumes inheriting access from the folder.
#[utoipa::path(
    put, path = "/share/inherits/{id}", params(Id), request_body = Inheritance,
    responses((status = 204, description = "Done")),
)]
pub(super) async fn set_inherits(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Json(wanted): Json<Inheritance>,
) -> Result<StatusCode> {
    sharing.set_inherits(caller.viewer(), id, wanted.inherits).await?;
    Ok(StatusCode::NO_CONTENT)
}
