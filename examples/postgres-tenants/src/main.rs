//! Organizations with projects, documents and comments. The tables, the people and the migrations
//! are the application's, and `access.rs` declares every rule.

mod access;
mod people;

use std::env;

use anyhow::{Context, Result};
use axum::{
    Router,
    extract::{Request, State},
    middleware::map_request_with_state,
    routing::{post, put},
};
use sharekit_axum::{Api, Problem, guard};
use sharekit_postgres::{Directory, PostgresSharing};
use sqlx::PgPool;
use tokio::net::TcpListener;

const MIGRATIONS: [&str; 2] =
    [include_str!("../migrations/1_people.sql"), include_str!("../migrations/2_work.sql")];

#[derive(Clone)]
struct App {
    pool: PgPool,
    orgs: PostgresSharing,
}

#[tokio::main]
async fn main() -> Result<()> {
    let pool = PgPool::connect(&env::var("DATABASE_URL").context("DATABASE_URL")?).await?;
    migrate(&pool).await?;
    let backend = access::backend(pool.clone());
    let [orgs, projects, documents, comments] = access::types()?.map(|kind| backend.sharing(kind));
    for sharing in [&orgs, &projects, &documents, &comments] {
        sharing.migrate().await?;
    }

    let work =
        Api::new(backend.clone()).resource(&projects).resource(&documents).resource(&comments);
    let administered = Router::new()
        .route("/orgs/{org}/members/{user}", put(people::join).delete(people::leave))
        .route("/orgs/{org}/teams", post(people::add_team))
        .route_layer(guard(&orgs, "administer")?.parameter("org"));
    let app = Router::new()
        .route("/users", post(people::sign_up))
        .route("/orgs", post(people::found))
        .merge(administered)
        .merge(work.resource_routes())
        .merge(work.dialog_routes())
        .merge(work.resource(&orgs).share_routes())
        .layer(map_request_with_state(backend.directory(), sign_in))
        .with_state(App { pool, orgs });

    let port = env::var("PORT").map_or(Ok(3000), |port| port.parse()).context("PORT")?;
    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

/// Stands in for your migration tool.
async fn migrate(pool: &PgPool) -> Result<()> {
    let mut tx = pool.begin().await?;
    sqlx::raw_sql("CREATE TABLE IF NOT EXISTS migrations (step INT PRIMARY KEY)")
        .execute(&mut *tx)
        .await?;
    for (step, script) in (1..).zip(MIGRATIONS) {
        let record = sqlx::query("INSERT INTO migrations VALUES ($1) ON CONFLICT DO NOTHING");
        if record.bind::<i32>(step).execute(&mut *tx).await?.rows_affected() > 0 {
            sqlx::raw_sql(script).execute(&mut *tx).await?;
        }
    }
    Ok(tx.commit().await?)
}

/// Stands in for your login. It believes a header, which no real application may do.
async fn sign_in(
    State(people): State<Directory>,
    mut request: Request,
) -> Result<Request, Problem> {
    let user = request.headers().get("x-user").and_then(|id| id.to_str().ok()).map(String::from);
    if let Some(user) = user {
        request.extensions_mut().insert(people.viewer(user).await?);
    }
    Ok(request)
}
