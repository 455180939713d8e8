//! Users, organizations and teams, in plain SQL. A guard has checked whoever changes one.

use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use serde::Deserialize;
use sharekit_axum::{Identity, Problem};
use sharekit_postgres::{Member, Viewer};
use uuid::Uuid;

use crate::App;

#[derive(Deserialize)]
pub struct Named {
    name: String,
}

pub async fn sign_up(
    State(app): State<App>,
    Json(new): Json<Named>,
) -> Result<Json<Uuid>, Problem> {
    let insert = sqlx::query_scalar("INSERT INTO users (name) VALUES ($1) RETURNING id");
    insert.bind(new.name).fetch_one(&app.pool).await.map(Json).map_err(Problem::internal)
}

/// The organization, its first member and its first administrator commit together.
pub async fn found(
    State(app): State<App>,
    caller: Identity,
    Json(new): Json<Named>,
) -> Result<Json<Uuid>, Problem> {
    let founder = caller.user()?;
    let mut tx = app.pool.begin().await.map_err(Problem::internal)?;
    let insert = sqlx::query_scalar(
        "WITH org AS (INSERT INTO organizations (name) VALUES ($1) RETURNING id)
        INSERT INTO members SELECT id, $2::uuid FROM org RETURNING org_id",
    );
    let insert = insert.bind(new.name).bind(founder.as_str());
    let id: Uuid = insert.fetch_one(&mut *tx).await.map_err(Problem::internal)?;
    app.orgs.within(&mut tx).grant(&Viewer::operator(), id, Member::from(founder), "admin").await?;
    tx.commit().await.map_err(Problem::internal)?;
    Ok(Json(id))
}

pub async fn join(
    State(app): State<App>,
    Path((org, user)): Path<(Uuid, Uuid)>,
) -> Result<StatusCode, Problem> {
    let insert = sqlx::query(
        "INSERT INTO members SELECT $1, id FROM users WHERE id = $2 ON CONFLICT DO NOTHING",
    );
    insert.bind(org).bind(user).execute(&app.pool).await.map_err(Problem::internal)?;
    Ok(StatusCode::NO_CONTENT)
}

/// This one row is all that has to go. Their shares, teams and what they own stop counting.
pub async fn leave(
    State(app): State<App>,
    Path((org, user)): Path<(Uuid, Uuid)>,
) -> Result<StatusCode, Problem> {
    let delete = sqlx::query("DELETE FROM members WHERE org_id = $1 AND user_id = $2");
    delete.bind(org).bind(user).execute(&app.pool).await.map_err(Problem::internal)?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
pub struct NewTeam {
    name: String,
    members: Vec<Uuid>,
}

pub async fn add_team(
    State(app): State<App>,
    Path(org): Path<Uuid>,
    Json(team): Json<NewTeam>,
) -> Result<Json<Uuid>, Problem> {
    let insert = sqlx::query_scalar(
        "WITH team AS (INSERT INTO teams (org_id, name) VALUES ($1, $2) RETURNING id),
        joined AS (INSERT INTO team_members SELECT id, user_id FROM team, members
            WHERE org_id = $1 AND user_id = ANY ($3))
        SELECT id FROM team",
    );
    let insert = insert.bind(org).bind(team.name).bind(team.members);
    insert.fetch_one(&app.pool).await.map(Json).map_err(Problem::internal)
}
