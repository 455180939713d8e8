//! What `migrate` runs, and which servers it refuses.

use mongodb::{
    Client,
    bson::{Bson, Document, doc},
};
use sharekit_mongodb::{ErrorKind, MongoDb, ResourceTypeBuilder, UserId};
use sharekit_testkit::conformance::Harness;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use crate::{
    fixture::{Posts, article, post, viewer},
    harness::Mongo,
};

#[tokio::test]
async fn the_printed_plan_is_a_whole_migration() {
    let kind = article().parent(true).orders(["title"]).indexed_actions(["publish"]);
    let (mongo, kind) = (Mongo::start().await, kind.build().unwrap());
    let (database, kinds) = (mongo.backend.database(), [kind.clone()]);
    for line in database.migration_plan(&kinds).await.unwrap() {
        let json = line.strip_prefix("db.runCommand(").unwrap().strip_suffix(");").unwrap();
        // `mongosh` would send extended JSON as it stands.
        assert!(!json.contains("$minKey"), "{json}");
        let json = json.replace("MinKey()", r#"{"$minKey":1}"#);
        let command =
            Bson::try_from(serde_json::from_str::<serde_json::Value>(&json).unwrap()).unwrap();
        mongo.driver.run_command(command.as_document().unwrap().clone()).await.unwrap();
    }
    assert_eq!(database.migration_plan(&kinds).await.unwrap(), [""; 0]);
    let created = mongo.backend.sharing(kind).create(&viewer("alice", &[]), &doc! {}).await;
    assert_eq!(created.unwrap().id, 1.into());
}

#[tokio::test]
async fn names_that_the_first_release_stored_get_their_new_words() {
    let mongo = Mongo::start().await;
    let collection = |name| mongo.driver.collection::<Document>(name);
    collection("sharekit_types")
        .insert_one(doc! { "_id": ":version", "version": 1 })
        .await
        .unwrap();
    let members = [
        doc! { "_id": "p", "kind": "user", "name": "O'Dell", "words": ["dell", "o", "p"] },
        doc! { "_id": "山田花子", "kind": "user", "name": null, "words": ["山田花子"] },
    ];
    collection("sharekit_members").insert_many(members).await.unwrap();
    let database = mongo.backend.database();
    database.migrate().await.unwrap();
    for (text, id) in [("odell", "p"), ("花子", "山田花子")] {
        assert_eq!(database.directory().search(text, 5).await.unwrap()[0].member.id(), id);
    }
    assert_eq!(database.migration_plan(&[]).await.unwrap(), [""; 0]);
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
        names.contains(&"mine".into())
            && !names.contains(&"sharekit_owner.userId_modified__id".into()),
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

async fn migrate(
    posts: &Posts,
    kind: ResourceTypeBuilder,
) -> sharekit_mongodb::Result<Vec<String>> {
    posts.mongo.backend.sharing(kind.build()?).migrate().await?;
    Ok(index_names(posts).await)
}

async fn index_names(posts: &Posts) -> Vec<String> {
    let mut names = posts.collection.list_index_names().await.unwrap();
    names.sort();
    names
}

async fn create_indexes(posts: &Posts, names: impl IntoIterator<Item = String>) {
    let indexes =
        Vec::from_iter(names.into_iter().map(|it| doc! { "key": { &it: 1 }, "name": &it }));
    posts
        .mongo
        .driver
        .run_command(doc! { "createIndexes": "post", "indexes": indexes })
        .await
        .unwrap();
}

#[tokio::test]
async fn the_indexes_of_an_earlier_declaration_are_dropped_and_the_applications_stay() {
    let posts = Posts::on(Mongo::start().await, article(), []).await;
    create_indexes(&posts, ["title".into(), "sharekit_mine".into()]).await;
    let plain = index_names(&posts).await;
    let declared = article().orders(["title"]).indexed_actions(["publish"]);
    assert_eq!(migrate(&posts, declared).await.unwrap().len(), plain.len() + 7 + 3);

    let swapped = migrate(&posts, article().order_by("title").orders(["modified"])).await.unwrap();
    assert_eq!(swapped.len(), plain.len() + 7);
    let kinds = [article().build().unwrap()];
    let plan = posts.mongo.database().migration_plan(&kinds).await.unwrap();
    assert_eq!(plan.iter().filter(|line| line.contains("dropIndexes")).count(), 14 + 3);
    assert_eq!(migrate(&posts, article()).await.unwrap(), plain);
}

#[tokio::test]
async fn more_indexes_than_mongodb_allows_are_refused_and_a_swap_that_fits_is_made() {
    let posts = Posts::on(Mongo::start().await, post().orders(["title"]), []).await;
    create_indexes(&posts, (index_names(&posts).await.len()..64).map(|n| format!("own{n}"))).await;
    let full = index_names(&posts).await;

    let refusal = migrate(&posts, post().orders(["title", "rank"])).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Configuration);
    assert!(refusal.to_string().contains("would have 71 indexes"), "{refusal}");
    assert_eq!(index_names(&posts).await, full);

    let swapped = migrate(&posts, post().orders(["rank"])).await.unwrap();
    assert!(swapped.len() == 64 && !swapped.concat().contains("title"), "{swapped:?}");
}

#[tokio::test]
async fn an_order_by_a_field_that_holds_an_array_is_refused() {
    let posts = Posts::with([doc! { "_id": 1, "tags": "a" }, doc! { "_id": 2, "tags": [] }]).await;
    let before = index_names(&posts).await;
    let refusal = migrate(&posts, post().orders(["tags"])).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Configuration);
    assert!(refusal.to_string().contains("an array in the document with `_id` 2"), "{refusal}");
    assert_eq!(index_names(&posts).await, before);
}

#[tokio::test]
async fn the_doctor_reports_and_rebuilds_a_declared_index() {
    let kind = article().orders(["title"]).indexed_actions(["publish"]);
    let posts = Posts::on(Mongo::start().await, kind, []).await;
    let (before, kinds) = (index_names(&posts).await, [posts.sharing.resource_type().clone()]);
    let names = [
        "sharekit_all_title__id:order",
        "sharekit_timed.member_timed.Article|publish_modified__id",
    ];
    for name in names {
        posts.collection.drop_index(name).await.unwrap();
    }
    let report = format!("{:?}", posts.mongo.database().repair(&kinds).await.unwrap());
    assert!(names.iter().all(|name| report.contains(name)), "{report}");
    assert_eq!(index_names(&posts).await, before);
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
