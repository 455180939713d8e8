//! A resource's own fields, between BSON and JSON. What JSON lacks is relaxed extended JSON.

use std::collections::HashMap;

use mongodb::bson::{Bson, Document, oid::ObjectId};
use serde_json::Value;
use sharekit_core::{
    Data, Error, ErrorKind, Result, Timestamp,
    storage::{DataChange, Layout},
};

use super::{EXACT_DOUBLE, Edit, date, malformed::as_strings, placement::KeyTypes};

pub(crate) fn read(layout: &Layout, fields: Document) -> Data {
    let data = fields.into_iter().filter(|(name, _)| !layout.is_reserved(name));
    data.map(|(name, value)| (name, to_json(value))).collect()
}

/// In a debug build, the driver's own recursion overflows a thread's stack before the server's
/// limit on nesting.
fn to_json(mut value: Bson) -> Value {
    match value {
        Bson::Array(items) => items.into_iter().map(to_json).collect(),
        Bson::Document(fields) => {
            fields.into_iter().map(|(name, value)| (name, to_json(value))).collect()
        }
        _ => {
            as_strings(&mut value);
            value.into_relaxed_extjson()
        }
    }
}

pub(crate) fn write(data: &Data, keys: KeyTypes<'_>, fields: &mut Document) -> Result<()> {
    for (name, value) in data {
        let value = revise(None, value, false).map_err(|cause| malformed(name, &cause))?;
        fields.insert(name, keys.apply(name, value, None)?);
    }
    Ok(())
}

/// The edit that makes `change` to a whole document.
pub(crate) fn change(stored: &Document, change: &DataChange, keys: KeyTypes<'_>) -> Result<Edit> {
    let mut edit = Edit::default();
    for (name, value) in &change.set {
        let value =
            revise(stored.get(name), value, true).map_err(|cause| malformed(name, &cause))?;
        let value = keys.apply(name, value, stored.get(name))?;
        if stored.get(name) != Some(&value) {
            edit.set(name, value);
        }
    }
    for name in &change.left_out {
        if stored.get(name).is_some_and(|value| is_json(value) && is_sendable(name)) {
            edit.unset(name);
        }
    }
    Ok(edit)
}

type ParseError = mongodb::bson::extjson::de::Error;

/// The new value, in the stored one's types wherever it fits them, since other programs rely on
/// those. With `keep`, a nested value that JSON cannot express stays when it is left out.
fn revise(stored: Option<&Bson>, value: &Value, keep: bool) -> Result<Bson, ParseError> {
    let retyped = match (stored, value) {
        (Some(Bson::Int64(_)), Value::Number(number)) => number.as_i64().map(Bson::Int64),
        (Some(Bson::Double(_)), Value::Number(number)) => number
            .as_i64()
            .map(|whole| whole as f64)
            .filter(|it| it.abs() < EXACT_DOUBLE)
            .map(Bson::Double),
        (Some(Bson::DateTime(_)), Value::String(text)) => {
            text.parse::<Timestamp>().ok().map(|time| date(time).into())
        }
        (Some(Bson::ObjectId(_)), Value::String(text)) => {
            text.parse::<ObjectId>().ok().map(Bson::from)
        }
        (Some(Bson::Array(stored)), Value::Array(items)) => {
            Some(Bson::Array(revise_items(stored, items)?))
        }
        (Some(Bson::Document(stored)), Value::Object(fields)) if !is_extended(fields) => {
            Some(revise_fields(stored, fields, keep)?.into())
        }
        _ => None,
    };
    retyped.map_or_else(|| Bson::try_from(value.clone()), Ok)
}

/// Items move, so one that is sent back unchanged is found wherever it was. For any other, the one
/// that was in its place lends its types but not its values.
fn revise_items(stored: &[Bson], items: &[Value]) -> Result<Vec<Bson>, ParseError> {
    let read: Vec<_> = stored.iter().cloned().map(to_json).collect();
    let by_value: HashMap<_, _> = read.iter().zip(stored).collect();
    let revised = |(at, item)| {
        let in_place = stored.get(at).filter(|_| read.get(at) == Some(item));
        match in_place.or(by_value.get(item).copied()) {
            Some(unchanged) => Ok(unchanged.clone()),
            None => revise(stored.get(at), item, false),
        }
    };
    items.iter().enumerate().map(revised).collect()
}

fn revise_fields(stored: &Document, fields: &Data, keep: bool) -> Result<Document, ParseError> {
    let mut revised = Document::new();
    for (name, value) in fields {
        revised.insert(name, revise(stored.get(name), value, keep)?);
    }
    let left_out = stored.iter().filter(|(name, _)| keep && !fields.contains_key(*name));
    revised.extend(
        left_out
            .filter(|(_, value)| !is_json(value))
            .map(|(name, value)| (name.clone(), value.clone())),
    );
    Ok(revised)
}

fn is_extended(fields: &Data) -> bool {
    fields.keys().any(|key| key.starts_with('$'))
}

/// Whether data could have a top-level field of this name.
fn is_sendable(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('$') && !name.contains('.')
}

fn is_json(value: &Bson) -> bool {
    match value {
        Bson::Null | Bson::Boolean(_) | Bson::String(_) | Bson::Int32(_) | Bson::Int64(_) => true,
        Bson::Double(number) => number.is_finite(),
        Bson::Array(items) => items.iter().all(is_json),
        Bson::Document(fields) => fields.values().all(is_json),
        _ => false,
    }
}

fn malformed(name: &str, cause: &ParseError) -> Error {
    Error::new(ErrorKind::Invalid, format!("field `{name}` is not valid extended JSON: {cause}"))
}
