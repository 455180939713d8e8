//! The `sharekit` command line and server.
//!
//! Install the `sharekit` program with `cargo install`, then run `sharekit demo`.

mod command;
mod config;
mod context;
mod demo;
mod exit;
mod secret;
mod server;
mod terminal;
mod text;

use std::{ffi::OsString, mem::ManuallyDrop, process::ExitCode};

use clap::Parser;

/// Runs one command line, whose first word is the program's name, and gives its exit status: 0 for
/// done or allowed, 1 for denied, 2 for any error. The process is to end with it.
#[doc(hidden)]
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let cli = match command::Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(usage) => return exit::after_usage(&usage),
    };
    exit::after(run_until_exit(cli.run()))
}

/// Leaves the runtime to end with the process. Stopping it would cancel tasks while others still
/// run, at which MongoDB's driver panics, and would wait for input that nobody wants any more.
fn run_until_exit(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    ManuallyDrop::new(tokio::runtime::Runtime::new()?).block_on(command)
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    #[test]
    fn the_end_of_a_command_cancels_no_task() {
        let ((ask, asked), (answer, answered)) = (oneshot::channel(), oneshot::channel());
        let command = async {
            tokio::spawn(async { answer.send(asked.await) });
            Ok(())
        };
        super::run_until_exit(command).unwrap();
        ask.send("still there").unwrap();
        assert_eq!(answered.blocking_recv(), Ok(Ok("still there")));
    }
}
