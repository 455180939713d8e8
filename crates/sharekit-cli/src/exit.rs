//! Exit statuses, and the one place where a failure is printed.

use std::{
    io::{self, ErrorKind},
    process::ExitCode,
};

use crate::{secret, terminal};

const DENIED: u8 = 1;
const ERROR: u8 = 2;

/// Ends a command with status 1, since its answer is no.
#[derive(Debug, thiserror::Error)]
pub enum Denied {
    /// The command has printed its answer.
    #[error("denied")]
    Answered,
    /// The viewer may not do this.
    #[error("{0}")]
    Refused(String),
}

pub fn after(outcome: anyhow::Result<()>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let reader_left = error.downcast_ref::<io::Error>().map(io::Error::kind);
    match error.downcast_ref() {
        Some(Denied::Answered) => DENIED.into(),
        Some(Denied::Refused(reason)) => {
            terminal::note(&format!("denied: {reason}"));
            DENIED.into()
        }
        None if reader_left == Some(ErrorKind::BrokenPipe) => ERROR.into(),
        None => {
            terminal::note(&format!("error: {}", secret::hide(&describe(error.as_ref()))));
            ERROR.into()
        }
    }
}

/// Prints help, or what is wrong with the arguments, which may quote a misplaced URL.
pub fn after_usage(usage: &clap::Error) -> ExitCode {
    let text = usage.to_string();
    let hidden = secret::hide(&text);
    if hidden == text {
        drop(usage.print());
    } else {
        hidden.lines().for_each(terminal::note);
    }
    if usage.use_stderr() { ERROR.into() } else { ExitCode::SUCCESS }
}

/// An error and its causes on one line, without those that the one before already quotes.
pub fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let mut line = String::new();
    for cause in std::iter::successors(Some(error), |cause| cause.source()) {
        // sqlx adds a line of PostgreSQL's own source, which would read as one of the user's file.
        let refusal = cause.downcast_ref().and_then(sqlx::Error::as_database_error);
        let text = match (refusal, cause.downcast_ref::<mongodb::error::Error>()) {
            (Some(refusal), _) => refusal.message().into(),
            // MongoDB's driver adds its labels, and the server's whole reply in hexadecimal.
            (_, Some(failure)) => failure.kind.to_string(),
            _ => cause.to_string(),
        };
        if line.is_empty() {
            line = text;
        } else if !line.contains(&text) {
            line = format!("{line}: {text}");
        }
        if refusal.is_some() {
            break;
        }
    }
    line
}

#[cfg(test)]
mod tests {
    use sharekit_core::{Error, ErrorKind};

    use super::{describe, io};

    #[test]
    fn a_mongodb_error_is_described_without_the_drivers_internals() {
        let cause = mongodb::error::Error::from(io::Error::other("reset"));
        let error = Error::new(ErrorKind::Unavailable, "away").with_source(cause);
        assert_eq!(describe(&error), "away: I/O error: reset");
    }
}
