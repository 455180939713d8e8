use std::{fmt, io::Read};

use axum::http::HeaderValue;
use base64::{Engine, prelude::BASE64_STANDARD};
use flate2::read::MultiGzDecoder;
use md5::{Digest, Md5};
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;
use sharekit_core::{
    Result,
    limits::{BODY_BYTES, ID_BYTES},
};

use crate::{
    error::invalid,
    limits::{self, at_most, validate_text},
};

const UNKNOWN_TYPE: &str = "application/octet-stream";

/// What a revision says about an attachment.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Stub {
    pub content_type: String,
    pub digest: String,
    pub length: usize,
    /// The generation that added it.
    pub revpos: u64,
}

/// An entry of `_attachments`, as a client sends it.
#[derive(Debug, Deserialize)]
struct Upload {
    content_type: Option<String>,
    data: Option<String>,
    digest: Option<String>,
    revpos: Option<u64>,
    #[serde(default)]
    stub: bool,
    /// Whether its bytes are the next part of a multipart body. The fields below describe that part.
    #[serde(default)]
    follows: bool,
    encoding: Option<String>,
    length: Option<Value>,
}

/// `_attachments`, in the order in which they were sent.
#[derive(Default)]
pub(crate) struct Uploads {
    kept: Vec<(String, Upload)>,
    /// Those past the limit are only counted.
    count: usize,
}

/// An attachment of a revision that is being written.
#[derive(Clone, Debug)]
pub(crate) enum Attachment {
    /// New bytes. A `revpos` past the revision's generation stands for that generation.
    Inline(Stub, Vec<u8>),
    /// The attachment of that name that the revision's parent has.
    Inherited { digest: Option<String> },
}

impl Attachment {
    pub fn inline(name: &str, content_type: Option<&str>, bytes: Vec<u8>) -> Result<Self> {
        validate_text("an attachment's name", name, ID_BYTES)?;
        if name.starts_with('_') {
            return Err(invalid(format!("the attachment name `{name}` starts with `_`")));
        }
        at_most(BODY_BYTES, bytes.len(), "bytes in an attachment")?;
        let content_type = content_type.filter(|text| !text.is_empty()).unwrap_or(UNKNOWN_TYPE);
        if content_type.len() > ID_BYTES || HeaderValue::from_str(content_type).is_err() {
            return Err(invalid(format!("attachment `{name}` has a malformed content type")));
        }
        let digest = format!("md5-{}", BASE64_STANDARD.encode(Md5::digest(&bytes)));
        let stub = Stub {
            content_type: content_type.into(),
            digest,
            length: bytes.len(),
            revpos: u64::MAX,
        };
        Ok(Self::Inline(stub, bytes))
    }
}

impl Uploads {
    /// `parts` has the bytes of those that follow the document.
    pub fn decode(self, parts: &[&[u8]]) -> Result<Vec<(String, Attachment)>> {
        at_most(limits::ATTACHMENTS, self.count, "attachments")?;
        let (mut parts, mut attachments, mut bytes) = (parts.iter().copied(), Vec::new(), 0);
        for (name, upload) in self.kept {
            let part = if upload.follows { parts.next() } else { None };
            let attachment = upload.decode(&name, part)?;
            if let Attachment::Inline(stub, _) = &attachment {
                bytes += stub.length;
                at_most(limits::DOCUMENT_BYTES, bytes, "bytes in a document's attachments")?;
            }
            attachments.push((name, attachment));
        }
        match parts.next() {
            Some(_) => Err(invalid("the body has a part for which no attachment has `follows`")),
            None => Ok(attachments),
        }
    }
}

impl<'de> Deserialize<'de> for Uploads {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> de::Visitor<'de> for Uploads {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object of attachments")
    }

    fn visit_map<M: de::MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while self.kept.len() < limits::ATTACHMENTS
            && let Some(entry) = map.next_entry()?
        {
            self.kept.push(entry);
        }
        self.count = self.kept.len();
        while map.next_entry::<de::IgnoredAny, de::IgnoredAny>()?.is_some() {
            self.count += 1;
        }
        Ok(self)
    }
}

impl Upload {
    /// The digest that comes with new bytes is not believed.
    fn decode(self, name: &str, part: Option<&[u8]>) -> Result<Attachment> {
        let bytes = match (part, &self.data) {
            (Some(part), _) => self.unpack(name, part)?,
            (None, Some(data)) => BASE64_STANDARD
                .decode(data)
                .map_err(|_| invalid(format!("the `data` of attachment {name:?} is not base64")))?,
            (None, None) if self.stub => return Ok(Attachment::Inherited { digest: self.digest }),
            (None, None) => {
                return Err(invalid(format!(
                    "attachment {name:?} has neither `data` nor `stub`, nor a part that follows"
                )));
            }
        };
        let mut attachment = Attachment::inline(name, self.content_type.as_deref(), bytes)?;
        if let Attachment::Inline(stub, _) = &mut attachment {
            stub.revpos = self.revpos.unwrap_or(stub.revpos);
        }
        Ok(attachment)
    }

    /// CouchDB stores text compressed, and sends it so.
    fn unpack(&self, name: &str, part: &[u8]) -> Result<Vec<u8>> {
        let faulty = |fault: &str| invalid(format!("attachment {name:?} {fault}"));
        let mut bytes = Vec::new();
        match self.encoding.as_deref() {
            None | Some("identity") => bytes.extend_from_slice(part),
            Some("gzip") => {
                let mut unpacked = MultiGzDecoder::new(part).take(BODY_BYTES as u64 + 1);
                unpacked.read_to_end(&mut bytes).map_err(|_| faulty("is not valid gzip"))?;
            }
            Some(_) => return Err(faulty("has an `encoding` other than gzip")),
        }
        at_most(BODY_BYTES, bytes.len(), "bytes in an attachment")?;
        // Of a file that it was given compressed, CouchDB knows only that length.
        if self
            .length
            .as_ref()
            .is_some_and(|length| *length != bytes.len() && *length != part.len())
        {
            return Err(faulty("is not as long as its `length` says"));
        }
        Ok(bytes)
    }
}
