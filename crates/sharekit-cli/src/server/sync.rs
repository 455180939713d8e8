//! The replication routes.

use anyhow::Result;
use axum::{
    Json, Router,
    body::to_bytes,
    extract::Request,
    http::{StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use serde_json::json;
use sharekit_sync::SyncApi;

use super::routes::Services;

const PROBLEM_BYTES: usize = 64 * 1024;

#[derive(Default, Deserialize)]
struct Problem {
    code: String,
    detail: String,
}

pub fn router(services: &Services<'_>) -> Result<Router> {
    let databases = services.kit.sync_databases()?;
    let api = SyncApi::new(databases).body_limit(services.config.server.sync_body_bytes());
    Ok(api.shutdown(services.shutdown.clone().wait()).router())
}

/// The layers around the routes refuse with problem documents. A replicator reads only `error` and
/// `reason`, and stops retrying only for `unauthorized` and `forbidden`.
pub async fn restate_problems(request: Request, next: Next) -> Response {
    let is_replication = request.uri().path().starts_with("/sync/");
    let response = next.run(request).await;
    let media_type = response.headers().get(header::CONTENT_TYPE);
    if !is_replication
        || media_type.is_none_or(|media_type| media_type != "application/problem+json")
    {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let body = to_bytes(body, PROBLEM_BYTES).await.unwrap_or_default();
    let problem: Problem = serde_json::from_slice(&body).unwrap_or_default();
    let error = match parts.status {
        StatusCode::BAD_REQUEST => "bad_request",
        StatusCode::UNAUTHORIZED => "unauthorized",
        StatusCode::FORBIDDEN => "forbidden",
        StatusCode::PAYLOAD_TOO_LARGE => "too_large",
        _ => &problem.code,
    };
    parts.headers.remove(header::CONTENT_TYPE);
    parts.headers.remove(header::CONTENT_LENGTH);
    (parts, Json(json!({"error": error, "reason": problem.detail}))).into_response()
}
