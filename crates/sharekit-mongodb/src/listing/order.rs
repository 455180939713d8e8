//! A listing's order, and the filters that resume it after a row.

use std::collections::VecDeque;

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Direction, Error, ErrorKind, ResourceId, Result, storage::ListQuery};

use crate::{
    document::{Key, Table, sort_path},
    schema::indexes::order_marker,
};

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

/// Which indexes have an order, in either direction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Indexes {
    Own,
    Declared,
    None,
}

#[derive(Clone)]
pub(super) struct Order<'q> {
    path: &'q str,
    descending: bool,
    pub indexes: Indexes,
    after: Option<(SortKey, Bson)>,
}

/// A row's sort key, and how many rows in a row have had it.
#[derive(Clone)]
pub(super) struct SortKey {
    value: Bson,
    run: u32,
}

/// A part of the order that one merge reads.
pub(super) struct Range {
    pub bounds: Vec<Document>,
    pub sort: Document,
    /// Whether all its rows have one sort key.
    pub is_tie: bool,
    /// How many rows of earlier pages it is expected to start with.
    pub repeats: usize,
    /// Where the server merges whole documents, it tells null from missing, though its indexes
    /// don't. So the rows with no sort key are in order only in a range of their own.
    pub shuffles_nulls: bool,
}

impl<'q> Order<'q> {
    pub fn new(table: Table<'q>, query: &'q ListQuery) -> Result<Self> {
        let (layout, (field, direction)) = (table.kind.layout(), query.sorted_by(table.kind));
        let indexes = match layout.sort_keys().position(|key| key == field) {
            Some(0) => Indexes::Own,
            Some(_) => Indexes::Declared,
            None => Indexes::None,
        };
        let after = query.after.as_ref().map(|position| {
            let id = table.key.encode(&ResourceId::from(&position.id));
            position.key.as_deref().and_then(SortKey::decode).zip(id).ok_or_else(|| {
                Error::new(ErrorKind::Invalid, "the cursor is not one that this listing gave")
            })
        });
        let (path, descending) = (sort_path(layout, field), direction == Direction::Descending);
        Ok(Self { path, descending, indexes, after: after.transpose()? })
    }

    /// Goes on after the document with this sort key and `_id`.
    pub fn resume_after(&mut self, key: SortKey, id: Bson) {
        self.after = Some((key, id));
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

    /// What is left of the listing, in order. If it `may_repeat` rows, the bounds are far cheaper.
    pub fn ranges(&self, may_repeat: bool) -> Result<VecDeque<Range>> {
        let (path, (before, _, past)) = (self.path, self.operators());
        let Some((SortKey { value, run }, id)) = &self.after else {
            return Ok([self.range(Vec::new())].into());
        };
        if path == "_id" {
            return Ok([self.range(vec![doc! { "_id": { past: id } }])].into());
        }
        let kind = kind_of(value).ok_or_else(|| {
            let message = format!("a listing cannot go on past this kind of value in `{path}`");
            Error::new(ErrorKind::Invalid, message)
        })?;
        let is_long = self.indexes != Indexes::None && *run > LONG_RUN;
        if kind == "null" || (is_long && is_comparable(kind)) {
            return Ok(self.ranges_from_tie(kind, value, Some(id)));
        }
        let mut bounds = Vec::from_iter(is_comparable(kind).then(|| self.not(before, value)));
        if may_repeat && self.plain_field().is_some() && is_simple(value) {
            return Ok([Range { repeats: (*run).max(1) as usize, ..self.range(bounds) }].into());
        }
        let mut listed = self.kinds_before(kind, value);
        listed.push(doc! { path: { "$eq": value }, "_id": { "$not": { past: id } } });
        bounds.push(doc! { "$nor": listed });
        Ok([self.range(bounds)].into())
    }

    /// The rows with no sort key, and then those that follow them.
    pub fn ranges_from_nulls(&self) -> VecDeque<Range> {
        self.ranges_from_tie("null", &Bson::Null, None)
    }

    /// How many of the first `rows` of a range with repeats were on earlier pages. `None` if the
    /// next one has another kind of key than the cursor, and so may have been too.
    pub fn count_listed<'r>(
        &self,
        ids: Key,
        rows: impl Iterator<Item = (&'r Bson, &'r ResourceId)>,
    ) -> Option<usize> {
        let (SortKey { value, .. }, last) = self.after.as_ref()?;
        let (last, mut listed) = (ids.decode(last)?, 0);
        for (key, id) in rows {
            let place = ids.compare(id, &last);
            if key != value || if self.descending { place.is_lt() } else { place.is_gt() } {
                let is_alike = key.element_type() == value.element_type() && is_simple(key);
                return is_alike.then_some(listed);
            }
            listed += 1;
        }
        Some(listed)
    }

    /// The sort key's field, if the indexes have this order and the field is at the top level.
    pub fn plain_field(&self) -> Option<&'q str> {
        (self.indexes != Indexes::None && !self.path.contains('.')).then_some(self.path)
    }

    /// Matches the cursor's sort key and the later ones of its kind. `None` unless it [`is_simple`].
    pub fn start(&self) -> Option<Vec<Document>> {
        let Some((SortKey { value, .. }, _)) = &self.after else {
            return Some(self.range(vec![]).bounds);
        };
        let from = if self.descending { "$lte" } else { "$gte" };
        is_simple(value).then(|| self.range(vec![doc! { self.path: { from: value } }]).bounds)
    }

    /// Matches the sort keys that come before `end`. As an expression, it compares across kinds.
    pub fn before(&self, end: Bson) -> Document {
        let (before, ..) = self.operators();
        doc! { "$expr": { before: [format!("${}", self.path), { "$literal": end }] } }
    }

    pub fn direction(&self) -> i32 {
        if self.descending { -1 } else { 1 }
    }

    /// The rows past the id `after` whose sort key is `value`, and then those that follow them.
    fn ranges_from_tie(&self, kind: &str, value: &Bson, after: Option<&Bson>) -> VecDeque<Range> {
        let (path, (_, up_to, past)) = (self.path, self.operators());
        let not_earlier = doc! { "$nor": self.kinds_before(kind, value) };
        let mut tie = vec![doc! { path: { "$eq": value } }, not_earlier.clone()];
        tie.extend(after.map(|id| doc! { "_id": { past: id } }));
        let sort = doc! { "_id": self.direction() };
        let tie = Range { sort, is_tie: true, shuffles_nulls: false, ..self.range(tie) };
        let rest = match kind {
            // These alone are below null. A negation would read the whole listing again.
            "null" if self.descending => doc! { path: { "$in": [Bson::MinKey, []] } },
            _ => self.not(up_to, value),
        };
        let rest = Range { shuffles_nulls: kind != "null", ..self.range(vec![rest, not_earlier]) };
        [tie, rest].into()
    }

    fn range(&self, mut bounds: Vec<Document>) -> Range {
        bounds.extend((self.indexes == Indexes::Declared).then(|| order_marker(self.path)));
        let sort = doc! { self.path: self.direction(), "_id": self.direction() };
        Range { bounds, sort, is_tie: false, repeats: 0, shuffles_nulls: true }
    }

    /// Matches the sort keys that fail a comparison with `value`, which those of other kinds do.
    fn not(&self, comparison: &str, value: &Bson) -> Document {
        let mut test = doc! { "$not": { comparison: value } };
        // Rising, the rows with no sort key are behind, and a scan need not pass them again.
        test.extend((!self.descending).then(|| ("$ne".into(), Bson::Null)));
        doc! { self.path: test }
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

/// Whether sort keys of this kind are equal here just when they are on the server.
pub(super) fn is_simple(key: &Bson) -> bool {
    match key {
        Bson::Double(number) => !number.is_nan(),
        Bson::DateTime(_) | Bson::String(_) | Bson::ObjectId(_) => true,
        Bson::Int32(_) | Bson::Int64(_) => true,
        _ => false,
    }
}

/// Whether a listing can go on after a row with this sort key.
pub(super) fn can_resume(key: &Bson) -> bool {
    kind_of(key).is_some()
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
