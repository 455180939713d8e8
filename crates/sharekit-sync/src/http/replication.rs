//! The routes that a replicator calls, but for the feed.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Json,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json, value::RawValue};
use sharekit_axum::Identity;

use super::{
    failure::{Failure, Reply},
    request::{Call, signed_in},
};
use crate::{
    Body, ChangesQuery, SyncApi,
    document::Incoming,
    limits::{self, at_most},
    read::{Asked, Selection},
    write::Origin,
};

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
struct Pulled {
    id: String,
    docs: Vec<Found>,
}

/// One revision in an answer.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Found {
    Ok(Body),
    Missing(String),
}

#[derive(Deserialize)]
struct BulkDocs<'a> {
    #[serde(borrow)]
    docs: Vec<&'a RawValue>,
    new_edits: Option<bool>,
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

/// It has no count of documents, which would tell of those that the user may not see.
pub(super) async fn info(call: Call) -> Reply<Json<Value>> {
    let now = call.database.changes(&call.viewer, &ChangesQuery::since("now")).await?;
    let name = call.database.name();
    Ok(Json(json!({"db_name": name, "update_seq": now.last_seq, "instance_start_time": "0"})))
}

pub(super) async fn create(_: Call) -> Failure {
    Failure::new(StatusCode::PRECONDITION_FAILED, "file_exists", "the database exists already")
}

pub(super) async fn revs_diff(call: Call) -> Reply<Json<BTreeMap<String, Value>>> {
    let missing = call.database.missing_revisions(&call.viewer, call.json()?).await?;
    Ok(Json(missing.into_iter().map(|(id, revs)| (id, json!({"missing": revs}))).collect()))
}

/// What cannot be sent is left out, since one `error` item would end the whole replication.
pub(super) async fn bulk_get(call: Call) -> Reply {
    let (request, latest): (BulkGet, _) = (call.json()?, call.flag("latest")?);
    let ask = |Requested { id, rev }| {
        let rev = rev.as_deref().map(str::parse).transpose().ok()?;
        Some(Asked { id, selection: Selection::of(rev, latest) })
    };
    let asked: Vec<_> = request.docs.into_iter().filter_map(ask).collect();
    let found = call.database.pull(&call.viewer, &asked, call.detail()?).await?;
    let results: Vec<_> = (asked.into_iter().zip(found))
        .filter(|(_, bodies)| !bodies.is_empty())
        .map(|(one, bodies)| Pulled {
            id: one.id,
            docs: bodies.into_iter().map(Found::Ok).collect(),
        })
        .collect();
    Ok(Json(BTreeMap::from([("results", results)])).into_response())
}

pub(super) async fn bulk_docs(call: Call) -> Reply {
    let request: BulkDocs<'_> = call.json()?;
    at_most(limits::BATCH, request.docs.len(), "documents in a request")?;
    let origin = if request.new_edits == Some(false) { Origin::Replicated } else { Origin::Edit };
    let (mut names, mut revisions) = (Vec::new(), Vec::new());
    for document in request.docs {
        let body = Body::parse(document.get().as_bytes());
        let field = |name| body.as_ref().ok().and_then(|body| body.get(name).ok().flatten());
        names.push((field("_id"), field("_rev")));
        revisions.push(body.and_then(Incoming::parse));
    }
    let outcomes = call.database.write_all(&call.viewer, revisions, origin).await?;
    let report = |((id, rev), outcome): (_, sharekit_core::Result<crate::Saved>)| match outcome {
        Ok(_) if origin == Origin::Replicated => None,
        Ok(saved) => Some(json!({"ok": true, "id": saved.id, "rev": saved.rev})),
        Err(error) => {
            let Failure { error, reason, .. } = error.into();
            // A replicator goes on after `forbidden`, and is stuck for good on any other error.
            let error = if origin == Origin::Replicated { "forbidden" } else { error };
            Some(json!({"id": id, "rev": rev, "error": error, "reason": reason}))
        }
    };
    let reports: Vec<_> = names.into_iter().zip(outcomes).filter_map(report).collect();
    Ok((StatusCode::CREATED, Json(reports)).into_response())
}

pub(super) async fn checkpoint(call: Call) -> Reply<Json<Body>> {
    Ok(Json(call.database.checkpoint(&call.viewer, call.segment("id")).await?))
}

pub(super) async fn put_checkpoint(call: Call) -> Reply {
    let mut body = Body::parse(&call.body)?;
    body.remove("_id");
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
