use axum::{
    Json,
    extract::{Path, Query, State},
    http::StatusCode,
};
use serde::{Deserialize, Serialize};
use sharekit_axum::{Identity, Problem};
use sharekit_postgres::{Cursor, Member, Page, condition};

use crate::Blog;

#[derive(Deserialize, Serialize)]
pub struct Post {
    id: i64,
    title: String,
    draft: bool,
}

#[derive(Deserialize)]
pub struct NewPost {
    title: String,
}

/// The row and its first share commit together, or not at all.
pub async fn create(
    State(blog): State<Blog>,
    caller: Identity,
    Json(NewPost { title }): Json<NewPost>,
) -> Result<(StatusCode, Json<Post>), Problem> {
    let owner = caller.user()?;
    let mut tx = blog.pool.begin().await.map_err(Problem::internal)?;
    let id =
        sqlx::query_scalar("INSERT INTO blog.post (owner, title) VALUES ($1, $2) RETURNING id")
            .bind(owner.as_str())
            .bind(&title)
            .fetch_one(&mut *tx)
            .await
            .map_err(Problem::internal)?;
    let editors = Member::group("editors")?;
    blog.sharing.within(&mut tx).grant(caller.viewer(), id, editors, "contrib").await?;
    tx.commit().await.map_err(Problem::internal)?;
    Ok((StatusCode::CREATED, Json(Post { id, title, draft: true })))
}

#[derive(Deserialize)]
pub struct Wanted {
    #[serde(default)]
    drafts: bool,
    after: Option<Cursor>,
}

/// What the caller owns or was given, narrowed by the blog's own column, in one query.
pub async fn list(
    State(blog): State<Blog>,
    caller: Identity,
    Query(Wanted { drafts, after }): Query<Wanted>,
) -> Result<Json<Page<Post>>, Problem> {
    let stage = condition(move |query| {
        query.push("r.draft = ").push_bind(drafts);
    });
    Ok(Json(blog.sharing.list(caller.viewer()).matching(stage).after(after).fetch().await?))
}

/// Its guard has checked the caller, so this is plain SQL.
pub async fn show(State(blog): State<Blog>, Path(id): Path<i64>) -> Result<Json<Post>, Problem> {
    let (title, draft) = sqlx::query_as("SELECT title, draft FROM blog.post WHERE id = $1")
        .bind(id)
        .fetch_one(&blog.pool)
        .await
        .map_err(Problem::internal)?;
    Ok(Json(Post { id, title, draft }))
}

pub async fn publish(State(blog): State<Blog>, Path(id): Path<i64>) -> Result<StatusCode, Problem> {
    sqlx::query("UPDATE blog.post SET draft = false, modified = now() WHERE id = $1")
        .bind(id)
        .execute(&blog.pool)
        .await
        .map_err(Problem::internal)?;
    Ok(StatusCode::NO_CONTENT)
}
