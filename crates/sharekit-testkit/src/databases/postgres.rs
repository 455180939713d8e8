//! PostgreSQL servers and their databases.

use std::{fs, path::PathBuf};

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::{
    Fallible, Server, UrlParts,
    local::{LocalServer, eventually, find_program, free_port},
    setting,
};

/// The data is thrown away, so durability would only cost time.
pub(super) const ARGUMENTS: [&str; 6] = [
    "--fsync=off",
    "--full_page_writes=off",
    "--synchronous_commit=off",
    "--max_connections=500",
    "--max_locks_per_transaction=256",
    "--shared_buffers=256MB",
];

pub(super) async fn start_locally() -> Fallible<Server> {
    let server = LocalServer::new()?;
    start_in(server, &ARGUMENTS, "QUIT").await
}

/// Starts a server on the data that the folder has, or on new data. `signal` will stop it.
pub(super) async fn start_in(
    server: LocalServer,
    arguments: &[&str],
    signal: &str,
) -> Fallible<Server> {
    let initdb = find_initdb().ok_or("initdb is not installed")?;
    let initdb = fs::canonicalize(&initdb).map_err(|e| format!("{}: {e}", initdb.display()))?;
    let mut server = server.unprivileged()?;
    let cluster = ["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "-N"];
    if !server.folder().join("data").exists() {
        server.prepare(&initdb, &cluster).await?;
    }

    let port = free_port()?.to_string();
    let address = ["-D", "data", "-h", "127.0.0.1", "-p", &port, "--unix_socket_directories="];
    server.start(
        &initdb.with_file_name("postgres"),
        &[&address[..], arguments].concat(),
        signal,
    )?;
    let url = format!("postgres://postgres@127.0.0.1:{port}/postgres");
    wait_until_ready(&url).await.map_err(|error| server.with_log(error))?;
    Ok(Server::started(url, server))
}

fn find_initdb() -> Option<PathBuf> {
    if let Some(folder) = setting("SHAREKIT_TEST_POSTGRES_BIN") {
        return Some(PathBuf::from(folder).join("initdb"));
    }
    // Debian keeps each version's server programs off `PATH`.
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut folders: Vec<_> = versions.map(|version| version.path().join("bin")).collect();
    folders.sort_by(|a, b| b.cmp(a));
    find_program("initdb", folders)
}

pub(super) async fn wait_until_ready(url: &str) -> Fallible<()> {
    eventually(|| execute(url, "SELECT 1".into())).await
}

/// Creates a database and returns its URL.
pub(super) async fn create_database(server: &str, name: &str) -> Fallible<String> {
    // Most production databases sort text by a language's rules, which code that counts on the
    // order of bytes must survive. A server that is built without ICU keeps its own default.
    let plain = format!("CREATE DATABASE {name} TEMPLATE template0");
    if execute(server, format!("{plain} LOCALE_PROVIDER icu ICU_LOCALE 'en-US'")).await.is_err() {
        execute(server, plain).await?;
    }
    Ok(UrlParts::of(server).naming(name))
}

pub(super) async fn drop_database(server: &str, name: &str) -> Fallible<()> {
    execute(server, format!("DROP DATABASE IF EXISTS {name} WITH (FORCE)")).await
}

async fn execute(url: &str, statement: String) -> Fallible<()> {
    let mut connection = PgConnection::connect(url).await?;
    sqlx::query(AssertSqlSafe(statement)).execute(&mut connection).await?;
    Ok(connection.close().await?)
}
