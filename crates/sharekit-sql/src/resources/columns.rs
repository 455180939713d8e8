//! Maps a resource's fields to its table's columns.

use std::collections::BTreeMap;

use chrono::SecondsFormat;
use serde_json::{Value, json};
use sharekit_core::{
    Data, Error, ErrorKind, KeyKind, ResourceId, Result, Timestamp, UserId, storage::Access,
};

use crate::{Class, Column, ParentKey, Shape};

/// The columns of one row that a statement writes.
#[derive(Clone)]
pub(super) struct Values<'t> {
    shape: &'t Shape,
    pub by_name: BTreeMap<&'t str, Value>,
}

impl<'t> Values<'t> {
    pub fn new(shape: &'t Shape) -> Self {
        Self { shape, by_name: BTreeMap::new() }
    }

    /// For an update of a row that is there.
    pub fn for_row(shape: &'t Shape, id: &ResourceId) -> Self {
        Self { shape, by_name: [(shape.id.name.as_str(), json!(id))].into() }
    }

    pub fn columns(&self) -> Vec<&'t Column> {
        self.by_name.keys().filter_map(|name| self.shape.column(name)).collect()
    }

    /// The text that a key or owner column is to hold.
    pub fn text(&self, column: &Column) -> Option<&str> {
        self.by_name.get(column.name.as_str())?.as_str()
    }

    pub fn id(&mut self, id: &ResourceId) -> Result<()> {
        require_key(self.shape, id)?;
        self.by_name.insert(&self.shape.id.name, json!(id));
        Ok(())
    }

    /// The owner, and the visibility if there is one to set.
    pub fn holders(&mut self, access: &Access) {
        self.owner(access.owner.as_ref());
        self.visibility(access);
    }

    pub fn owner(&mut self, owner: Option<&UserId>) {
        self.by_name
            .extend(self.shape.owner.iter().map(|column| (column.name.as_str(), json!(owner))));
    }

    pub fn visibility(&mut self, access: &Access) {
        if let Some(column) = &self.shape.visibility {
            let value = self.shape.layout.visibility_value(access.visibility);
            self.by_name.insert(&column.name, json!(value));
        }
    }

    /// An export has the computed columns too, so an import passes over them.
    pub fn data(&mut self, data: &Data, imported: bool) -> Result<()> {
        if self.shape.managed {
            self.by_name.extend(
                self.shape.parent_keys.iter().map(|key| (key.column.name.as_str(), Value::Null)),
            );
            let rest = self.parents(data);
            self.by_name.insert("data", Value::Object(rest));
            return Ok(());
        }
        for (field, value) in data {
            match self.shape.column(field) {
                None => return Err(self.fault(format!("has no column `{field}`"))),
                Some(column) if column.generated && (imported || value.is_null()) => {}
                Some(column) if column.generated => {
                    return Err(self.fault(format!("computes its column `{field}`")));
                }
                Some(column) => drop(self.by_name.insert(&column.name, value.clone())),
            }
        }
        Ok(())
    }

    /// Sets the parents' columns that `data` names, and returns the rest of it.
    pub fn parents(&mut self, data: &Data) -> Data {
        let mut rest = data.clone();
        for ParentKey { column, .. } in &self.shape.parent_keys {
            self.by_name
                .extend(rest.remove(&column.name).map(|value| (column.name.as_str(), value)));
        }
        rest
    }

    /// What closes a row in this column of the application's.
    pub fn close(&mut self, column: &'t Column, now: Timestamp) {
        match column.class {
            Class::Boolean | Class::Json => drop(self.by_name.insert(&column.name, json!(true))),
            // It may be a flag, which 1 suits as well as a time.
            Class::Integer | Class::Number if column.not_null || column.base == "smallint" => {
                self.by_name.insert(&column.name, json!(1));
            }
            Class::Number => drop(self.by_name.insert(&column.name, json!(now.timestamp()))),
            _ => self.time(Some(column), Some(now)),
        }
    }

    pub fn created(&mut self, time: Option<Timestamp>) {
        self.time(self.shape.column("created").filter(|_| self.shape.managed), time);
    }

    /// An application's table may have a column for it too, unless the data names that itself.
    pub fn imported_created(&mut self, time: Option<Timestamp>) {
        let is_free = time.is_some() && !self.by_name.contains_key("created");
        let fits = |column: &&Column| is_free && column.class == Class::Time && !column.generated;
        self.created(time);
        self.time(self.shape.column("created").filter(fits), time);
    }

    pub fn modified(&mut self, time: Option<Timestamp>) {
        self.time(self.shape.modified(), time);
    }

    pub fn modified_as(&mut self, text: String) {
        self.by_name
            .extend(self.shape.modified().map(|column| (column.name.as_str(), text.into())));
    }

    fn time(&mut self, column: Option<&'t Column>, time: Option<Timestamp>) {
        let Some(column) = column.filter(|column| time.is_some() || !column.not_null) else {
            return;
        };
        let value = match column.class {
            // Milliseconds would overflow 32 bits.
            Class::Integer if column.base == "integer" => json!(time.map(|time| time.timestamp())),
            Class::Integer => json!(time.map(|time| time.timestamp_millis())),
            _ => json!(time.map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, true))),
        };
        self.by_name.insert(&column.name, value);
    }

    /// Refuses a new row that lacks a required column. A null takes the column's default instead.
    pub fn require_complete(&mut self) -> Result<()> {
        for column in
            self.shape.columns.iter().filter(|column| column.not_null && !column.generated)
        {
            if self.by_name.get(column.name.as_str()).is_none_or(Value::is_null) {
                if !column.has_default {
                    return Err(self.fault(format!("needs a value for `{}`", column.name)));
                }
                self.by_name.remove(column.name.as_str());
            }
        }
        Ok(())
    }

    fn fault(&self, fault: String) -> Error {
        Error::new(ErrorKind::Invalid, format!("table `{}` {fault}", self.shape.layout.table))
    }
}

pub(super) fn require_key(shape: &Shape, id: &ResourceId) -> Result<()> {
    let is_hexadecimal = |digit: u8| matches!(digit, b'0'..=b'9' | b'a'..=b'f');
    let expected = match shape.key {
        KeyKind::Integer if id.as_i64().is_none() => "an integer",
        KeyKind::Uuid if id.as_uuid().is_none() => "a UUID in lower case",
        KeyKind::ObjectId
            if id.as_str().len() != 24 || !id.as_str().bytes().all(is_hexadecimal) =>
        {
            "24 hexadecimal digits"
        }
        _ => return Ok(()),
    };
    let message =
        format!("`{id}` cannot be a key of table `{}`: it is not {expected}", shape.layout.table);
    Err(Error::new(ErrorKind::Invalid, message))
}
