//! A database that cannot take a change for now says so, and has none of it.

use serde_json::json;
use sharekit_core::{Database, ErrorKind};
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;
use sqlx::{PgPool, SqlitePool};

use crate::{cast::*, sql::Site};

async fn assert_unavailable(site: &Site, hindered: Database, cause: &str) {
    let posts = hindered.sharing(declare("post").build().unwrap());
    let data = json!({"text": "x".repeat(1_000_000)});
    let error = posts.create(&viewer("alice"), &data).await.unwrap_err();
    assert!(
        error.kind() == ErrorKind::Unavailable && error.to_string().contains(cause),
        "{error:?}"
    );
    assert_eq!(site.count("post").await + site.count("sharekit_events").await, 0);
}

async fn migrated(site: Site) -> Site {
    site.start().await.sharing(declare("post").build().unwrap()).migrate().await.unwrap();
    site
}

#[tokio::test]
async fn a_read_only_or_timed_out_postgres_is_unavailable() {
    let site = migrated(Site::postgres().await).await;
    let pool = site.pg_pool().unwrap();
    let with = |setting: (&str, &str)| {
        let options = (*pool.connect_options()).clone().options([setting]);
        Postgres::new(PgPool::connect_lazy_with(options)).schema("forum").database()
    };
    assert_unavailable(&site, with(("default_transaction_read_only", "on")), "read-only").await;

    let mut holder = pool.begin().await.unwrap();
    sqlx::raw_sql("LOCK post IN SHARE MODE").execute(&mut *holder).await.unwrap();
    assert_unavailable(&site, with(("statement_timeout", "150")), "timed out").await;
}

#[tokio::test]
async fn a_read_only_or_full_sqlite_is_unavailable() {
    let site = migrated(Site::sqlite().await).await;
    for (pragma, cause) in [("query_only", "read-only"), ("max_page_count", "out of disk")] {
        let options =
            sqlx::sqlite::SqliteConnectOptions::new().filename(site.name()).pragma(pragma, "1");
        assert_unavailable(
            &site,
            Sqlite::new(SqlitePool::connect_lazy_with(options)).into(),
            cause,
        )
        .await;
    }
}

on_sql!(a_request_for_access_counts_even_if_storing_it_fails);

/// Only a request for a resource that exists can fail so, and the count must not show which it was.
async fn a_request_for_access_counts_even_if_storing_it_fails(site: &Site) {
    let posts = two_posts(site.start().await).await;
    let posts = posts.database().sharing(declare("post").access_requests(true).build().unwrap());
    posts.migrate().await.unwrap();
    site.run(site.pick(
        "ALTER TABLE sharekit_pending ADD CHECK (FALSE)",
        "CREATE TRIGGER refuse BEFORE INSERT ON sharekit_pending BEGIN SELECT RAISE(ABORT, 'no'); END",
    ))
    .await;
    assert!(posts.request_access(&viewer("bob"), 1, "read").await.is_err());
    assert_eq!(site.numbers("made", "FROM sharekit_request_counts").await, [1]);
}
