//! The routes that a group's own people use, in Kii Cloud's shapes.

mod bucket;
mod group;
mod member;
mod user;

use std::collections::BTreeSet;

use axum::{
    body::{Body, to_bytes},
    http::header,
    response::{IntoResponse, Response},
};
use sharekit_core::{Data, Member, limits};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{Api, Problem, problem};

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::default()
        .routes(routes!(group::list_groups, group::create_group))
        .routes(routes!(group::get_group, group::create_group_with_id, group::delete_group))
        .routes(routes!(group::rename_group))
        .routes(routes!(group::transfer_group))
        .routes(routes!(member::list_members, member::add_members, member::remove_members))
        .routes(routes!(member::add_member, member::remove_member))
        .routes(routes!(bucket::list_group_objects, bucket::create_group_object))
        .routes(routes!(user::delete_user))
}

/// Adds the `errorCode` and `message` that this protocol's clients read to a problem document.
pub(super) async fn add_error_code(response: Response) -> Response {
    if response.headers().get(header::CONTENT_TYPE).is_none_or(|kind| kind != problem::MEDIA_TYPE) {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let bytes = to_bytes(body, limits::BODY_BYTES).await.unwrap_or_default();
    let Ok(mut document) = serde_json::from_slice::<Data>(&bytes) else {
        return Problem::internal("a problem document is unreadable").into_response();
    };
    let code = match document.get("code").and_then(|code| code.as_str()).unwrap_or_default() {
        "not_found" => "GROUP_NOT_FOUND".into(),
        other => other.to_uppercase(),
    };
    document.insert("errorCode".into(), code.into());
    document.insert("message".into(), document.get("detail").cloned().unwrap_or_default());
    parts.headers.remove(header::CONTENT_LENGTH);
    Response::from_parts(parts, Body::from(serde_json::Value::from(document).to_string()))
}

fn users(ids: Vec<String>) -> problem::Result<BTreeSet<Member>> {
    ids.into_iter().map(|id| Ok(Member::user(id)?)).collect()
}

fn ids(members: &BTreeSet<Member>) -> Vec<String> {
    members.iter().map(|member| member.id().into()).collect()
}
