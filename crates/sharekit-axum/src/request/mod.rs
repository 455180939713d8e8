//! Extractors whose rejections are problem documents.

mod body;
mod if_match;
mod url;

pub(crate) use body::{Form, Json, JsonArray, Text};
pub(crate) use if_match::{IfMatch, at_version};
pub(crate) use url::{Id, Path, Query};
