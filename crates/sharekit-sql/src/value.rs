//! What goes into a statement, and what comes out of one.

use serde::{Serialize, de::DeserializeOwned};
use sharekit_core::{Error, ErrorKind, ResourceId, Result, Timestamp, storage::time_text};

use crate::malformed::{escape, escape_in_json};

/// A bound value. A statement must get the same variant in the same place each time, because
/// sqlx keeps one prepared statement for each text.
#[derive(Clone, Debug)]
pub enum Param {
    /// Text, or null.
    Text(Option<String>),
    /// An integer, or null.
    Int(Option<i64>),
    /// A floating-point number.
    Real(f64),
    /// A boolean.
    Bool(bool),
    /// Bytes.
    Bytes(Vec<u8>),
    /// A list, for `{in $1}` or `{in_keys $1}`.
    List(Vec<String>),
}

impl Param {
    /// A list of texts.
    pub fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::List(items.into_iter().map(|item| item.as_ref().to_owned()).collect())
    }

    /// Tuples, for `{rows $1 …}`.
    pub fn rows(rows: impl IntoIterator<Item = impl Serialize>) -> Result<Self> {
        Self::json(&Vec::from_iter(rows))
    }

    /// A value as JSON text.
    pub fn json(value: &impl Serialize) -> Result<Self> {
        serde_json::to_string(value).map(Self::from).map_err(|error| {
            Error::new(ErrorKind::Invalid, "a value cannot be stored as JSON").with_source(error)
        })
    }
}

macro_rules! param_from {
    ($($source:ty => |$value:ident| $param:expr),* $(,)?) => {$(
        impl From<$source> for Param {
            fn from($value: $source) -> Self {
                $param
            }
        }
    )*};
}

param_from! {
    &str => |text| Self::Text(Some(text.into())),
    String => |text| Self::Text(Some(text)),
    Option<&str> => |text| Self::Text(text.map(Into::into)),
    i64 => |number| Self::Int(Some(number)),
    Option<i64> => |number| Self::Int(number),
    usize => |number| Self::Int(Some(number.try_into().unwrap_or(i64::MAX))),
    bool => |flag| Self::Bool(flag),
}

/// One cell of a result. A boolean is an integer.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// Null.
    #[default]
    Null,
    /// An integer.
    Int(i64),
    /// A floating-point number.
    Real(f64),
    /// Text.
    Text(String),
    /// Text that is not UTF-8.
    Malformed(Vec<u8>),
    /// Bytes.
    Bytes(Vec<u8>),
}

/// One row of a result, read from left to right.
#[derive(Debug)]
pub struct Row(std::vec::IntoIter<Value>);

impl From<Vec<Value>> for Row {
    fn from(cells: Vec<Value>) -> Self {
        Self(cells.into_iter())
    }
}

impl Row {
    /// The next cell.
    pub fn value(&mut self) -> Result<Value> {
        self.0.next().ok_or_else(|| unreadable("a column"))
    }

    /// The next cell, which is text or null. Text that is not UTF-8 comes out as no valid id can be.
    pub fn maybe_text(&mut self) -> Result<Option<String>> {
        self.text_with(escape)
    }

    /// Like [`maybe_text`](Self::maybe_text), for text that is only shown.
    pub(crate) fn maybe_name(&mut self) -> Result<Option<String>> {
        self.text_with(|bytes| String::from_utf8_lossy(bytes).into())
    }

    /// The next cell, which is text, bytes or null.
    pub(crate) fn maybe_bytes(&mut self) -> Result<Option<Vec<u8>>> {
        match self.value()? {
            Value::Null => Ok(None),
            Value::Text(text) => Ok(Some(text.into_bytes())),
            Value::Malformed(bytes) | Value::Bytes(bytes) => Ok(Some(bytes)),
            _ => Err(unreadable("text")),
        }
    }

    fn text_with(&mut self, mend: fn(&[u8]) -> String) -> Result<Option<String>> {
        match self.value()? {
            Value::Null => Ok(None),
            Value::Text(text) => Ok(Some(text)),
            Value::Malformed(bytes) | Value::Bytes(bytes) => {
                Ok(Some(String::from_utf8(bytes).unwrap_or_else(|bad| mend(bad.as_bytes()))))
            }
            _ => Err(unreadable("text")),
        }
    }

    /// The next cell, which is text.
    pub fn text(&mut self) -> Result<String> {
        self.maybe_text()?.ok_or_else(|| unreadable("text"))
    }

    /// The next cell, which is an integer or null.
    pub fn maybe_int(&mut self) -> Result<Option<i64>> {
        match self.value()? {
            Value::Null => Ok(None),
            Value::Int(number) => Ok(Some(number)),
            _ => Err(unreadable("an integer")),
        }
    }

    /// The next cell, which is an integer.
    pub fn int(&mut self) -> Result<i64> {
        self.maybe_int()?.ok_or_else(|| unreadable("an integer"))
    }

    /// The next cell, which is a boolean. Null is false.
    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.maybe_int()?.is_some_and(|flag| flag != 0))
    }

    /// The next cell, if it is milliseconds since 1970, or text that names a time.
    pub fn maybe_time(&mut self) -> Result<Option<Timestamp>> {
        Ok(match self.value()? {
            Value::Int(milliseconds) => Timestamp::from_timestamp_millis(milliseconds),
            Value::Text(text) => time_text::read(&text),
            Value::Bytes(bytes) => str::from_utf8(&bytes).ok().and_then(time_text::read),
            Value::Null | Value::Real(_) | Value::Malformed(_) => None,
        })
    }

    /// The next cell, which is milliseconds since 1970.
    pub fn time(&mut self) -> Result<Timestamp> {
        instant(self.int()?)
    }

    /// The next cell, which is JSON text. Null gives the type's default.
    pub fn json<T: Default + DeserializeOwned>(&mut self) -> Result<T> {
        self.text_with(escape_in_json)?.map_or_else(|| Ok(T::default()), |json| parse(&json))
    }
}

/// The key that each row starts with.
pub(crate) fn read_ids(rows: Vec<Row>) -> Result<Vec<ResourceId>> {
    rows.into_iter().map(|mut row| row.text().map(ResourceId::from_stored)).collect()
}

pub(crate) fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| unreadable("JSON").with_source(error))
}

pub(crate) fn instant(milliseconds: i64) -> Result<Timestamp> {
    Timestamp::from_timestamp_millis(milliseconds).ok_or_else(|| unreadable("a time"))
}

pub(crate) fn unreadable(expected: &str) -> Error {
    Error::new(ErrorKind::Database, format!("a stored value is unreadable: expected {expected}"))
}
