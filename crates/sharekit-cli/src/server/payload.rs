//! A token's claims as they were signed. Each stays unparsed, since a `Value` would fail the whole
//! token on one half of a surrogate pair, as in a name that was cut short.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;

/// A JSON object, with any repeats of a key.
#[derive(Default)]
pub struct Payload(Vec<(String, Box<RawValue>)>);

/// A claim, unless it is absent or null.
pub type Raw = Option<Box<RawValue>>;

impl Payload {
    /// The claim at this path. A repeated one is refused, since its signer may have meant the other.
    pub fn get(&self, path: &[impl AsRef<str>]) -> Result<Raw, String> {
        let Some((key, rest)) = path.split_first() else { return Ok(None) };
        let mut found = self.0.iter().filter(|(name, _)| name == key.as_ref());
        match (found.next(), found.next()) {
            (Some(_), Some(_)) => Err("the token repeats a claim".into()),
            (None, _) => Ok(None),
            (Some((_, raw)), _) if rest.is_empty() => {
                Ok((raw.get() != "null").then(|| raw.clone()))
            }
            (Some((_, raw)), _) => match serde_json::from_str::<Option<Self>>(raw.get()) {
                Ok(inside) => inside.unwrap_or_default().get(rest),
                // To take it for absent would make a guest a user. No claim can be an object.
                Err(_) => Ok(RawValue::from_string("{}".into()).ok()),
            },
        }
    }

    pub fn has(&self, path: &[impl AsRef<str>]) -> bool {
        !matches!(self.get(path), Ok(None))
    }
}

impl<'de> Deserialize<'de> for Payload {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Payload {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
