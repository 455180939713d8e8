//! Inside this crate an error gathers its context, such as a file and a line. Callers get core's.

use std::io;

use sharekit_core::{Error, ErrorKind, Result, storage::describe};

pub(crate) trait OrKind<T> {
    /// The error keeps its own kind if it has one.
    fn or_kind(self, usual: ErrorKind) -> Result<T>;
}

impl<T> OrKind<T> for anyhow::Result<T> {
    fn or_kind(self, usual: ErrorKind) -> Result<T> {
        self.map_err(|error| {
            let own = error.downcast_ref::<Error>();
            let kind = own.map_or(usual, Error::kind);
            // A message stops where the database's detail starts, as those of core do.
            let message = match error.chain().position(|link| link.is::<Error>()) {
                Some(last) => {
                    Vec::from_iter(error.chain().take(last + 1).map(ToString::to_string)).join(": ")
                }
                None => describe(error.as_ref()),
            };
            let failure = Error::new(kind, message);
            match error.downcast::<Error>().map_err(anyhow::Error::downcast::<io::Error>) {
                Ok(source) => failure.with_source(source),
                Err(Ok(source)) => failure.with_source(source),
                Err(Err(_)) => failure,
            }
        })
    }
}

/// What a database has, which is nothing before it is migrated.
pub(crate) fn unless_unmigrated<T: Default>(answer: Result<T>) -> anyhow::Result<T> {
    match answer {
        Err(error) if error.kind() == ErrorKind::NotReady => Ok(T::default()),
        answer => Ok(answer?),
    }
}
