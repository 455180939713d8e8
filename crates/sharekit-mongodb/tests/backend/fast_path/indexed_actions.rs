//! Pages by an indexed action.

use mongodb::bson::{DateTime, Document, doc};
use sharekit_mongodb::{Direction, Viewer};
use sharekit_testkit::conformance::Harness;

use super::{DOCUMENTS, assert_examines};
use crate::{
    fixture::{GET, PUBLISH, Posts, UPDATE, article, pages, post, viewer},
    harness::Mongo,
};

/// Bob's group may read every document. It may publish every 200th, and another group every tenth.
fn articles() -> impl Iterator<Item = Document> {
    (1..=DOCUMENTS).map(|n| {
        let shared = vec![
            doc! { "groupId": "staff", "Article|get": true, PUBLISH: n % 200 == 0 },
            doc! { "groupId": "editors", "Article|get": true, PUBLISH: n % 10 == 0 },
        ];
        doc! { "_id": n, "modified": DateTime::from_millis(n), "title": n % 7, "shared": shared }
    })
}

#[tokio::test]
async fn a_page_by_an_indexed_action_examines_about_its_own_rows() {
    for has_folders in [false, true] {
        let kind = article().parent(has_folders).indexed_actions(["publish"]).orders(["title"]);
        let posts = Posts::on(Mongo::start().await, kind, articles()).await;
        let (bob, editor) = (viewer("bob", &["staff"]), viewer("eve", &["staff", "editors"]));
        for viewer in [&bob, &editor] {
            let listing = posts.sharing.list(viewer).action("publish");
            for skipped in [0, 15] {
                assert_examines(&posts, listing.clone(), skipped, 60).await;
            }
            assert_examines(&posts, listing.order_by("modified", Direction::Ascending), 5, 60)
                .await;
            assert_examines(&posts, posts.sharing.list(viewer), 15, 60).await;
        }
        let by_title =
            posts.sharing.list(&bob).action("publish").order_by("title", Direction::Ascending);
        assert_examines(&posts, by_title, 0, 120).await;
    }
}

#[tokio::test]
async fn an_indexed_action_is_listed_from_every_route_and_from_no_malformed_entry() {
    let timed = |end| doc! { "timed": [{ "member": "user:bob", "expires": end, PUBLISH: true }] };
    for has_folders in [false, true] {
        let documents = [
            doc! { "_id": 1, "owner": { "userId": "bob" } },
            doc! { "_id": 2, "shared": [{ PUBLISH: true, "userId": "bob" }] },
            doc! { "_id": 3, "shared": [{ "groupId": "staff", PUBLISH: true }] },
            doc! { "_id": 4, "_sharekit": timed(DateTime::from_millis(1 << 42)) },
            doc! { "_id": 5, "_sharekit": timed(DateTime::from_millis(1)) },
            doc! { "_id": 6, "shared": [{ "userId": "bob" }, { "userId": "eve", PUBLISH: true }] },
            doc! { "_id": 7, "shared": [{ "userId": ["bob"], PUBLISH: true }] },
            doc! { "_id": 8, "shared": [{ "userId": "bob", PUBLISH: [true] }] },
            doc! { "_id": 9, "shared": { "userId": "bob", PUBLISH: true } },
            doc! { "_id": 10 },
        ];
        let kind = article().parent(has_folders).indexed_actions(["publish"]);
        let posts = Posts::on(Mongo::start().await, kind, documents).await;
        let mut expected = vec![1, 2, 3, 4];
        if has_folders {
            posts.sharing.move_into(&Viewer::operator(), 10, 3).await.unwrap();
            expected.push(10);
        }
        assert_eq!(posts.allowed(&viewer("bob", &["staff"]), "publish", 10).await, expected);
    }
}

#[tokio::test]
async fn an_indexed_action_that_has_a_dash_is_listed_in_every_spelling() {
    let spellings = [UPDATE, "org.my-app.Post|update", "org-my.app-Post|update", GET];
    let document = |(action, n): (&str, i64)| {
        doc! { "_id": n, "shared": [{ "userId": "bob", GET: true, action: true }] }
    };
    let documents = spellings.into_iter().zip(1..).map(document);
    let posts =
        Posts::on(Mongo::start().await, post().indexed_actions(["update"]), documents).await;
    assert_eq!(posts.allowed(&viewer("bob", &[]), "update", 4).await, [1, 2, 3]);
    let kinds = [posts.sharing.resource_type().clone()];
    let notes = posts.mongo.database().migration_notes(&kinds).await.unwrap();
    assert!(notes.concat().contains(&format!("no index for `{UPDATE}`")), "{notes:?}");
}

#[tokio::test]
async fn orders_and_indexed_actions_give_the_same_pages_before_their_indexes_are_built() {
    let posts = Posts::on(Mongo::start().await, article(), articles().take(1000)).await;
    let kind = article().orders(["title"]).indexed_actions(["publish"]).build().unwrap();
    let declared = posts.mongo.backend.sharing(kind);
    let few = viewer("eve", &["editors"]);
    let many = few.clone().with_groups((0..300).map(|n| format!("x{n}"))).unwrap();
    for is_built in [false, true] {
        if is_built {
            declared.migrate().await.unwrap();
        }
        for (viewer, field) in [(&few, "modified"), (&few, "title"), (&many, "title")] {
            let listed = async |sharing: &sharekit_mongodb::Sharing| {
                pages(
                    sharing.list(viewer).action("publish").order_by(field, Direction::Ascending),
                    30,
                )
                .await
            };
            let expected = listed(&posts.sharing).await;
            assert_eq!((listed(&declared).await, expected.len()), (expected, 100));
        }
    }
}
