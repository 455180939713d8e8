//! On PostgreSQL, the application's transactions under one parent neither wait for each other, nor
//! keep a route that was revoked meanwhile.

use sqlx::{AssertSqlSafe, PgConnection};

use super::*;

const SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1 FROM document";

async fn run(connection: &mut PgConnection, script: &str) -> Result<(), String> {
    let outcome = sqlx::raw_sql(AssertSqlSafe(script)).execute(connection).await;
    outcome.map(drop).map_err(|error| error.to_string())
}

fn insert(id: u32) -> String {
    format!(
        "INSERT INTO document (id, org_id, project_id, parent_id) VALUES ({id}, 1, '{}', 1)",
        project(1)
    )
}

async fn connections(site: &Site) -> [sqlx::pool::PoolConnection<sqlx::Postgres>; 2] {
    let pool = site.pg_pool().unwrap();
    [pool.acquire().await.unwrap(), pool.acquire().await.unwrap()]
}

#[tokio::test]
async fn inserts_under_one_parent_that_touch_it_do_not_wait_for_each_other() {
    let site = &Site::postgres().await;
    let (app, [mut one, mut other]) = (App::with_one_project(site).await, connections(site).await);
    let begin = "BEGIN; SET LOCAL lock_timeout = '1s';";
    run(&mut one, &format!("{begin} {}", insert(2))).await.unwrap();
    run(&mut other, &format!("{begin} {}", insert(3))).await.unwrap();
    run(&mut one, "UPDATE project SET modified = 1; UPDATE document SET modified = 1 WHERE id = 1")
        .await
        .unwrap();
    run(&mut other, &insert(4)).await.unwrap();
    run(&mut one, "COMMIT").await.unwrap();
    run(&mut other, "UPDATE project SET modified = 2; COMMIT").await.unwrap();
    assert_eq!(app.documents.list(&member("bob")).count().await.unwrap(), 4);
    site.run(&insert(5)).await;
    assert_eq!(site.count("sharekit_arrivals").await, 3, "one for each parent");
}

#[tokio::test]
async fn a_revoke_waits_for_an_insert_below_and_then_reaches_it() {
    let site = &Site::postgres().await;
    let (app, [mut one, _]) = (App::with_one_project(site).await, connections(site).await);
    run(&mut one, &format!("BEGIN; {}", insert(2))).await.unwrap();
    let commit = async {
        until(async || site.waiting().await > 0).await;
        run(&mut one, "COMMIT").await.unwrap();
    };
    tokio::join!(site.run("DELETE FROM project_shares"), commit);
    assert!(!app.documents.check(&member("bob"), 2, "get").await.unwrap());
    app.assert_indexed("a revoke").await;
}

#[tokio::test]
async fn a_snapshot_that_misses_a_child_or_a_revoke_fails_rather_than_leave_a_route() {
    let site = &Site::postgres().await;
    let (app, [mut old, _]) = (App::with_one_project(site).await, connections(site).await);
    let changes = [
        "DELETE FROM project_shares",
        "UPDATE document SET trashed = TRUE WHERE id = 1",
        "DELETE FROM project",
    ];
    for (id, change) in (2..).zip(changes) {
        run(&mut old, SNAPSHOT).await.unwrap();
        site.run(&insert(id)).await;
        let refusal = run(&mut old, change).await.unwrap_err();
        assert!(refusal.contains("could not serialize"), "{change}: {refusal}");
        run(&mut old, "ROLLBACK").await.unwrap();
    }
    run(&mut old, SNAPSHOT).await.unwrap();
    app.projects.revoke(&member("alice"), project(1), user("bob")).await.unwrap();
    assert!(run(&mut old, &insert(9)).await.unwrap_err().contains("could not serialize"));
    run(
        &mut old,
        &format!("ROLLBACK; {SNAPSHOT}; {}; UPDATE project SET owner = 'bob'; COMMIT", insert(9)),
    )
    .await
    .unwrap();
    assert_eq!(app.documents.list(&member("bob")).count().await.unwrap(), 5);
    app.assert_indexed("old snapshots").await;
}

#[tokio::test]
async fn two_moves_that_close_a_cycle_between_them_both_succeed() {
    let site = &Site::postgres().await;
    let (app, [mut one, _]) = (App::with_one_project(site).await, connections(site).await);
    site.run(
        "INSERT INTO document (id, org_id, parent_id) VALUES (2, 1, 1), (3, 1, NULL), (4, 1, 3)",
    )
    .await;
    run(&mut one, "BEGIN; UPDATE document SET parent_id = 2 WHERE id = 3").await.unwrap();
    let commit = async {
        until(async || site.waiting().await > 0).await;
        run(&mut one, "COMMIT").await.unwrap();
    };
    tokio::join!(site.run("UPDATE document SET parent_id = 4 WHERE id = 1"), commit);
    assert_eq!(listed(&app.documents, &member("bob")).await.unwrap(), [1]);
    app.assert_indexed("a cycle").await;
}

#[tokio::test]
async fn deleting_a_folder_reaches_what_is_being_inserted_two_levels_down() {
    let site = &Site::postgres().await;
    let (app, [mut one, _]) = (App::with_one_project(site).await, connections(site).await);
    site.run("INSERT INTO document (id, org_id, parent_id) VALUES (2, 1, 1)").await;
    run(&mut one, "BEGIN; INSERT INTO document (id, org_id, parent_id) VALUES (3, 1, 2)")
        .await
        .unwrap();
    let commit = async {
        until(async || site.waiting().await > 0).await;
        run(&mut one, "COMMIT").await.unwrap();
    };
    tokio::join!(site.run("DELETE FROM document WHERE id = 1"), commit);
    assert!(!app.documents.check(&member("bob"), 3, "get").await.unwrap());
}

#[tokio::test]
async fn a_change_of_a_row_waits_for_its_parent_before_it_takes_anything_that_the_parent_needs() {
    let site = &Site::postgres().await;
    let (app, [mut one, _]) = (App::with_one_project(site).await, connections(site).await);
    // As a change of the project's owner has it, just before that reaches the documents.
    run(
        &mut one,
        "BEGIN; SET LOCAL lock_timeout = '500ms'; SELECT FROM sharekit_project_nodes FOR UPDATE",
    )
    .await
    .unwrap();
    let go_on = async {
        until(async || site.waiting().await > 0).await;
        run(&mut one, "UPDATE project SET owner = 'carol'; COMMIT").await.unwrap();
    };
    tokio::join!(site.run("UPDATE document SET trashed = TRUE"), go_on);
    app.assert_indexed("both changes").await;
}
