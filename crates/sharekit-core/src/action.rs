use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Error, Result, id::validate_text};

/// A `Class|method` action, in its stored spelling: `org-example-PostController|get`.
///
/// The dotted spelling, `org.example.PostController|get`, parses to the same action.
///
/// ```
/// # use sharekit_fixture::*;
/// let action = Action::new("org.example.PostController|get")?;
/// assert_eq!(action.as_str(), "org-example-PostController|get");
/// assert_eq!(action.method(), "get");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Action(Arc<str>);

impl Action {
    /// Parses either spelling.
    pub fn new(action: &str) -> Result<Self> {
        validate_text("an action", action)?;
        let is_part = |part: &str| {
            !part.is_empty() && !part.contains(|c: char| c == '|' || c.is_whitespace())
        };
        match action.split_once('|') {
            Some((class, method))
                if is_part(class) && is_part(method) && !class.starts_with('$') =>
            {
                Ok(Self(action.replace('.', "-").into()))
            }
            _ => {
                Err(Error::invalid(format!("action `{action}` is not of the form `Class|method`")))
            }
        }
    }

    /// The whole action, with dashes.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The part after the `|`.
    pub fn method(&self) -> &str {
        self.0.split_once('|').map_or("", |(_, method)| method)
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl AsRef<str> for Action {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl FromStr for Action {
    type Err = Error;

    fn from_str(action: &str) -> Result<Self> {
        Self::new(action)
    }
}

impl Serialize for Action {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Action {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_spellings_are_one_action() {
        let dotted = Action::new("org.example.Post|get").unwrap();
        assert_eq!(dotted, Action::new("org-example-Post|get").unwrap());
        assert_eq!((dotted.as_str(), dotted.method()), ("org-example-Post|get", "get"));
    }

    #[test]
    fn an_action_has_one_class_and_one_method() {
        for bad in ["", "get", "|get", "Post|", "a|b|c", "Post| get", "$where|get", "*"] {
            assert!(Action::new(bad).is_err(), "{bad}");
        }
    }
}
