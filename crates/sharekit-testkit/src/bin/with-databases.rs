//! Runs a command with one PostgreSQL and one MongoDB server, whose URLs are in its environment.

use std::{env, process::ExitCode};

use sharekit_testkit::Server;
use tokio::process::Command;

#[tokio::main]
async fn main() -> ExitCode {
    let mut arguments = env::args_os().skip(1);
    let Some(program) = arguments.next() else {
        eprintln!("usage: with-databases COMMAND [ARGUMENT]...");
        return ExitCode::from(2);
    };
    let (postgres, mongodb) = tokio::join!(Server::postgres(), Server::mongodb());
    let mut command = Command::new(&program);
    command.args(arguments).kill_on_drop(true);
    command.env("SHAREKIT_TEST_POSTGRES_URL", postgres.url());
    command.env("SHAREKIT_TEST_MONGODB_URL", mongodb.url());
    let status = tokio::select! {
        status = command.status() => status,
        // Returning, unlike dying, removes the containers.
        _ = tokio::signal::ctrl_c() => return ExitCode::from(130),
    };
    match status {
        Ok(status) => status.code().map_or(ExitCode::FAILURE, |code| ExitCode::from(code as u8)),
        Err(error) => {
            eprintln!("cannot run {}: {error}", program.display());
            ExitCode::from(2)
        }
    }
}
