use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, de};

use crate::{Error, ErrorKind, Result, limits};

/// The groups that are computed from who a viewer is, and never assigned.
pub const SYSTEM_GROUPS: [&str; 12] = [
    ":all",
    ":anonymous",
    ":authenticated",
    ":collection",
    ":easydb",
    ":easydb-self-register",
    ":email",
    ":fallback",
    ":internet_connection",
    ":intranet_connection",
    ":non_system",
    ":sso",
];

/// Refuses text that some backend could not store or compare exactly.
pub(crate) fn validate_text(what: &str, text: &str) -> Result<()> {
    if text.is_empty() {
        return Err(Error::invalid(format!("{what} is empty")));
    }
    if text.len() > limits::ID_BYTES {
        let message =
            format!("{what} has {} bytes, and the limit is {}", text.len(), limits::ID_BYTES);
        return Err(Error::new(ErrorKind::LimitExceeded, message));
    }
    if text.contains(char::is_control) {
        return Err(Error::invalid(format!("{what} {text:?} contains a control character")));
    }
    Ok(())
}

/// Gives a validated string type, which has a `new`, its conversions.
macro_rules! text_type {
    ($name:ident) => {
        impl $name {
            /// The text.
            pub fn as_str(&self) -> &str {
                &self.0
            }

            /// For backends: takes a stored value as it is, since other programs write them too.
            #[doc(hidden)]
            pub fn from_stored(text: impl Into<String>) -> Self {
                Self(text.into())
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                &self.0
            }
        }

        impl From<&$name> for String {
            fn from(id: &$name) -> Self {
                id.0.clone()
            }
        }

        impl From<$name> for String {
            fn from(id: $name) -> Self {
                id.0
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                Self::new(text)
            }
        }
    };
}

/// A user's id: 1 to 255 bytes, compared exactly, not starting with `:`.
///
/// ```
/// # use sharekit_fixture::*;
/// assert_ne!(UserId::new("alice")?, UserId::new("Alice")?);
/// assert!(UserId::new(":all").is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
pub struct UserId(String);

impl UserId {
    /// Validates an id.
    pub fn new(id: impl Into<String>) -> Result<Self> {
        let id = id.into();
        validate_text("a user id", &id)?;
        if id.starts_with(':') {
            return Err(Error::invalid(format!(
                "user id `{id}` starts with `:`, which is reserved for system groups"
            )));
        }
        Ok(Self(id))
    }

    /// `:fallback`, the owner of what a deleted user left behind. No viewer can have this id.
    pub fn fallback() -> Self {
        Self(":fallback".into())
    }

    /// Whether this is [`fallback`](Self::fallback).
    pub fn is_fallback(&self) -> bool {
        self.0 == ":fallback"
    }

    /// For import: validates the id of an owner, which may also be `:fallback`.
    #[doc(hidden)]
    pub fn owner(id: impl Into<String>) -> Result<Self> {
        let id = Self(id.into());
        if id.is_fallback() { Ok(id) } else { Self::new(id) }
    }
}

/// A group's id: 1 to 255 bytes, compared exactly. Only system groups start with `:`.
///
/// ```
/// # use sharekit_fixture::*;
/// assert!(!GroupId::new("editors")?.is_system());
/// assert_eq!(GroupId::new(":all")?, GroupId::all());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
pub struct GroupId(String);

impl GroupId {
    /// Validates an id.
    pub fn new(id: impl Into<String>) -> Result<Self> {
        let id = id.into();
        validate_text("a group id", &id)?;
        if id.starts_with(':') && !SYSTEM_GROUPS.contains(&id.as_str()) {
            let nearest = crate::error::suggestion(&id, SYSTEM_GROUPS);
            return Err(Error::invalid(format!(
                "group id `{id}` starts with `:` but is no system group{nearest}"
            )));
        }
        Ok(Self(id))
    }

    /// `:all`: every viewer, signed in or not.
    pub fn all() -> Self {
        Self(":all".into())
    }

    /// `:authenticated`: every signed-in viewer.
    pub fn authenticated() -> Self {
        Self(":authenticated".into())
    }

    /// Whether this is a system group.
    pub fn is_system(&self) -> bool {
        self.0.starts_with(':')
    }
}

/// A resource's key as text, whatever its type in the database.
///
/// It converts from integers, UUIDs and strings. Ids are compared exactly, so `007` does not name
/// row 7, and text that cannot be a key names a resource that is missing.
///
/// ```
/// # use sharekit_fixture::*;
/// assert_eq!(ResourceId::from(7), ResourceId::from("7"));
/// assert_eq!(ResourceId::from("007").as_i64(), None);
/// ```
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
pub struct ResourceId(String);

impl ResourceId {
    /// Validates an id: 1 to 255 bytes.
    pub fn new(id: impl Into<String>) -> Result<Self> {
        let id = Self(id.into());
        id.validate()?;
        Ok(id)
    }

    /// The id as an integer, if it is one in its plain spelling.
    pub fn as_i64(&self) -> Option<i64> {
        let is_padded = self.0.starts_with(['+', '0']) || self.0.starts_with("-0");
        self.0.parse().ok().filter(|_| self.0 == "0" || !is_padded)
    }

    /// The id as a UUID, if it is one in lower case with hyphens.
    pub fn as_uuid(&self) -> Option<uuid::Uuid> {
        self.0.parse().ok().filter(|id: &uuid::Uuid| id.to_string() == self.0)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        validate_text("a resource id", &self.0)
    }
}

text_type!(UserId);
text_type!(GroupId);
text_type!(ResourceId);

macro_rules! resource_id_from {
    ($($source:ty),*) => {$(
        impl From<$source> for ResourceId {
            fn from(id: $source) -> Self {
                Self(id.to_string())
            }
        }
    )*};
}

resource_id_from!(i32, i64, u32, u64, &str, String, &String, uuid::Uuid, &uuid::Uuid, &ResourceId);

impl<'de> Deserialize<'de> for UserId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for GroupId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for ResourceId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(id) => Self::new(id).map_err(de::Error::custom),
            serde_json::Value::Number(id) if !id.is_f64() => Ok(Self(id.to_string())),
            other => Err(de::Error::custom(format!(
                "a resource id is a string or an integer, not {other}"
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_bounded_in_bytes_and_free_of_control_characters() {
        assert!(UserId::new("é".repeat(127)).is_ok());
        assert_eq!(UserId::new("é".repeat(128)).unwrap_err().kind(), ErrorKind::LimitExceeded);
        for bad in ["", "a\0b", "a\nb"] {
            assert_eq!(GroupId::new(bad).unwrap_err().kind(), ErrorKind::Invalid);
        }
    }

    #[test]
    fn only_system_groups_start_with_a_colon() {
        assert!(GroupId::new(":all").is_ok());
        assert!(GroupId::new(":al").unwrap_err().to_string().ends_with("the nearest is `:all`"));
        assert!(UserId::new(":all").is_err());
        assert!(UserId::new(":fallback").is_err());
        assert!(UserId::owner(":fallback").is_ok());
    }

    #[test]
    fn a_key_has_one_spelling() {
        assert_eq!(ResourceId::from("-7").as_i64(), Some(-7));
        for other in ["007", "+7", " 7", "7.0", "-0"] {
            assert_eq!(ResourceId::from(other).as_i64(), None);
        }
        assert!(ResourceId::from("5B9E362C-7E03-43D6-B51B-4F196CA86551").as_uuid().is_none());
    }
}
