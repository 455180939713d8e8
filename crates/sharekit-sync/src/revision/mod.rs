//! Revision ids and the trees that they form.

mod tree;

use std::{fmt, str::FromStr};

use md5::{Digest, Md5};
use serde::{Deserialize, Serialize};
use sharekit_core::{Error, Result};
pub(crate) use tree::{Stamp, Stored, Tree};

use crate::error::invalid;

/// The largest integer that JavaScript counts exactly.
const LAST_GENERATION: u64 = (1 << 53) - 1;
const HASH_BYTES: usize = 128;

/// A revision's id, such as `3-917fa2`. The greater of two live revisions wins.
#[derive(Clone, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Rev {
    generation: u64,
    hash: String,
}

impl Rev {
    pub fn new(generation: u64, hash: &str) -> Result<Self> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let is_valid = (1..=LAST_GENERATION).contains(&generation)
            && (1..=HASH_BYTES).contains(&hash.len())
            && hash.bytes().all(is_plain);
        if !is_valid {
            return Err(malformed(&format!("{generation}-{hash}")));
        }
        Ok(Self { generation, hash: hash.into() })
    }

    /// The id of an edit. The same edit of the same parent gets the same id.
    pub fn after(parent: Option<&Self>, content: &[u8]) -> Result<Self> {
        let parent_id = parent.map(Self::to_string).unwrap_or_default();
        let hash = Md5::new().chain_update(parent_id).chain_update(content).finalize();
        Self::new(parent.map_or(1, |parent| parent.generation + 1), &hex::encode(hash))
    }

    pub fn generation(&self) -> u64 {
        self.generation
    }

    pub fn hash(&self) -> &str {
        &self.hash
    }

    /// Whether `revocations.js` made this tombstone to clear a device. It never leaves the device.
    pub fn is_clearing(&self) -> bool {
        self.hash.starts_with("cleared")
    }
}

fn malformed(text: &str) -> Error {
    let shown: String = text.chars().take(40).collect();
    invalid(format!("{shown:?} is not a revision id, such as `1-9a0b`"))
}

impl FromStr for Rev {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (number, hash) = text.split_once('-').ok_or_else(|| malformed(text))?;
        let generation = number.parse().ok().filter(|parsed: &u64| parsed.to_string() == number);
        Self::new(generation.ok_or_else(|| malformed(text))?, hash)
    }
}

impl TryFrom<String> for Rev {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Rev> for String {
    fn from(rev: Rev) -> Self {
        rev.to_string()
    }
}

impl fmt::Display for Rev {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.generation, self.hash)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mutation::mutations;

    #[test]
    fn generations_are_compared_as_numbers() {
        assert!("10-a".parse::<Rev>().unwrap() > "9-f".parse().unwrap());
    }

    #[test]
    fn a_revision_has_one_spelling() {
        for bad in ["", "1", "1-", "-a", "0-a", "01-a", "+1-a", "1-a b", "9007199254740992-a"] {
            assert!(bad.parse::<Rev>().is_err(), "{bad}");
        }
        let accepted = mutations(&["12-ab3", "9007199254740991-a-b"])
            .filter_map(|text| Some((text.parse::<Rev>().ok()?, text)))
            .inspect(|(rev, text)| assert_eq!(&rev.to_string(), text));
        assert!(accepted.count() > 100);
    }

    #[test]
    fn the_last_generation_has_no_child() {
        assert!(Rev::after(Some(&Rev::new(LAST_GENERATION, "a").unwrap()), b"").is_err());
    }
}
