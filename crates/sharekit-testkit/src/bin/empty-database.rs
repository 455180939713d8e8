//! Prints the URL of an empty database, and drops that database when standard input ends. It is
//! for tests that are not written in Rust.

use std::{env, io, process::ExitCode};

use sharekit_testkit::{Backend, TestDatabase, follow_docker_context};

#[tokio::main]
async fn main() -> ExitCode {
    let backend = match env::args().nth(1).as_deref() {
        Some("postgres") => Backend::Postgres,
        Some("mongodb") => Backend::MongoDb,
        Some("sqlite") => Backend::Sqlite,
        _ => {
            eprintln!("usage: empty-database postgres|mongodb|sqlite");
            return ExitCode::from(2);
        }
    };
    if let Err(error) = follow_docker_context() {
        eprintln!("cannot follow Docker's context: {error}");
        return ExitCode::from(2);
    }
    let database = TestDatabase::new(backend).await;
    println!("{}", database.url());
    io::copy(&mut io::stdin(), &mut io::sink()).map_or(ExitCode::FAILURE, |_| ExitCode::SUCCESS)
}
