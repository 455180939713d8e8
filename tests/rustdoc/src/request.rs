//! Requests to a router, with no socket.

use axum::{
    Router,
    body::{Body, to_bytes},
    http::Request,
};
use serde_json::Value;
use sharekit_core::Viewer;
use tower::ServiceExt;

/// A response.
#[derive(Debug)]
pub struct Answer {
    /// Its status.
    pub status: u16,
    /// Its body, or null if that is not JSON.
    pub json: Value,
}

/// Sends `METHOD PATH` or `METHOD PATH JSON` for a viewer, as an application's middleware would.
pub async fn send(app: &Router, viewer: &Viewer, request: &str) -> Answer {
    let (method, rest) = request.split_once(' ').expect("a request has a method and a path");
    let (path, body) = rest.split_once(' ').unwrap_or((rest, ""));
    let request = Request::builder()
        .method(method)
        .uri(path)
        .header("content-type", "application/json")
        .extension(viewer.clone())
        .body(Body::from(body.to_owned()))
        .expect("the request is well formed");
    let Ok(response) = app.clone().oneshot(request).await;
    let status = response.status().as_u16();
    let body = to_bytes(response.into_body(), usize::MAX).await.expect("the body is whole");
    Answer { status, json: serde_json::from_slice(&body).unwrap_or_default() }
}
