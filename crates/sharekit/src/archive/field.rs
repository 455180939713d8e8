//! Fields that several kinds of line have, as sharekit and other programs spell them.

use anyhow::Result;
use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeOwned, DeserializeSeed},
};
use serde_json::Value;
use sharekit_core::{Data, ShareEntry, Timestamp, UserId, Viewer};

use super::unambiguous::Unambiguous;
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

/// Reads a value as a `T`, once `respell` has put it in the form that sharekit writes.
fn respelt<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
    respell: impl FnOnce(&mut Value) -> Result<(), String>,
) -> Result<T, D::Error> {
    let mut value = Unambiguous.deserialize(deserializer)?;
    respell(&mut value).map_err(de::Error::custom)?;
    serde_json::from_value(value).map_err(de::Error::custom)
}

/// An id, which may be an integer.
pub fn id<'de, D: Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<T, D::Error> {
    respelt(deserializer, respell_id)
}

pub fn owner<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<UserId>, D::Error> {
    id::<_, Option<String>>(deserializer)?.map(UserId::owner).transpose().map_err(de::Error::custom)
}

pub fn time<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Timestamp, D::Error> {
    read_time(&Value::deserialize(deserializer)?).map_err(de::Error::custom)
}

pub fn optional_time<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Timestamp>, D::Error> {
    let value = Option::<Value>::deserialize(deserializer)?;
    value.as_ref().map(read_time).transpose().map_err(de::Error::custom)
}

pub fn flag<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
) -> Result<T, D::Error> {
    respelt(deserializer, respell_flag)
}

/// A list of members.
pub fn members<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
) -> Result<T, D::Error> {
    respelt(deserializer, |list| {
        list.as_array_mut().into_iter().flatten().try_for_each(respell_member)
    })
}

/// A group's record. Only its own keys are looked at, never the application's data in it.
pub fn group_record<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
) -> Result<T, D::Error> {
    respelt(deserializer, |record| {
        respell_keys(record, &["created", "updated"], respell_time)?;
        respell_keys(record, &["owner"], respell_member)?;
        let mut acl = record.get_mut("acl").and_then(Value::as_array_mut).into_iter().flatten();
        acl.try_for_each(|entry| respell_keys(entry, &["who"], respell_member))
    })
}

/// The links that sign-ins made, by user.
pub fn automatic<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
) -> Result<T, D::Error> {
    respelt(deserializer, |links| {
        let mut links = links.as_object_mut().into_iter().flat_map(Data::values_mut);
        links.try_for_each(|link| respell_keys(link, &["timestamp"], respell_time))
    })
}

pub fn shares<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<ShareEntry>, D::Error> {
    let shares: Option<_> = respelt(deserializer, |list| {
        list.as_array_mut().into_iter().flatten().try_for_each(respell_share)
    })?;
    Ok(shares.unwrap_or_default())
}

fn respell_share(share: &mut Value) -> Result<(), String> {
    share.as_object_mut().into_iter().flatten().try_for_each(|(key, value)| {
        let respelt = match key.as_str() {
            "userId" | "groupId" => respell_id(value),
            "expires" => respell_time(value),
            action if action.contains('|') => respell_flag(value),
            _ => Ok(()),
        };
        respelt.map_err(|fault| format!("a share's `{key}`: {fault}"))
    })
}

fn respell_keys(
    object: &mut Value,
    keys: &[&str],
    respell: fn(&mut Value) -> Result<(), String>,
) -> Result<(), String> {
    keys.iter().try_for_each(|key| object.get_mut(key).map_or(Ok(()), respell))
}

fn respell_member(member: &mut Value) -> Result<(), String> {
    respell_keys(member, &["userId", "groupId"], respell_id)
}

fn respell_id(id: &mut Value) -> Result<(), String> {
    match id {
        // It may have lost digits on its way here.
        Value::Number(number) if number.is_f64() => {
            return Err(format!("an id is a string or a 64-bit integer, not {number}"));
        }
        Value::Number(number) => *id = number.to_string().into(),
        _ => {}
    }
    Ok(())
}

/// SQLite and MySQL write booleans as numbers, and `psql` as letters.
fn respell_flag(flag: &mut Value) -> Result<(), String> {
    let word = match &*flag {
        Value::Null | Value::Bool(_) => return Ok(()),
        Value::String(text) => text.to_lowercase(),
        other => other.to_string(),
    };
    *flag = match word.as_str() {
        "1" | "1.0" | "true" | "t" | "yes" => true.into(),
        "0" | "0.0" | "false" | "f" | "no" => false.into(),
        _ => return Err(format!("{flag} is neither `true` nor `false`")),
    };
    Ok(())
}

fn respell_time(time: &mut Value) -> Result<(), String> {
    if !time.is_null() {
        *time = read_time(time)?.to_rfc3339().into();
    }
    Ok(())
}

fn read_time(time: &Value) -> Result<Timestamp, String> {
    // MongoDB's tools wrap a time.
    let wrapped = time.get("$date");
    let milliseconds = wrapped
        .and_then(|date| date.as_i64().or_else(|| date.get("$numberLong")?.as_str()?.parse().ok()));
    match (milliseconds.and_then(Timestamp::from_timestamp_millis), wrapped.unwrap_or(time)) {
        (Some(time), _) => parse_instant(&time.to_rfc3339()),
        (None, Value::String(text)) => parse_instant(text),
        (None, Value::Number(number)) => Err(format!(
            "the time {number} could count seconds or milliseconds; write it as \
             `2030-01-31T17:00:00Z` is written"
        )),
        (None, other) => parse_instant(&other.to_string()),
    }
}
