//! What a running process notices when the database changes under it.

use std::time::Instant;

use mongodb::bson::{Document, doc};
use sharekit_mongodb::{
    Error, ErrorKind, MongoDb, ResourceTypeBuilder, Sharing, UserId, storage::Mode,
};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{Posts, eventually, post, user, viewer},
    harness::Mongo,
    transactions::Faults,
};

/// Its owner is Alice by one field, and Bob by another.
fn document() -> Document {
    doc! { "_id": 1, "owner": { "userId": "alice" }, "author": "bob", "visibility": "PUBLIC" }
}

async fn elsewhere(posts: &Posts, kind: ResourceTypeBuilder) -> Sharing {
    posts.mongo.second_process().await.sharing(kind.build().unwrap())
}

async fn alice_reads(sharing: &Sharing) -> Result<bool, Error> {
    sharing.check(&viewer("alice", &[]), 1, "get").await
}

async fn assert_noticed(sharing: &Sharing, text: &str) {
    let refusal = eventually(async || alice_reads(sharing).await.err()).await;
    assert_eq!(refusal.kind(), ErrorKind::NotReady, "{refusal}");
    assert!(refusal.to_string().contains(text), "{refusal}");
}

async fn copy(posts: &Posts, stage: Document, into: &str) {
    posts.collection.aggregate([stage, doc! { "$out": into }]).await.unwrap();
}

#[tokio::test]
async fn after_the_format_is_raised_every_call_is_not_ready() {
    let (posts, alice) = (Posts::with([document()]).await, viewer("alice", &[]));
    let (sharing, database) = (&posts.sharing, posts.mongo.database());
    posts.mongo.pretend_newer_schema().await;
    assert_noticed(sharing, "upgrade sharekit").await;

    let mut session = database.session(Mode::Read).await.unwrap();
    for refusal in [
        sharing.list(&alice).items().await.unwrap_err(),
        sharing.create(&alice, &doc! {}).await.unwrap_err(),
        sharing.grant(&alice, 1, user("bob"), "read").await.unwrap_err(),
        database.directory().search("a", 5).await.unwrap_err(),
        database.directory().put_user(&UserId::new("bob").unwrap(), "Bob").await.unwrap_err(),
        session
            .revision_store()
            .unwrap()
            .sync_records("notes", &["head".into()])
            .await
            .unwrap_err(),
        database.now().await.unwrap_err(),
    ] {
        assert_eq!(refusal.kind(), ErrorKind::NotReady, "{refusal}");
    }
    assert_eq!(posts.stored(doc! {}).await, document());

    let newcomer = elsewhere(&posts, post()).await;
    assert_eq!(alice_reads(&newcomer).await.unwrap_err().kind(), ErrorKind::Configuration);
    assert_eq!(sharing.migrate().await.unwrap_err().kind(), ErrorKind::Configuration);
}

#[tokio::test]
async fn a_declaration_that_finds_access_elsewhere_stops_the_earlier_one() {
    let overtake = async |earlier, later| {
        let posts = Posts::on(Mongo::start().await, earlier, [document()]).await;
        assert!(alice_reads(&posts.sharing).await.unwrap());
        elsewhere(&posts, later).await.migrate().await.unwrap();
        assert_noticed(&posts.sharing, "another declaration").await;
        posts.sharing.migrate().await.unwrap();
        assert!(alice_reads(&posts.sharing).await.unwrap());
    };
    tokio::join!(
        overtake(post(), post().owner("author")),
        overtake(post().visibility("visibility").public(true), post()),
        overtake(post(), post().parent(true)),
        overtake(post(), post().table("article")),
    );
}

#[tokio::test]
async fn a_copy_without_the_indexes_is_refused_until_it_is_migrated() {
    let posts = Posts::with([document()]).await;
    let indexes = posts.collection.list_index_names().await.unwrap();
    copy(&posts, doc! { "$match": {} }, "copy").await;
    let name = posts.mongo.driver.name();
    let (from, to) = (format!("{name}.copy"), format!("{name}.post"));
    let rename = doc! { "renameCollection": from, "to": to, "dropTarget": true };
    posts.mongo.driver.client().database("admin").run_command(rename).await.unwrap();
    assert_noticed(&posts.sharing, "lost its indexes on collection `post`; run `migrate`").await;

    elsewhere(&posts, post()).await.migrate().await.unwrap();
    assert!(alice_reads(&posts.sharing).await.unwrap());
    assert_eq!(posts.collection.list_index_names().await.unwrap(), indexes);
}

#[tokio::test]
async fn a_copy_with_another_key_is_refused_until_it_is_migrated() {
    let posts = Posts::with([document()]).await;
    copy(&posts, doc! { "$set": { "_id": { "$toString": "$_id" } } }, "post").await;
    assert_noticed(&posts.sharing, "has the key `integer`, but its `_id`s are `text`").await;
    let newcomer = elsewhere(&posts, post()).await;
    assert_eq!(alice_reads(&newcomer).await.unwrap_err().kind(), ErrorKind::NotReady);

    newcomer.migrate().await.unwrap();
    assert!(alice_reads(&posts.sharing).await.unwrap());
}

#[tokio::test]
async fn a_dropped_collection_or_database_is_refused_until_it_is_migrated() {
    let posts = Posts::with([document()]).await;
    posts.collection.drop().await.unwrap();
    assert_noticed(&posts.sharing, "lost its collection").await;
    posts.mongo.driver.run_command(doc! { "create": "post", "viewOn": "other" }).await.unwrap();
    assert_noticed(&posts.sharing, "is a view").await;

    posts.mongo.driver.drop().await.unwrap();
    let refusal = eventually(async || posts.mongo.database().now().await.err()).await;
    assert_eq!(refusal.kind(), ErrorKind::NotReady);
    posts.sharing.migrate().await.unwrap();
    posts.sharing.create(&viewer("alice", &[]), &doc! {}).await.unwrap();
}

#[tokio::test]
async fn a_process_looks_at_most_every_two_seconds() {
    let start = Instant::now();
    let posts = Posts::with([document()]).await;
    let checks = async {
        for _ in 0..100 {
            assert!(alice_reads(&posts.sharing).await.unwrap());
        }
    };
    let sent = posts.mongo.all_commands(checks).await.len() as u64;
    // A look reads the format, the type's entry, its collection's description and its indexes.
    assert!((100..=100 + start.elapsed().as_secs() / 2 * 4).contains(&sent), "{sent}");
}

#[tokio::test]
async fn a_user_who_may_not_list_collections_or_indexes_is_served() {
    let posts = Posts::with([document()]).await;
    let faults = Faults::on(&posts).await;
    for command in ["listCollections", "listIndexes"] {
        faults.strike(command, 1, doc! { "errorCode": 13 }).await;
        let sharing = MongoDb::new(posts.mongo.driver.clone()).sharing(post().build().unwrap());
        let check = async { assert!(alice_reads(&sharing).await.unwrap()) };
        assert!(posts.mongo.all_commands(check).await.iter().any(|it| it.contains_key(command)));
    }
}
