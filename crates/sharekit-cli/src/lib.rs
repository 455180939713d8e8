//! The `sharekit` command line and server.
//!
//! Install the `sharekit` program with `cargo install`, then run `sharekit demo`.

mod archive;
mod command;
mod config;
mod connection;
mod context;
mod demo;
mod exit;
mod secret;
mod server;
mod terminal;
mod text;

use std::{ffi::OsString, process::ExitCode};

use clap::Parser;

/// Runs one command line, whose first word is the program's name, and gives its exit status: 0 for
/// done or allowed, 1 for denied, 2 for any error.
#[doc(hidden)]
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let cli = match command::Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(usage) => return exit::after_usage(&usage),
    };
    let outcome = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let outcome = runtime.block_on(cli.run());
        // A thread may still be waiting for input that nobody wants any more.
        runtime.shutdown_background();
        outcome
    });
    exit::after(outcome)
}
