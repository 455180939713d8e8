//! Reads a resource's data, whatever another program has put there.

use std::{borrow::Cow, collections::BTreeMap, fmt};

use serde::{Deserialize, Deserializer, de::Visitor};
use serde_json::{Value as Json, value::RawValue};
use sharekit_core::{Data, Result, storage::Record};

use crate::{Row, table::Table};

/// Reads a `{data}` column, and adds to `left_out` what the result lacks.
pub(crate) fn read_data(table: &Table, row: &mut Row, left_out: &mut Vec<String>) -> Result<Data> {
    let Some(bytes) = row.maybe_bytes()? else { return Ok(Data::new()) };
    let json = str::from_utf8(&bytes).map(Cow::Borrowed).unwrap_or_else(|_| {
        left_out.push("bytes of its data that are not UTF-8".into());
        String::from_utf8_lossy(&bytes)
    });
    let mut data = serde_json::from_str(&json).unwrap_or_else(|_| field_by_field(&json, left_out));
    data.retain(|field, _| {
        let is_reserved = table.shape.layout.is_reserved(field);
        left_out
            .extend((is_reserved && table.shape.managed).then(|| Record::reserved_field(field)));
        !is_reserved
    });
    Ok(data)
}

/// The databases accept JSON that `serde_json` refuses: a number past a double's range, nesting past
/// 128 levels, and half a surrogate pair. A field that has any of those becomes text.
fn field_by_field(json: &str, left_out: &mut Vec<String>) -> Data {
    let Ok(fields) = serde_json::from_str::<BTreeMap<Lossy, &RawValue>>(json) else {
        left_out.push("`data`, which is not an object".into());
        return Data::new();
    };
    let field = |(Lossy(name), raw): (Lossy, &RawValue)| {
        // In an array it is as deep as in the data, so that what is read can be parsed again.
        let value = serde_json::from_str(&format!("[{raw}]")).map(|[value]: [Json; 1]| value);
        let value = value.unwrap_or_else(|_| {
            left_out.push(format!("the exact value of `{name}`, which is written as text"));
            serde_json::from_str(raw.get())
                .map_or_else(|_| raw.get().into(), |Lossy(text)| text.into())
        });
        (name, value)
    };
    fields.into_iter().map(field).collect()
}

/// A JSON string, with U+FFFD for what is no character.
#[derive(Default, Eq, Ord, PartialEq, PartialOrd)]
struct Lossy(String);

impl<'de> Deserialize<'de> for Lossy {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(Self::default())
    }
}

impl Visitor<'_> for Lossy {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(String::from_utf8_lossy(bytes).into()))
    }
}
