//! Notes and notebooks in the application's own collections, with stock routes and two handlers of
//! its own.

use std::env;

use anyhow::{Context, Result};
use axum::{
    Json, Router,
    extract::{Path, Request, State},
    http::StatusCode,
    middleware::map_request_with_state,
    routing::{get, put},
};
use futures_util::TryStreamExt;
use mongodb::{
    Client, Collection,
    bson::{Document, doc, oid::ObjectId},
};
use serde::{Deserialize, Serialize};
use sharekit_axum::{Api, Identity, Problem, guard};
use sharekit_mongodb::{Directory, Inherit, KeyKind, MongoDb, MongoDbSharing, ResourceType};
use tokio::net::TcpListener;

#[derive(Clone)]
struct Notes {
    collection: Collection<Document>,
    sharing: MongoDbSharing,
}

#[tokio::main]
async fn main() -> Result<()> {
    let client = Client::with_uri_str(env::var("DATABASE_URL").context("DATABASE_URL")?).await?;
    let database = client.default_database().context("DATABASE_URL names no database")?;

    let notebook = ResourceType::builder("notebook")
        .key(KeyKind::ObjectId)
        .role("reader", ["get"])
        .role("writer", ["update"])
        .requires("reader")
        .build()?;
    let in_notebook = Inherit::from_type(&notebook, "notebook_id")
        .gives("get", ["read"])
        .gives("update", ["contrib"]);
    let kind = ResourceType::builder("note")
        .class("org.example.NoteController")
        .key(KeyKind::ObjectId)
        .role("read", ["get"])
        .role("contrib", ["update", "tag"])
        .requires("read")
        .role("manager", ["delete", "share"])
        .requires("contrib")
        .inherits(in_notebook);
    let backend = MongoDb::new(database.clone());
    let sharing = backend.sharing(kind.build()?);
    let notebooks = backend.sharing(notebook);
    // This migrates the notebooks too.
    sharing.migrate().await?;

    let may_tag = guard(&sharing, "tag")?.parameter("id");
    let app = Router::new()
        .route("/tags", get(count_tags))
        .route("/note/{id}/tags/{tag}", put(add_tag).route_layer(may_tag))
        .merge(Api::new(backend.clone()).resource(&sharing).resource(&notebooks).router())
        .layer(map_request_with_state(backend.directory(), sign_in))
        .with_state(Notes { collection: database.collection("note"), sharing });

    let port = env::var("PORT").map_or(Ok(3000), |port| port.parse()).context("PORT")?;
    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

/// Stands in for your login. It believes a header, which no real application may do.
async fn sign_in(
    State(directory): State<Directory>,
    mut request: Request,
) -> Result<Request, Problem> {
    if let Some(user) = request.headers().get("x-user").and_then(|user| user.to_str().ok()) {
        let viewer = directory.viewer(user).await?;
        request.extensions_mut().insert(viewer);
    }
    Ok(request)
}

/// Its guard has checked the caller, so this is a plain update.
async fn add_tag(
    State(notes): State<Notes>,
    Path((id, tag)): Path<(String, String)>,
) -> Result<StatusCode, Problem> {
    let note = doc! { "_id": ObjectId::parse_str(id).map_err(Problem::internal)? };
    let change = doc! { "$addToSet": { "tags": tag }, "$currentDate": { "modified": true } };
    notes.collection.update_one(note, change).await.map_err(Problem::internal)?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, Serialize)]
struct TagCount {
    #[serde(alias = "_id")]
    tag: String,
    count: u64,
}

/// The application's own pipeline, over only the notes that the caller may read.
async fn count_tags(
    State(notes): State<Notes>,
    caller: Identity,
) -> Result<Json<Vec<TagCount>>, Problem> {
    let pipeline = [
        doc! { "$match": notes.sharing.resolve_filter(caller.viewer(), "get").await? },
        doc! { "$unwind": "$tags" },
        doc! { "$match": { "tags": { "$type": "string", "$not": { "$type": "array" } } } },
        doc! { "$sortByCount": "$tags" },
    ];
    let counts =
        notes.collection.aggregate(pipeline).with_type().await.map_err(Problem::internal)?;
    Ok(Json(counts.try_collect().await.map_err(Problem::internal)?))
}
