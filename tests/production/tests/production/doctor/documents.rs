use sharekit_core::ProblemKind::{Drift, Malformed, NotReady, Orphan, Schema};
use sharekit_mongodb::mongodb::bson::doc;

use super::{answers, assert_healthy_while_written, assert_mended, drive};
use crate::{cast::*, mongo::MongoSite};

#[tokio::test]
async fn a_wrong_derived_field_is_found_and_derived_anew() {
    let site = MongoSite::new().await;
    let files = drive(site.start()).await;
    let before = answers(&files).await;
    let of_three =
        site.documents("file").await[2].get_document("_sharekit").unwrap().get("from").cloned();
    for (id, damage, text) in [
        (3, doc! { "$unset": { "_sharekit.from": "" } }, "ancestors is wrong: 1, such as `3`"),
        (3, doc! { "$pop": { "_sharekit.from": 1 } }, "ancestors is wrong: 1, such as `3`"),
        (4, doc! { "$set": { "_sharekit.from": of_three } }, "ancestors is wrong: 1, such as `4`"),
        (3, doc! { "$unset": { "_sharekit.parentKey": "" } }, "ancestors is wrong: 1, such as `3`"),
        (2, doc! { "$unset": { "_sharekit.folder": "" } }, "not marked so: 1, such as `2`"),
        (2, doc! { "$unset": { "_sharekit.firstEnd": "" } }, "a sweep would miss"),
    ] {
        site.collection("file").update_one(doc! { "_id": id }, damage).await.unwrap();
        assert_mended(&files, Drift, text).await;
        assert_eq!(answers(&files).await, before, "{text}");
    }

    let rename = doc! { "$set": { "name": "Bobby" } };
    site.collection("sharekit_members").update_one(doc! { "_id": "bob" }, rename).await.unwrap();
    assert_mended(&files, Drift, "a search for their name misses: 1, such as `bob`").await;
    assert_eq!(files.database().directory().search("bobby", 5).await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_dropped_hidden_or_altered_index_is_made_again() {
    let site = MongoSite::new().await;
    let files = drive(site.start()).await;
    let (before, name) = (site.definitions().await, "sharekit_shared.userId_modified__id");

    site.run(doc! { "collMod": "file", "index": { "name": name, "hidden": true } }).await;
    assert_mended(&files, Schema, "on `file` is hidden").await;
    site.run(doc! { "dropIndexes": "file", "index": name }).await;
    site.run(
        doc! { "createIndexes": "file", "indexes": [{ "key": { "title": 1 }, "name": name }] },
    )
    .await;
    assert_mended(&files, Schema, "on `file` has been altered").await;
    for collection in ["file", "sharekit_events"] {
        site.run(doc! { "dropIndexes": collection, "index": "*" }).await;
    }
    assert_mended(&files, Schema, "on `sharekit_events` is missing").await;
    assert_eq!(site.definitions().await, before);
}

#[tokio::test]
async fn what_a_deleted_document_left_is_removed() {
    let site = MongoSite::new().await;
    let files = drive(site.start()).await;
    let types = [files.resource_type().clone()];
    site.collection("sharekit_members")
        .delete_many(doc! { "_id": { "$in": ["carol", "dave"] } })
        .await
        .unwrap();
    assert_reported(files.database(), &types, Orphan, "such as `carol in staff`").await;
    assert_mended(&files, Orphan, "whose member is gone: 1, such as `2`").await;
    assert_eq!(listed(&files, &viewer("dave")).await.unwrap(), [0; 0]);

    site.collection("file").delete_one(doc! { "_id": 1 }).await.unwrap();
    let before = answers(&files).await;
    assert_mended(&files, Orphan, "whose folder is gone: 1, such as `2`").await;
    assert_eq!(answers(&files).await, before);
}

#[tokio::test]
async fn the_applications_fields_are_reported_and_left() {
    let site = MongoSite::new().await;
    let types = [declare("file").build().unwrap()];
    site.collection("file").insert_one(doc! { "_id": 1, "shared": "everyone" }).await.unwrap();
    let (database, before) = (site.start(), site.documents("file").await);
    assert_reported(&database, &types, NotReady, "run `migrate`").await;

    database.sharing(types[0].clone()).migrate().await.unwrap();
    assert_eq!(database.repair(&types).await.unwrap().repaired, []);
    assert_reported(&database, &types, Malformed, "`shared` is not an array: 1, such as `1`").await;
    assert_eq!(site.documents("file").await, before);
}

#[tokio::test]
async fn concurrent_changes_are_no_problems() {
    let site = MongoSite::new().await;
    assert_healthy_while_written(&drive(site.start()).await).await;
}
