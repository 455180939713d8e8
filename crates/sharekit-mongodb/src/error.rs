//! The driver's errors as sharekit's, and back.

use mongodb::{
    bson::{Bson, Document},
    error::{
        Error as DriverError, ErrorKind as DriverKind, TRANSIENT_TRANSACTION_ERROR, WriteFailure,
    },
};
use sharekit_core::{Error, ErrorKind, Result};

const UNAUTHORIZED: i32 = 13;
pub(crate) const NAMESPACE_NOT_FOUND: i32 = 26;
pub(crate) const INDEX_NOT_FOUND: i32 = 27;
pub(crate) const NAMESPACE_EXISTS: i32 = 48;
pub(crate) const MAX_TIME_EXPIRED: i32 = 50;

/// Turns an error into the driver's, for a callback of `start_transaction().and_run(…)`.
///
/// A lost race keeps the label that makes the driver run the transaction again. Any other error is
/// wrapped, and `get_custom::<sharekit_mongodb::Error>()` gives it back.
///
/// ```
/// # use sharekit_fixture::*; mongodb_blog(async |Blog { posts, bob, .. }| {
/// let refusal = posts.require(&bob, 1, "get").await.map_err(sharekit_mongodb::into_driver_error);
/// assert_eq!(refusal.unwrap_err().get_custom::<Error>().map(Error::kind), Some(ErrorKind::NotFound));
/// # Ok(()) });
/// ```
pub fn into_driver_error(error: Error) -> DriverError {
    driver_source(&error)
        .filter(|source| source.contains_label(TRANSIENT_TRANSACTION_ERROR))
        .cloned()
        .unwrap_or_else(|| DriverError::custom(error))
}

pub(crate) fn failed(error: DriverError) -> Error {
    let (kind, message) = match &*error.kind {
        DriverKind::ServerSelection { .. } => UNREACHABLE,
        _ if error.contains_label(TRANSIENT_TRANSACTION_ERROR) => CONTENTION,
        DriverKind::Io(_) | DriverKind::ConnectionPoolCleared { .. } | DriverKind::Shutdown => {
            UNREACHABLE
        }
        DriverKind::Authentication { .. } => {
            (ErrorKind::Configuration, "the database refused the credentials")
        }
        _ => meaning(code(&error)),
    };
    caused(kind, message, error)
}

/// The driver's own text adds its labels, and the server's whole reply in hexadecimal.
pub(crate) fn caused(kind: ErrorKind, message: &str, cause: DriverError) -> Error {
    Error::new(kind, message).with_summarized_source(cause.kind.to_string(), cause)
}

/// One statement's error, from the reply to a raw write command.
pub(crate) fn statement_failed(code: Option<i32>, detail: &str) -> Error {
    let (kind, message) = meaning(code);
    Error::new(kind, message).with_source(detail.to_owned())
}

/// A raw write command succeeds even when its statements fail.
pub(crate) fn require_written(reply: &Document) -> Result<()> {
    let statement = reply.get_array("writeErrors").ok().and_then(|errors| errors.first());
    match statement.or(reply.get("writeConcernError")).and_then(Bson::as_document) {
        Some(fault) => Err(statement_failed(
            fault.get_i32("code").ok(),
            fault.get_str("errmsg").unwrap_or_default(),
        )),
        None => Ok(()),
    }
}

pub(crate) fn code(error: &DriverError) -> Option<i32> {
    match &*error.kind {
        DriverKind::Command(error) => Some(error.code),
        DriverKind::Write(WriteFailure::WriteError(error)) => Some(error.code),
        DriverKind::Write(WriteFailure::WriteConcernError(error)) => Some(error.code),
        DriverKind::InsertMany(errors) => Some(errors.write_errors.as_ref()?.first()?.code),
        _ => None,
    }
}

/// For a precaution that takes a privilege which the answers themselves don't need.
pub(crate) fn unless_unauthorized<T: Default>(outcome: Result<T>) -> Result<T> {
    match outcome {
        Err(error) if driver_source(&error).and_then(code) == Some(UNAUTHORIZED) => {
            Ok(T::default())
        }
        outcome => outcome,
    }
}

/// Blames the application's own condition for a query that the server could not parse.
pub(crate) fn blame_condition(error: Error) -> Error {
    match driver_source(&error) {
        Some(source) if matches!(code(source), Some(2 | 9 | 27 | 168)) => {
            let message = "the listing's condition is not a filter that can run";
            caused(ErrorKind::Invalid, message, source.clone())
        }
        _ => error,
    }
}

pub(crate) fn standalone() -> Error {
    Error::new(
        ErrorKind::Configuration,
        "this MongoDB server is standalone, and has no transactions; make it a one-node replica \
         set: restart `mongod` with `--replSet rs0`, then run `rs.initiate()` once in `mongosh`",
    )
}

pub(crate) fn unreadable(what: &str) -> Error {
    Error::new(ErrorKind::Database, format!("a stored {what} is unreadable"))
}

pub(crate) fn too_large() -> Error {
    Error::new(TOO_LARGE.0, TOO_LARGE.1)
}

fn driver_source(error: &Error) -> Option<&DriverError> {
    std::error::Error::source(error)?.downcast_ref()
}

type Meaning = (ErrorKind, &'static str);

const UNREACHABLE: Meaning = (ErrorKind::Unavailable, "the database cannot be reached");
const CONTENTION: Meaning = (
    ErrorKind::Contention,
    "the transaction lost to a concurrent one, was interrupted, or ran past the server's time limit \
     or its cache",
);
const TOO_LARGE: Meaning =
    (ErrorKind::LimitExceeded, "a document would be past MongoDB's limit of 16 MiB");

/// The server's codes, from its `error_codes.yml`.
fn meaning(code: Option<i32>) -> Meaning {
    match code {
        Some(24 | 112 | 175 | 239 | 246) => CONTENTION,
        Some(6 | 7 | 50 | 64 | 89 | 91 | 189 | 262 | 9001 | 10107) => UNREACHABLE,
        Some(11600 | 11602 | 13435 | 13436) => UNREACHABLE,
        Some(10334 | 17419 | 17420) => TOO_LARGE,
        Some(UNAUTHORIZED) => {
            (ErrorKind::Configuration, "the database user lacks a privilege for this")
        }
        Some(66 | 11000) => (ErrorKind::Conflict, "an id or another unique value is taken"),
        Some(121) => (ErrorKind::Invalid, "the collection's validator refuses the document"),
        Some(171) => (ErrorKind::Invalid, "a field that listings sort by cannot be an array"),
        Some(290 | 388) => {
            (ErrorKind::LimitExceeded, "the change is too large for one MongoDB transaction")
        }
        _ => (ErrorKind::Database, "the database refused or failed"),
    }
}

#[cfg(test)]
mod tests {
    use sharekit_core::storage::describe;

    #[test]
    fn an_error_is_described_without_the_drivers_internals() {
        let error = super::failed(std::io::Error::other("reset").into());
        assert_eq!(describe(&error), "the database cannot be reached: I/O error: reset");
    }
}
