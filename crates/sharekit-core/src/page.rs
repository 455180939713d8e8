use std::fmt;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};

use crate::{Error, Result, limits};

/// Items in a page when no limit is given.
pub(crate) const DEFAULT_LIMIT: usize = 50;

const CHECK_BYTES: usize = 6;

/// One page of a listing. Every page but the last is full.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({})).await?;
/// let first = posts.list(&alice).limit(1).items().await?;
/// let last = posts.list(&alice).limit(1).after(first.next).items().await?;
/// assert_eq!((last.items.len(), last.next), (1, None));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Page<T> {
    /// The items, in order.
    pub items: Vec<T>,
    /// Where the next page starts; `None` on the last page.
    pub next: Option<Cursor>,
}

impl<T> Page<T> {
    /// Cuts a page from up to `limit + 1` items: the extra one only shows that more follow.
    pub(crate) fn cut(mut items: Vec<T>, limit: usize, cursor: impl FnOnce(&T) -> Cursor) -> Self {
        let more = items.len() > limit;
        items.truncate(limit);
        Self { next: items.last().filter(|_| more).map(cursor), items }
    }

    pub(crate) fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page { items: self.items.into_iter().map(convert).collect(), next: self.next }
    }

    pub(crate) fn try_map<U>(self, convert: impl FnMut(T) -> Result<U>) -> Result<Page<U>> {
        Ok(Page {
            items: self.items.into_iter().map(convert).collect::<Result<_>>()?,
            next: self.next,
        })
    }
}

/// A place in a listing: opaque text that is safe in a URL. It grants nothing.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({})).await?;
/// let for_the_url = posts.list(&alice).limit(1).items().await?.next.unwrap().to_string();
/// let rest = posts.list(&alice).after(Cursor::from(for_the_url)).items().await?;
/// assert_eq!(rest.items.len(), 1);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
pub struct Cursor(String);

impl Cursor {
    /// The cursor as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// `listing` names the order that `place` is in, so that another listing refuses the cursor.
    pub(crate) fn encode(listing: &str, place: &impl Serialize) -> Self {
        let place = serde_json::json!(place).to_string().into_bytes();
        Self(URL_SAFE_NO_PAD.encode([check_bytes(listing, &place), place].concat()))
    }

    pub(crate) fn decode<T: DeserializeOwned>(&self, listing: &str) -> Result<T> {
        let bytes = URL_SAFE_NO_PAD.decode(&self.0).unwrap_or_default();
        bytes
            .split_at_checked(CHECK_BYTES)
            .filter(|(check, place)| *check == check_bytes(listing, place))
            .and_then(|(_, place)| serde_json::from_slice(place).ok())
            .ok_or_else(foreign_cursor)
    }
}

/// The error for a cursor that is damaged, forged, or another listing's.
pub fn foreign_cursor() -> Error {
    Error::invalid("the cursor is not one that this listing gave")
}

fn check_bytes(listing: &str, place: &[u8]) -> Vec<u8> {
    Sha256::new()
        .chain_update(listing)
        .chain_update(place)
        .finalize()
        .into_iter()
        .take(CHECK_BYTES)
        .collect()
}

/// The two methods of a builder that has `limit` and `after` fields.
macro_rules! paging {
    () => {
        /// Sets the page's size, from 1 to 1,000.
        pub fn limit(mut self, limit: usize) -> Self {
            self.limit = limit;
            self
        }

        /// Starts after an earlier page's [`next`](crate::Page::next).
        pub fn after(mut self, cursor: impl Into<Option<$crate::Cursor>>) -> Self {
            self.after = cursor.into();
            self
        }
    };
}

pub(crate) use paging;

pub(crate) fn validate_limit(limit: usize) -> Result<()> {
    if limit == 0 {
        return Err(Error::invalid("a page's limit is at least 1"));
    }
    limits::at_most(limits::BATCH, limit, "items in a page")
}

impl From<&str> for Cursor {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for Cursor {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_opens_only_whole_and_in_its_own_listing() {
        let cursor = Cursor::encode("post", &("2026", 7));
        assert_eq!(cursor.decode::<(String, i64)>("post").unwrap(), ("2026".into(), 7));
        assert!(cursor.decode::<(String, i64)>("page").is_err());
        for end in 0..cursor.0.len() {
            assert!(Cursor::from(&cursor.0[..end]).decode::<(String, i64)>("post").is_err());
        }
    }
}
