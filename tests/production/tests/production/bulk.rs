//! On PostgreSQL, the application's statements of many rows are followed as sets.

use sharekit_core::ErrorKind;

use crate::{cast::*, sql::Site};

#[tokio::test]
async fn a_statement_of_many_rows_calls_few_functions() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    let count = async |who| posts.list(&viewer(who)).count().await.unwrap();
    let first = async || posts.list(&viewer("bob")).limit(1).items().await.unwrap().items;
    let run = async |statement: &'static str| {
        let mut open = site.pg_pool().unwrap().begin().await.unwrap();
        sqlx::raw_sql("SET LOCAL track_functions = pl").execute(&mut *open).await.unwrap();
        let calls = "SELECT coalesce(sum(calls), 0)::bigint FROM pg_stat_xact_user_functions";
        let before: i64 = sqlx::query_scalar(calls).fetch_one(&mut *open).await.unwrap();
        sqlx::raw_sql(statement).execute(&mut *open).await.unwrap();
        let after: i64 = sqlx::query_scalar(calls).fetch_one(&mut *open).await.unwrap();
        assert!((1..20).contains(&(after - before)), "{} calls for {statement}", after - before);
        open.commit().await.unwrap();
    };
    // More than one batch.
    run("INSERT INTO post (id, owner) SELECT generate_series(11, 10510), 'bob'").await;
    assert_eq!(count("bob").await, 10_500);
    run("UPDATE post SET modified = to_timestamp(-id), owner = CASE WHEN id < 20 THEN 'carol' ELSE owner END")
        .await;
    assert_eq!((count("carol").await, first().await[0].id.as_i64()), (11, Some(20)));
    run("DELETE FROM post WHERE id BETWEEN 2 AND 10500").await;
    assert_eq!([count("alice").await, count("bob").await, count("carol").await], [0, 10, 1]);
    assert_healthy(&posts).await;
}

#[tokio::test]
async fn an_update_of_other_columns_touches_nothing_of_sharekits() {
    let site = &Site::postgres().await;
    two_posts(site.start().await).await;
    let mut open = site.pg_pool().unwrap().begin().await.unwrap();
    sqlx::raw_sql("LOCK sharekit_post_nodes, sharekit_post_routes")
        .execute(&mut *open)
        .await
        .unwrap();
    site.run("SET LOCAL lock_timeout = '5s'; UPDATE post SET created = now()").await;
    open.rollback().await.unwrap();
}

#[tokio::test]
async fn a_table_that_becomes_a_partition_is_followed_under_both_names() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    site.run(
        "CREATE TABLE everything (LIKE post) PARTITION BY RANGE (id);
        ALTER TABLE everything ATTACH PARTITION post FOR VALUES FROM (1) TO (100);
        UPDATE everything SET owner = 'bob' WHERE id = 1",
    )
    .await;
    assert_error(&noticed(&posts).await, ErrorKind::NotReady, "run `migrate`");
    posts.migrate().await.unwrap();
    site.run("UPDATE everything SET owner = 'bob' WHERE id = 2").await;
    assert_eq!(sorted(listed(&posts, &viewer("bob")).await.unwrap()), [1, 2]);
    assert_eq!(listed(&posts, &viewer("alice")).await.unwrap(), [0; 0]);
}
