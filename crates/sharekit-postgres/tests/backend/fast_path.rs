//! Guards the fast path without a clock. `auto_explain` sends `EXPLAIN ANALYZE` of each statement
//! that really runs, with the plan that it really had.

use std::{
    fmt::Debug,
    sync::mpsc::{Sender, channel},
};

use serde_json::Value;
use sharekit_postgres::{Postgres, Viewer};
use sharekit_testkit::{
    TestDatabase,
    fast_path::{self, Call, tenants},
};
use sqlx::{AssertSqlSafe, PgPool, postgres::PgPoolOptions};
use tracing::{Event, Subscriber, field::Field, instrument::WithSubscriber};
use tracing_subscriber::{
    Layer, Registry,
    layer::{Context, SubscriberExt},
};

const EXPLAIN: &str = "LOAD 'auto_explain';
    SET auto_explain.log_min_duration = 0; SET auto_explain.log_level = warning;
    SET auto_explain.log_analyze = on; SET auto_explain.log_nested_statements = on;
    SET auto_explain.log_format = json; SET auto_explain.log_timing = off";

/// Collects the plans, which sqlx logs as notices.
struct Plans(Sender<Value>);

impl<S: Subscriber> Layer<S> for Plans {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        event.record(&mut |_: &Field, value: &dyn Debug| {
            let text = format!("{value:?}");
            let text = serde_json::from_str(&text).unwrap_or(text);
            // A look at the schema comes every few seconds, whatever the call.
            if let Some((_, plan)) = text.split_once(" plan:\n")
                && !plan.contains("sharekit looks")
            {
                self.0.send(serde_json::from_str(plan).unwrap()).unwrap();
            }
        });
    }
}

/// The rows that a call read from tables and indexes, and its plans.
async fn explain(call: &Call<'_>) -> (u64, String) {
    let (sender, plans) = channel();
    call.run().with_subscriber(Registry::default().with(Plans(sender))).await;
    let plans = Value::from_iter(plans.try_iter());
    (examined(&plans) as u64, format!("{plans:#}"))
}

fn examined(plan: &Value) -> f64 {
    let number = |name: &str| plan[name].as_f64().unwrap_or(0.0);
    match plan {
        Value::Array(plans) => plans.iter().map(examined).sum(),
        Value::Object(fields) => {
            let is_scan = fields.contains_key("Index Name") || plan["Node Type"] == "Seq Scan";
            let rows = number("Actual Rows") + number("Rows Removed by Filter");
            // The rows are an average, which is rounded. A probe that finds nothing is work too.
            let own = if is_scan { rows.max(1.0) * number("Actual Loops") } else { 0.0 };
            own + fields.values().map(examined).sum::<f64>()
        }
        _ => 0.0,
    }
}

async fn run(pool: &PgPool, sql: &str) {
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(pool).await.unwrap();
}

async fn generic_plans_used(pool: &PgPool) -> i64 {
    let sql = "SELECT sum(generic_plans)::bigint FROM pg_prepared_statements WHERE statement ~ 'note|memo'";
    sqlx::query_scalar(sql).persistent(false).fetch_one(pool).await.unwrap()
}

#[tokio::test]
async fn pages_and_checks_read_few_rows_with_custom_and_with_generic_plans() {
    let database = TestDatabase::postgres().await;
    let pool = PgPoolOptions::new().max_connections(1).connect(database.url()).await.unwrap();
    let sharing = Postgres::new(pool.clone()).schema("public").sharing(fast_path::resource_type());
    sharing.migrate().await.unwrap();
    run(&pool, &fast_path::FILL.replace("{time}", "to_timestamp(seconds)")).await;
    run(&pool, tenants::FILL).await;
    let memos = sharing.database().sharing(tenants::resource_type());
    memos.migrate().await.unwrap();
    run(&pool, tenants::SHARE).await;
    let mut calls = fast_path::bounded_calls(&sharing).await;
    calls.extend(tenants::bounded_calls(&memos).await);
    run(&pool, EXPLAIN).await;

    let counting = fast_path::counting(&sharing);
    let (rows, plans) = explain(&counting).await;
    assert!(rows >= counting.rows, "a count read only {rows} rows: {plans}");

    for mode in ["force_custom_plan", "auto", "force_generic_plan"] {
        run(&pool, &format!("SET plan_cache_mode = {mode}")).await;
        for call in &calls {
            // Left to itself, PostgreSQL considers the generic plan from the sixth run on.
            for _ in 0..6 {
                call.run().await;
            }
            let before = generic_plans_used(&pool).await;
            let ((rows, plans), name) = (explain(call).await, call.name);
            assert!(
                (1..=call.rows).contains(&rows),
                "{name} read {rows} rows with {mode}: {plans}"
            );
            let was_generic = generic_plans_used(&pool).await > before;
            assert!(was_generic || mode != "force_generic_plan", "{name} was not prepared");
        }
    }
}

#[tokio::test]
async fn many_groups_give_the_same_pages_whether_or_not_recent_resources_fill_them() {
    let database = TestDatabase::postgres().await;
    let pool = PgPool::connect(database.url()).await.unwrap();
    let sharing = Postgres::new(pool.clone()).schema("public").sharing(fast_path::resource_type());
    sharing.migrate().await.unwrap();
    // The gaps between shared notes grow from 1 to 70, and notes have a sort key in sevens.
    let fill = "INSERT INTO groups (id) VALUES ('g0'), ('g1');
        INSERT INTO note (id, modified) SELECT n, to_timestamp(-n / 7) FROM generate_series(1, 2500) n;
        INSERT INTO note_shares SELECT g, n * (n + 1) / 2, 'Note|get'
        FROM generate_series(1, 70) n, unnest(ARRAY['g0', 'g1']) g";
    run(&pool, fill).await;

    let few = Viewer::user("bob").unwrap().with_groups(["g0"]).unwrap();
    let many = few.clone().with_groups((1..100).map(|number| format!("g{number}"))).unwrap();
    let (mut after, mut listed) = (None, 0);
    loop {
        let page = |viewer| sharing.list(viewer).limit(3).after(after.clone()).fetch::<Value>();
        let expected = page(&few).await.unwrap();
        assert_eq!(page(&many).await.unwrap(), expected);
        (after, listed) = (expected.next, listed + expected.items.len());
        if after.is_none() {
            break;
        }
    }
    assert_eq!(listed, 70);
}
