//! Folders that other programs edit, copy and delete.

use mongodb::bson::doc;
use sharekit_mongodb::{ErrorKind, Timestamp, Viewer};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{GET, Posts, pages, post, user, viewer},
    harness::Mongo,
};

/// Alice's 1, with 2 in it, 3 in 2 and 4 in 3. Bob may read 1.
async fn chain() -> (Posts, Viewer, Viewer) {
    let posts = Posts::on(Mongo::start().await, post().parent(true), []).await;
    let alice = viewer("alice", &[]);
    posts.sharing.create(&alice, &doc! {}).await.unwrap();
    for parent in 1..=3 {
        posts.sharing.create(&alice, &doc! {}).parent(parent).await.unwrap();
    }
    posts.sharing.grant(&alice, 1, user("bob"), "read").await.unwrap();
    (posts, alice, viewer("bob", &[]))
}

#[tokio::test]
async fn a_plain_write_to_a_folder_reaches_its_descendants_at_once() {
    let (posts, _, bob) = chain().await;
    let set = async |id: i32, shared| {
        let update = doc! { "$set": { "shared": [shared] } };
        posts.collection.update_one(doc! { "_id": id }, update).await.unwrap()
    };
    set(1, doc! { "userId": "bob", GET: false }).await;
    set(3, doc! { "userId": "bob", "org.my-app.Post|get": true }).await;
    assert_eq!(posts.allowed(&bob, "get", 4).await, [3, 4]);
}

#[tokio::test]
async fn a_plainly_deleted_folder_leaves_its_children_as_roots() {
    let (posts, alice, bob) = chain().await;
    posts.collection.delete_one(doc! { "_id": 2 }).await.unwrap();
    posts.collection.insert_one(doc! { "_id": 2, "owner": { "userId": "bob" } }).await.unwrap();
    posts.sharing.create(&bob, &doc! {}).parent(2).await.unwrap();
    posts.sharing.create(&alice, &doc! {}).parent(4).await.unwrap();

    assert_eq!(posts.allowed(&bob, "get", 6).await, [1, 2, 5]);
    assert_eq!(posts.sharing.retrieve(&alice, 3).await.unwrap().parent, None);
    assert_eq!(pages(posts.sharing.list(&alice).topmost(), 5).await, [3, 1]);
    assert_eq!(pages(posts.sharing.list(&Viewer::operator()).topmost(), 5).await, [3, 1, 2]);

    posts.sharing.move_into(&alice, 1, 4).await.unwrap();
    assert_eq!(posts.allowed(&bob, "get", 6).await, [1, 2, 5]);
    posts.sharing.grant(&alice, 3, user("carol"), "read").await.unwrap();
    assert_eq!(posts.allowed(&viewer("carol", &[]), "get", 6).await, [1, 3, 4, 6]);
}

#[tokio::test]
async fn a_copy_of_a_folder_has_none_of_its_children_or_history() {
    let (posts, ..) = chain().await;
    let mut copy = posts.stored(doc! { "_id": 1 }).await;
    copy.extend(doc! { "_id": 5, "owner": { "userId": "eve" } });
    posts.collection.insert_one(copy).await.unwrap();

    let eve = viewer("eve", &[]);
    assert_eq!(posts.allowed(&eve, "get", 5).await, [5]);
    assert_eq!(posts.sharing.history(&eve, 5).await.unwrap().items, []);
}

#[tokio::test]
async fn a_copy_has_none_of_the_originals_folder_links_or_timed_shares() {
    let (posts, alice, bob) = chain().await;
    let end = "2999-01-01T00:00:00Z".parse::<Timestamp>().unwrap();
    posts.sharing.grant(&alice, 2, user("tim"), "read").until(end).await.unwrap();
    let link = posts.sharing.create_link(&alice, 2, "read").await.unwrap();
    let mut copy = posts.stored(doc! { "_id": 2 }).await;
    copy.extend(doc! { "_id": 5, "owner": { "userId": "eve" } });
    posts.collection.insert_one(copy).await.unwrap();

    let (eve, operator) = (viewer("eve", &[]), Viewer::operator());
    for round in ["as copied", "once sharekit has written it"] {
        assert_eq!(posts.allowed(&bob, "get", 5).await, [1, 2, 3, 4], "{round}");
        assert_eq!(posts.allowed(&viewer("tim", &[]), "get", 5).await, [2, 3, 4], "{round}");
        let bearer = Viewer::anonymous().with_link(&link.token);
        assert!(!posts.sharing.check(&bearer, 5, "get").await.unwrap(), "{round}");
        assert_eq!(pages(posts.sharing.list(&operator).children_of(1), 5).await, [2]);
        assert_eq!(posts.sharing.list(&operator).topmost().count().await.unwrap(), 2);
        posts.sharing.grant(&eve, 5, user("zoe"), "read").await.unwrap();
    }
}

#[tokio::test]
async fn a_folder_that_is_replaced_by_its_older_self_passes_nothing_on_until_it_is_repaired() {
    let (posts, alice, bob) = chain().await;
    let loaded = posts.stored(doc! { "_id": 4 }).await;
    posts.sharing.create(&alice, &doc! {}).parent(4).await.unwrap();
    posts.collection.replace_one(doc! { "_id": 4 }, loaded).await.unwrap();
    assert_eq!(posts.allowed(&bob, "get", 5).await, [1, 2, 3, 4]);
    assert_eq!(posts.sharing.list(&bob).children_of(4).count().await.unwrap(), 0);

    let types = [posts.sharing.resource_type().clone()];
    posts.sharing.database().repair(&types).await.unwrap();
    assert_eq!(posts.allowed(&bob, "get", 5).await, [1, 2, 3, 4, 5]);
}

#[tokio::test]
async fn a_type_cannot_drop_folders_that_are_in_use() {
    let (posts, ..) = chain().await;
    let refusal = posts.mongo.backend.sharing(post().build().unwrap()).migrate().await.unwrap_err();
    assert!(refusal.to_string().contains("has resources in folders"), "{refusal}");
}

#[tokio::test]
async fn an_import_can_turn_a_tree_upside_down_but_not_into_a_cycle() {
    let (posts, _, bob) = chain().await;
    let (database, kind) = (posts.sharing.database(), posts.sharing.resource_type());
    let mut records = posts.exported(2).await;
    records[0].access.parent = Some(2.into());
    let cycle = database
        .write(|session| session.import_store().unwrap().import(kind, &records))
        .await
        .unwrap_err();
    assert_eq!(cycle.kind(), ErrorKind::Conflict);

    records[1].access.parent = None;
    database.write(|session| session.import_store().unwrap().import(kind, &records)).await.unwrap();
    assert_eq!(posts.allowed(&bob, "get", 4).await, [1]);
    posts.sharing.grant(&Viewer::operator(), 2, user("carol"), "read").await.unwrap();
    assert_eq!(posts.allowed(&viewer("carol", &[]), "get", 4).await, [1, 2, 3, 4]);
}

#[tokio::test]
async fn a_type_with_folders_has_its_filter_resolved() {
    let (posts, alice, bob) = chain().await;
    let refusal = posts.sharing.filter(&bob, "get").unwrap_err();
    assert!(refusal.to_string().ends_with("use `resolve_filter`"), "{refusal}");

    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    posts.sharing.within(&mut session).set_inherits(&alice, 3, false).await.unwrap();
    let filter = posts.sharing.resolve_filter_within(&mut session, &bob, "get").await.unwrap();
    assert_eq!(posts.collection.count_documents(filter).session(&mut session).await.unwrap(), 2);
    session.abort_transaction().await.unwrap();
}
