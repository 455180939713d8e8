//! What an export leaves out beside its resources' own fields, which it says only when there is some.

use std::time::Duration;

use reqwest::Method;
use serde_json::json;
use sharekit_core::{Database, Profile, UserId, storage::Mode};
use sharekit_mongodb::{MongoDb, mongodb::Client};
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;
use sharekit_testkit::Backend;

use crate::{
    project::{Project, SAMPLE},
    server::process::{Server, send, token},
};

on_each_backend!(an_export_warns_of_each_thing_once_it_is_there);

async fn open(backend: Backend, url: &str) -> Database {
    match backend {
        Backend::Postgres => Postgres::new(sqlx::PgPool::connect(url).await.unwrap()).database(),
        Backend::Sqlite => Sqlite::new(sqlx::SqlitePool::connect(url).await.unwrap()).database(),
        Backend::MongoDb => {
            let client = Client::with_uri_str(url).await.unwrap();
            MongoDb::new(client.default_database().unwrap()).database()
        }
    }
}

async fn an_export_warns_of_each_thing_once_it_is_there(backend: Backend) {
    let project = Project::new(backend).await;
    project.configure("[sync.notes]\npolicy = \"groups\"");
    project.pipe("import -", SAMPLE).done();
    let (database, warnings) =
        (open(backend, project.database.url()).await, || project.run("export").err);
    assert_eq!(warnings(), "");

    project.run("share doc 2 --user bob --role read").done();
    let history = "warning: events are left out: the resources' history";
    assert_eq!(warnings(), format!("{history}, and the notifications not yet delivered\n"));
    let mut session = database.session(Mode::Read).await.unwrap();
    for claimed in
        session.history_store().unwrap().claim_events(10, Duration::from_secs(60)).await.unwrap()
    {
        session.history_store().unwrap().settle_event(&claimed.event.id, None).await.unwrap();
    }
    drop(session);
    assert_eq!(warnings(), format!("{history}\n"));

    let server = Server::start(&project);
    let checkpoint = server.request(Method::PUT, "/sync/notes/_local/phone");
    let stored = send(checkpoint.bearer_auth(token("bob")).json(&json!({"last_seq": 1}))).await;
    assert_eq!(stored.json["ok"], true);
    drop(server);
    assert!(warnings().contains("sync database `notes`: devices' checkpoints are left out"));

    let reserved = [Profile::new(UserId::from_stored(":robot"), None)];
    database.write(|session| session.register(&reserved)).await.unwrap();
    assert!(warnings().contains("user `:robot` has a reserved id, so it is left out"));
}
