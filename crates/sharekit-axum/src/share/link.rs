use axum::{extract::State, http::StatusCode};
use serde::Deserialize;
use sharekit_core::{Link, NewLink, Timestamp};
use utoipa::ToSchema;

use crate::{
    api::Served,
    identity::SignedIn,
    openapi::shapes,
    problem::Result,
    request::{Id, IfMatch, Json, Path, at_version},
};

/// The links that have not ended, whoever made them.
#[utoipa::path(
    get, path = "/share/links/{id}", params(Id),
    responses((status = 200, description = "The links", body = [shapes::Link])),
)]
pub(super) async fn links(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<axum::Json<Vec<Link>>> {
    Ok(axum::Json(sharing.links(caller.viewer(), id).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct WantedLink {
    role: String,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires: Option<Timestamp>,
}

/// Makes a link. The answer has the only copy of its token.
#[utoipa::path(
    post, path = "/share/links/{id}", params(Id, IfMatch), request_body = WantedLink,
    responses((status = 201, description = "The link", body = shapes::NewLink)),
)]
pub(super) async fn create_link(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(wanted): Json<WantedLink>,
) -> Result<(StatusCode, axum::Json<NewLink>)> {
    let create = || sharing.create_link(caller.viewer(), &id, &wanted.role).until(wanted.expires);
    let link = if_match.apply(|version| at_version!(create(), version)).await?;
    Ok((StatusCode::CREATED, axum::Json(link)))
}

#[derive(Deserialize)]
pub(super) struct LinkPath {
    link: String,
}

/// Ends a link. Repeating it is harmless.
#[utoipa::path(
    delete, path = "/share/links/{id}/{link}",
    params(Id, ("link" = String, Path, description = "The link's id, not its token"), IfMatch),
    responses((status = 204, description = "It has ended")),
)]
pub(super) async fn revoke_link(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Path(path): Path<LinkPath>,
    if_match: IfMatch,
) -> Result<StatusCode> {
    if_match
        .apply(|version| sharing.revoke_link_at(caller.viewer(), &id, &path.link, version))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}
