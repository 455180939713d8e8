use std::collections::BTreeMap;

use serde::Deserialize;
use sharekit_core::{
    Result,
    limits::{BODY_BYTES, ID_BYTES},
    storage::spaces::encode,
};

use super::{Attachment, Body, Uploads};
use crate::{
    error::invalid,
    limits::{self, at_most, validate_text},
    revision::Rev,
};

/// What a read adds to a document, and a client may send back.
const ECHOED: [&str; 4] = ["_conflicts", "_deleted_conflicts", "_local_seq", "_revs_info"];

/// A revision that a client wants to write.
#[derive(Clone, Debug)]
pub(crate) struct Incoming {
    pub id: String,
    /// `_rev` and its ancestors, newest first. An edit names its parent here; a replicated revision
    /// names itself.
    pub path: Vec<Rev>,
    pub deleted: bool,
    /// Whether it only asks to delete what is there, and is no document by itself.
    pub is_deletion: bool,
    pub body: Body,
    pub attachments: BTreeMap<String, Attachment>,
}

#[derive(Deserialize)]
struct Revisions {
    start: u64,
    ids: Vec<String>,
}

impl Incoming {
    /// Takes the protocol's fields out of a document. One without an `_id` gets a random one.
    pub fn parse(body: Body) -> Result<Self> {
        Self::with_parts(body, &[])
    }

    /// Like [`parse`](Self::parse), with the bytes of the attachments that follow the document.
    pub fn with_parts(mut body: Body, parts: &[&[u8]]) -> Result<Self> {
        let id = body.take("_id")?.unwrap_or_else(|| uuid::Uuid::new_v4().simple().to_string());
        validate_id(&id)?;
        let path = path(body.take("_rev")?, body.take("_revisions")?)?;
        let deleted = body.take("_deleted")?.unwrap_or(false);
        let uploads: Uploads = body.take("_attachments")?.unwrap_or_default();
        let attachments = if deleted { Vec::new() } else { uploads.decode(parts)? };
        let attachments = attachments.into_iter().collect();
        ECHOED.iter().for_each(|field| body.remove(field));
        // PouchDB would refuse to store such a field, and so stop every reader's replication.
        if let Some(field) = body.fields().find(|field| field.starts_with('_')) {
            return Err(invalid(format!("the field {field:?} starts with `_`, which is reserved")));
        }
        // Before a policy parses any of it.
        at_most(BODY_BYTES, body.bytes(), "bytes in a document")?;
        Ok(Self { id, path, deleted, is_deletion: false, body, attachments })
    }

    /// Refuses a revision that could not be stored by itself.
    pub fn require_whole(&self) -> Result<()> {
        at_most(BODY_BYTES, encode(&self.body)?.len(), "bytes in a document")?;
        match self.attachments.iter().find(|(_, one)| matches!(one, Attachment::Inherited { .. })) {
            Some((name, _)) => Err(invalid(format!("attachment {name:?} needs its `data`"))),
            None => Ok(()),
        }
    }

    /// What its writer should know, if it is stored.
    pub fn warning(&self) -> Option<&'static str> {
        let is_design = self.id.starts_with("_design/") && !self.deleted;
        (is_design && self.body.has("validate_doc_update")).then_some(
            "`validate_doc_update` is stored, but is not run here: put its checks in the sync \
             database's policy, such as `policy = \"rules\"`",
        )
    }

    pub fn deletion(id: &str, rev: Option<Rev>) -> Result<Self> {
        validate_id(id)?;
        let (body, attachments) = Default::default();
        Ok(Self {
            id: id.into(),
            path: Vec::from_iter(rev),
            deleted: true,
            is_deletion: true,
            body,
            attachments,
        })
    }
}

pub(crate) fn validate_id(id: &str) -> Result<()> {
    validate_text("a document id", id, ID_BYTES)?;
    if id.starts_with('_') && id.strip_prefix("_design/").is_none_or(str::is_empty) {
        return Err(invalid(format!("the document id `{id}` starts with `_`, which is reserved")));
    }
    // A URL cannot name these, so their attachments could never be fetched.
    if id == "." || id == ".." {
        return Err(invalid(format!("`{id}` cannot be a document id")));
    }
    Ok(())
}

fn path(rev: Option<Rev>, revisions: Option<Revisions>) -> Result<Vec<Rev>> {
    let Some(Revisions { start, ids }) = revisions else { return Ok(Vec::from_iter(rev)) };
    if ids.is_empty() || ids.len() as u64 > start {
        return Err(invalid("`_revisions` needs from one to `start` ids"));
    }
    let numbered = (1..=start).rev().zip(&ids).take(limits::BATCH);
    let path: Vec<_> =
        numbered.map(|(number, hash)| Rev::new(number, hash)).collect::<Result<_>>()?;
    if rev.is_some() && rev.as_ref() != path.first() {
        return Err(invalid("`_rev` is not the first of `_revisions`"));
    }
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mutation::mutations;

    fn parse(json: &str) -> Result<Incoming> {
        Incoming::parse(Body::parse(json.as_bytes())?)
    }

    #[test]
    fn values_keep_the_text_that_was_sent() {
        let json = r#"{"$a.b":"\u0000","big":123456789012345678901234567890,"cut":"\ud83d"}"#;
        assert_eq!(serde_json::to_string(&parse(json).unwrap().body).unwrap(), json);
    }

    #[test]
    fn a_stored_body_is_one_line() {
        let body = parse("{\"a\": [1,\r\n\"\\n\"]}").unwrap().body;
        assert_eq!(serde_json::to_string(&body).unwrap(), r#"{"a":[1,  "\n"]}"#);
    }

    #[test]
    fn a_malformed_document_is_refused_with_the_cause() {
        for (json, cause) in [
            ("[]", "a JSON object"),
            (r#"{"_id":7}"#, "`_id` is malformed"),
            (r#"{"_id":"_users"}"#, "reserved"),
            (r#"{"_secret":1}"#, "reserved"),
            (r#"{"_rev":"x"}"#, "not a revision id"),
            (r#"{"_revisions":{"start":1,"ids":["b","a"]}}"#, "from one to `start`"),
            (r#"{"_rev":"2-c","_revisions":{"start":2,"ids":["b"]}}"#, "not the first"),
            (r#"{"_attachments":{"a":{"data":"?"}}}"#, "not base64"),
            (r#"{"_attachments":{"a":{"follows":true}}}"#, "neither"),
            (r#"{"_attachments":{"a":{"data":"","content_type":"a\nb"}}}"#, "content type"),
        ] {
            let error = parse(json).unwrap_err().to_string();
            assert!(error.contains(cause), "{json}: {error}");
        }
    }

    #[test]
    fn what_would_take_far_more_memory_than_its_text_is_refused_unparsed() {
        let entries =
            |count, value| String::from_iter((1..count).map(|n| format!(r#""{n}":{value},"#)));
        let list = |item: &str| format!("[{}{item}]", format!("{item},").repeat(limits::VALUES));
        for (json, cause) in [
            // The last is not an attachment, which reading it would show.
            (
                format!(r#"{{"_attachments":{{{}"z":7}}}}"#, entries(1_500, "{}")),
                "attachments: 1500",
            ),
            (
                format!(r#"{{"_attachments":{{"a":{{"length":{}}}}}}}"#, list("0")),
                "values in `_att",
            ),
            (
                format!(r#"{{"_revisions":{{"start":1,"ids":{}}}}}"#, list(r#""""#)),
                "values in `_rev",
            ),
            (format!(r#"{{{}"z":0}}"#, entries(BODY_BYTES / 6, "0")), "too many fields"),
            (format!(r#"{{"a":"{}"}}"#, "x".repeat(BODY_BYTES)), "bytes in a document"),
        ] {
            let error = parse(&json).unwrap_err().to_string();
            assert!(error.contains(cause), "{cause}: {error}");
        }
        assert!(parse(&format!(r#"{{"track":{}}}"#, list("0"))).is_ok());
    }

    #[test]
    fn whatever_is_accepted_has_an_unbroken_history() {
        let sample = r#"{"_id":"a","_revisions":{"start":12,"ids":["c","b","a"]},"n":[1],
            "_attachments":{"f":{"data":"aGk=","revpos":2}}}"#;
        let accepted: Vec<_> = mutations(&[sample]).filter_map(|json| parse(&json).ok()).collect();
        assert!(accepted.len() > 100);
        for pair in accepted.iter().flat_map(|incoming| incoming.path.windows(2)) {
            assert_eq!(pair[0].generation(), pair[1].generation() + 1);
        }
    }
}
