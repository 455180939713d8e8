//! What `migrate` runs, and which servers it refuses.

use mongodb::{
    Client,
    bson::{Bson, Document, doc},
};
use sharekit_mongodb::{ErrorKind, MongoDb, UserId};
use sharekit_testkit::conformance::Harness;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use crate::{
    fixture::{Posts, post, viewer},
    harness::Mongo,
};

#[tokio::test]
async fn the_printed_plan_is_a_whole_migration() {
    let (mongo, kind) = (Mongo::start().await, post().parent(true).build().unwrap());
    let (database, kinds) = (mongo.backend.database(), [kind.clone()]);
    for line in database.migration_plan(&kinds).await.unwrap() {
        let json = line.strip_prefix("db.runCommand(").unwrap().strip_suffix(");").unwrap();
        let command =
            Bson::try_from(serde_json::from_str::<serde_json::Value>(json).unwrap()).unwrap();
        mongo.driver.run_command(command.as_document().unwrap().clone()).await.unwrap();
    }
    assert_eq!(database.migration_plan(&kinds).await.unwrap(), [""; 0]);
    let created = mongo.backend.sharing(kind).create(&viewer("alice", &[]), &doc! {}).await;
    assert_eq!(created.unwrap().id, 1.into());
}

#[tokio::test]
async fn an_index_that_the_application_already_has_is_used_as_it_is() {
    let mongo = Mongo::start().await;
    let index =
        doc! { "key": { "owner.userId": 1.0, "modified": -1.0, "_id": -1.0 }, "name": "mine" };
    mongo.driver.run_command(doc! { "createIndexes": "post", "indexes": [index] }).await.unwrap();
    let posts = Posts::on(mongo, post(), []).await;
    let names = posts.collection.list_index_names().await.unwrap();
    assert!(
        names.contains(&"mine".into()) && !names.iter().any(|name| name.contains("owner")),
        "{names:?}"
    );
}

#[tokio::test]
async fn a_declaration_that_needs_other_indexes_is_not_ready_until_it_is_migrated() {
    let (posts, alice) = (Posts::with([]).await, viewer("alice", &[]));
    let by_rank = posts.mongo.backend.sharing(post().order_by("rank").build().unwrap());
    assert_eq!(by_rank.list(&alice).count().await.unwrap_err().kind(), ErrorKind::NotReady);
    by_rank.migrate().await.unwrap();
    assert_eq!(by_rank.list(&alice).count().await.unwrap(), 0);
    assert_eq!(posts.sharing.list(&alice).count().await.unwrap(), 0);
}

/// Answers every command as a standalone server answers `hello`, and as it answers an empty `find`.
async fn answer_as_standalone(mut socket: TcpStream) -> std::io::Result<()> {
    let reply: Document = doc! {
        "ok": 1.0, "ismaster": true, "isWritablePrimary": true, "logicalSessionTimeoutMinutes": 30,
        "minWireVersion": 0, "maxWireVersion": 17, "maxWriteBatchSize": 100_000,
        "maxBsonObjectSize": 16_777_216, "maxMessageSizeBytes": 48_000_000,
        "cursor": { "id": 0_i64, "ns": "blog.any", "firstBatch": [] },
    };
    let reply = mongodb::bson::to_vec(&reply).unwrap();
    loop {
        let (length, request) = (socket.read_u32_le().await?, socket.read_u32_le().await?);
        socket.read_exact(&mut vec![0; length as usize - 8]).await?;
        // An OP_MSG: its header, no flags, and one section.
        let header = [reply.len() as u32 + 21, 0, request, 2013, 0].map(u32::to_le_bytes);
        socket.write_all(&[header.as_flattened(), &[0], &reply].concat()).await?;
    }
}

#[tokio::test]
async fn a_standalone_server_is_refused_with_the_way_to_make_it_a_replica_set() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let url = format!("mongodb://{address}/?serverMonitoringMode=poll");
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            tokio::spawn(answer_as_standalone(socket));
        }
    });
    let mongo = MongoDb::new(Client::with_uri_str(url).await.unwrap().database("blog"));
    let sharing = mongo.sharing(post().build().unwrap());
    let refusals = [
        sharing.migrate().await.unwrap_err(),
        sharing.check(&viewer("alice", &[]), 1, "get").await.unwrap_err(),
        mongo.directory().put_user(&UserId::new("alice").unwrap(), "Alice").await.unwrap_err(),
    ];
    for refusal in refusals {
        assert_eq!(refusal.kind(), ErrorKind::Configuration);
        assert!(refusal.to_string().contains("`--replSet rs0`"), "{refusal}");
    }
}
