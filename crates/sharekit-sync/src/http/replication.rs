//! The routes that a replicator calls, but for the feed and for writing.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Json,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sharekit_axum::Identity;
use sharekit_core::{ErrorKind, storage::spaces::encode};

use super::{
    failure::{Failure, Reply},
    request::{Call, JSON, signed_in},
};
use crate::{
    Body, ChangesQuery, SyncApi,
    limits::{self, at_most},
    read::{Asked, Selection},
};

/// CouchDB's replicator starts over when this changes.
const START_TIME: &str = "0";

#[derive(Deserialize)]
struct BulkGet {
    docs: Vec<Requested>,
}

#[derive(Deserialize)]
struct Requested {
    id: String,
    rev: Option<String>,
}

#[derive(Serialize)]
struct Pulled<'a> {
    id: &'a str,
    docs: Vec<Found>,
}

/// One revision in an answer.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Found {
    Ok(Body),
    Missing(String),
}

/// The `uuid` goes into the ids of checkpoints, so it is the same in every process.
pub(super) async fn welcome(
    State(api): State<Arc<SyncApi>>,
    identity: Identity,
) -> Reply<Json<Value>> {
    let viewer = signed_in(&identity)?;
    let uuid = match api.databases.values().next() {
        Some(database) => Some(database.storage_id(&viewer).await?),
        None => None,
    };
    let vendor = json!({"name": "sharekit", "version": env!("CARGO_PKG_VERSION")});
    Ok(Json(json!({"couchdb": "Welcome", "uuid": uuid, "vendor": vendor})))
}

/// It counts only the documents that the user may read.
pub(super) async fn info(call: Call) -> Reply<Json<Value>> {
    let now = call.database.changes(&call.viewer, &ChangesQuery::since("now")).await?;
    Ok(Json(json!({
        "db_name": call.database.name(),
        "doc_count": call.database.count(&call.viewer).await?,
        "update_seq": now.last_seq,
        "instance_start_time": START_TIME,
    })))
}

/// A write is committed before it is answered.
pub(super) async fn ensure_full_commit(_: Call) -> (StatusCode, Json<Value>) {
    (StatusCode::CREATED, Json(json!({"ok": true, "instance_start_time": START_TIME})))
}

pub(super) async fn create(_: Call) -> Failure {
    Failure::new(StatusCode::PRECONDITION_FAILED, "file_exists", "the database exists already")
}

pub(super) async fn revs_diff(call: Call) -> Reply {
    let missing = call.database.missing_revisions(&call.viewer, call.json()?).await?;
    let missing = missing.into_iter().map(|(id, revs)| (id, json!({"missing": revs})));
    call.answer_json(BTreeMap::from_iter(missing)).await
}

/// What cannot be sent is left out, since one `error` item would end the whole replication.
pub(super) async fn bulk_get(call: Call) -> Reply {
    let (request, latest): (BulkGet, _) = (call.json()?, call.flag("latest")?);
    let ask = |Requested { id, rev }| {
        let rev = rev.as_deref().map(str::parse).transpose().ok()?;
        Some(Asked { id, selection: Selection::of(rev, latest) })
    };
    let asked: Vec<_> = request.docs.into_iter().filter_map(ask).collect();
    at_most(limits::BATCH, asked.len(), "revisions in a request")?;
    let (viewer, detail) = (&call.viewer, call.detail()?);
    let mut answer = call.spooled(br#"{"results":["#.into()).await?;
    let (mut pending, mut separator) = (vec![asked.as_slice()], "");
    while let Some(some) = pending.pop() {
        let pulled = call.read(|database| async move { database.pull(viewer, some, detail).await });
        let (found, _turn) = match pulled.await {
            // A replicator would ask for the same batch for ever.
            Err(error) if error.kind() == ErrorKind::LimitExceeded && some.len() > 1 => {
                let (first, second) = some.split_at(some.len() / 2);
                pending.extend([second, first]);
                continue;
            }
            found => found?,
        };
        let mut text = Vec::new();
        for (one, bodies) in some.iter().zip(found).filter(|(_, bodies)| !bodies.is_empty()) {
            let docs = bodies.into_iter().map(Found::Ok).collect();
            text.extend(std::mem::replace(&mut separator, ",").bytes());
            text.extend(encode(&Pulled { id: &one.id, docs })?);
        }
        let limit = call.api.capacity.answer_bytes;
        at_most(
            limit,
            answer.length() + text.len(),
            "bytes in one answer (ask for fewer documents)",
        )?;
        answer.push(text).await?;
    }
    answer.push("]}").await?;
    Ok(answer.into_response(JSON))
}

pub(super) async fn checkpoint(call: Call) -> Reply<Json<Body>> {
    Ok(Json(call.database.checkpoint(&call.viewer, call.segment("id")).await?))
}

pub(super) async fn put_checkpoint(call: Call) -> Reply {
    let mut body = Body::parse(&call.body)?;
    // CouchDB sends a history too, and would believe it over `_rev` when it reads this back.
    ["_id", "_revisions"].into_iter().for_each(|field| body.remove(field));
    let rev: Option<String> = body.take("_rev")?;
    let is_deletion = body.take("_deleted")? == Some(true);
    let body = Some(&body).filter(|_| !is_deletion);
    Ok((StatusCode::CREATED, set_checkpoint(&call, rev.as_deref(), body).await?).into_response())
}

pub(super) async fn delete_checkpoint(call: Call) -> Reply {
    set_checkpoint(&call, None, None).await
}

async fn set_checkpoint(call: &Call, rev: Option<&str>, body: Option<&Body>) -> Reply<Response> {
    let (id, rev) = (call.segment("id"), rev.or(call.text("rev")));
    let rev = call.database.set_checkpoint(&call.viewer, id, rev, body).await?;
    Ok(Json(json!({"ok": true, "id": format!("_local/{id}"), "rev": rev})).into_response())
}
