//! A call is dropped at each point where it waits, as when a client hangs up or a time-out strikes.

use std::{future::poll_fn, pin::pin, task::Poll};

use sharekit_core::{Database, Sharing};
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;
use sqlx::{postgres::PgPoolOptions, sqlite::SqlitePoolOptions};

use crate::{cast::*, mongo::MongoSite, sql::Site};

/// On a busy machine a reply is often there before the call waits for it, so one can end early.
pub const TURNS: usize = 30;

/// Drops a call once it has had to wait `waits` times, and returns whether it ended before that.
pub async fn ends_within<T>(
    mut waits: usize,
    call: impl IntoFuture<Output = sharekit_core::Result<T>>,
) -> bool {
    let mut call = pin!(call.into_future());
    poll_fn(|context| match call.as_mut().poll(context) {
        Poll::Ready(outcome) => Poll::Ready(outcome.map(|_| true).unwrap()),
        Poll::Pending if waits == 0 => Poll::Ready(false),
        Poll::Pending => {
            waits -= 1;
            Poll::Pending
        }
    })
    .await
}

/// Whether the guest of this turn has been granted post 1. Its share and its event must agree.
pub async fn is_granted(posts: &Sharing, guest: &str) -> bool {
    let alice = viewer("alice");
    // This takes the resource's lock, so it comes after a commit that is still on its way.
    posts.revoke(&alice, 1, user("nobody")).await.unwrap();
    let last = posts.history(&alice, 1).limit(1).await.unwrap().items.remove(0);
    let is_recorded = last.gained.iter().any(|entry| *entry.member() == user(guest));
    assert_eq!(posts.check(&viewer(guest), 1, "get").await.unwrap(), is_recorded);
    is_recorded
}

/// `cancelled` has one connection, so whatever a call leaves on it meets the next.
async fn assert_whole_and_fresh(cancelled: Database, other: Database) {
    let (posts, alice) = (two_posts(other).await, viewer("alice"));
    let cancelled = cancelled.sharing(posts.resource_type().clone());
    for waits in 0.. {
        let guest = format!("guest{waits}");
        let has_ended = ends_within(waits, cancelled.grant(&alice, 1, user(&guest), "read")).await;
        assert!(is_granted(&cancelled, &guest).await || !has_ended);

        posts.grant(&alice, 2, user("bob"), "read").await.unwrap();
        ends_within(waits, cancelled.who(&alice, 2).expand_groups()).await;
        assert!(cancelled.check(&viewer("bob"), 2, "get").await.unwrap());
        posts.revoke(&alice, 2, user("bob")).await.unwrap();
        assert!(!cancelled.check(&viewer("bob"), 2, "get").await.unwrap(), "a snapshot was left");
        if has_ended && waits >= TURNS {
            break;
        }
    }
    assert_healthy(&posts).await;
}

#[tokio::test]
async fn a_cancelled_call_is_whole_or_nothing_on_postgres() {
    let site = Site::postgres().await;
    let options = (*site.pg_pool().unwrap().connect_options()).clone();
    let pool = PgPoolOptions::new().max_connections(1).connect_lazy_with(options);
    assert_whole_and_fresh(Postgres::new(pool).schema("forum").into(), site.start().await).await;
}

#[tokio::test]
async fn a_cancelled_call_is_whole_or_nothing_on_sqlite() {
    let site = Site::sqlite().await;
    let options = sqlx::sqlite::SqliteConnectOptions::new().filename(site.name());
    let pool = SqlitePoolOptions::new().max_connections(1).connect_lazy_with(options);
    assert_whole_and_fresh(Sqlite::new(pool).into(), site.start().await).await;
}

#[tokio::test]
async fn a_cancelled_call_is_whole_or_nothing_on_mongodb() {
    let site = MongoSite::new().await;
    assert_whole_and_fresh(site.start(), site.start()).await;
}

#[tokio::test]
async fn a_cancelled_change_keeps_the_writes_of_the_callers_transaction() {
    let site = &Site::postgres().await;
    let (posts, pool) = (two_posts(site.start().await).await, site.pg_pool().unwrap());
    let joined = Postgres::new(pool.clone()).schema("forum").sharing(posts.resource_type().clone());
    site.run("CREATE TABLE own (n INTEGER)").await;
    let alice = viewer("alice");
    // The first change also inspects the tables. Its waits would hide those of the writes.
    let mut first = pool.begin().await.unwrap();
    joined.within(&mut first).grant(&alice, 1, user("first"), "read").await.unwrap();
    first.commit().await.unwrap();
    for waits in 0.. {
        let (mut mine, guest) = (pool.begin().await.unwrap(), format!("guest{waits}"));
        // sqlx leaves a savepoint here, with the name that the change's will have.
        sqlx::Acquire::begin(&mut mine).await.unwrap().rollback().await.unwrap();
        sqlx::raw_sql("INSERT INTO own VALUES (1)").execute(&mut *mine).await.unwrap();
        let within = joined.within(&mut mine);
        let has_ended = ends_within(waits, within.grant(&alice, 1, user(&guest), "read")).await;
        drop(within);
        mine.commit().await.unwrap();

        assert_eq!(site.count("own").await, waits as i64 + 1);
        assert!(is_granted(&posts, &guest).await || !has_ended);
        if has_ended && waits >= TURNS {
            break;
        }
    }
}
