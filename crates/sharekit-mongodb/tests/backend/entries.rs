//! What other programs leave in `owner` and `shared`.

use mongodb::{
    bson::{Bson, bson, doc},
    options::{Collation, CollationStrength},
};
use sharekit_mongodb::{
    ErrorKind, Filter, Member, UserId,
    storage::{Mode, Selector},
};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{GET, Posts, UPDATE, pages, post, user, viewer},
    harness::Mongo,
};

#[tokio::test]
async fn only_a_well_formed_entry_with_a_true_flag_grants() {
    let granting = [
        bson!([{ "userId": "bob", GET: true }]),
        bson!([{ "userId": "bob", "org.my-app.Post|get": true }]),
        bson!([{ "groupId": "red", "org.my.app.Post|get": true, GET: false }]),
        bson!([{ "userId": "bob", "groupId": null, GET: true, "note": 1 }]),
        bson!([7, null, { "userId": "bob", GET: false }, { "userId": "bob", GET: true }]),
    ];
    let refusing = [
        bson!(null),
        bson!("bob"),
        bson!({ "userId": "bob", GET: true }),
        bson!([[{ "userId": "bob", GET: true }]]),
        bson!([{ "userId": ["bob"], GET: true }]),
        bson!([{ "userId": "bob", "groupId": "red", GET: true }]),
        bson!([{ "userId": "bob", "groupId": 7, GET: true }]),
        bson!([{ "userId": "red", GET: true }, { "groupId": "bob", GET: true }]),
        bson!([{ "userId": "bob", GET: 1 }, { "userId": "bob", GET: "true" }]),
        bson!([{ "userId": "bob", GET: [true] }]),
        bson!([{ "userId": "bob", "org": { "my-app": { "Post|get": true } } }]),
        bson!([{ "userId": "bob", UPDATE: true }, { "userId": "eve", GET: true }]),
        bson!([{ "userId": Bson::Symbol("bob".into()), GET: true }]),
        bson!([{ "groupId": "blue\nred", GET: true }]),
    ];
    let shared = granting.into_iter().chain(refusing).map(|shared| doc! { "shared": shared });
    let owners = [bson!("bob"), bson!({ "userId": ["bob"] }), bson!([{ "userId": "bob" }])];
    let documents = shared.chain(owners.map(|owner| doc! { "owner": owner }));
    let posts = Posts::with(documents.zip(1..).map(|(mut document, id)| {
        document.insert("_id", id);
        document
    }))
    .await;

    let bob = viewer("bob", &["blue", "red"]);
    assert_eq!(posts.allowed(&bob, "get", 22).await, [1, 2, 3, 4, 5]);
    assert_eq!(posts.allowed(&bob, "update", 22).await, [17]);
}

#[tokio::test]
async fn an_owner_that_is_an_array_hides_nothing_that_is_shared() {
    let shared = bson!([{ "userId": "bob", GET: true }]);
    let posts =
        Posts::with([doc! { "_id": 1, "owner": { "userId": ["bob"] }, "shared": shared }]).await;
    let bob = viewer("bob", &[]);
    assert_eq!(pages(posts.sharing.list(&bob).filter(Filter::Shared), 5).await, [1]);
    assert!(pages(posts.sharing.list(&bob).filter(Filter::Owner), 5).await.is_empty());
}

#[tokio::test]
async fn a_change_touches_only_the_flags_that_it_is_about() {
    let untouched = bson!({ "userId": "bob", "groupId": "red", GET: true });
    let posts = Posts::with([doc! { "_id": 1, "owner": { "userId": "alice", "school": 4 }, "shared": [
        { "userId": "bob", "org.my-app.Post|get": true, "org.my-app.Post|update": false, "note": 1_i64 },
        &untouched,
        "junk",
        { "userId": "carol", GET: true, "org.my-app.Post|update": true },
        { "userId": "dan", GET: true },
        { "userId": "carol", UPDATE: true, "old.Thing|print": true },
        { "userId": "dan", GET: false },
    ] }])
    .await;
    let alice = viewer("alice", &[]);

    posts.sharing.grant(&alice, 1, user("bob"), "contrib").await.unwrap();
    posts.sharing.revoke(&alice, 1, user("carol")).only("contrib").await.unwrap();
    posts.sharing.revoke(&alice, 1, user("dan")).await.unwrap();
    posts.sharing.transfer(&alice, 1, UserId::new("eve").unwrap()).await.unwrap();

    let stored = posts.stored(doc! {}).await;
    assert_eq!(stored.get("owner").unwrap(), &bson!({ "userId": "eve", "school": 4 }));
    let expected = bson!([
        { "userId": "bob", "org.my-app.Post|get": true, "note": 1_i64, UPDATE: true },
        untouched,
        "junk",
        { "userId": "carol", GET: true },
        { "userId": "carol", "old.Thing|print": true },
    ]);
    assert_eq!(stored.get("shared").unwrap(), &expected);
}

#[tokio::test]
async fn a_shared_field_that_is_no_array_is_not_overwritten() {
    let posts =
        Posts::with([doc! { "_id": 1, "owner": { "userId": "alice" }, "shared": "yes" }]).await;
    let refusal =
        posts.sharing.grant(&viewer("alice", &[]), 1, user("bob"), "read").await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Conflict);
    assert_eq!(posts.stored(doc! {}).await.get_str("shared"), Ok("yes"));
}

#[tokio::test]
async fn an_id_that_looks_like_a_field_path_stays_text() {
    let posts = Posts::with([
        doc! { "_id": 1, "owner": { "userId": "alice" }, "shared": [{ "groupId": "red", GET: true }] },
        doc! { "_id": 2, "owner": { "userId": "alice" } },
    ])
    .await;
    let odd = Member::group("$$entry.groupId").unwrap();
    posts.sharing.grant(&viewer("alice", &[]), 2, odd, "contrib").await.unwrap();
    let viewer = viewer("$owner.userId", &["$$entry.groupId"]);
    assert_eq!(posts.allowed(&viewer, "get", 2).await, [2]);
    assert_eq!(posts.allowed(&viewer, "update", 2).await, [2]);
}

async fn ignoring_case() -> Mongo {
    let mongo = Mongo::start().await;
    let collation = Collation::builder().locale("en").strength(CollationStrength::Primary).build();
    mongo.driver.create_collection("post").collation(collation).await.unwrap();
    mongo
}

#[tokio::test]
async fn members_and_actions_compare_exactly_whatever_the_collation() {
    let documents = [
        doc! { "_id": 1, "owner": { "userId": "Bob" } },
        doc! { "_id": 2, "shared": [{ "userId": "böb", GET: true }, { "groupId": "RED", GET: true }] },
        doc! { "_id": 3, "shared": [{ "userId": "bob", GET.to_uppercase(): true }] },
        doc! { "_id": 4, "owner": { "userId": "bob" } },
        doc! { "_id": 5, "shared": [{ "groupId": "red", GET: true }] },
    ];
    let posts = Posts::on(ignoring_case().await, post(), documents).await;
    assert_eq!(posts.allowed(&viewer("bob", &["Red", "red"]), "get", 5).await, [4, 5]);
}

#[tokio::test]
async fn resource_ids_compare_exactly_whatever_the_collation() {
    let documents = [doc! { "_id": "plan", "owner": { "userId": "alice" } }];
    let posts = Posts::on(ignoring_case().await, post(), documents).await;
    let alice = viewer("alice", &[]);
    assert_eq!(
        posts.sharing.check_many(&alice, ["PLAN", "plan"], "get").await.unwrap(),
        [false, true]
    );
    assert_eq!(posts.sharing.delete(&alice, "PLAN").await.unwrap_err().kind(), ErrorKind::NotFound);
    let taken = posts.sharing.create(&alice, &doc! {}).id("Plan").await.unwrap_err();
    assert_eq!(taken.kind(), ErrorKind::Conflict);
    assert_eq!(posts.collection.count_documents(doc! {}).await.unwrap(), 1);
}

#[tokio::test]
async fn the_owner_can_be_at_a_path_of_the_applications() {
    let documents = [doc! { "_id": 1, "author": "alice" }, doc! { "_id": 2, "author": "bob" }];
    let posts = Posts::on(Mongo::start().await, post().owner("author"), documents).await;
    let (alice, bob) = (viewer("alice", &[]), viewer("bob", &[]));
    posts.sharing.create(&alice, &doc! {}).await.unwrap();
    posts.sharing.transfer(&alice, 1, UserId::new("bob").unwrap()).await.unwrap();
    assert_eq!(posts.allowed(&bob, "get", 3).await, [1, 2]);
    assert_eq!(posts.stored(doc! { "_id": 3 }).await.get_str("author"), Ok("alice"));
}

#[tokio::test]
async fn only_a_null_or_missing_owner_is_selected_as_fallback() {
    let left =
        [bson!(null), bson!({}), bson!({ "userId": null }), bson!({ "userId": ":fallback" })];
    let others = [bson!("bob"), bson!({ "userId": 7 }), bson!([]), bson!({ "userId": "bob" })];
    let owned = (1..).zip(left.into_iter().chain(others));
    let documents = owned.map(|(id, owner)| doc! { "_id": id, "owner": owner });
    let posts = Posts::with(documents.chain([doc! { "_id": 0 }])).await;

    let (kind, fallback) = (posts.sharing.resource_type(), UserId::fallback());
    let mut session = posts.sharing.database().session(Mode::Read).await.unwrap();
    let mut selected = session.select(kind, Selector::OwnedBy(&fallback)).await.unwrap();
    selected.sort();
    assert_eq!(selected, [0, 1, 2, 3, 4].map(Into::into));
}
