use axum::{
    extract::{OriginalUri, State},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use sharekit_core::{Data, Item};
use utoipa::IntoParams;

use crate::{
    Identity,
    api::Served,
    identity::SignedIn,
    openapi::shapes,
    problem::Result,
    reply::{path_segment, versioned},
    request::{Id, IfMatch, Json, Query, at_version},
};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Placement {
    /// The folder to create it in.
    parent: Option<String>,
}

/// Creates a resource that the caller owns.
#[utoipa::path(
    post, path = "/", params(Placement), request_body = shapes::Data,
    responses((status = 201, description = "Created", body = shapes::Item,
        headers(("ETag" = String), ("Location" = String)))),
)]
pub(super) async fn create(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    OriginalUri(uri): OriginalUri,
    Query(placement): Query<Placement>,
    Json(data): Json<Data>,
) -> Result<Response> {
    let create = sharing.create(caller.viewer(), &data);
    let item = match placement.parent {
        Some(folder) => create.parent(folder).await?,
        None => create.await?,
    };
    let location = format!("{}/{}", uri.path(), path_segment(item.id.as_str()));
    Ok((StatusCode::CREATED, [(header::LOCATION, location)], reply(&item)).into_response())
}

/// Retrieves a resource.
#[utoipa::path(
    get, path = "/{id}", params(Id),
    responses((status = 200, description = "The resource", body = shapes::Item,
        headers(("ETag" = String)))),
)]
pub(super) async fn retrieve(
    State(Served { sharing, .. }): State<Served>,
    caller: Identity,
    Id(id): Id,
) -> Result<Response> {
    let item = sharing.retrieve(caller.viewer(), id).await;
    Ok(reply(&item.map_err(|error| caller.refusal(error))?))
}

/// Replaces a resource's data.
#[utoipa::path(
    put, path = "/{id}", params(Id, IfMatch), request_body = shapes::Data,
    responses((status = 200, description = "The resource", body = shapes::Item,
        headers(("ETag" = String)))),
)]
pub(super) async fn update(
    State(Served { sharing, .. }): State<Served>,
    caller: Identity,
    Id(id): Id,
    if_match: IfMatch,
    Json(data): Json<Data>,
) -> Result<Response> {
    let item =
        if_match.apply(|version| at_version!(sharing.update(caller.viewer(), &id, &data), version));
    Ok(reply(&item.await.map_err(|error| caller.refusal(error))?))
}

/// Sets some top-level fields of a resource's data, and keeps the others.
#[utoipa::path(
    patch, path = "/{id}", params(Id, IfMatch), request_body = shapes::Data,
    responses((status = 200, description = "The resource", body = shapes::Item,
        headers(("ETag" = String)))),
)]
pub(super) async fn merge(
    State(Served { sharing, .. }): State<Served>,
    caller: Identity,
    Id(id): Id,
    if_match: IfMatch,
    Json(data): Json<Data>,
) -> Result<Response> {
    let item = if_match
        .apply(|version| at_version!(sharing.update(caller.viewer(), &id, &data).merge(), version));
    Ok(reply(&item.await.map_err(|error| caller.refusal(error))?))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Extent {
    /// Deletes a folder's descendants too.
    #[serde(default)]
    recursive: bool,
    /// Removes it, even in a type with `soft_delete`.
    #[serde(default)]
    permanently: bool,
}

/// Deletes a resource with its shares and links or, in a type with `soft_delete`, closes it.
#[utoipa::path(
    delete, path = "/{id}", params(Id, Extent, IfMatch),
    responses((status = 204, description = "Deleted")),
)]
pub(super) async fn delete(
    State(Served { sharing, .. }): State<Served>,
    caller: Identity,
    Id(id): Id,
    Query(extent): Query<Extent>,
    if_match: IfMatch,
) -> Result<StatusCode> {
    let deleted = if_match.apply(|version| {
        let delete = sharing.delete(caller.viewer(), &id);
        let delete = if extent.permanently { delete.permanently() } else { delete };
        at_version!(if extent.recursive { delete.recursive() } else { delete }, version)
    });
    deleted.await.map_err(|error| caller.refusal(error))?;
    Ok(StatusCode::NO_CONTENT)
}

fn reply(item: &Item) -> Response {
    versioned(Some(&item.version()), item)
}
