//! On PostgreSQL, a writer queues behind whoever waits for a lock, so `migrate` must not wait.

use sharekit_core::ProblemKind;

use super::forum::{self, topics};
use crate::{cast::*, sql::Site};

const WAITING: &str =
    "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";

/// Starts to migrate while a transaction that has run `slow` is open, and runs `quick` once the
/// migration is held up.
async fn migrate_beside(site: &Site, slow: &'static str, quick: &str) {
    let mut open = site.pg_pool().unwrap().begin().await.unwrap();
    sqlx::raw_sql(slow).execute(&mut *open).await.unwrap();
    let meanwhile = async {
        until(async || site.count(WAITING).await > 0).await;
        site.run(&format!("SET LOCAL lock_timeout = '20s'; {quick}")).await;
        open.commit().await.unwrap();
    };
    let (sharing, ()) = tokio::join!(forum::adopt(site), meanwhile);
    forum::assert_agrees(site, &sharing).await;
    assert_healthy(&sharing).await;
}

#[tokio::test]
async fn shares_are_written_while_their_table_is_indexed() {
    let site = &Site::postgres().await;
    forum::open(site, 100).await;
    let slow = "INSERT INTO shares VALUES ('u3', 1, 'Forum|get')";
    migrate_beside(site, slow, "INSERT INTO shares VALUES ('u3', 2, 'Forum|get')").await;
}

#[tokio::test]
async fn rows_are_written_while_a_long_transaction_keeps_the_triggers_out() {
    let site = &Site::postgres().await;
    forum::open(site, 100).await;
    let slow = r#"UPDATE "Topic" SET "Author" = 'u3' WHERE "topicId" = 1"#;
    let quick = r#"UPDATE "Topic" SET "Author" = 'u3' WHERE "topicId" = 2; DELETE FROM shares WHERE resource_id = 4"#;
    migrate_beside(site, slow, quick).await;
}

#[tokio::test]
async fn rows_are_written_while_a_locked_row_holds_up_their_batch() {
    let site = &Site::postgres().await;
    forum::open(site, 100).await;
    let slow = r#"SELECT FROM "Topic" WHERE "topicId" = 90 FOR UPDATE"#;
    migrate_beside(site, slow, r#"UPDATE "Topic" SET "Author" = 'u3' WHERE "topicId" = 2"#).await;
}

/// Runs `work` until it builds an index on `shares`, and cancels that build.
async fn cut_short<T>(site: &Site, work: impl Future<Output = sharekit_core::Result<T>>) {
    let mut open = site.pg_pool().unwrap().begin().await.unwrap();
    sqlx::raw_sql("LOCK shares IN ROW EXCLUSIVE MODE").execute(&mut *open).await.unwrap();
    let holder: i32 =
        sqlx::query_scalar("SELECT pg_backend_pid()").fetch_one(&mut *open).await.unwrap();
    // A build that waits for anything else may go on before it is cancelled.
    let building = format!(
        "{WAITING} AND query LIKE 'CREATE INDEX%' AND {holder} = ANY (pg_blocking_pids(pid))"
    );
    let cancel = async {
        until(async || site.count(&building).await > 0).await;
        site.run(&format!("SELECT pg_cancel_backend(pid) FROM {building}")).await;
    };
    assert!(tokio::join!(work, cancel).0.is_err());
    open.commit().await.unwrap();
    assert_eq!(site.count("pg_index WHERE NOT indisvalid").await, 1);
}

#[tokio::test]
async fn an_index_whose_build_was_cut_short_is_built_again() {
    let site = &Site::postgres().await;
    forum::open(site, 100).await;
    let (database, types) = (site.start().await, [topics()]);
    cut_short(site, database.sharing(topics()).migrate()).await;
    assert_healthy(&forum::adopt(site).await).await;

    site.run("DROP INDEX sharekit_topic_shares_key").await;
    cut_short(site, database.repair(&types)).await;
    assert_reported(&database, &types, ProblemKind::Schema, "on `shares` is invalid").await;
    assert_eq!(database.repair(&types).await.unwrap().problems, []);
    assert_eq!(site.count("pg_index WHERE NOT indisvalid").await, 0);
}
