//! Fields that several kinds of line have.

use anyhow::Result;
use serde::{Deserialize, Deserializer, de};
use sharekit_core::{Timestamp, UserId, Viewer};

use crate::text::parse_instant;

pub fn validate_name(name: &str) -> Result<()> {
    Ok(Viewer::anonymous().with_name(name).map(drop)?)
}

pub fn null_as_empty<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Default + Deserialize<'de>,
{
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

pub fn time<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Timestamp, D::Error> {
    parse_instant(&String::deserialize(deserializer)?).map_err(de::Error::custom)
}

pub fn optional_time<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Timestamp>, D::Error> {
    let text = Option::<String>::deserialize(deserializer)?;
    text.as_deref().map(parse_instant).transpose().map_err(de::Error::custom)
}

pub fn owner<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<UserId>, D::Error> {
    Option::<String>::deserialize(deserializer)?
        .map(UserId::owner)
        .transpose()
        .map_err(de::Error::custom)
}
