//! Several stated limits at once stay within each database's own, or are refused as too large.

use serde_json::json;
use sharekit_core::{Database, ErrorKind, Viewer, limits};

use crate::{cast::*, mongo::MongoSite, sql::Site};

/// Text that no database can compress.
fn noise(seed: usize, length: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed as u64);
    (0..length).map(|_| random.alphanumeric()).collect()
}

async fn assert_the_widest_viewer_is_answered(database: Database) {
    let (files, alice) =
        (database.sharing(declare("file").parent(true).build().unwrap()), viewer("alice"));
    files.migrate().await.unwrap();
    let groups: Vec<_> = (0..limits::VIEWER_GROUPS).map(|n| noise(n, limits::ID_BYTES)).collect();
    files.create(&alice, &json!({})).id(1).await.unwrap();
    files.create(&alice, &json!({})).id(2).parent(1).await.unwrap();
    files.grant(&alice, 1, group_id(&groups[9_999]), "manager").await.unwrap();

    let bob = viewer("bob").with_groups(groups).unwrap();
    assert_eq!(files.check_many(&bob, 2..1_002, "share").await.unwrap()[..2], [true, false]);
    let first = files.list(&bob).any_action().limit(1).items().await.unwrap();
    let second = files.list(&bob).any_action().after(first.next).items().await.unwrap();
    assert_eq!((first.items.len(), second.items.len()), (1, 1));
    assert_eq!(files.list(&bob).count().await.unwrap(), 2);
}

async fn assert_many_long_actions_are_shared(database: Database) {
    let methods: Vec<_> = (0..100).map(|n| noise(n, limits::ID_BYTES - "Forum|".len())).collect();
    let posts = database.sharing(declare("post").role("all", methods.clone()).build().unwrap());
    posts.migrate().await.unwrap();
    posts.create(&viewer("alice"), &json!({})).id(1).await.unwrap();
    posts.grant(&Viewer::operator(), 1, user("bob"), "all").await.unwrap();
    assert_eq!(posts.list(&viewer("bob")).action(&methods[99]).count().await.unwrap(), 1);
}

on_sql!(the_widest_viewer_is_answered, many_long_actions_are_shared);

async fn the_widest_viewer_is_answered(site: &Site) {
    assert_the_widest_viewer_is_answered(site.start().await).await;
}

async fn many_long_actions_are_shared(site: &Site) {
    assert_many_long_actions_are_shared(site.start().await).await;
}

#[tokio::test]
async fn the_widest_viewer_is_answered_on_mongodb() {
    let site = MongoSite::new().await;
    assert_the_widest_viewer_is_answered(site.start()).await;
}

#[tokio::test]
async fn many_long_actions_are_shared_on_mongodb() {
    let site = MongoSite::new().await;
    assert_many_long_actions_are_shared(site.start()).await;
}

#[tokio::test]
async fn a_share_that_would_overfill_a_document_is_refused() {
    let site = MongoSite::new().await;
    let (posts, alice) = (two_posts(site.start()).await, viewer("alice"));
    let text = "x".repeat(16 * 1024 * 1024 - 400);
    posts.update(&alice, 1, &json!({"text": text})).await.unwrap();
    let long = noise(0, limits::ID_BYTES);
    let refusal = posts.grant(&alice, 1, user(&long), "manager").await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::LimitExceeded, "{refusal:?}");
    assert!(!posts.check(&viewer(&long), 1, "get").await.unwrap());
}

#[tokio::test]
async fn a_sort_key_can_be_longer_than_an_index_row_of_postgres() {
    let site = Site::postgres().await;
    site.run("CREATE TABLE post (id SERIAL PRIMARY KEY, owner TEXT, title TEXT)").await;
    let posts = site.start().await.sharing(declare("post").order_by("title").build().unwrap());
    posts.migrate().await.unwrap();
    let owner = viewer(&noise(0, limits::ID_BYTES));
    posts.create(&owner, &json!({"title": noise(1, 10_000)})).await.unwrap();
    assert_eq!(listed(&posts, &owner).await.unwrap(), [1]);
}
