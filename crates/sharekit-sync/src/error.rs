use std::{error::Error as _, fmt};

use sharekit_core::{Error, ErrorKind};

pub(crate) fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, message)
}

pub(crate) fn forbidden(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Forbidden, message)
}

pub(crate) fn misconfigured(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Configuration, message)
}

pub(crate) fn conflict() -> Error {
    Error::new(ErrorKind::Conflict, "document update conflict: send the current `_rev`")
}

/// Clients compare this word, and it is the same for what the viewer may not read.
pub(crate) fn missing() -> Error {
    Error::new(ErrorKind::NotFound, "missing")
}

pub(crate) fn deleted() -> Error {
    Error::new(ErrorKind::NotFound, "deleted")
}

/// The cause by which the routes know [`missing_stub`], for which CouchDB has a status of its own.
#[derive(Debug)]
struct MissingStub;

impl fmt::Display for MissingStub {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a stub that the parent doesn't have")
    }
}

impl std::error::Error for MissingStub {}

pub(crate) fn missing_stub(name: &str) -> Error {
    invalid(format!("attachment {name:?} is {MissingStub}")).with_source(MissingStub)
}

pub(crate) fn is_missing_stub(error: &Error) -> bool {
    error.source().is_some_and(|cause| cause.is::<MissingStub>())
}

pub(crate) fn damaged(what: &str) -> Error {
    Error::new(ErrorKind::Database, format!("{what} is missing from the sync database"))
}

/// Whether the error is about one document, so that the rest of a batch can go on.
pub(crate) fn is_refusal(error: &Error) -> bool {
    use ErrorKind::{Conflict, Forbidden, Invalid, LimitExceeded, NotFound};
    matches!(error.kind(), Conflict | Forbidden | Invalid | LimitExceeded | NotFound)
        && (error.source().is_none() || is_missing_stub(error))
}
