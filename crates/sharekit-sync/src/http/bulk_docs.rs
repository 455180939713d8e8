//! `_bulk_docs`. A replicator sends a batch whatever its size, and sends it again for ever if it is
//! refused. So it is written a slice at a time, and only a document is ever too large.

use std::ops::Range;

use axum::{http::StatusCode, response::IntoResponse};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Value, json};
use sharekit_core::{Result, limits::BODY_BYTES};

use super::{
    capacity::Spool,
    documents::receipt,
    failure::{Failure, Reply},
    outline::outline,
    request::{Call, Unread},
};
use crate::{
    Body, Saved,
    document::Incoming,
    error::invalid,
    limits::{self, at_most},
    write::Origin,
};

/// The documents of one transaction, unless a single one is larger.
const SLICE_BYTES: usize = BODY_BYTES;

#[derive(Deserialize)]
struct Outline {
    docs: Vec<Entry>,
    new_edits: Option<bool>,
}

#[derive(Clone, Deserialize)]
#[serde(untagged)]
enum Entry {
    At(Range<usize>),
    NoObject(IgnoredAny),
}

/// What an answer says of a document that is refused.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Label {
    #[serde(rename = "_id")]
    id: Value,
    #[serde(rename = "_rev")]
    rev: Value,
    #[serde(skip)]
    is_tombstone: bool,
    #[serde(skip)]
    warning: Option<&'static str>,
}

type Outcome = (Label, Result<Saved>);

pub(super) async fn bulk_docs(Unread(call, mut body): Unread) -> Reply {
    call.require_json()?;
    let whole = 0..body.length();
    let Outline { docs, new_edits } = outline(&mut body, whole, 2).await?;
    at_most(limits::BATCH, docs.len(), "documents in a request")?;
    let origin = if new_edits == Some(false) { Origin::Replicated } else { Origin::Edit };
    let mut outcomes = write(&call, &mut body, &docs, origin).await?;
    if origin == Origin::Replicated && body.length() > SLICE_BYTES {
        // Deleting a winner may have been refused only because of a loser that a later slice deletes.
        let (again, refused): (Vec<_>, Vec<_>) = (docs.into_iter().zip(&mut outcomes))
            .filter(|(_, (label, saved))| label.is_tombstone && saved.is_err())
            .unzip();
        let retried = write(&call, &mut body, &again, origin).await?;
        refused.into_iter().zip(retried).for_each(|(outcome, retried)| *outcome = retried);
    }
    let reports = Vec::from_iter(outcomes.into_iter().filter_map(|one| report(one, origin)));
    Ok((StatusCode::CREATED, call.answer_json(reports).await?).into_response())
}

async fn write(
    call: &Call,
    body: &mut Spool,
    mut entries: &[Entry],
    origin: Origin,
) -> Reply<Vec<Outcome>> {
    let mut outcomes = Vec::new();
    while !entries.is_empty() {
        let (slice, rest) = entries.split_at(limits::fitting(entries, SLICE_BYTES, Entry::bytes));
        let _turn = call.api.capacity.turn_to_parse(slice.iter().map(Entry::bytes).sum()).await;
        let (mut labels, mut revisions) = (Vec::new(), Vec::new());
        for entry in slice {
            let (label, revision) = entry.parse(body).await?;
            labels.push(label);
            revisions.push(revision);
        }
        let saved = call.database.write_all(&call.viewer, revisions, origin).await?;
        outcomes.extend(labels.into_iter().zip(saved));
        entries = rest;
    }
    Ok(outcomes)
}

impl Entry {
    fn bytes(&self) -> usize {
        if let Self::At(range) = self { range.len() } else { 0 }
    }

    async fn parse(&self, body: &mut Spool) -> Reply<(Label, Result<Incoming>)> {
        let Self::At(range) = self else {
            return Ok((Label::default(), Err(invalid("a document is a JSON object"))));
        };
        let what = "bytes in a document, with its attachments in base64";
        if let Err(error) = at_most(limits::REVISION_BYTES, range.len(), what) {
            return Ok((outline(body, range.clone(), 1).await.unwrap_or_default(), Err(error)));
        }
        let text = body.read(range.clone()).await?;
        let document = Body::parse(&text);
        if document.is_err() {
            serde_json::from_slice::<IgnoredAny>(&text).map_err(Failure::malformed)?;
        }
        drop(text);
        // Every label is kept until the batch ends, and a real id or revision is short.
        let field = |name| match document.as_ref().map(|document| document.small(name)) {
            Ok(Ok(Some(value))) if value.to_string().len() <= 1024 => value,
            _ => Value::Null,
        };
        let (id, rev, is_tombstone) = (field("_id"), field("_rev"), field("_deleted") == true);
        let revision = document.and_then(Incoming::parse);
        let warning = revision.as_ref().ok().and_then(Incoming::warning);
        Ok((Label { id, rev, is_tombstone, warning }, revision))
    }
}

fn report((label, saved): Outcome, origin: Origin) -> Option<Value> {
    match saved {
        Ok(_) if origin == Origin::Replicated => None,
        Ok(saved) => Some(receipt(&saved, label.warning)),
        Err(error) => {
            let Failure { error, reason, .. } = error.into();
            // A replicator goes on after `forbidden`, and is stuck for good on any other error.
            let error = if origin == Origin::Replicated { "forbidden" } else { error };
            Some(json!({"id": label.id, "rev": label.rev, "error": error, "reason": reason}))
        }
    }
}
