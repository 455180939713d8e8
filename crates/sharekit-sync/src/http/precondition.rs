//! Conditional requests. An edit of one document honours them, and every other change refuses them.

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, Method, header, request::Parts},
};
use sharekit_axum::original_tag;

use super::failure::{Failure, Reply};
use crate::{document::Incoming, revision::Rev, write::Origin};

/// What the headers ask of an edit. Extracting it takes them out of the request.
#[derive(Default)]
pub(super) struct Precondition {
    /// `If-Match`: the revision that is edited.
    parent: Option<Rev>,
    /// `If-None-Match: *`.
    must_be_new: bool,
}

impl<S: Sync> FromRequestParts<S> for Precondition {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        if parts.method.is_safe() {
            return Ok(Self::default());
        }
        let headers = &mut parts.headers;
        let parent = match Vec::from_iter(headers.get_all(header::IF_MATCH)).as_slice() {
            [] => Ok(None),
            [tag] => tag.to_str().ok().and_then(revision).map(Some).ok_or(()),
            _ => Err(()),
        };
        let parent =
            parent.map_err(|()| Failure::bad_request("`If-Match` must be one revision"))?;
        headers.remove(header::IF_MATCH);
        let must_be_new = headers.get_all(header::IF_NONE_MATCH).iter().eq(["*"]);
        if must_be_new {
            headers.remove(header::IF_NONE_MATCH);
        }
        Ok(Self { parent, must_be_new })
    }
}

/// CouchDB's clients send a revision with quotes or without.
fn revision(tag: &str) -> Option<Rev> {
    original_tag(tag).or(Some(tag)).filter(|text| !text.contains([',', '"']))?.parse().ok()
}

impl Precondition {
    /// The revision that is edited, given the one in the query.
    pub fn parent(&self, in_query: Option<Rev>) -> Reply<Option<Rev>> {
        match (&self.parent, in_query) {
            (Some(matched), Some(other)) if *matched != other => {
                Err(Failure::bad_request("`If-Match` and `rev` name different revisions"))
            }
            (matched, in_query) => Ok(in_query.or_else(|| matched.clone())),
        }
    }

    /// Refuses a write that would not enforce this. An edit does: it is a conflict unless its parent
    /// is a leaf or, if it has none, unless there is no live document.
    pub fn require_enforced(&self, revision: &Incoming, origin: Origin) -> Reply<()> {
        if origin == Origin::Replicated && (self.parent.is_some() || self.must_be_new) {
            return Err(Failure::not_served("a precondition with `new_edits=false`"));
        }
        if self.must_be_new && !revision.path.is_empty() {
            return Err(Failure::bad_request("`If-None-Match: *` cannot go with a revision"));
        }
        Ok(())
    }
}

pub(super) fn refuse_any(method: &Method, headers: &HeaderMap) -> Reply<()> {
    let names = ["If-Match", "If-None-Match", "If-Unmodified-Since"];
    match names.into_iter().find(|name| !method.is_safe() && headers.contains_key(*name)) {
        Some(name) => {
            Err(Failure::bad_request(format!("this request cannot honour that `{name}`")))
        }
        None => Ok(()),
    }
}
