//! BSON types that JSON lacks.

use mongodb::bson::{
    Binary, Bson, DateTime, Decimal128, Document, Regex, Timestamp, doc, oid::ObjectId,
    spec::BinarySubtype,
};
use serde_json::json;
use sharekit_mongodb::{
    ErrorKind,
    storage::{Mode, validate_import},
};

use crate::fixture::{Posts, pages, viewer};

fn beyond_json() -> Document {
    doc! {
        "due": DateTime::from_millis(1_767_225_600_123),
        "ancient": DateTime::from_millis(-99_000_000_000_000),
        "blog": ObjectId::from_bytes([7; 12]),
        "price": "19.90".parse::<Decimal128>().unwrap(),
        "bytes": Binary { subtype: BinarySubtype::Generic, bytes: vec![0, 255] },
        "pattern": Regex { pattern: "^a".into(), options: "i".into() },
        "tick": Timestamp { time: 5, increment: 1 },
        "endless": f64::INFINITY,
        "comments": [{ "text": "hi", "at": DateTime::from_millis(5) }],
    }
}

async fn posts_with(mut fields: Document) -> Posts {
    fields.extend(doc! { "_id": 1, "owner": { "userId": "alice" } });
    Posts::with([fields]).await
}

async fn data_of(posts: &Posts) -> Document {
    let own = ["_id", "owner", "modified", "shared", "_sharekit"];
    posts
        .stored(doc! {})
        .await
        .into_iter()
        .filter(|(name, _)| !own.contains(&name.as_str()))
        .collect()
}

#[tokio::test]
async fn an_update_keeps_what_json_cannot_express_whether_it_is_sent_back_or_left_out() {
    let (posts, alice) = (posts_with(beyond_json()).await, viewer("alice", &[]));
    let mut data = posts.sharing.retrieve(&alice, 1).await.unwrap().data;
    assert_eq!(data["due"], json!({ "$date": "2026-01-01T00:00:00.123Z" }));

    data.insert("title".into(), "Hello".into());
    posts.sharing.update(&alice, 1, &data).await.unwrap();
    posts.sharing.update(&alice, 1, &json!({})).await.unwrap();
    assert_eq!(data_of(&posts).await, beyond_json());

    posts.sharing.update(&alice, 1, &json!({ "due": null })).await.unwrap();
    assert_eq!(data_of(&posts).await.get("due"), Some(&Bson::Null));
}

#[tokio::test]
async fn a_changed_value_keeps_its_type_and_its_neighbours_theirs() {
    let at = DateTime::from_millis(5);
    let stored = doc! {
        "views": 1_i64,
        "score": 1.5,
        "due": at,
        "meta": { "size": 2_i64, "at": at, "label": "a", "gone": 1 },
        "comments": [{ "text": "hi", "at": at }],
        "a.b": 1,
    };
    let (posts, alice) = (posts_with(stored).await, viewer("alice", &[]));
    let comment = posts.sharing.retrieve(&alice, 1).await.unwrap().data["comments"][0].clone();
    let data = json!({
        "views": 2,
        "score": 2,
        "due": "1970-01-01T00:00:01Z",
        "meta": { "size": 2, "label": "b" },
        "comments": [{ "text": "first" }, comment],
    });
    posts.sharing.update(&alice, 1, &data).await.unwrap();
    let expected = doc! {
        "views": 2_i64,
        "score": 2.0,
        "due": DateTime::from_millis(1000),
        "meta": { "size": 2_i64, "label": "b", "at": at },
        "comments": [{ "text": "first" }, { "text": "hi", "at": at }],
        "a.b": 1,
    };
    assert_eq!(data_of(&posts).await, expected);

    let invented = json!({ "comments": [{ "at": { "$date": "2030-01-01T00:00:00Z" } }] });
    let refusal = posts.sharing.update(&alice, 1, &invented).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Invalid);
}

#[tokio::test]
async fn an_export_and_an_import_keep_what_json_cannot_express() {
    let (source, target) = (posts_with(beyond_json()).await, Posts::with([]).await);
    let kind = source.sharing.resource_type();
    let mut session = source.sharing.database().session(Mode::Snapshot).await.unwrap();
    let mut records = session.export_store().unwrap().scan(kind, None, 10).await.unwrap();
    records[0].data = serde_json::from_str(&json!(records[0].data).to_string()).unwrap();

    validate_import(kind, &records[0]).unwrap();
    let database = target.sharing.database();
    database.write(|session| session.import_store().unwrap().import(kind, &records)).await.unwrap();
    assert_eq!(data_of(&target).await, beyond_json());

    records[0].data.insert("due".into(), json!({ "$date": "soon" }));
    let refusal =
        session.import_store().unwrap().check_import(kind, &records[0]).await.unwrap_err();
    assert!(refusal.to_string().starts_with("field `due`"), "{refusal}");
}

#[tokio::test]
async fn a_document_past_the_size_limit_is_refused() {
    let (posts, alice) = (posts_with(doc! {}).await, viewer("alice", &[]));
    let half = "x".repeat(9 << 20);
    let whole = posts.sharing.create(&alice, &json!({ "a": half, "b": half })).await;
    assert_eq!(whole.unwrap_err().kind(), ErrorKind::LimitExceeded);

    posts.sharing.update(&alice, 1, &json!({ "a": half })).await.unwrap();
    let grown = posts.sharing.update(&alice, 1, &json!({ "b": half })).merge().await;
    assert_eq!(grown.unwrap_err().kind(), ErrorKind::LimitExceeded);
}

#[tokio::test]
async fn an_update_retypes_neither_an_item_that_moved_nor_a_large_double() {
    let moved = doc! { "at": "2020-01-01T10:00:00.123456+02:00", "count": 2 };
    let first = doc! { "at": DateTime::from_millis(5), "count": 1.0 };
    let posts = posts_with(doc! { "items": [first, &moved], "large": 1.7e12 }).await;
    let data = json!({ "items": [moved], "large": 1_700_000_000_001_i64 });
    posts.sharing.update(&viewer("alice", &[]), 1, &data).await.unwrap();
    assert_eq!(data_of(&posts).await, doc! { "items": [moved], "large": 1_700_000_000_001.0 });
}

#[tokio::test]
async fn modified_stays_the_text_or_number_that_it_was() {
    let times = [Bson::from("2020-09-13T12:26:40Z"), 1_600_000_000.into(), 1.6e12.into()];
    let stored = |(id, time)| doc! { "_id": id, "owner": { "userId": "alice" }, "modified": time };
    let (posts, alice) = (Posts::with((0..).zip(&times).map(stored)).await, viewer("alice", &[]));
    for (id, time) in (0..).zip(&times) {
        let before = posts.sharing.retrieve(&alice, id).await.unwrap().modified.unwrap();
        assert_eq!(before.timestamp(), 1_600_000_000);
        let after = posts.sharing.update(&alice, id, &json!({ "n": 1 })).await.unwrap().modified;
        assert!(after > Some(before));
        let written = posts.stored(doc! { "_id": id }).await;
        assert_eq!(written.get("modified").unwrap().element_type(), time.element_type());
    }
}

#[tokio::test]
async fn importing_an_export_over_its_source_keeps_what_it_cannot_express() {
    let source = doc! {
        "_id": 1, "id": "legacy-1", "modified": "last week",
        "owner": { "userId": "alice", "email": "alice@example.org" },
        "shared": [{ "userId": "bob", "org.my-app.Post|get": true, "note": "for review" }],
    };
    let posts = Posts::with([source.clone()]).await;
    let (database, kind) = (posts.sharing.database(), posts.sharing.resource_type());
    let records = posts.exported(1).await;
    database.write(|session| session.import_store().unwrap().import(kind, &records)).await.unwrap();
    let mut stored = posts.stored(doc! {}).await;
    stored.remove("_sharekit");
    assert_eq!(stored, source);
}

#[tokio::test]
async fn an_update_keeps_its_place_among_times_that_are_text_and_leaves_what_is_no_time() {
    let times = ["2020-05-01 08:30.15.250", "2021-05-01 08:30.15.250", "1st of May"];
    let stored = |(id, time)| doc! { "_id": id, "owner": { "userId": "alice" }, "modified": time };
    let (posts, alice) = (Posts::with((1..).zip(times).map(stored)).await, viewer("alice", &[]));
    let before = posts.sharing.database().now().await.unwrap();
    for id in [1, 3] {
        posts.sharing.update(&alice, id, &json!({ "n": 1 })).await.unwrap();
    }
    assert!(posts.sharing.retrieve(&alice, 1).await.unwrap().modified >= Some(before));
    assert_eq!(posts.stored(doc! { "_id": 3 }).await.get_str("modified"), Ok(times[2]));

    let later = doc! { "$set": { "modified": "2999-05-01 08:30.15.250" } };
    posts.collection.update_one(doc! { "_id": 2 }, later).await.unwrap();
    assert_eq!(pages(posts.sharing.list(&alice), 2).await, [2, 1, 3]);
}
