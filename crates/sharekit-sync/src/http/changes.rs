//! `_changes`, at once or as a long poll.

use std::{collections::BTreeSet, pin::pin, sync::Arc, time::Duration};

use axum::{
    Json,
    body::{Body as HttpBody, Bytes},
    extract::State,
    http::header,
    response::IntoResponse,
};
use futures_util::{
    future::{Either, select},
    stream,
};
use serde::{Deserialize, Serialize};
use sharekit_core::{Error, ErrorKind, Result, storage::spaces::encode};
use tokio::time::{Instant, timeout, timeout_at};

use super::{
    failure::{Failure, Reply},
    request::Call,
};
use crate::{Body, Change, Changes, ChangesQuery, SyncApi, feed::IdlePoll, key};

/// A token that has expired is noticed only by the next request, so no poll waits longer.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const SHORTEST_HEARTBEAT: Duration = Duration::from_millis(100);
const USUAL_HEARTBEAT: Duration = Duration::from_secs(10);
/// How long a poll's end may be overdue, since no time-out around the request covers its body.
const OVERTIME: Duration = Duration::from_secs(10);

#[derive(Serialize)]
struct Page<'a> {
    results: Vec<Row<'a>>,
    last_seq: &'a str,
}

#[derive(Serialize)]
struct Row<'a> {
    seq: &'a str,
    id: &'a str,
    changes: Vec<Leaf<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    deleted: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    revoked: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    known: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    doc: Option<&'a Body>,
}

#[derive(Serialize)]
struct Leaf<'a> {
    rev: &'a str,
}

#[derive(Deserialize)]
struct Filter {
    doc_ids: BTreeSet<String>,
}

pub(super) async fn changes(State(api): State<Arc<SyncApi>>, call: Call) -> Reply {
    let all_leaves = match call.text("style") {
        None | Some("main_only") => false,
        Some("all_docs") => true,
        Some(_) => return Err(Failure::bad_request("`style` must be `main_only` or `all_docs`")),
    };
    let waits = match call.text("feed") {
        None | Some("normal") => false,
        Some("longpoll") => true,
        Some(_) => return Err(Failure::not_served("a `feed` other than `normal` and `longpoll`")),
    };
    let milliseconds = |name| {
        let given = call.parsed(name, "a number of milliseconds");
        given.map(|number| number.map(Duration::from_millis))
    };
    let wait = milliseconds("timeout")?.unwrap_or(LONGEST_WAIT).min(LONGEST_WAIT);
    let heartbeat = match call.text("heartbeat") {
        Some("true" | "false") => None,
        _ => milliseconds("heartbeat")?,
    };
    let heartbeat = heartbeat.unwrap_or(USUAL_HEARTBEAT).clamp(SHORTEST_HEARTBEAT, LONGEST_WAIT);

    let (query, interval) = (query(&call)?, api.poll_interval.min(LONGEST_WAIT));
    let (first, idle) =
        call.database.read_feed(&call.viewer, &query, waits.then_some(interval)).await?;
    let Some(idle) = idle else { return Ok(Json(page(&first, all_leaves)).into_response()) };
    let answer = Box::pin(async move {
        let waiting = wait_for(&api, &call, query, first, idle, Instant::now() + wait);
        let changes = timeout(wait + OVERTIME, waiting).await.unwrap_or_else(|_| {
            Err(Error::new(ErrorKind::Unavailable, "the database did not answer a poll in time"))
        });
        // The status has been sent, so breaking the connection is the only way left to fail.
        let logged = |error| std::io::Error::other(Failure::from(error).reason);
        changes
            .and_then(|changes| encode(&page(&changes, all_leaves)))
            .map(Bytes::from)
            .map_err(logged)
    });
    let chunks = stream::unfold(Some(answer), move |answer| async move {
        let mut answer = answer?;
        Some(match timeout(heartbeat, &mut answer).await {
            Ok(last) => (last, None),
            Err(_) => (Ok(Bytes::from_static(b"\n")), Some(answer)),
        })
    });
    Ok(([(header::CONTENT_TYPE, "application/json")], HttpBody::from_stream(chunks))
        .into_response())
}

fn query(call: &Call) -> Reply<ChangesQuery> {
    if call.flag("descending")? {
        return Err(Failure::not_served("a descending feed"));
    }
    let mut query = ChangesQuery::since(call.text("since").unwrap_or("0"))
        .limit(call.parsed("limit", "a whole number")?.unwrap_or(usize::MAX))
        .revocations(call.flag("revocations")?);
    query.detail = Some(call.detail()?).filter(|_| call.text("include_docs") == Some("true"));
    query.ids = match (call.text("filter"), call.text("doc_ids")) {
        (None, _) => None,
        (Some("_doc_ids"), None) => Some(call.json::<Filter>()?.doc_ids),
        (Some("_doc_ids"), Some(list)) => Some(
            serde_json::from_str(list)
                .map_err(|_| Failure::bad_request("`doc_ids` must be a list of ids"))?,
        ),
        (Some(_), _) => return Err(Failure::not_served("a `filter` other than `_doc_ids`")),
    };
    Ok(query)
}

/// Reads the feed again whenever something may have changed for the viewer, and at the deadline.
async fn wait_for(
    api: &SyncApi,
    call: &Call,
    mut query: ChangesQuery,
    mut changes: Changes,
    idle: IdlePoll,
    deadline: Instant,
) -> Result<Changes> {
    let (database, mut idle) = (&call.database, Some(idle));
    while let Some(poll) = idle.take().filter(|_| Instant::now() < deadline) {
        let interval = poll.interval;
        let woken = match select(
            api.shutdown.clone(),
            pin!(timeout_at(deadline, database.wait_for_change(poll))),
        )
        .await
        {
            Either::Left(_) => break,
            Either::Right((woken, _)) => woken.is_ok(),
        };
        tracing::debug!(user = key::user_of(&call.viewer), "a long poll reads its feed again");
        query.since = changes.last_seq;
        (changes, idle) =
            database.read_feed(&call.viewer, &query, woken.then_some(interval)).await?;
    }
    Ok(changes)
}

fn page(changes: &Changes, all_leaves: bool) -> Page<'_> {
    let results = changes.results.iter().map(|change| row(change, all_leaves)).collect();
    Page { results, last_seq: &changes.last_seq }
}

fn row(change: &Change, all_leaves: bool) -> Row<'_> {
    let Change { seq, id, revs, deleted, revoked, document } = change;
    let shown = if all_leaves && !revoked { revs.len() } else { 1 };
    let changes = revs.iter().take(shown).map(|rev| Leaf { rev }).collect();
    let known = revoked.then_some(revs.as_slice());
    Row { seq, id, changes, deleted: *deleted, revoked: *revoked, known, doc: document.as_ref() }
}
