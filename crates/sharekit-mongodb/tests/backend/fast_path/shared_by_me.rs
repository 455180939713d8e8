//! What the server examines for a page of what an owner has shared.

use mongodb::bson::{DateTime, doc};
use sharekit_mongodb::{Filter, ResourceTypeBuilder};
use sharekit_testkit::conformance::Harness;

use super::assert_examines;
use crate::{
    fixture::{GET, Posts, post, user, viewer},
    harness::Mongo,
};

/// Of 3,000 each, Alice has shared the oldest 30 in all three ways, and Bob all of his.
async fn assert_passes_over_nothing(kind: ResourceTypeBuilder) {
    let document = |n: i64| {
        let (owner, is_shared) = if n > 3000 { ("bob", true) } else { ("alice", n <= 20) };
        let shared = Vec::from_iter(is_shared.then(|| doc! { "userId": "carol", GET: true }));
        let modified = DateTime::from_millis(n);
        doc! { "_id": n, "owner": { "userId": owner }, "org": 1, "modified": modified, "shared": shared }
    };
    let posts = Posts::on(Mongo::start().await, kind, (1..=6000).map(document)).await;
    let [alice, bob] = ["alice", "bob"].map(|id| viewer(id, &["org:1"]));
    let end = posts.sharing.database().now().await.unwrap() + std::time::Duration::from_secs(3600);
    posts.sharing.grant_many(&alice, 21..=28, user("carol"), "read").until(end).await.unwrap();
    for id in [29, 30] {
        posts.sharing.create_link(&alice, id, "read").await.unwrap();
    }
    for (owner, skipped) in [(&bob, 0), (&bob, 100), (&alice, 0), (&alice, 15)] {
        let listing = posts.sharing.list(owner).filter(Filter::SharedByMe);
        assert_examines(&posts, listing, skipped, 120).await;
    }
}

#[tokio::test]
async fn a_page_of_what_an_owner_has_shared_examines_nothing_that_is_not_shared() {
    assert_passes_over_nothing(post()).await;
    assert_passes_over_nothing(post().parent(true)).await;
    assert_passes_over_nothing(post().tenant("org").tenant_prefix("org:").links(true)).await;
}
