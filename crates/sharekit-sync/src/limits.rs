//! The stated limits of replication, beside those of [`sharekit_core::limits`].

use sharekit_core::{Error, ErrorKind, Result};

/// Revision ids that a branch remembers, by default and at most.
pub const REVISIONS: usize = 1_000;
/// Superseded revisions of a document whose content can still be read.
pub const OLD_CONTENTS: usize = 10;
/// Conflicting revisions of a document, the winner among them.
pub const CONFLICTS: usize = 100;
/// Branches of a document, deleted ones among them.
pub const BRANCHES: usize = 5_000;
/// Attachments of a revision.
pub const ATTACHMENTS: usize = 1_000;
/// Bytes in all of a document's conflicting revisions together, with their attachments.
pub const DOCUMENT_BYTES: usize = 32 * 1024 * 1024;
/// Channels of a document, and grants that it makes.
pub const CHANNELS: usize = 1_000;
/// Bytes in the name of a channel or role.
pub const CHANNEL_BYTES: usize = 1_000;
/// Channels and roles that documents grant to one user.
pub const GRANTS: usize = 10_000;
/// Revisions in a request, and rows in a page of changes.
pub const BATCH: usize = 10_000;
/// Bytes in a request, by default. V8 has no longer string, so PouchDB cannot send more there.
pub const REQUEST_BYTES: usize = 512 * 1024 * 1024;
/// Bytes of one revision as it is sent: the largest document, in base64 and with its history.
pub(crate) const REVISION_BYTES: usize = DOCUMENT_BYTES / 2 * 3;
/// Documents that one request counts, or passes in the order of their ids.
pub(crate) const LISTED: usize = 250_000;
/// Values in a request's JSON, or in a field that sharekit reads. Parsed, each takes many times
/// its size.
pub(crate) const VALUES: usize = 250_000;
/// Bytes of documents and attachments in one answer.
pub const ANSWER_BYTES: usize = 64 * 1024 * 1024;
/// Bytes in a checkpoint.
pub const CHECKPOINT_BYTES: usize = 128 * 1024;

pub(crate) fn at_most(limit: usize, count: usize, what: &str) -> Result<()> {
    if count > limit {
        let message = format!("too many {what}: {count}, and the limit is {limit}");
        return Err(Error::new(ErrorKind::LimitExceeded, message));
    }
    Ok(())
}

/// No more values than this are in a JSON text, which it doesn't parse.
pub(crate) fn most_values(json: &[u8]) -> usize {
    1 + memchr::memchr3_iter(b',', b'[', b'{', json).count()
}

/// How many of the first items fit in a budget. The first always does.
pub(crate) fn fitting<T>(items: &[T], budget: usize, weight: impl Fn(&T) -> usize) -> usize {
    let mut total = 0;
    let fitting = items.iter().take_while(|item| {
        total += weight(item);
        total <= budget
    });
    fitting.count().max(1).min(items.len())
}

/// Refuses text that is empty, too long, or that some backend could not compare exactly.
pub(crate) fn validate_text(what: &str, text: &str, bytes: usize) -> Result<()> {
    at_most(bytes, text.len(), &format!("bytes in {what}"))?;
    if text.is_empty() || text.contains(char::is_control) {
        let message = format!("{what} {text:?} is empty or contains a control character");
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    Ok(())
}
