//! The forum on MongoDB.

use std::cell::Cell;

use serde_json::json;
use sharekit_core::{ErrorKind, Filter, ResourceType, Sharing, Viewer};
use sharekit_mongodb::mongodb::bson::{Bson, DateTime, Timestamp, doc, oid::ObjectId};

use crate::{cast::*, mongo::MongoSite};

fn topics() -> ResourceType {
    declare("topic")
        .table("Topics")
        .visibility("visibility")
        .public(true)
        .parent(true)
        .build()
        .unwrap()
}

/// Every fourth topic is shared with `steady`. The others have each way of having no shares.
async fn open(count: i64) -> MongoSite {
    let topic = |n: i64| {
        let mut topic = doc! { "_id": n, "owner": { "userId": "author" }, "stamp": Timestamp { time: 9, increment: 1 } };
        let entry = doc! { "userId": "steady", "Forum|get": true, "since": ObjectId::new() };
        topic.extend(match n % 4 {
            0 => doc! { "shared": [&entry, &entry], "modified": DateTime::from_millis(n) },
            1 => doc! { "shared": Bson::Null, "visibility": "PUBLIC" },
            2 => doc! { "shared": [], "modified": Bson::Null },
            _ => doc! {},
        });
        topic
    };
    let site = MongoSite::new().await;
    site.collection("Topics").insert_many((1..=count).map(topic)).await.unwrap();
    site.run(doc! { "createIndexes": "Topics", "indexes": [{ "key": { "stamp": 1 }, "name": "theirs" }] }).await;
    site
}

async fn adopt(site: &MongoSite) -> Sharing {
    let sharing = site.start().sharing(topics());
    sharing.migrate().await.unwrap();
    sharing
}

#[tokio::test]
async fn a_migration_changes_no_document() {
    let site = open(8).await;
    let before = site.documents("Topics").await;
    let sharing = adopt(&site).await;
    assert_eq!(listed(&sharing, &viewer("steady")).await.unwrap(), [8, 4]);
    assert_eq!(listed(&sharing, &viewer("author")).await.unwrap(), [8, 4, 7, 6, 5, 3, 2, 1]);
    assert_eq!(sharing.list(&Viewer::anonymous()).filter(Filter::Public).count().await.unwrap(), 2);
    assert_healthy(&sharing).await;
    assert_eq!(site.documents("Topics").await, before);

    for id in 1..=4 {
        sharing.grant(&viewer("author"), id, user("guest"), "read").await.unwrap();
        sharing.update(&viewer("author"), id, &json!({"title": "Edited"})).await.unwrap();
    }
    sharing.revoke(&viewer("author"), 4, user("steady")).await.unwrap();
    assert_eq!(sorted(listed(&sharing, &viewer("guest")).await.unwrap()), [1, 2, 3, 4]);
    assert_eq!(listed(&sharing, &viewer("steady")).await.unwrap(), [8], "a duplicate entry stayed");
    assert_eq!(site.documents("Topics").await[0].get("stamp"), before[0].get("stamp"));
}

#[tokio::test]
async fn the_old_program_writes_throughout_and_answers_are_right_or_not_ready() {
    let site = open(2_000).await;
    let (is_done, reader) = (Cell::new(false), site.start().sharing(topics()));
    let migrate = async {
        adopt(&site).await;
        is_done.set(true);
    };
    let (written, refusals) = (Cell::new(0), Cell::new(0));
    let write = until(async || {
        written.set(written.get() + 1);
        let topic =
            doc! { "_id": -written.get(), "shared": [{ "userId": "guest", "Forum|get": true }] };
        site.collection("Topics").insert_one(topic).await.unwrap();
        is_done.get()
    });
    let read = until(async || {
        match listed(&reader, &viewer("steady")).await {
            Ok(ids) => assert_eq!(ids.len(), 500),
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::NotReady, "{error:?}");
                refusals.set(refusals.get() + 1);
            }
        }
        is_done.get()
    });
    tokio::join!(migrate, write, read);
    assert!(written.get() > 1 && refusals.get() > 0);
    assert_eq!(
        sorted(listed(&reader, &viewer("guest")).await.unwrap()),
        Vec::from_iter(-written.get()..0)
    );
}

#[tokio::test]
async fn the_printed_plan_resumes_after_any_command() {
    let (site, types) = (open(8).await, [topics()]);
    let mut plan = site.start().migration_plan(&types).await.unwrap();
    while let Some((first, rest)) = plan.split_first() {
        let refusal = listed(&site.start().sharing(topics()), &viewer("steady")).await.unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::NotReady);
        let command = first.strip_prefix("db.runCommand(").unwrap().strip_suffix(");").unwrap();
        site.run(serde_json::from_str(command).unwrap()).await;
        let left = site.start().migration_plan(&types).await.unwrap();
        assert_eq!(left, rest);
        plan = left;
    }
    let sharing = site.start().sharing(topics());
    assert_eq!(listed(&sharing, &viewer("steady")).await.unwrap(), [8, 4]);
    assert_healthy(&sharing).await;
}
