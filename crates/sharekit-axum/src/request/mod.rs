//! Extractors whose rejections are problem documents.

mod body;
mod entity_tag;
mod if_match;
mod url;

pub(crate) use body::{Form, Json, JsonArray, OptionalJson, Text};
pub use entity_tag::original_tag;
pub(crate) use if_match::{IfMatch, at_version};
pub(crate) use url::{Id, Path, Query};
