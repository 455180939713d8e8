//! CouchDB's selectors, by which a device takes a part of what its user may read.

mod parse;

use std::cmp::Ordering;

use regex::Regex;
use serde_json::Value;

use crate::Body;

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
    In(Vec<Value>),
    HasAll(Vec<Value>),
    Type(String),
    Size(u64),
    Remainder(i64, i64),
    BeginsWith(String),
    Regex(Regex),
    AnyItem(Box<Selector>),
    EveryItem(Box<Selector>),
    AnyKey(Box<Selector>),
}

impl Selector {
    /// A tombstone has lost its fields. It matches if it could have with them, so that a deletion
    /// reaches the devices that have the document.
    pub fn matches(&self, document: &Body) -> bool {
        self.holds(&|path, test, is_negated| {
            let Some((first, rest)) = path.split_first() else { return false };
            if document.has("_deleted") && !first.starts_with('_') {
                return true;
            }
            document.get(first).is_ok_and(|field| test.passes(field.as_ref(), rest, is_negated))
        })
    }

    fn matches_value(&self, value: &Value) -> bool {
        self.holds(&|path, test, is_negated| test.passes(Some(value), path, is_negated))
    }

    fn holds(&self, passes: &dyn Fn(&[String], &Test, bool) -> bool) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.holds(passes)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(passes)),
            Self::Field { path, test, is_negated } => passes(path, test, *is_negated),
        }
    }
}

impl Test {
    fn passes(&self, value: Option<&Value>, path: &[String], is_negated: bool) -> bool {
        let Some(value) = value else { return matches!(self, Self::Exists) && is_negated };
        let Some((step, rest)) = path.split_first() else { return self.holds(value) != is_negated };
        match value {
            Value::Object(fields) => self.passes(fields.get(step), rest, is_negated),
            Value::Array(items) => (step.parse().ok().and_then(|index: usize| items.get(index)))
                .is_some_and(|item| self.passes(Some(item), rest, is_negated)),
            _ => false,
        }
    }

    fn holds(&self, value: &Value) -> bool {
        let has = |list: &[Value], one: &Value| list.iter().any(|item| compare(item, one).is_eq());
        match (self, value) {
            (Self::Exists, _) => true,
            (Self::Compares(order, other), _) => compare(value, other) == *order,
            (Self::In(list), Value::Array(items)) => items.iter().any(|item| has(list, item)),
            (Self::In(list), _) => has(list, value),
            (Self::HasAll(list), Value::Array(items)) => {
                !list.is_empty() && list.iter().all(|wanted| has(items, wanted))
                    || matches!(list.as_slice(), [only] if compare(only, value).is_eq())
            }
            (Self::Type(name), _) => kind(value).1 == name,
            (Self::Size(size), Value::Array(items)) => items.len() as u64 == *size,
            (Self::Remainder(divisor, remainder), _) => {
                value.as_i64().and_then(|number| number.checked_rem(*divisor)) == Some(*remainder)
            }
            (Self::BeginsWith(start), Value::String(text)) => text.starts_with(start),
            (Self::Regex(pattern), Value::String(text)) => pattern.is_match(text),
            (Self::AnyItem(inner), Value::Array(items)) => {
                items.iter().any(|item| inner.matches_value(item))
            }
            (Self::EveryItem(inner), Value::Array(items)) => {
                !items.is_empty() && items.iter().all(|item| inner.matches_value(item))
            }
            (Self::AnyKey(inner), Value::Object(fields)) => {
                fields.keys().any(|key| inner.matches_value(&key.as_str().into()))
            }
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

/// Text is in the order of its code points, and the order of an object's fields means nothing.
fn compare(one: &Value, other: &Value) -> Ordering {
    match (one, other) {
        (Value::Bool(one), Value::Bool(other)) => one.cmp(other),
        (Value::Number(one), Value::Number(other)) => match (one.as_i128(), other.as_i128()) {
            (Some(one), Some(other)) => one.cmp(&other),
            _ => one.as_f64().partial_cmp(&other.as_f64()).unwrap_or(Ordering::Equal),
        },
        (Value::String(one), Value::String(other)) => one.cmp(other),
        (Value::Array(one), Value::Array(other)) => {
            let mut orders = one.iter().zip(other).map(|(one, other)| compare(one, other));
            orders.find(|order| order.is_ne()).unwrap_or(one.len().cmp(&other.len()))
        }
        (Value::Object(one), Value::Object(other)) => {
            let [one, other] = [one, other].map(|fields| {
                let mut fields = Vec::from_iter(fields);
                fields.sort_by_key(|(name, _)| *name);
                fields
            });
            let mut orders = (one.iter().zip(&other))
                .map(|(one, other)| one.0.cmp(other.0).then_with(|| compare(one.1, other.1)));
            orders.find(|order| order.is_ne()).unwrap_or(one.len().cmp(&other.len()))
        }
        _ => kind(one).cmp(&kind(other)),
    }
}
