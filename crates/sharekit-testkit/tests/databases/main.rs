//! Each test gets a database of its own, which is gone afterwards.

use mongodb::{Client, bson::doc};
use sharekit_testkit::{Backend, Server, TestDatabase};
use sqlx::{Connection, PgConnection, SqliteConnection};

#[tokio::test]
async fn a_postgres_database_is_private_and_dropped_even_while_in_use() {
    let (first, second) = (TestDatabase::postgres().await, TestDatabase::postgres().await);
    let mut on_first = PgConnection::connect(first.url()).await.unwrap();
    let mut on_second = PgConnection::connect(second.url()).await.unwrap();
    for connection in [&mut on_first, &mut on_second] {
        sqlx::query("CREATE TABLE note (id int)").execute(connection).await.unwrap();
    }

    let names = [first.name().to_owned(), second.name().to_owned()];
    drop(first);
    let query = sqlx::query_scalar("SELECT datname::text FROM pg_database WHERE datname = ANY($1)");
    let left: Vec<String> = query.bind(&names[..]).fetch_all(&mut on_second).await.unwrap();
    assert_eq!(left, [second.name()]);
}

#[tokio::test]
async fn a_mongodb_database_is_dropped_even_with_a_transaction_open() {
    let server = Server::mongodb().await;
    let database = TestDatabase::mongodb().await;
    let client = Client::with_uri_str(database.url()).await.unwrap();
    let notes = client.default_database().unwrap().collection("note");
    notes.insert_one(doc! {}).await.unwrap();
    let mut session = client.start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    notes.insert_one(doc! {}).session(&mut session).await.unwrap();

    let name = database.name().to_owned();
    let observer = Client::with_uri_str(server.url()).await.unwrap();
    assert!(observer.list_database_names().await.unwrap().contains(&name));
    drop(database);
    assert!(!observer.list_database_names().await.unwrap().contains(&name));
}

#[tokio::test]
async fn a_server_outlives_its_databases() {
    for backend in [Backend::Postgres, Backend::MongoDb] {
        let mut servers = Vec::new();
        for _ in 0..2 {
            let database = TestDatabase::new(backend).await;
            servers.push(database.url().replace(database.name(), ""));
        }
        assert_eq!(servers[0], servers[1]);
    }
}

#[tokio::test]
async fn a_sqlite_file_is_removed() {
    let database = TestDatabase::sqlite().await;
    let mut connection = SqliteConnection::connect(database.url()).await.unwrap();
    sqlx::query("CREATE TABLE note (id int)").execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();

    let file = std::path::PathBuf::from(database.name());
    assert!(file.metadata().unwrap().len() > 0);
    drop(database);
    assert!(!file.exists());
}
