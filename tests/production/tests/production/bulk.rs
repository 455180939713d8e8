//! On PostgreSQL, the application's statements of many rows are followed as sets.

use crate::{cast::*, sql::Site};

#[tokio::test]
async fn a_statement_of_many_rows_is_followed_in_few_sets() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    let count = async |who| posts.list(&viewer(who)).count().await.unwrap();
    let first = async || posts.list(&viewer("bob")).limit(1).items().await.unwrap().items;
    let run = async |statement: &'static str| {
        let mut open = site.pg_pool().unwrap().begin().await.unwrap();
        sqlx::raw_sql("SET LOCAL track_functions = pl").execute(&mut *open).await.unwrap();
        let calls = "SELECT coalesce(sum(calls), 0)::bigint FROM pg_stat_xact_user_functions
            WHERE funcname <> 'sharekit_post_on_row'";
        let before: i64 = sqlx::query_scalar(calls).fetch_one(&mut *open).await.unwrap();
        sqlx::raw_sql(statement).execute(&mut *open).await.unwrap();
        let after: i64 = sqlx::query_scalar(calls).fetch_one(&mut *open).await.unwrap();
        assert!((1..200).contains(&(after - before)), "{} calls for {statement}", after - before);
        open.commit().await.unwrap();
    };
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
async fn an_update_of_other_columns_touches_nothing_of_sharekits_and_no_row_is_copied() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    let tight =
        "SET LOCAL lock_timeout = '5s'; SET LOCAL work_mem = 64; SET LOCAL temp_file_limit = 0";
    site.run(&format!(
        "{tight}; INSERT INTO post (id, data) SELECT generate_series(11, 1000), to_jsonb(repeat('x', 1000))"
    ))
    .await;
    let mut open = site.pg_pool().unwrap().begin().await.unwrap();
    sqlx::raw_sql("LOCK sharekit_post_nodes, sharekit_post_routes")
        .execute(&mut *open)
        .await
        .unwrap();
    site.run(&format!("{tight}; UPDATE post SET created = now()")).await;
    open.rollback().await.unwrap();
    site.run(&format!("{tight}; DELETE FROM post WHERE id > 2")).await;
    assert_healthy(&posts).await;
}

#[tokio::test]
async fn upserts_merges_cascades_and_undone_statements_are_followed() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    for (statements, owned) in [
        ("INSERT INTO post (id, owner) VALUES (2, ''), (3, 'bob') ON CONFLICT (id) DO UPDATE SET owner = 'bob'", vec![2, 3]),
        (
            "MERGE INTO post USING (VALUES (1), (2), (4)) AS given (id) ON post.id = given.id
            WHEN MATCHED AND post.id = 2 THEN DELETE WHEN MATCHED THEN UPDATE SET owner = 'bob'
            WHEN NOT MATCHED THEN INSERT (id, owner) VALUES (given.id, 'bob')",
            vec![1, 3, 4],
        ),
        (
            "CREATE TABLE blog AS SELECT id FROM post; ALTER TABLE blog ADD PRIMARY KEY (id);
            ALTER TABLE post ADD FOREIGN KEY (id) REFERENCES blog ON DELETE CASCADE;
            WITH gone AS (DELETE FROM blog WHERE id > 1) UPDATE post SET modified = now() WHERE id = 1",
            vec![1],
        ),
        (
            "DO $$ BEGIN
                BEGIN DELETE FROM post; RAISE 'undone'; EXCEPTION WHEN raise_exception THEN END;
                INSERT INTO blog VALUES (5); INSERT INTO post (id, owner) VALUES (5, 'bob');
            END $$",
            vec![1, 5],
        ),
    ] {
        site.run(statements).await;
        assert_eq!(sorted(listed(&posts, &viewer("bob")).await.unwrap()), owned, "{statements}");
        assert_healthy(&posts).await;
    }
}

#[tokio::test]
async fn a_table_that_becomes_a_partition_is_followed_under_both_names() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    site.run(
        "CREATE TABLE everything (LIKE post) PARTITION BY RANGE (id);
        ALTER TABLE everything ATTACH PARTITION post FOR VALUES FROM (1) TO (100);
        UPDATE everything SET owner = 'bob' WHERE id = 1; UPDATE post SET owner = 'bob' WHERE id = 2",
    )
    .await;
    assert_eq!(sorted(listed(&posts, &viewer("bob")).await.unwrap()), [1, 2]);
    assert_eq!(listed(&posts, &viewer("alice")).await.unwrap(), [0; 0]);
}

#[tokio::test]
async fn a_replicated_row_is_followed_without_its_statement() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    site.run(
        "ALTER TABLE post ENABLE ALWAYS TRIGGER sharekit_post_update;
        SET LOCAL session_replication_role = replica; UPDATE post SET owner = 'bob' WHERE id = 1",
    )
    .await;
    assert_eq!(listed(&posts, &viewer("alice")).await.unwrap(), [2]);
}
