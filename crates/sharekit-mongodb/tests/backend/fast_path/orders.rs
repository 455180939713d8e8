//! Pages in a declared order.

use mongodb::bson::Document;
use sharekit_mongodb::{Direction, ResourceTypeBuilder, Viewer};
use sharekit_testkit::conformance::Harness;

use super::{assert_examines, documents, import_copies};
use crate::{
    fixture::{Posts, post, user, viewer},
    harness::Mongo,
};

/// `kind` over the usual documents, of which the first thousand have no title and the next one title.
async fn titled(kind: ResourceTypeBuilder) -> Posts {
    let with_title = |(mut document, n): (Document, i64)| {
        let title = if n > 2000 { format!("t{}", n * 37 % 6007) } else { "t3".into() };
        document.extend((n > 1000).then(|| ("title".into(), title.into())));
        document
    };
    Posts::on(Mongo::start().await, kind, documents().zip(1..).map(with_title)).await
}

#[tokio::test]
async fn a_page_in_a_declared_order_examines_about_its_own_rows_in_both_directions() {
    let posts = titled(post().orders(["title", "rank"])).await;
    let (bob, alice) = (viewer("bob", &["dense", "g1", "x", "y"]), viewer("alice", &["g2"]));
    let (carol, operator) = (viewer("carol", &["g7"]), Viewer::operator());
    let wide = bob.clone().with_groups((0..450).map(|n| format!("g{n}"))).unwrap();
    for direction in [Direction::Descending, Direction::Ascending] {
        let by_title = |viewer| posts.sharing.list(viewer).order_by("title", direction);
        // Among missing titles, distinct ones and equal ones. A page that meets the first is retried.
        for skipped in [0, 200, 800, 1500, 2100, 2900] {
            assert_examines(&posts, by_title(&bob), skipped, 200).await;
        }
        for viewer in [&alice, &operator] {
            assert_examines(&posts, by_title(viewer), 1100, 120).await;
        }
        assert_examines(&posts, by_title(&carol), 0, 200).await;
        assert_examines(&posts, by_title(&wide), 1100, 1000).await;
    }
    // The further indexes take no part in a page in the type's own order.
    for viewer in [&bob, &alice, &operator] {
        assert_examines(&posts, posts.sharing.list(viewer), 100, 60).await;
    }
}

#[tokio::test]
async fn a_page_of_folders_in_a_declared_order_examines_about_its_own_rows() {
    let posts = titled(post().parent(true).orders(["title"])).await;
    import_copies(&posts, 4000, |record, n| {
        record.id = (10_000 + n).into();
        record.access.parent = (n > 0).then(|| 10_000.into());
    })
    .await;
    let (alice, carol) = (viewer("alice", &[]), viewer("carol", &["g7"]));
    posts.sharing.grant(&alice, 10_000, user("carol"), "read").await.unwrap();
    for direction in [Direction::Descending, Direction::Ascending] {
        let by_title = posts.sharing.list(&carol).order_by("title", direction);
        assert_examines(&posts, by_title.clone(), 1100, 150).await;
        assert_examines(&posts, by_title.children_of(10_000), 1100, 150).await;
    }
}
