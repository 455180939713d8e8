use std::{collections::BTreeMap, fmt};

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{self, DeserializeOwned},
};
use serde_json::{Value, value::RawValue};
use sharekit_core::{Result, limits::BODY_BYTES};

use crate::{
    error::invalid,
    limits::{self, at_most, most_values},
};

/// More cannot fit in a document.
const FIELDS: usize = BODY_BYTES / 7;

/// A document's fields.
///
/// Values stay the JSON text that the client sent, so no number is rounded and no string repaired.
///
/// ```
/// # use sharekit_fixture::*;
/// let mut body = sharekit_sync::Body::default();
/// body.set("done", true)?;
/// assert_eq!((body.get("done")?, body.get("text")?), (Some(json!(true)), None));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(transparent)]
pub struct Body(BTreeMap<String, Box<RawValue>>);

impl Body {
    /// A top-level field. It fails for text that JavaScript allows and Rust doesn't, such as half
    /// of a surrogate pair.
    pub fn get(&self, field: &str) -> Result<Option<Value>> {
        self.0.get(field).map(|raw| read(field, raw.get())).transpose()
    }

    /// Sets a top-level field.
    pub fn set(&mut self, field: &str, value: impl Serialize) -> Result<()> {
        let raw = serde_json::value::to_raw_value(&value)
            .map_err(|error| invalid(format!("`{field}` cannot be written as JSON: {error}")))?;
        self.0.insert(field.into(), raw);
        Ok(())
    }

    /// Removes a top-level field.
    pub fn remove(&mut self, field: &str) {
        self.0.remove(field);
    }

    pub(crate) fn parse(json: &[u8]) -> Result<Self> {
        let Sent(mut body) = serde_json::from_slice(json)
            .map_err(|error| invalid(format!("a document is a JSON object: {error}")))?;
        // An export has one document to a line. In valid JSON, a line break is only ever white space.
        for raw in body.0.values_mut().filter(|raw| raw.get().contains(['\n', '\r'])) {
            *raw = read("a field", &raw.get().replace(['\n', '\r'], " "))?;
        }
        Ok(body)
    }

    /// Like [`get`](Self::get), for a field that is never rightly large.
    pub(crate) fn small(&self, field: &str) -> Result<Option<Value>> {
        self.json(field).map(|json| read_small(field, json)).transpose()
    }

    pub(crate) fn json(&self, field: &str) -> Option<&str> {
        self.0.get(field).map(|raw| raw.get())
    }

    /// The bytes of its names and values.
    pub(crate) fn bytes(&self) -> usize {
        self.0.iter().map(|(field, raw)| field.len() + raw.get().len()).sum()
    }

    /// Whether the field is there, and not `null`.
    pub(crate) fn has(&self, field: &str) -> bool {
        self.0.get(field).is_some_and(|raw| raw.get() != "null")
    }

    /// Removes a field and reads it. `null` counts as missing.
    pub(crate) fn take<T: DeserializeOwned>(&mut self, field: &str) -> Result<Option<T>> {
        self.0.remove(field).map_or(Ok(None), |raw| read_small(field, raw.get()))
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(crate) fn only<'a>(&self, fields: impl IntoIterator<Item = &'a String>) -> Self {
        let found = fields.into_iter().filter_map(|field| self.0.get_key_value(field));
        Self(found.map(|(field, raw)| (field.clone(), raw.clone())).collect())
    }
}

impl PartialEq for Body {
    fn eq(&self, other: &Self) -> bool {
        self.0.keys().eq(other.0.keys())
            && self.0.values().map(|raw| raw.get()).eq(other.0.values().map(|raw| raw.get()))
    }
}

/// A body from a client. Each field takes many times its size, so it stops at too many.
struct Sent(Body);

impl<'de> Deserialize<'de> for Sent {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Body::default()))
    }
}

impl<'de> de::Visitor<'de> for Sent {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<M: de::MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        let Self(Body(fields)) = &mut self;
        while let Some((field, raw)) = map.next_entry()? {
            fields.insert(field, raw);
            at_most(FIELDS, fields.len(), "fields").map_err(de::Error::custom)?;
        }
        Ok(self)
    }
}

fn read_small<T: DeserializeOwned>(field: &str, json: &str) -> Result<T> {
    if json.len() > limits::VALUES {
        at_most(limits::VALUES, most_values(json.as_bytes()), &format!("values in `{field}`"))?;
    }
    read(field, json)
}

fn read<T: DeserializeOwned>(field: &str, json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
        invalid(format!("`{field}` is malformed: {cause:.200}"))
    })
}
