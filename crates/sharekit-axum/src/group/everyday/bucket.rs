//! A group's data: the resources of one type that were created in its scope.

use axum::{
    extract::{OriginalUri, State},
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use sharekit_core::{Data, Filter, GroupId, Sharing};
use utoipa::{IntoParams, ToSchema};

use crate::{
    Api, Identity, Problem,
    identity::SignedIn,
    openapi::shapes,
    problem::Result,
    reply::{Paging, paged},
    request::{Json, Path, Query},
};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct Bucket {
    id: String,
    /// A resource type's name.
    bucket: String,
}

impl Bucket {
    async fn open<'a>(&self, api: &'a Api, caller: &Identity) -> Result<(GroupId, &'a Sharing)> {
        let group: GroupId = self.id.parse()?;
        if !caller.viewer().is(&(&group).into()) {
            api.database.directory().groups(&caller.elevated()).get(&group).await?;
            return Err(Problem::forbidden(format!(
                "only members reach the data of group `{group}`"
            )));
        }
        let sharing = api.types.get(&self.bucket).ok_or_else(|| {
            let detail = format!("there is no type {:?}", self.bucket);
            Problem::new(StatusCode::NOT_FOUND, "bucket_not_found", detail)
        })?;
        Ok((group, sharing))
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct CreatedObject {
    #[serde(rename = "objectID")]
    object_id: String,
}

/// Creates a resource that the caller owns, and that the group's members can read and update.
#[utoipa::path(
    post, path = "/groups/{id}/buckets/{bucket}/objects", tag = "groups", params(Bucket),
    request_body = shapes::Data,
    responses((status = 201, description = "Created", body = CreatedObject)),
)]
pub(super) async fn create_group_object(
    State(api): State<Api>,
    caller: SignedIn,
    Path(bucket): Path<Bucket>,
    Json(data): Json<Data>,
) -> Result<Response> {
    let (group, sharing) = bucket.open(&api, &caller).await?;
    let item = sharing.create(caller.viewer(), &data).scope(group).await?;
    Ok((StatusCode::CREATED, axum::Json(CreatedObject { object_id: item.id.into() }))
        .into_response())
}

/// Lists the resources in a group's scope, newest first.
#[utoipa::path(
    get, path = "/groups/{id}/buckets/{bucket}/objects", tag = "groups", params(Bucket, Paging),
    responses((status = 200, description = "A page", body = [shapes::Item],
        headers(("Link" = Option<String>, description = "The next page")))),
)]
pub(super) async fn list_group_objects(
    State(api): State<Api>,
    caller: SignedIn,
    Path(bucket): Path<Bucket>,
    OriginalUri(uri): OriginalUri,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let (group, sharing) = bucket.open(&api, &caller).await?;
    let listing = sharing.list(caller.viewer()).filter(Filter::All).in_scope(group);
    Ok(paged(&uri, listing.limit(paging.limit()).after(paging.after).items().await?))
}
