//! MongoDB replica sets and their databases.

use std::{fs, path::PathBuf};

use futures_util::TryStreamExt;
use mongodb::{
    Client,
    bson::{Document, doc},
};

use super::{
    Fallible, Server, UrlParts, cache_folder, is_large_run,
    local::{LocalServer, eventually, find_program, free_port, require_free},
    setting,
};

/// Test commands are what lets a test set a fail point.
pub(super) fn arguments() -> [&'static str; 5] {
    // The cache has to hold all that a transaction writes.
    let cache =
        if is_large_run() { "--wiredTigerCacheSizeGB=4" } else { "--wiredTigerCacheSizeGB=1" };
    // A dropped database's files stay open for this long. In the usual 300 seconds the tests drop
    // so many that the server can run out of files.
    let history = "--setParameter=minSnapshotHistoryWindowInSeconds=5";
    ["--replSet=rs0", "--setParameter=enableTestCommands=1", history, cache, "--oplogSize=256"]
}

pub(super) async fn start_locally() -> Fallible<Server> {
    let server = LocalServer::new()?;
    start_in(server, &arguments(), "KILL").await
}

/// Starts a server on the data that the folder has, or on new data. `signal` will stop it.
pub(super) async fn start_in(
    mut server: LocalServer,
    arguments: &[&str],
    signal: &str,
) -> Fallible<Server> {
    let mongod = find_mongod().ok_or("mongod is not installed")?;
    let mongod = mongod.canonicalize().map_err(|e| format!("{}: {e}", mongod.display()))?;
    fs::create_dir_all(server.folder().join("data"))?;

    // A replica set remembers its member's address.
    let port_file = server.folder().join("port");
    let earlier = fs::read_to_string(&port_file).ok();
    let port = earlier.as_ref().map_or_else(free_port, |port| require_free(port.parse()?))?;
    let port = port.to_string();
    let address = ["--dbpath=data", "--bind_ip=127.0.0.1", "--port", &port, "--nounixsocket"];
    server.start(&mongod, &[&address[..], arguments].concat(), signal)?;
    let member = format!("127.0.0.1:{port}");
    let direct = format!("mongodb://{member}/?directConnection=true");
    let ready = match earlier {
        Some(_) => wait_until_primary(&direct).await,
        None => initiate(&direct, &member).await,
    };
    ready.map_err(|error| server.with_log(error))?;
    fs::write(port_file, port)?;
    Ok(Server::started(format!("mongodb://{member}/?replicaSet=rs0"), server))
}

fn find_mongod() -> Option<PathBuf> {
    if let Some(folder) = setting("SHAREKIT_TEST_MONGODB_BIN") {
        return Some(PathBuf::from(folder).join("mongod"));
    }
    find_program("mongod", vec![cache_folder()])
}

/// Makes a server a one-node replica set, unless it is in one, and waits until it takes writes.
pub(super) async fn initiate(direct_url: &str, member: &str) -> Fallible<()> {
    let admin = Client::with_uri_str(direct_url).await?.database("admin");
    if !admin.run_command(doc! { "hello": 1 }).await?.contains_key("setName") {
        let set = doc! { "_id": "rs0", "members": [{ "_id": 0, "host": member }] };
        admin.run_command(doc! { "replSetInitiate": set }).await?;
    }
    wait_until_primary(direct_url).await
}

async fn wait_until_primary(direct_url: &str) -> Fallible<()> {
    let admin = Client::with_uri_str(direct_url).await?.database("admin");
    eventually(|| async {
        let hello = admin.run_command(doc! { "hello": 1 }).await?;
        if hello.get_bool("isWritablePrimary")? { Ok(()) } else { Err("no primary".into()) }
    })
    .await
}

/// Returns a database's URL once the server has answered. The first write creates the database.
pub(super) async fn reach_database(server: &str, name: &str) -> Fallible<String> {
    let client = Client::with_uri_str(server).await?;
    client.database("admin").run_command(doc! { "ping": 1 }).await?;
    Ok(database_url(server, name))
}

fn database_url(server: &str, name: &str) -> String {
    let mut url = UrlParts::of(server);
    if url.server.contains('@') {
        // The URL's database is also where the user is looked up.
        url.set_default("authSource", if url.database.is_empty() { "admin" } else { url.database });
    }
    url.set_default("appName", name);
    url.naming(name)
}

pub(super) async fn drop_database(server: &str, name: &str) -> Fallible<()> {
    let client = Client::with_uri_str(server).await?;
    let ended = end_transactions(&client, name).await;
    client.database(name).drop().await?;
    ended
}

/// A transaction that a failed test left open would hold up the drop for a minute.
async fn end_transactions(client: &Client, app_name: &str) -> Fallible<()> {
    let admin = client.database("admin");
    let open = admin.aggregate([
        doc! { "$currentOp": { "idleSessions": true } },
        doc! { "$match": { "appName": app_name, "transaction": { "$exists": true } } },
        doc! { "$project": { "id": "$lsid.id" } },
    ]);
    let sessions: Vec<Document> = open.await?.try_collect().await?;
    // An empty list would mean every session of this user.
    if !sessions.is_empty() {
        admin.run_command(doc! { "killSessions": sessions }).await?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::database_url;

    #[test]
    fn a_database_url_keeps_the_hosts_options_and_login() {
        assert_eq!(database_url("mongodb://a:1", "t"), "mongodb://a:1/t?appName=t");
        assert_eq!(
            database_url("mongodb://u:p@a:1,b:2/?replicaSet=rs0", "t"),
            "mongodb://u:p@a:1,b:2/t?replicaSet=rs0&authSource=admin&appName=t"
        );
        assert_eq!(
            database_url("mongodb://u:p@a/users?appname=ci", "t"),
            "mongodb://u:p@a/t?appname=ci&authSource=users"
        );
    }
}
