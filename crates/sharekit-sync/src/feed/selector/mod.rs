//! CouchDB's selectors, by which a device takes a part of what its user may read.

mod parse;
mod steps;
#[cfg(test)]
mod tests;

use std::{cmp::Ordering, collections::HashMap};

use regex::Regex;
use serde_json::{Number, Value};
use steps::Steps;

use crate::{Body, limits::most_values};

/// The most work for one document.
pub(super) const STEPS: usize = 250_000;

/// Negations are at the leaves, since a missing field fails a test and its opposite too.
#[derive(Clone, Debug)]
pub(crate) enum Selector {
    All(Vec<Self>),
    Any(Vec<Self>),
    Field { path: Vec<String>, test: Test, is_negated: bool },
}

#[derive(Clone, Debug)]
pub(crate) enum Test {
    Exists,
    Compares(Ordering, Value),
    /// In the order of [`compare`].
    In(Vec<Value>),
    HasAll(Vec<Value>),
    Type(String),
    Size(u64),
    Remainder(i64, i64),
    BeginsWith(String),
    /// With the steps that each byte of a text can take.
    Regex(Regex, usize),
    AnyItem(Box<Selector>),
    EveryItem(Box<Selector>),
    AnyKey(Box<Selector>),
}

impl Selector {
    /// Whether the document matches, and the steps that it took to tell.
    ///
    /// A tombstone has lost its fields. It matches if it could have with them, so that a deletion
    /// reaches the devices that have the document. One that takes too many steps matches too: its
    /// user may read it, while an error would stop their feed for good.
    pub fn judge(&self, document: &Body) -> (bool, usize) {
        let (steps, is_deleted) = (&Steps::up_to(STEPS), document.has("_deleted"));
        let mut fields = HashMap::new();
        let holds = self.holds(steps, &mut |path, test, is_negated| {
            let Some((first, rest)) = path.split_first() else { return false };
            if is_deleted && !first.starts_with('_') {
                return true;
            }
            let Some(json) = document.json(first) else {
                return test.passes(None, rest, is_negated, steps);
            };
            let field = fields.entry(first).or_insert_with(|| parse_field(json, steps));
            field.as_ref().is_some_and(|field| test.passes(Some(field), rest, is_negated, steps))
        });
        (holds || steps.ran_out(), steps.taken())
    }

    fn matches_value(&self, value: &Value, steps: &Steps) -> bool {
        self.holds(steps, &mut |path, test, is_negated| {
            test.passes(Some(value), path, is_negated, steps)
        })
    }

    fn holds<'a>(
        &'a self,
        steps: &Steps,
        passes: &mut dyn FnMut(&'a [String], &Test, bool) -> bool,
    ) -> bool {
        match self {
            _ if !steps.take(1) => false,
            Self::All(parts) => parts.iter().all(|part| part.holds(steps, passes)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(steps, passes)),
            Self::Field { path, test, is_negated } => passes(path, test, *is_negated),
        }
    }
}

fn parse_field(json: &str, steps: &Steps) -> Option<Value> {
    if !(steps.take_for(json) && steps.take(most_values(json.as_bytes()))) {
        return None;
    }
    let mut value: Value = serde_json::from_str(json).ok()?;
    value.sort_all_objects();
    Some(value)
}

impl Test {
    fn passes(
        &self,
        value: Option<&Value>,
        path: &[String],
        is_negated: bool,
        steps: &Steps,
    ) -> bool {
        let Some(value) = value else { return matches!(self, Self::Exists) && is_negated };
        let Some((name, rest)) = path.split_first() else {
            return self.holds(value, steps) != is_negated;
        };
        match value {
            _ if !steps.take_for(name) => false,
            Value::Object(fields) => self.passes(fields.get(name), rest, is_negated, steps),
            Value::Array(items) => (name.parse().ok().and_then(|index: usize| items.get(index)))
                .is_some_and(|item| self.passes(Some(item), rest, is_negated, steps)),
            _ => false,
        }
    }

    fn holds(&self, value: &Value, steps: &Steps) -> bool {
        let is_same = |one: &Value, other: &Value| compare(one, other, steps).is_eq();
        let has = |sorted: &[Value], one: &Value| {
            steps.take(1) && sorted.binary_search_by(|item| compare(item, one, steps)).is_ok()
        };
        match (self, value) {
            (Self::Exists, _) => true,
            (Self::Compares(order, other), _) => compare(value, other, steps) == *order,
            (Self::In(list), Value::Array(items)) => items.iter().any(|item| has(list, item)),
            (Self::In(list), _) => has(list, value),
            (Self::HasAll(list), Value::Array(items)) => {
                let is_there = |wanted| items.iter().any(|item| is_same(item, wanted));
                !list.is_empty() && list.iter().all(is_there)
                    || matches!(list.as_slice(), [only] if is_same(only, value))
            }
            (Self::Type(name), _) => kind(value).1 == name,
            (Self::Size(size), Value::Array(items)) => items.len() as u64 == *size,
            (Self::Remainder(divisor, remainder), _) => {
                value.as_i64().and_then(|number| number.checked_rem(*divisor)) == Some(*remainder)
            }
            (Self::BeginsWith(start), Value::String(text)) => {
                steps.take_for(start) && text.starts_with(start)
            }
            (Self::Regex(pattern, cost), Value::String(text)) => {
                steps.take(cost.saturating_mul(text.len() + 1)) && pattern.is_match(text)
            }
            (Self::AnyItem(inner), Value::Array(items)) => {
                items.iter().any(|item| inner.matches_value(item, steps))
            }
            (Self::EveryItem(inner), Value::Array(items)) => {
                !items.is_empty() && items.iter().all(|item| inner.matches_value(item, steps))
            }
            (Self::AnyKey(inner), Value::Object(fields)) => (fields.keys())
                .any(|key| steps.take_for(key) && inner.matches_value(&key.as_str().into(), steps)),
            _ => false,
        }
    }
}

/// A value's place in the order of types, and its type's name.
fn kind(value: &Value) -> (u8, &'static str) {
    match value {
        Value::Null => (0, "null"),
        Value::Bool(_) => (1, "boolean"),
        Value::Number(_) => (2, "number"),
        Value::String(_) => (3, "string"),
        Value::Array(_) => (4, "array"),
        Value::Object(_) => (5, "object"),
    }
}

/// Text is in the order of its code points. Objects must have their fields sorted.
fn compare(one: &Value, other: &Value, steps: &Steps) -> Ordering {
    let texts = |one: &str, other: &str| {
        let shorter = if one.len() < other.len() { one } else { other };
        if steps.take_for(shorter) { one.cmp(other) } else { Ordering::Equal }
    };
    match (one, other) {
        (Value::String(one), Value::String(other)) => texts(one, other),
        _ if !steps.take(1) => Ordering::Equal,
        (Value::Bool(one), Value::Bool(other)) => one.cmp(other),
        (Value::Number(one), Value::Number(other)) => {
            magnitude(one).partial_cmp(&magnitude(other)).unwrap_or(Ordering::Equal)
        }
        (Value::Array(one), Value::Array(other)) => {
            let mut orders = one.iter().zip(other).map(|(one, other)| compare(one, other, steps));
            orders.find(|order| order.is_ne()).unwrap_or(one.len().cmp(&other.len()))
        }
        (Value::Object(one), Value::Object(other)) => {
            let mut orders = (one.iter().zip(other)).map(|(one, other)| {
                texts(one.0, other.0).then_with(|| compare(one.1, other.1, steps))
            });
            orders.find(|order| order.is_ne()).unwrap_or(one.len().cmp(&other.len()))
        }
        _ => kind(one).cmp(&kind(other)),
    }
}

/// Several large integers round to one float, and sorting needs them in one order with it.
fn magnitude(number: &Number) -> (f64, i128) {
    let rounded = number.as_f64().unwrap_or(f64::MAX);
    (rounded, number.as_i128().unwrap_or(rounded as i128))
}
