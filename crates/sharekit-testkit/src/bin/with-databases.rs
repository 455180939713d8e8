//! Runs a command with one PostgreSQL and one MongoDB server, whose URLs are in its environment.

use std::{env, error::Error, io, process::ExitCode};

use sharekit_testkit::{Backend, Server, follow_docker_context};
use tokio::process::Command;

#[tokio::main]
async fn main() -> ExitCode {
    run().await.unwrap_or_else(|error| {
        eprintln!("{error}");
        ExitCode::from(2)
    })
}

async fn run() -> Result<ExitCode, Box<dyn Error>> {
    let mut arguments = env::args_os().skip(1);
    let program = arguments.next().ok_or("usage: with-databases COMMAND [ARGUMENT]...")?;
    follow_docker_context()?;
    let (postgres, mongodb) = tokio::join!(
        Server::find_or_start(Backend::Postgres),
        Server::find_or_start(Backend::MongoDb)
    );
    let (postgres, mongodb) = (postgres?, mongodb?);
    let mut command = Command::new(&program);
    command.args(arguments).kill_on_drop(true);
    command.env("SHAREKIT_TEST_POSTGRES_URL", postgres.url());
    command.env("SHAREKIT_TEST_MONGODB_URL", mongodb.url());
    let status = tokio::select! {
        // The signals are caught before the command starts.
        biased;
        // Returning, unlike dying, ends the command and waits for the servers to go.
        code = stop_signal() => return Ok(code?),
        status = async { command.status().await } => status,
    };
    let status = status.map_err(|error| format!("cannot run {}: {error}", program.display()))?;
    Ok(status.code().map_or(ExitCode::FAILURE, |code| ExitCode::from(code as u8)))
}

/// Waits for a request to stop, and gives the exit status that a shell would.
#[cfg(unix)]
async fn stop_signal() -> io::Result<ExitCode> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::select! {
        caught = tokio::signal::ctrl_c() => caught.map(|()| ExitCode::from(130)),
        _ = terminate.recv() => Ok(ExitCode::from(143)),
    }
}

#[cfg(not(unix))]
async fn stop_signal() -> io::Result<ExitCode> {
    tokio::signal::ctrl_c().await.map(|()| ExitCode::from(130))
}
