//! What a resource's data may contain.

use std::collections::HashSet;

use serde::Serialize;
use serde_json::Value;

use crate::{
    Data, Error, ResourceType, Result, limits,
    storage::{DataChange, Placement, Record},
};

/// MongoDB's own limit is 100 levels.
const DEPTH: usize = 64;

/// Says whether an object may have keys that start with `$`.
type Extended<'a> = &'a dyn Fn(&Value) -> bool;

pub(super) fn to_data(value: &(impl Serialize + ?Sized)) -> Result<Data> {
    match serde_json::to_value(value) {
        Ok(Value::Object(data)) => Ok(data),
        Ok(_) => Err(Error::invalid("a resource's data is a JSON object")),
        Err(error) => Err(Error::invalid(format!("the data is not JSON: {error}"))),
    }
}

/// The data of a new resource. A null that could not be written is an unset field of the caller's type.
pub(super) fn for_create(kind: &ResourceType, mut data: Data) -> Result<Data> {
    let is_closed = |field: &str| kind.layout().is_reserved(field) || !kind.is_writable(field);
    data.retain(|field, value| !(value.is_null() && is_closed(field)));
    for (field, value) in &data {
        validate_field(kind, field, value, &|_| kind.is_placing(field))?;
        require_writable(kind, field)?;
    }
    Ok(data)
}

/// What differs between a resource and its new data. Whatever is sent back as it was read is no
/// change, so it is neither judged nor written. A blind writer has read nothing, and no writer a
/// hidden field, so they must not learn that a guess was right.
pub(super) fn difference(
    kind: &ResourceType,
    stored: &Record,
    data: &Data,
    merge: bool,
    is_blind: bool,
) -> Result<DataChange> {
    let mut change = DataChange { is_blind, ..DataChange::default() };
    for (field, value) in data {
        let read = stored.data.get(field).filter(|_| !is_blind);
        if read != Some(value) && !is_echo(kind, stored, (field, value), read.is_some()) {
            let read = read.map(extended_parts).unwrap_or_default();
            validate_field(kind, field, value, &|part| {
                read.contains(part) || kind.is_placing(field)
            })?;
            require_writable(kind, field)?;
            change.is_blind |= kind.hides(field);
            change.set.insert(field.clone(), value.clone());
        }
    }
    let is_removed = |field: &&String| {
        !merge && !data.contains_key(*field) && kind.is_writable(field) && !kind.is_placing(field)
    };
    change.left_out.extend(stored.data.keys().filter(is_removed).cloned());
    Ok(change)
}

/// Refuses a row that a column's type, its default or a trigger has put elsewhere than was judged.
pub(super) fn require_stored(
    kind: &ResourceType,
    judged: &Placement,
    stored: &Record,
) -> Result<()> {
    if *judged == stored.access.placement {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "the database gave the {} another parent, tenant or closed state than the data says: spell out each",
        kind.name()
    )))
}

fn require_writable(kind: &ResourceType, field: &str) -> Result<()> {
    if kind.is_writable(field) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "`{field}` is not among the writable fields of type `{}`",
        kind.name()
    )))
}

/// The objects in a stored value that have a `$` key, such as a date inside an array. They may be
/// sent back when something beside them changes.
fn extended_parts(value: &Value) -> HashSet<&Value> {
    match value {
        Value::Array(items) => items.iter().flat_map(extended_parts).collect(),
        Value::Object(fields) => {
            let itself = fields.keys().any(|key| key.starts_with('$')).then_some(value);
            fields.values().flat_map(extended_parts).chain(itself).collect()
        }
        _ => HashSet::new(),
    }
}

/// Whether a field that cannot be written only repeats what `fetch` put into the caller's type.
fn is_echo(
    kind: &ResourceType,
    stored: &Record,
    (field, value): (&str, &Value),
    was_read: bool,
) -> bool {
    let layout = kind.layout();
    match value {
        Value::Null if layout.is_reserved(field) => true,
        // A field that was not there is `None` in that type.
        Value::Null => !kind.is_writable(field) && !was_read,
        Value::String(id) if field == layout.id_field() => id == stored.id.as_str(),
        Value::Number(id) if field == layout.id_field() => id.to_string() == stored.id.as_str(),
        Value::String(owner) if field == layout.owner_field() => {
            stored.access.owner.as_ref().is_some_and(|own| own.as_str() == owner)
        }
        Value::String(time) if field == layout.modified => {
            stored.modified.is_some_and(|modified| time.parse() == Ok(modified))
        }
        _ => false,
    }
}

/// Checks a record that is about to be imported: its data and its limits.
///
/// Its data may have MongoDB's extended JSON, such as `{"$date": …}`, which an export writes.
pub fn validate_import(kind: &ResourceType, record: &Record) -> Result<()> {
    record.id.validate()?;
    record
        .data
        .iter()
        .try_for_each(|(field, value)| validate_field(kind, field, value, &|_| true))?;
    let access = &record.access;
    limits::at_most(limits::MEMBERS, access.members().len(), "members on a resource")?;
    limits::at_most(limits::LINKS, access.links.len(), "links on a resource")?;
    if access.visibility.is_some() && kind.layout().visibility.is_none() {
        return Err(Error::invalid(format!("type `{}` has no visibility field", kind.name())));
    }
    let placement = Placement::of(kind, &record.data)?;
    if let Some((column, folder)) = kind.folder_column().zip(access.parent.as_ref())
        && placement.parents.get(column) != Some(folder)
    {
        return Err(Error::invalid(format!(
            "type `{}` has its folder in `{column}` of the data",
            kind.name()
        )));
    }
    access.parent.iter().try_for_each(|_| crate::folder::require_folders(kind))
}

fn validate_field(
    kind: &ResourceType,
    field: &str,
    value: &Value,
    extended: Extended<'_>,
) -> Result<()> {
    if kind.layout().is_reserved(field) {
        return Err(Error::invalid(format!("data cannot set `{field}`")));
    }
    if field.is_empty() || field.starts_with('$') || field.contains(['.', '\0']) {
        return Err(Error::invalid(format!(
            "the field name {field:?} is empty, starts with `$`, or has a dot or a NUL"
        )));
    }
    validate_value(value, 1, extended)
        .map_err(|fault| Error::invalid(format!("field `{field}` {fault}")))
}

/// Refuses on every backend what some backend cannot store, or would take for an operator.
fn validate_value(value: &Value, depth: usize, extended: Extended<'_>) -> Result<(), String> {
    match value {
        _ if depth > DEPTH => Err(format!("is nested more than {DEPTH} levels deep")),
        Value::String(text) if text.contains('\0') => Err("has a NUL character".into()),
        Value::Number(number) if number.is_u64() && !number.is_i64() => {
            Err(format!("has {number}, which is past 64-bit integers"))
        }
        Value::Array(items) => {
            items.iter().try_for_each(|item| validate_value(item, depth + 1, extended))
        }
        Value::Object(fields) => fields.iter().try_for_each(|(key, inner)| {
            if key.contains('\0') || (key.starts_with('$') && !extended(value)) {
                return Err(format!("has the key {key:?}, which starts with `$` or has a NUL"));
            }
            validate_value(inner, depth + 1, extended)
        }),
        _ => Ok(()),
    }
}
