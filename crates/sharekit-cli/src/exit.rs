//! Exit statuses, and the one place where a failure is printed.

use std::{
    io::{self, ErrorKind},
    process::ExitCode,
};

use sharekit_core::storage::describe;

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
    let own = error.downcast_ref::<sharekit::Error>().and_then(std::error::Error::source);
    let io_error = error.downcast_ref().or_else(|| own?.downcast_ref());
    let reader_left = io_error.map(io::Error::kind);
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
