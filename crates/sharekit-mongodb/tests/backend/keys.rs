//! Which `_id` an id names.

use mongodb::bson::{Bson, DateTime, doc, oid::ObjectId};
use sharekit_mongodb::{ErrorKind, KeyKind};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{Posts, pages, post, viewer},
    harness::Mongo,
};

fn owned(id: impl Into<Bson>, owner: &str) -> mongodb::bson::Document {
    doc! { "_id": id.into(), "owner": { "userId": owner } }
}

#[tokio::test]
async fn a_number_and_its_text_never_both_match() {
    let posts = Posts::with([owned(7, "alice"), owned(8.0, "bob"), owned(9_i64, "bob")]).await;
    posts.collection.insert_many([owned("7", "bob"), owned(8.5, "bob")]).await.unwrap();
    let bob = viewer("bob", &[]);
    assert_eq!(
        posts.sharing.check_many(&bob, [7, 8, 9], "get").await.unwrap(),
        [false, true, true]
    );
    assert_eq!(pages(posts.sharing.list(&bob), 1).await, [9, 8]);
    assert_eq!(posts.sharing.list(&bob).count().await.unwrap(), 2);
}

#[tokio::test]
async fn a_document_that_is_no_resource_does_not_end_a_listing() {
    let bob = viewer("bob", &[]).with_groups((0..210).map(|n| format!("g{n}"))).unwrap();
    for has_folders in [false, true] {
        let ids = (1..=12).map(Bson::from).chain(["odd".into()]);
        let dated = ids.zip(1..).map(|(id, n)| {
            let mut document = owned(id, "bob");
            document.insert("modified", DateTime::from_millis(n));
            document
        });
        let kind = post().key(KeyKind::Integer).parent(has_folders);
        let posts = Posts::on(Mongo::start().await, kind, dated).await;
        assert_eq!(pages(posts.sharing.list(&bob), 5).await, Vec::from_iter((1..=12).rev()));
    }
}

#[tokio::test]
async fn a_collection_of_mixed_ids_needs_its_key_declared() {
    let mongo = Mongo::start().await;
    mongo.collection("post").insert_many([owned(7, "alice"), owned("7", "bob")]).await.unwrap();
    let refusal = mongo.backend.sharing(post().build().unwrap()).migrate().await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Configuration);
    assert!(refusal.to_string().contains("declare the `key`"), "{refusal}");

    let posts = Posts::on(mongo, post().key(KeyKind::Text), []).await;
    assert!(posts.sharing.check(&viewer("bob", &[]), 7, "get").await.unwrap());
    assert!(!posts.sharing.check(&viewer("alice", &[]), 7, "get").await.unwrap());
}

#[tokio::test]
async fn the_first_document_of_an_empty_collection_settles_its_key() {
    let (posts, alice) = (Posts::with([]).await, viewer("alice", &[]));
    assert_eq!(posts.sharing.list(&alice).count().await.unwrap(), 0);
    let id = ObjectId::from_bytes([0xab; 12]);
    posts.collection.insert_one(owned(id, "alice")).await.unwrap();

    let spellings = [id.to_hex(), id.to_hex().to_uppercase()];
    assert_eq!(posts.sharing.check_many(&alice, spellings, "get").await.unwrap(), [true, false]);
    let created = posts.sharing.create(&alice, &doc! {}).await.unwrap();
    assert!(ObjectId::parse_str(created.id).is_ok());
}

#[tokio::test]
async fn a_new_integer_is_above_every_inserted_and_imported_one() {
    let (posts, alice) = (Posts::with([owned(40, "alice")]).await, viewer("alice", &[]));
    let create =
        async || posts.sharing.create(&alice, &doc! {}).await.map(|item| item.id.to_string());
    assert_eq!(create().await.unwrap(), "41");

    let (database, kind) = (posts.sharing.database(), posts.sharing.resource_type());
    let mut records = posts.exported(1).await;
    records[0].id = 900.into();
    database.write(|session| session.import_store().unwrap().import(kind, &records)).await.unwrap();
    posts.sharing.delete(&alice, 900).await.unwrap();
    assert_eq!(create().await.unwrap(), "901");

    posts.collection.insert_one(owned(i64::MAX, "alice")).await.unwrap();
    assert_eq!(create().await.unwrap_err().kind(), ErrorKind::LimitExceeded);
    posts.sharing.delete(&alice, i64::MAX).await.unwrap();
    assert_eq!(create().await.unwrap(), "902");
}
