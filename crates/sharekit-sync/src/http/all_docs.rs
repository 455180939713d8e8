//! `_all_docs`.

use std::ops::Bound;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{
    failure::{Failure, Reply},
    request::Call,
};
use crate::{
    Body, ChangesQuery,
    read::{Detail, Ids, Listed, ListingQuery},
};

/// They come in the query, as JSON, or in the body.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Parameters {
    keys: Option<Vec<Value>>,
    key: Option<String>,
    #[serde(alias = "start_key")]
    startkey: Option<Value>,
    #[serde(alias = "end_key")]
    endkey: Option<Value>,
    inclusive_end: Option<bool>,
    descending: bool,
    skip: usize,
    limit: Option<usize>,
    include_docs: bool,
    conflicts: bool,
    attachments: bool,
    update_seq: bool,
}

#[derive(Serialize)]
struct Page {
    total_rows: Option<u64>,
    offset: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    update_seq: Option<String>,
    rows: Vec<Row>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Row {
    Found {
        id: String,
        key: String,
        value: Winner,
        /// `null` for a deleted document, and left out unless it was asked for.
        #[serde(skip_serializing_if = "Option::is_none")]
        doc: Option<Option<Body>>,
    },
    Missing {
        key: Value,
        error: &'static str,
    },
}

#[derive(Serialize)]
struct Winner {
    rev: String,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    deleted: bool,
}

pub(super) async fn all_docs(call: Call) -> Reply {
    let (mut given, viewer) = (Parameters::of(&call)?, &call.viewer);
    let query = &given.query()?;
    // Before the rows, so that a feed from here misses nothing that they lack.
    let update_seq = match given.update_seq {
        true => Some(call.database.changes(viewer, &ChangesQuery::since("now")).await?.last_seq),
        false => None,
    };
    let total_rows = call.database.count(viewer).await?;
    let (listing, _turn) =
        call.read(|database| async move { database.list(viewer, query).await }).await?;
    let mut keys = given.keys.take().unwrap_or_default().into_iter();
    let row = |listed| match (keys.next(), listed) {
        (_, Some(Listed { id, rev, deleted, document })) => {
            let (value, doc) = (Winner { rev, deleted }, given.include_docs.then_some(document));
            Row::Found { key: id.clone(), id, value, doc }
        }
        (key, None) => Row::Missing { key: key.unwrap_or_default(), error: "not_found" },
    };
    let rows = listing.rows.into_iter().map(row).collect();
    call.answer_json(Page { total_rows, offset: listing.offset, update_seq, rows }).await
}

impl Parameters {
    fn of(call: &Call) -> Reply<Self> {
        let mut given = Map::new();
        for (name, text) in call.parameters() {
            let value = match serde_json::from_str(text) {
                Err(_) if name.contains("key") => {
                    return Err(Failure::bad_request(format!("`{name:.20}` must be JSON")));
                }
                parsed => parsed.unwrap_or_else(|_| text.as_str().into()),
            };
            given.insert(name.clone(), value);
        }
        if !call.body.is_empty() {
            given.extend(call.json::<Map<String, Value>>()?);
        }
        serde_path_to_error::deserialize(Value::Object(given))
            .map_err(|error| Failure::bad_request(format!("{:.200}", error.to_string())))
    }

    /// It leaves in `keys` those that are to be answered, in order.
    fn query(&mut self) -> Reply<ListingQuery> {
        let (skip, limit) = (self.skip, self.limit.unwrap_or(usize::MAX));
        let Self { conflicts, attachments, descending, .. } = *self;
        let detail =
            self.include_docs.then(|| Detail { conflicts, attachments, ..Detail::default() });
        let Some(keys) = &mut self.keys else {
            // As in CouchDB, a bound that is not text is none.
            let bound = |given: &Option<Value>| {
                self.key.clone().or_else(|| Some(given.as_ref()?.as_str()?.into()))
            };
            let start = bound(&self.startkey).map_or(Bound::Unbounded, Bound::Included);
            let end = match (bound(&self.endkey), self.inclusive_end) {
                (Some(end), Some(false)) => Bound::Excluded(end),
                (end, _) => end.map_or(Bound::Unbounded, Bound::Included),
            };
            return Ok(ListingQuery {
                ids: Ids::Between { start, end, descending, skip, limit },
                detail,
            });
        };
        if self.key.is_some() || self.startkey.is_some() || self.endkey.is_some() {
            return Err(Failure::bad_request(
                "`keys` cannot go with `key`, `startkey` or `endkey`",
            ));
        }
        if descending {
            keys.reverse();
        }
        *keys = keys.drain(..).skip(skip).take(limit).collect();
        let ids = keys.iter().map(|key| key.as_str().unwrap_or_default().into()).collect();
        Ok(ListingQuery { ids: Ids::These(ids), detail })
    }
}
