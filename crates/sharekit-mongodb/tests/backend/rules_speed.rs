//! What the server examines for a page of a type with rules, according to its profiler.

use futures_util::TryStreamExt;
use mongodb::bson::{Bson, DateTime, Document, doc};
use sharekit_mongodb::{
    Direction, Filter, Inherit, Listing, MongoDbSharing, OwnerRights, UserId, Viewer,
};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{pages, viewer},
    harness::Mongo,
    rules::{below, in_tenants, migrated, named, readers},
};

const PAGE: usize = 10;
const PROJECTS: i64 = 2500;
const DOCUMENTS: i64 = 10_000;

/// Asserts that a full first page takes no more than `bound` keys, and as many documents.
async fn assert_examines(mongo: &Mongo, listing: Listing<'_>, bound: i64) {
    let examined = examined(mongo, listing).await;
    assert!(examined.iter().all(|sum| (PAGE as i64..=bound).contains(sum)), "{examined:?}");
}

/// How many keys a full first page takes, and how many documents.
async fn examined(mongo: &Mongo, listing: Listing<'_>) -> [i64; 2] {
    let profile = async |level| mongo.driver.run_command(doc! { "profile": level }).await.unwrap();
    profile(2).await;
    assert_eq!(listing.limit(PAGE).items().await.unwrap().items.len(), PAGE);
    profile(0).await;
    let log = mongo.collection("system.profile");
    let found = log.find(doc! { "keysExamined": { "$exists": true } }).await.unwrap();
    let queries: Vec<Document> = found.try_collect().await.unwrap();
    log.drop().await.unwrap();
    ["keysExamined", "docsExamined"].map(|statistic| {
        let of =
            |query: &Document| query.get(statistic).unwrap().to_string().parse::<i64>().unwrap();
        queries.iter().map(of).sum()
    })
}

/// Five tenants with a fifth each. The administrators of each manage all of it, `team` reads three
/// projects of each, and `staff` has every other document of each.
async fn organizations(mongo: &Mongo, is_public: bool) -> MongoDbSharing {
    let org = |id: i64| {
        doc! { "_id": id, "shared": [{ "groupId": format!("admins:{id}"), "org|share": true }] }
    };
    let orgs = migrated(mongo, named("org"), (0..5).map(org)).await;
    let project = |id: i64| {
        let shared = readers("project", if id < 15 { "team" } else { "others" });
        doc! { "_id": id, "org": id % 5, "shared": shared }
    };
    let kind = in_tenants("project").inherits(below(&orgs).always());
    let projects = migrated(mongo, kind, (0..PROJECTS).map(project)).await;
    // Tenant 0 has the oldest, and the newer half of them are in the trash.
    let document = |id: i64| {
        let (org, n) = (id % 5, id / 5);
        let gone = (n >= 1000).then(|| DateTime::from_millis(1));
        doc! {
            "_id": id, "org": org, "project": id % 1000, "gone": gone, "rank": id,
            "modified": DateTime::from_millis(org * DOCUMENTS + n), "owner": { "userId": "alice" },
            "shared": readers("doc", if n % 2 == 0 { "staff" } else { ":authenticated" }),
        }
    };
    let kind = in_tenants("doc").closed_by("gone").orders(["rank"]).inherits(below(&projects));
    migrated(mongo, kind.public(is_public), (0..DOCUMENTS).map(document)).await
}

#[tokio::test]
async fn a_page_meets_no_other_tenant_no_trash_and_few_of_an_administrators_projects() {
    let mongo = Mongo::start().await;
    let docs = organizations(&mongo, false).await;
    let (admin, alice) = (viewer("ann", &["org:0", "admins:0"]), viewer("alice", &["org:0"]));
    let (member, staff) = (viewer("bob", &["org:0", "team"]), viewer("cy", &["org:0", "staff"]));
    let operator = Viewer::operator();
    for viewer in [&admin, &alice, &member, &staff, &operator] {
        assert_examines(&mongo, docs.list(viewer), 100).await;
        assert_examines(&mongo, docs.list(viewer).filter(Filter::All), 100).await;
        assert_examines(&mongo, docs.list(viewer).order_by("rank", Direction::Descending), 150)
            .await;
    }
    for viewer in [&admin, &alice, &operator] {
        assert_examines(&mongo, docs.list(viewer).closed(), 100).await;
    }
    assert_eq!(docs.list(&admin).count().await.unwrap(), 1000);

    for key in [doc! { "org": 1 }, doc! { "project": 1 }, doc! { "gone": 1 }] {
        let index = doc! { "name": key.keys().next(), "key": key };
        mongo
            .driver
            .run_command(doc! { "createIndexes": "doc", "indexes": [index] })
            .await
            .unwrap();
    }
    docs.migrate().await.unwrap();
    for viewer in [&admin, &alice, &member, &staff] {
        assert_examines(&mongo, docs.list(viewer), 150).await;
    }
}

#[tokio::test]
async fn a_page_of_comments_does_not_list_an_administrators_documents() {
    let mongo = Mongo::start().await;
    let docs = organizations(&mongo, false).await;
    let comment = |id: i64| doc! { "_id": id, "doc": id, "modified": DateTime::from_millis(id) };
    let kind = named("comment").inherits(below(&docs)).owner_rights(OwnerRights::None);
    let comments = migrated(&mongo, kind, (0..DOCUMENTS).map(comment)).await;
    let (admin, member) =
        (viewer("ann", &["org:0", "admins:0"]), viewer("bob", &["org:0", "team"]));
    assert_examines(&mongo, comments.list(&admin), 1000).await;
    assert_examines(&mongo, comments.list(&member), 200).await;
    assert_eq!(pages(comments.list(&admin), 700).await.len(), 2000);
    assert_eq!(pages(comments.list(&member), 4).await.len(), 15);
}

/// No index has the tenant of a comment, nor can a listing with public rows keep to one tenant.
#[tokio::test]
async fn a_walk_through_other_tenants_ends_as_soon_however_much_they_have() {
    let mongo = Mongo::start().await;
    let docs = organizations(&mongo, true).await;
    let comment = |id: i64| {
        let modified = DateTime::from_millis(id % 5 * DOCUMENTS + id / 5);
        doc! { "_id": id, "doc": id, "modified": modified }
    };
    let kind = named("comment").inherits(below(&docs)).owner_rights(OwnerRights::None);
    let comments = migrated(&mongo, kind, (0..DOCUMENTS).map(comment)).await;
    let (admin, member) =
        (viewer("ann", &["org:0", "admins:0"]), viewer("bob", &["org:0", "team"]));
    let work = async || {
        let mut work = Vec::new();
        for viewer in [&admin, &member] {
            work.extend(examined(&mongo, comments.list(viewer)).await);
            work.extend(examined(&mongo, docs.list(viewer).filter(Filter::All)).await);
        }
        work
    };
    let before = work().await;

    // All of these come before tenant 0's newest, and after what the first pages passed over.
    let more = || (DOCUMENTS..3 * DOCUMENTS).map(|id| (id, DateTime::from_millis(DOCUMENTS - 1)));
    let document = |(id, at)| doc! { "_id": id, "org": 1_i64, "project": 1_i64, "modified": at };
    mongo.collection("doc").insert_many(more().map(document)).await.unwrap();
    let comment = |(id, at)| doc! { "_id": id, "doc": id, "modified": at };
    mongo.collection("comment").insert_many(more().map(comment)).await.unwrap();
    let after = work().await;
    // The server's choice of plan varies by a few.
    assert!(before.iter().zip(&after).all(|(old, new)| *new < old + 50), "{before:?} {after:?}");
}

#[tokio::test]
async fn a_page_in_a_team_drive_passes_over_nothing_that_the_viewer_only_made() {
    let mongo = Mongo::start().await;
    // Bob made them all. 0 and 1 are at the top, and he may read 1, which has the oldest twenty.
    let row = |id: i64| {
        let (up, owner) =
            if id < 2 { (Bson::Null, "alice") } else { (i64::from(id < 22).into(), "bob") };
        let shared = readers("post", if id == 1 { "team" } else { "others" });
        doc! { "_id": id, "up": up, "modified": id, "owner": { "userId": owner }, "shared": shared }
    };
    let kind = named("post").inherits(Inherit::folder("up")).owner_rights(OwnerRights::Top);
    let posts = migrated(&mongo, kind, (0..3000).map(row)).await;
    let (bob, operator) = (viewer("bob", &["team"]), Viewer::operator());
    assert_examines(&mongo, posts.list(&bob), 100).await;
    assert_examines(&mongo, posts.list(&bob).children_of(1), 100).await;
    assert_examines(&mongo, posts.list(&operator).owned_by(UserId::new("bob").unwrap()), 100).await;
    assert_eq!(pages(posts.list(&viewer("alice", &[])).topmost(), 5).await, [1, 0]);
}
