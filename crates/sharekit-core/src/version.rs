use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::{Error, ErrorKind, Result, storage::Access};

/// Names one state of a resource's data or of its shares, for a conditional change.
///
/// It is a digest of that state, so it also changes when another program writes.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let seen = posts.retrieve(&alice, 1).await?.version();
/// posts.update(&alice, 1, &json!({ "title": "First" })).if_version(&seen).await?;
/// let second = posts.update(&alice, 1, &json!({ "title": "Second" })).if_version(&seen).await;
/// assert_eq!(second.unwrap_err().kind(), ErrorKind::StaleVersion);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
pub struct Version(String);

impl Version {
    /// The version as text, fit for an `ETag`.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn of(mut state: Value) -> Self {
        state.sort_all_objects();
        let mut digest = hex::encode(Sha256::digest(state.to_string()));
        digest.truncate(24);
        Self(digest)
    }

    /// The [version](crate::Shares::version) of a resource's owner and direct shares.
    pub(crate) fn of_shares(access: &Access) -> Self {
        let timed = access.timed_entries().filter(|entry| access.is_live(entry.expires()));
        Self::of(json!([access.owner, Vec::from_iter(access.entries()), Vec::from_iter(timed)]))
    }

    /// Refuses a change that expects another version of the shares. It comes after the check of
    /// the viewer's right to share, since it tells of shares that others may not see.
    pub(crate) fn require_shares(expected: Option<&Self>, access: &Access) -> Result<()> {
        Self::require(expected, "the shares", || Self::of_shares(access))
    }

    /// Refuses a change that expects another version of `what` than the `current` one.
    pub(crate) fn require(
        expected: Option<&Self>,
        what: &str,
        current: impl FnOnce() -> Self,
    ) -> Result<()> {
        match expected {
            Some(expected) if *expected != current() => Err(Error::new(
                ErrorKind::StaleVersion,
                format!("{what} changed since that version was read"),
            )),
            _ => Ok(()),
        }
    }
}

impl From<&str> for Version {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for Version {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl From<&Version> for Version {
    fn from(version: &Version) -> Self {
        version.clone()
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
