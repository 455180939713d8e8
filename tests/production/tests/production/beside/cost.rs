//! A small tenant's calls don't read a large one's rows. Work is counted, not timed.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering::Relaxed},
};

use sharekit_core::{DatabaseIn, KeyKind, Viewer};
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};

use super::application::{Application, Store, organizations, teams, users};
use crate::cast::*;

/// The other tenant has as many users, teams and memberships, whose names all match the search.
const OTHERS: i64 = 3_000;

async fn beside_a_large_tenant(store: Store) -> Application {
    let app = Application::new(store, KeyKind::Integer).await;
    let numbers = format!(
        "WITH RECURSIVE s (n) AS (SELECT 100 UNION ALL SELECT n + 1 FROM s WHERE n < 100 + {OTHERS})"
    );
    app.site()
        .run(&format!(
            "CREATE INDEX users_org ON users (org_id); CREATE INDEX teams_org ON teams (org_id);
            CREATE INDEX members_team ON members (team_id); CREATE INDEX members_user ON members (user_id);
            {numbers} INSERT INTO users (id, full_name, org_id) SELECT n, 'Aaron ' || n, 2 FROM s;
            {numbers} INSERT INTO teams SELECT n, 'Aardvarks', 2 FROM s;
            {numbers} INSERT INTO members SELECT n, n FROM s"
        ))
        .await;
    app.share(app.org(1)).await;
    app.share(app.team(1)).await;
    assert_eq!(app.found(None, "zoe").await, ["Zoë Adler"]);
    app.site().run(app.site().pick("VACUUM ANALYZE", "ANALYZE")).await;
    app
}

async fn ask_about_the_small_tenant(database: &DatabaseIn<'_>) {
    let (directory, posts) =
        (database.directory(), database.sharing(declare("post").build().unwrap()));
    let zoe = directory.viewer("2").await.unwrap();
    assert_eq!(posts.retrieve(&zoe, 1).await.unwrap().owner.unwrap().display_name, "Ada Lovelace");
    assert_eq!(directory.search_in(&group_id("org:1"), "a", 50).await.unwrap().len(), 3);
    assert_eq!(posts.who(&Viewer::operator(), 1).expand_groups().await.unwrap().items.len(), 3);
}

#[tokio::test]
async fn postgres_reads_few_rows_with_either_kind_of_plan() {
    let app = beside_a_large_tenant(Store::postgres().await).await;
    let pool = app.site().pg_pool().unwrap();
    let postgres =
        Postgres::new(pool.clone()).schema("forum").table_prefix("sk_").user_table(users());
    let postgres = postgres.group_table(teams()).group_table(organizations("id"));
    let read = "SELECT relname::text, pg_stat_get_xact_tuples_returned(oid) FROM pg_class
        WHERE relnamespace = 'forum'::regnamespace ORDER BY 1";
    for plans in [
        "SET LOCAL plan_cache_mode = force_custom_plan",
        "SET LOCAL plan_cache_mode = force_generic_plan",
    ] {
        let mut tx = pool.begin().await.unwrap();
        sqlx::raw_sql(plans).execute(&mut *tx).await.unwrap();
        let before: Vec<(String, i64)> = sqlx::query_as(read).fetch_all(&mut *tx).await.unwrap();
        ask_about_the_small_tenant(&postgres.within(&mut tx)).await;
        let after: Vec<(String, i64)> = sqlx::query_as(read).fetch_all(&mut *tx).await.unwrap();
        assert_ne!(before, after);
        for ((name, before), (_, after)) in before.iter().zip(after) {
            assert!(
                after - before < OTHERS / 10,
                "{} rows of {name} after {plans}",
                after - before
            );
        }
    }
}

#[tokio::test]
async fn sqlite_takes_few_steps() {
    let app = beside_a_large_tenant(Store::sqlite().await).await;
    let options = SqliteConnectOptions::new().filename(app.site().name());
    let pool = SqlitePoolOptions::new().max_connections(1).connect_with(options).await.unwrap();
    let steps = Arc::new(AtomicI64::new(0));
    let counter = steps.clone();
    let count = move || counter.fetch_add(1, Relaxed) >= 0;
    pool.acquire().await.unwrap().lock_handle().await.unwrap().set_progress_handler(1, count);
    let sqlite = Sqlite::new(pool).table_prefix("sk_").user_table(users());
    let database = sqlite.group_table(teams()).group_table(organizations("id")).database();
    // Any run may look at the schema.
    let mut fewest = i64::MAX;
    for _ in 0..4 {
        ask_about_the_small_tenant(&database).await;
        fewest = fewest.min(steps.swap(0, Relaxed));
    }
    // A scan takes at least two steps for a row.
    assert!((1..2 * OTHERS).contains(&fewest), "{fewest} steps");
}
