//! A blog with its own table, handlers and groups. sharekit adds the sharing.

mod posts;

use std::{env, future};

use anyhow::{Context, Result};
use axum::{
    Router,
    extract::Request,
    middleware::map_request,
    routing::{get, post},
};
use sharekit_axum::{Api, Problem, guard};
use sharekit_postgres::{
    Notification, Notifier, NotifyError, Outbox, Postgres, PostgresSharing, ResourceType, Viewer,
    async_trait,
};
use sqlx::PgPool;
use tokio::net::TcpListener;

#[derive(Clone)]
struct Blog {
    pool: PgPool,
    sharing: PostgresSharing,
}

#[tokio::main]
async fn main() -> Result<()> {
    let pool = PgPool::connect(&env::var("DATABASE_URL").context("DATABASE_URL")?).await?;
    sqlx::raw_sql(include_str!("schema.sql")).execute(&pool).await?;

    let kind = ResourceType::builder("post")
        .class("org.example.PostController")
        .role("read", ["get"])
        .role("contrib", ["update"])
        .requires("read")
        .role("manager", ["publish", "delete", "share"])
        .requires("contrib");
    let backend = Postgres::new(pool.clone()).schema("blog");
    let sharing = backend.sharing(kind.build()?);
    sharing.migrate().await?;

    let api = Api::new(backend.clone()).resource(&sharing);
    let app = Router::new()
        .route("/posts", get(posts::list).post(posts::create))
        .route("/posts/{id}", get(posts::show).route_layer(guard(&sharing, "get")?))
        .route("/posts/{id}/publish", post(posts::publish).route_layer(guard(&sharing, "publish")?))
        .merge(api.share_routes())
        .merge(api.dialog_routes())
        .layer(map_request(sign_in))
        .with_state(Blog { pool, sharing });

    tokio::spawn(async { Outbox::new(backend, Announcer).run(future::pending()).await });
    let port = env::var("PORT").map_or(Ok(3000), |port| port.parse()).context("PORT")?;
    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

/// Stands in for your login. It believes two headers, which no real application may do.
async fn sign_in(mut request: Request) -> Result<Request, Problem> {
    let header =
        |name| request.headers().get_all(name).iter().filter_map(|value| value.to_str().ok());
    let user = header("x-user").next();
    if let Some(user) = user {
        let viewer = Viewer::user(user)?.with_groups(header("x-group"))?;
        request.extensions_mut().insert(viewer);
    }
    Ok(request)
}

/// Stands in for your mailer.
struct Announcer;

#[async_trait]
impl Notifier for Announcer {
    async fn notify(&self, notification: &Notification) -> Result<(), NotifyError> {
        for user in notification.recipients().await? {
            eprintln!("to {user}: post {} was shared with you", notification.event().resource_id);
        }
        Ok(())
    }
}
