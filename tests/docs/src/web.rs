//! The pages about web applications.

use anyhow::Result;
use axum::{Router, body::Body, extract::Request};
use serde_json::{Value, json};
use sharekit_sqlite::Sqlite;
use sharekit_testkit::TestDatabase;
use tower::ServiceExt;

pub fn signed_in_user(request: &Request) -> Option<String> {
    Some(request.headers().get("user")?.to_str().ok()?.into())
}

pub async fn post(app: &Router, user: &str, path: &str, body: Value) -> Result<u16> {
    let request =
        Request::post(path).header("user", user).header("content-type", "application/json");
    Ok(app.clone().oneshot(request.body(Body::from(body.to_string()))?).await?.status().as_u16())
}

#[tokio::test]
async fn the_axum_pages_applications_guard_and_share() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    let mut served = Vec::new();
    let mut serve = |app: Router| served.push(app);
    include!(concat!(env!("OUT_DIR"), "/axum.block"));

    let (app, strict) = (&served[0], &served[1]);
    let share = json!({"userId": "bob", "roles": ["manager"]});
    assert_eq!(post(app, "alice", "/post", json!({})).await?, 201);
    assert_eq!(post(strict, "alice", "/post/share/access/1", share.clone()).await?, 403);
    assert_eq!(post(app, "bob", "/post/1/publish", json!({})).await?, 404);
    assert_eq!(post(app, "alice", "/post/share/access/1", share).await?, 200);
    assert_eq!(post(app, "bob", "/post/1/publish", json!({})).await?, 200);
    Ok(())
}

#[tokio::test]
async fn the_notifications_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/notifications.block"));
    Ok(())
}
