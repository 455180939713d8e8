//! Real deadlocks and serialization failures. MongoDB's are in its own crate's tests.

use sharekit_core::{Error, ErrorKind, ResourceType};
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;
use sqlx::{PgConnection, PgPool, PgTransaction};

use crate::{cast::*, sql::Site};

const TOUCH_FIRST: &str = "UPDATE post SET data = data WHERE id = 1";

async fn run(on: &mut PgConnection, sql: &'static str) {
    sqlx::raw_sql(sql).execute(on).await.unwrap();
}

/// A transaction that has run `sql`, and that is never the one to notice a deadlock and lose it.
async fn holding(pool: &PgPool, sql: &'static str) -> PgTransaction<'static> {
    let mut transaction = pool.begin().await.unwrap();
    run(&mut transaction, "SET LOCAL deadlock_timeout = '1h'").await;
    run(&mut transaction, sql).await;
    transaction
}

async fn until_waiting(site: &Site, count: i64) {
    until(async || site.waiting().await == count).await;
}

#[track_caller]
fn assert_retryable(error: &Error) {
    assert!(error.kind() == ErrorKind::Contention && error.is_retryable(), "{error:?}");
}

#[tokio::test]
async fn a_change_that_gives_way_is_made_again_and_once() {
    let site = &Site::postgres().await;
    let (posts, pool) = (two_posts(site.start().await).await, site.pg_pool().unwrap());
    // A grant locks its resource, writes the share, and then the event.
    let mut rival = holding(pool, "LOCK sharekit_events IN SHARE MODE").await;
    let close_the_cycle = async {
        until_waiting(site, 1).await;
        // This ends only if the grant gives the resource up.
        run(&mut rival, TOUCH_FIRST).await;
        rival.commit().await.unwrap();
    };
    let alice = viewer("alice");
    tokio::join!(posts.grant(&alice, 1, user("bob"), "read"), close_the_cycle).0.unwrap();

    assert_eq!(listed(&posts, &viewer("bob")).await.unwrap(), [1]);
    assert_eq!(posts.history(&alice, 1).await.unwrap().items.len(), 2);
    assert_healthy(&posts).await;
}

#[tokio::test]
async fn a_deadlock_in_the_callers_transaction_is_retryable() {
    let site = &Site::postgres().await;
    let (posts, pool) = (two_posts(site.start().await).await, site.pg_pool().unwrap());
    let joined = Postgres::new(pool.clone()).schema("forum").sharing(posts.resource_type().clone());
    let mut rival = holding(pool, "UPDATE post SET data = data WHERE id = 2").await;
    let (mut mine, alice) = (pool.begin().await.unwrap(), viewer("alice"));
    joined.within(&mut mine).grant(&alice, 1, user("bob"), "read").await.unwrap();
    let lose = async {
        until_waiting(site, 1).await;
        let outcome = joined.within(&mut mine).grant(&alice, 2, user("bob"), "read").await;
        mine.rollback().await.unwrap();
        outcome.unwrap_err()
    };
    assert_retryable(&tokio::join!(lose, run(&mut rival, TOUCH_FIRST)).0);
    assert_eq!(listed(&posts, &viewer("bob")).await.unwrap(), [0; 0]);
}

#[tokio::test]
async fn a_strangers_batch_locks_nothing() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    let (pool, eve) = (site.pg_pool().unwrap(), viewer("eve"));
    let joined = Postgres::new(pool.clone()).schema("forum").sharing(posts.resource_type().clone());
    let held = holding(pool, "SELECT FROM sharekit_post_nodes FOR UPDATE").await;
    let mut mine = pool.begin_with("BEGIN; SET LOCAL lock_timeout = 1").await.unwrap();
    let within = joined.within(&mut mine);
    assert_eq!(within.revoke_many(&eve, 1..=200, user("eve")).await.unwrap().changed, []);
    let refusal = within.grant_many(&eve, [1, 2], user("eve"), "read").await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::NotFound);
    held.commit().await.unwrap();
}

#[tokio::test]
async fn two_batches_that_each_have_the_others_child_do_not_deadlock() {
    let site = &Site::postgres().await;
    two_posts(site.start().await)
        .await
        .grant(&viewer("alice"), 1, user("bob"), "read")
        .await
        .unwrap();
    let (pool, alice) = (site.pg_pool().unwrap(), viewer("alice"));
    let kind = ResourceType::builder("doc").role("read", ["get"]).parent(true).build().unwrap();
    let docs = Postgres::new(pool.clone()).schema("forum").sharing(kind);
    docs.migrate().await.unwrap();
    for id in 1..=4 {
        docs.create(&alice, &serde_json::json!({})).id(id).await.unwrap();
    }
    docs.move_into(&alice, 3, 1).await.unwrap();
    docs.move_into(&alice, 4, 2).await.unwrap();

    // Both get as far as they can before either writes. Nothing retries a caller's transaction.
    let gate = holding(pool, "LOCK doc_shares IN SHARE MODE").await;
    let batch = async |ids: [i64; 2]| {
        let mut mine = pool.begin().await.unwrap();
        docs.within(&mut mine).grant_many(&alice, ids, user("bob"), "read").await.unwrap();
        mine.commit().await.unwrap();
    };
    let open = async {
        until_waiting(site, 2).await;
        gate.commit().await.unwrap();
    };
    tokio::join!(batch([1, 4]), batch([2, 3]), open);
    assert_eq!(docs.list(&viewer("bob")).count().await.unwrap(), 4);
}

#[tokio::test]
async fn a_snapshot_from_before_a_revoke_cannot_reshare_on_postgres() {
    let site = &Site::postgres().await;
    let (posts, pool) = (two_posts(site.start().await).await, site.pg_pool().unwrap());
    let joined = Postgres::new(pool.clone()).schema("forum").sharing(posts.resource_type().clone());
    let (alice, bob) = (viewer("alice"), viewer("bob"));
    for begin in ["BEGIN ISOLATION LEVEL REPEATABLE READ", "BEGIN ISOLATION LEVEL SERIALIZABLE"] {
        posts.grant(&alice, 1, user("bob"), "manager").await.unwrap();
        let mut stale = pool.begin_with(begin).await.unwrap();
        assert!(joined.within(&mut stale).check(&bob, 1, "share").await.unwrap());
        site.run("DELETE FROM post_shares").await;
        let outcome = joined.within(&mut stale).grant(&bob, 1, user("carol"), "read").await;
        assert_retryable(&outcome.unwrap_err());
        stale.commit().await.unwrap();
        assert_eq!(site.count("post_shares").await, 0);
    }
}

#[tokio::test]
async fn a_snapshot_from_before_a_revoke_cannot_reshare_on_sqlite() {
    let site = &Site::sqlite().await;
    let posts = two_posts(site.start().await).await;
    let sqlite = Sqlite::open(site.name()).await.unwrap();
    let (joined, bob) = (sqlite.sharing(posts.resource_type().clone()), viewer("bob"));
    posts.grant(&viewer("alice"), 1, user("bob"), "manager").await.unwrap();
    let mut stale = sqlite.pool().begin().await.unwrap();
    assert!(joined.within(&mut stale).check(&bob, 1, "share").await.unwrap());
    site.run("DELETE FROM post_shares").await;
    let outcome = joined.within(&mut stale).grant(&bob, 1, user("carol"), "read").await;
    assert_retryable(&outcome.unwrap_err());
    stale.commit().await.unwrap();
    assert_eq!(site.count("post_shares").await, 0);
}
