//! A listing's order, and the filters that resume it after a row.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    Direction, Error, ErrorKind, ResourceId, Result,
    storage::{Layout, ListQuery},
};

use super::plan::MERGED_SCANS;
use crate::document::{Table, owner};

/// Past this many rows with one sort key, a page seeks to its place among them, at the price of a
/// second merge for what follows them.
const LONG_RUN: u32 = 100;

/// The kinds of value in the order in which the server sorts them. A comparison matches only
/// values of its own kind, so the others have to be named.
const KINDS: [&str; 15] = [
    "minKey",
    "empty array",
    "null",
    "number",
    "string",
    "object",
    "array",
    "binData",
    "objectId",
    "bool",
    "date",
    "timestamp",
    "regex",
    "javascript",
    "maxKey",
];

/// The path in a document of a field that a listing names.
pub(crate) fn sort_path<'l>(layout: &'l Layout, field: &'l str) -> &'l str {
    match field {
        _ if field == layout.id_field() => "_id",
        _ if field == layout.owner_field() => owner::path(layout),
        _ => field,
    }
}

pub(super) struct Order<'q> {
    pub path: &'q str,
    descending: bool,
    /// Whether this is the type's own order, which its indexes have.
    pub is_indexed: bool,
    after: Option<(SortKey, Bson)>,
}

/// A row's sort key, and how many rows in a row have had it.
#[derive(Clone)]
pub(super) struct SortKey {
    value: Bson,
    run: u32,
}

/// A part of the order that one query reads.
pub(super) struct Stretch {
    pub narrowing: Vec<Document>,
    pub sort: Document,
    /// Whether all its rows have one sort key.
    pub is_tie: bool,
}

impl Stretch {
    /// How many values one merge can have. An index has two keys for "null or missing", and each
    /// takes a scan.
    pub fn scans(&self) -> usize {
        if self.is_tie { MERGED_SCANS / 2 } else { MERGED_SCANS }
    }
}

impl<'q> Order<'q> {
    pub fn new(table: Table<'q>, query: &'q ListQuery) -> Result<Self> {
        let layout = table.kind.layout();
        let (field, direction) = match &query.order {
            Some((field, direction)) => (field, *direction),
            None => (&layout.order_by, Direction::Descending),
        };
        let after = query.after.as_ref().map(|position| {
            let id = table.key.encode(&ResourceId::from(&position.id));
            position.key.as_deref().and_then(SortKey::decode).zip(id).ok_or_else(|| {
                Error::new(ErrorKind::Invalid, "the cursor is not one that this listing gave")
            })
        });
        Ok(Self {
            path: sort_path(layout, field),
            descending: direction == Direction::Descending,
            is_indexed: query.order.is_none(),
            after: after.transpose()?,
        })
    }

    /// The expression for what the server sorts a document by: of an array, its foremost item.
    pub fn key_expression(&self) -> Document {
        let value = format!("${}", self.path);
        let sorted = doc! { "$sortArray": { "input": &value, "sortBy": self.direction() } };
        let foremost = doc! { "$cond": [{ "$eq": [&value, []] }, [], { "$first": sorted }] };
        doc! { "$cond": [{ "$isArray": [&value] }, foremost, { "$ifNull": [&value, null] }] }
    }

    /// The sort keys of a page's rows, from their values.
    pub fn keys(&self, values: impl Iterator<Item = Bson>) -> impl Iterator<Item = SortKey> {
        let mut last = self.after.as_ref().map(|(key, _)| key.clone());
        values.map(move |value| {
            let same = last.as_ref().filter(|last| last.value == value);
            let run = same.map_or(1, |same| same.run.saturating_add(1));
            last.insert(SortKey { value, run }).clone()
        })
    }

    /// What is left of the listing.
    ///
    /// Where the server merges whole documents, it tells null from missing, though its indexes
    /// don't, and so shuffles the rows with no sort key. They are in order only in a stretch of
    /// their own, which is there `with_nulls` or if the cursor [is among them](Self::is_among_nulls).
    pub fn stretches(&self, with_nulls: bool) -> Result<Vec<Stretch>> {
        let (path, (before, _, past)) = (self.path, self.operators());
        let nulls = (with_nulls && path != "_id").then(|| self.tie("null", &Bson::Null, None));
        let Some((SortKey { value, .. }, id)) = &self.after else {
            return Ok([self.stretch(Vec::new())].into_iter().chain(nulls).collect());
        };
        if path == "_id" {
            return Ok(vec![self.stretch(vec![doc! { "_id": { past: id } }])]);
        }
        let kind = kind_of(value).ok_or_else(|| {
            let message = format!("a listing cannot go on past this kind of value in `{path}`");
            Error::new(ErrorKind::Invalid, message)
        })?;
        let mut stretches = if self.is_among_nulls() || self.is_in_long_run() {
            self.stretches_from_tie(kind, value, id)
        } else {
            let mut listed = self.kinds_before(kind, value);
            listed.push(doc! { path: { "$eq": value }, "_id": { "$not": { past: id } } });
            let mut rest = doc! { "$nor": listed };
            if is_comparable(kind) {
                rest.insert(path, doc! { "$not": { before: value } });
            }
            vec![self.stretch(vec![rest])]
        };
        let is_below_null = ["minKey", "empty array"].contains(&kind);
        stretches.extend(nulls.filter(|_| kind != "null" && is_below_null != self.descending));
        Ok(stretches)
    }

    pub fn sort(&self) -> Document {
        doc! { self.path: self.direction(), "_id": self.direction() }
    }

    /// Whether the cursor's row has no sort key.
    pub fn is_among_nulls(&self) -> bool {
        self.after.as_ref().is_some_and(|(key, _)| key.value == Bson::Null)
    }

    /// Whether so many rows have had the cursor's sort key that a page seeks among them.
    pub fn is_in_long_run(&self) -> bool {
        let is_long =
            |key: &SortKey| key.run > LONG_RUN && kind_of(&key.value).is_some_and(is_comparable);
        self.is_indexed && self.after.as_ref().is_some_and(|(key, _)| is_long(key))
    }

    /// The sort key's field, if this is the type's own order by a top-level field.
    pub fn plain_field(&self) -> Option<&'q str> {
        (self.is_indexed && !self.path.contains('.')).then_some(self.path)
    }

    /// The cursor's sort key and id, and how many rows up to it have had that key.
    pub fn cursor(&self) -> Option<(&Bson, &Bson, usize)> {
        self.after.as_ref().map(|(key, id)| (&key.value, id, key.run.min(LONG_RUN) as usize))
    }

    /// A field's value, unless it is one that takes special care as a sort key.
    pub fn plain_key(value: Option<Bson>) -> Option<Bson> {
        value.filter(|value| !matches!(kind_of(value), None | Some("null" | "empty array")))
    }

    /// The rows past `id` whose sort key is `value`, and then those that follow them.
    fn stretches_from_tie(&self, kind: &str, value: &Bson, id: &Bson) -> Vec<Stretch> {
        let (mut stretches, (_, up_to, _)) =
            (vec![self.tie(kind, value, Some(id))], self.operators());
        // Only an empty array or `MinKey` is below null, and looking for those in the type's own
        // order would read the whole listing again.
        if kind != "null" || !self.is_indexed {
            let listed = doc! { "$nor": self.kinds_before(kind, value) };
            stretches
                .push(self.stretch(vec![doc! { self.path: { "$not": { up_to: value } } }, listed]));
        }
        stretches
    }

    fn tie(&self, kind: &str, value: &Bson, after: Option<&Bson>) -> Stretch {
        let (listed, (.., past)) =
            (doc! { "$nor": self.kinds_before(kind, value) }, self.operators());
        let mut narrowing = vec![doc! { self.path: { "$eq": value } }, listed];
        narrowing.extend(after.map(|id| doc! { "_id": { past: id } }));
        Stretch { narrowing, sort: doc! { "_id": self.direction() }, is_tie: true }
    }

    fn stretch(&self, narrowing: Vec<Document>) -> Stretch {
        Stretch { narrowing, sort: self.sort(), is_tie: false }
    }

    /// The comparisons for "before", "before or at" and "past".
    fn operators(&self) -> (&'static str, &'static str, &'static str) {
        if self.descending { ("$gt", "$gte", "$lt") } else { ("$lt", "$lte", "$gt") }
    }

    /// Filters for the values that come before `value` and that no comparison with it matches.
    fn kinds_before(&self, kind: &str, value: &Bson) -> Vec<Document> {
        let mut kinds = KINDS.to_vec();
        if self.descending {
            kinds.reverse();
        }
        let (mut tests, mut types) = (Vec::new(), Vec::new());
        for earlier in kinds.into_iter().take_while(|earlier| *earlier != kind) {
            match earlier {
                "empty array" => tests.push(doc! { "$size": 0 }),
                "null" => tests.push(doc! { "$eq": null }),
                "array" => tests.push(doc! { "$elemMatch": { "$type": "array" } }),
                other => types.push(other),
            }
        }
        tests.extend((!types.is_empty()).then(|| doc! { "$type": types }));
        // NaN sorts below every number, but compares with none.
        match (kind, is_nan(value), self.descending) {
            ("number", true, true) => tests.push(doc! { "$gte": f64::NEG_INFINITY }),
            ("number", false, false) => tests.push(doc! { "$eq": f64::NAN }),
            _ => {}
        }
        tests.into_iter().map(|test| doc! { self.path: test }).collect()
    }

    fn direction(&self) -> i32 {
        if self.descending { -1 } else { 1 }
    }
}

impl SortKey {
    pub fn encode(self) -> String {
        match self.value {
            // The usual kind, written as the general way would, which is slow for a whole page.
            Bson::DateTime(date) => {
                format!(
                    r#"{} {{"$date":{{"$numberLong":"{}"}}}}"#,
                    self.run,
                    date.timestamp_millis()
                )
            }
            value => format!("{} {}", self.run, value.into_canonical_extjson()),
        }
    }

    fn decode(text: &str) -> Option<Self> {
        let (run, value) = text.split_once(' ')?;
        let value = Bson::try_from(serde_json::from_str::<serde_json::Value>(value).ok()?).ok()?;
        // A key with a NUL in it, for one, is no BSON.
        mongodb::bson::to_vec(&doc! { "value": &value }).ok()?;
        Some(Self { value, run: run.parse().ok()? })
    }
}

fn is_comparable(kind: &str) -> bool {
    !["null", "empty array", "minKey", "maxKey"].contains(&kind)
}

fn is_nan(value: &Bson) -> bool {
    match value {
        Bson::Double(number) => number.is_nan(),
        Bson::Decimal128(number) => number.to_string().contains("NaN"),
        _ => false,
    }
}

fn kind_of(value: &Bson) -> Option<&'static str> {
    Some(match value {
        Bson::MinKey => "minKey",
        Bson::Array(items) if items.is_empty() => "empty array",
        Bson::Null => "null",
        Bson::Int32(_) | Bson::Int64(_) | Bson::Double(_) | Bson::Decimal128(_) => "number",
        Bson::String(_) => "string",
        Bson::Document(_) => "object",
        Bson::Binary(_) => "binData",
        Bson::ObjectId(_) => "objectId",
        Bson::Boolean(_) => "bool",
        Bson::DateTime(_) => "date",
        Bson::Timestamp(_) => "timestamp",
        Bson::MaxKey => "maxKey",
        _ => return None,
    })
}
