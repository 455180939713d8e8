//! Revisions as MIME multipart, which is how CouchDB's replicator moves attachments.
//!
//! The first part is the document. Each attachment with `"follows": true` is a further part, in the
//! order of `_attachments`.

use std::collections::BTreeMap;

use base64::{Engine, prelude::BASE64_STANDARD};
use memchr::memmem;
use serde_json::{Map, Value};
use sharekit_core::{Result, storage::spaces::encode};

use super::request::JSON;
use crate::{
    Body,
    error::{damaged, invalid},
    limits::{self, at_most},
};

pub(super) const RELATED: &str = "multipart/related";
pub(super) const MIXED: &str = "multipart/mixed";

/// Bytes with their content type.
pub(super) struct Part {
    pub content_type: String,
    pub bytes: Vec<u8>,
}

/// The content of each part of a body. Their headers say nothing that the document doesn't.
pub(super) fn split<'a>(content_type: &str, body: &'a [u8]) -> Result<Vec<&'a [u8]>> {
    let boundary = (content_type.split(';').filter_map(|parameter| parameter.split_once('=')))
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("boundary"))
        .map(|(_, value)| value.trim().trim_matches('"'))
        .filter(|boundary| !boundary.is_empty())
        .ok_or_else(|| invalid("a multipart body needs a `boundary` in its content type"))?;
    let delimiter = format!("\r\n--{boundary}");
    let cut = |bytes: &'a [u8], at: &str| {
        let (before, rest) = memmem::find(bytes, at.as_bytes())
            .map(|found| bytes.split_at(found))
            .ok_or_else(|| invalid("the multipart body is malformed or cut short"))?;
        Result::<_>::Ok((before, rest.get(at.len()..).unwrap_or_default()))
    };
    let (mut parts, mut rest) = (Vec::new(), cut(body, delimiter.trim_start())?.1);
    while !rest.starts_with(b"--") {
        let (part, tail) = cut(rest, &delimiter)?;
        // With no content, the blank line after the headers may be the delimiter's own.
        parts.push(match cut(part, "\r\n\r\n") {
            Err(_) if part.ends_with(b"\r\n") => &[],
            found => found?.1,
        });
        at_most(limits::ATTACHMENTS, parts.len() - 1, "attachments")?;
        rest = tail;
    }
    Ok(parts)
}

impl Part {
    pub fn json(value: &impl serde::Serialize) -> Result<Self> {
        Ok(Self { content_type: JSON.into(), bytes: encode(value)? })
    }

    /// A revision, with the `data` of its attachments as further parts if it has any.
    pub fn revision(mut body: Body) -> Result<Self> {
        let mut attachments: BTreeMap<String, Map<String, Value>> =
            body.take("_attachments")?.unwrap_or_default();
        let mut files = Vec::new();
        for (name, about) in &mut attachments {
            let Some(Value::String(data)) = about.remove("data") else { continue };
            let bytes = BASE64_STANDARD.decode(data).map_err(|_| damaged("an attachment"))?;
            let content_type = about.get("content_type").and_then(Value::as_str);
            let file = Self { content_type: content_type.unwrap_or_default().into(), bytes };
            files.push((Some(name.clone()), file));
            about.insert("follows".into(), true.into());
        }
        if !attachments.is_empty() {
            body.set("_attachments", attachments)?;
        }
        let document = Self::json(&body)?;
        if files.is_empty() {
            return Ok(document);
        }
        Ok(Self::join(RELATED, [(None, document)].into_iter().chain(files)))
    }

    /// Parts, each with its file's name if it is an attachment, as one.
    pub fn join(media_type: &str, parts: impl IntoIterator<Item = (Option<String>, Self)>) -> Self {
        let boundary = uuid::Uuid::new_v4().simple();
        let mut bytes = Vec::new();
        for (name, part) in parts {
            let mut head = format!("--{boundary}\r\nContent-Type: {}\r\n", part.content_type);
            if let Some(name) = name {
                let name = name.replace('\\', "\\\\").replace('"', "\\\"");
                head += &format!("Content-Disposition: attachment; filename=\"{name}\"\r\n");
            }
            for piece in [head.as_bytes(), b"\r\n", &part.bytes, b"\r\n"] {
                bytes.extend_from_slice(piece);
            }
        }
        bytes.extend(format!("--{boundary}--").bytes());
        Self { content_type: format!("{media_type}; boundary=\"{boundary}\""), bytes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_come_back_as_they_went_in_and_a_cut_body_is_refused() {
        let contents: [&[u8]; 4] = [b"{}", b"", b"\r\n\r\n--\r\n", b"\xff\r\n"];
        let part = |bytes: &[u8]| (None, Part { content_type: "a/b".into(), bytes: bytes.into() });
        let Part { content_type, bytes } = Part::join(RELATED, contents.map(part));
        assert_eq!(split(&content_type, &bytes).unwrap(), contents);
        for length in 0..bytes.len() {
            assert!(split(&content_type, &bytes[..length]).is_err(), "{length}");
        }
        assert!(split(RELATED, &bytes).is_err());
    }
}
