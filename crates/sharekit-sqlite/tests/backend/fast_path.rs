//! Guards the fast path without a clock. SQLite's `EXPLAIN` lists a statement's program but counts
//! no rows, so this counts the steps that the program takes.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use sharekit_sqlite::Sqlite;
use sharekit_testkit::{
    TestDatabase,
    fast_path::{self, Call, tenants},
};
use sqlx::{AssertSqlSafe, sqlite::SqlitePoolOptions};

/// Reading a row, testing it and sorting it take a few dozen steps.
const STEPS_FOR_A_ROW: u64 = 30;

#[tokio::test]
async fn pages_and_checks_take_few_steps_with_and_without_statistics() {
    let database = TestDatabase::sqlite().await;
    let pool = SqlitePoolOptions::new().max_connections(1).connect(database.url()).await.unwrap();
    let sharing = Sqlite::new(pool.clone()).sharing(fast_path::resource_type());
    sharing.migrate().await.unwrap();
    let time = "strftime('%Y-%m-%dT%H:%M:%fZ', seconds, 'unixepoch')";
    let fill = fast_path::FILL.replace("{time}", time);
    sqlx::raw_sql(AssertSqlSafe(fill)).execute(&pool).await.unwrap();
    sqlx::raw_sql(tenants::FILL).execute(&pool).await.unwrap();
    let memos = sharing.database().sharing(tenants::resource_type());
    memos.migrate().await.unwrap();
    sqlx::raw_sql(tenants::SHARE).execute(&pool).await.unwrap();
    let mut calls = fast_path::bounded_calls(&sharing).await;
    calls.extend(tenants::bounded_calls(&memos).await);

    let steps = Arc::new(AtomicU64::new(0));
    let counter = steps.clone();
    let mut connection = pool.acquire().await.unwrap();
    connection.lock_handle().await.unwrap().set_progress_handler(1, move || {
        counter.fetch_add(1, Relaxed);
        true
    });
    drop(connection);
    let steps_of = async |call: &Call<'_>| {
        // The first run also compiles the statement, and any run may look at the schema.
        let mut fewest = u64::MAX;
        for _ in 0..3 {
            steps.store(0, Relaxed);
            call.run().await;
            fewest = fewest.min(steps.load(Relaxed));
        }
        fewest
    };

    let most = calls.iter().map(|call| call.rows * STEPS_FOR_A_ROW).max().unwrap();
    let counting = steps_of(&fast_path::counting(&sharing)).await;
    assert!(counting > most, "reading everything took only {counting} steps");

    for statistics in [
        "ANALYZE",
        "DELETE FROM sqlite_stat1; DROP TABLE IF EXISTS sqlite_stat4; ANALYZE sqlite_schema",
    ] {
        sqlx::raw_sql(statistics).execute(&pool).await.unwrap();
        for call in &calls {
            let (steps, name) = (steps_of(call).await, call.name);
            let bounds = 1..=call.rows * STEPS_FOR_A_ROW;
            assert!(bounds.contains(&steps), "{name} took {steps} steps after `{statistics}`");
        }
    }
}
