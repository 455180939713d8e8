//! Whether the process lives, and whether it can answer.

use std::{sync::Arc, time::Duration};

use axum::{Json, Router, extract::State, http::StatusCode, routing::get};
use serde_json::{Value, json};
use sharekit_axum::Problem;
use sharekit_core::{Database, Guard, Sharing, Viewer};

const PATIENCE: Duration = Duration::from_secs(2);

pub fn router(database: Database, sharings: Vec<Sharing>) -> Router {
    Router::new()
        .route("/healthz", get(alive))
        .route("/readyz", get(ready))
        .with_state(Arc::new((database, sharings)))
}

fn ok() -> Json<Value> {
    Json(json!({"status": "ok"}))
}

/// Says that the process is running.
#[utoipa::path(
    get, path = "/healthz", tag = "server", security(()),
    responses((status = 200, description = "It is", body = Object)),
)]
pub async fn alive() -> Json<Value> {
    ok()
}

/// Says whether the database answers, and has the schema.
#[utoipa::path(
    get, path = "/readyz", tag = "server", security(()),
    responses(
        (status = 200, description = "It does", body = Object),
        (status = 503, description = "It does not", body = Object, content_type = "application/problem+json"),
    ),
)]
pub async fn ready(
    State(state): State<Arc<(Database, Vec<Sharing>)>>,
) -> Result<Json<Value>, Problem> {
    let (database, sharings) = &*state;
    let probe = async {
        database.now().await?;
        // A check reads each type's tables, so a missing or half-built schema shows.
        for sharing in sharings {
            let action = sharing.resource_type().guard(Guard::Get);
            sharing.check(&Viewer::anonymous(), "0", action.as_str()).await?;
        }
        Ok::<_, sharekit_core::Error>(())
    };
    let reason = match tokio::time::timeout(PATIENCE, probe).await {
        Ok(Ok(())) => return Ok(ok()),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "the database does not answer".into(),
    };
    Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "not_ready", reason))
}
