use axum::http::HeaderValue;
use base64::{Engine, prelude::BASE64_STANDARD};
use md5::{Digest, Md5};
use serde::{Deserialize, Serialize};
use sharekit_core::{
    Result,
    limits::{BODY_BYTES, ID_BYTES},
};

use crate::{
    error::invalid,
    limits::{at_most, validate_text},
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
pub(crate) struct Upload {
    content_type: Option<String>,
    data: Option<String>,
    digest: Option<String>,
    revpos: Option<u64>,
    #[serde(default)]
    stub: bool,
}

/// An attachment of a revision that is being written.
#[derive(Clone, Debug)]
pub(crate) enum Attachment {
    /// New bytes. A `revpos` of 0 stands for the revision's own generation.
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
        let stub =
            Stub { content_type: content_type.into(), digest, length: bytes.len(), revpos: 0 };
        Ok(Self::Inline(stub, bytes))
    }
}

impl Upload {
    /// The digest that comes with new bytes is not believed.
    pub fn decode(self, name: &str) -> Result<Attachment> {
        let Some(data) = self.data else {
            if self.stub {
                return Ok(Attachment::Inherited { digest: self.digest });
            }
            return Err(invalid(format!("attachment {name:?} has neither `data` nor `stub`")));
        };
        let bytes = BASE64_STANDARD
            .decode(data)
            .map_err(|_| invalid(format!("the `data` of attachment {name:?} is not base64")))?;
        let mut attachment = Attachment::inline(name, self.content_type.as_deref(), bytes)?;
        if let Attachment::Inline(stub, _) = &mut attachment {
            stub.revpos = self.revpos.unwrap_or(0);
        }
        Ok(attachment)
    }
}
