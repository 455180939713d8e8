//! A table is replaced by a copy, which has no triggers.

use sharekit_core::{
    ErrorKind::{Configuration, NotReady},
    ProblemKind,
};

use super::{COLUMNS, assert_shares_kept, blog, migrated, post, refusal, seen_by};
use crate::{cast::*, sql::Site};

on_sql!(
    a_rebuilt_table_is_refused_until_migrate_has_mended_it,
    a_row_that_may_be_another_is_reported,
    a_table_that_is_set_aside_changes_nothing_more,
    a_copy_that_is_not_filled_yet_costs_no_share,
    the_application_goes_on_after_dropping_a_types_tables,
);

async fn rebuild(site: &Site) {
    site.run(documented("Rebuild a table")).await;
}

async fn a_rebuilt_table_is_refused_until_migrate_has_mended_it(site: &Site) {
    let posts = blog(site).await;
    rebuild(site).await;
    // Whether or not the process has noticed yet, a new row must not lose its folder.
    let created = posts.create(&viewer("alice"), &serde_json::json!({})).parent(1).await;
    assert_error(&created.unwrap_err(), NotReady, "run `migrate`");
    posts.migrate().await.unwrap();
    assert_shares_kept(&posts).await;

    rebuild(site).await;
    site.run("UPDATE post SET owner = 'dave' WHERE id = 1; DELETE FROM post WHERE id = 3").await;
    assert!(site.filtered(posts.resource_type(), &viewer("alice")).await.is_err());
    assert_error(&noticed(&posts).await, NotReady, "on `post` is missing: run `migrate`");
    migrated(site, post()).await;
    assert!(!posts.check(&viewer("alice"), 1, "delete").await.unwrap());
    site.run("INSERT INTO post (id, owner) VALUES (3, 'dave')").await;
    assert_eq!(
        (seen_by(&posts, "dave").await, seen_by(&posts, "carol").await),
        (vec![1, 2, 3], vec![])
    );
}

async fn a_row_that_may_be_another_is_reported(site: &Site) {
    let posts = blog(site).await;
    let (database, types) = (posts.database(), [posts.resource_type().clone()]);
    rebuild(site).await;
    site.run("DELETE FROM post WHERE id = 3; INSERT INTO post (id, owner, modified) VALUES (3, 'alice', 9)").await;

    let left = database.repair(&types).await.unwrap().problems;
    assert!(left.len() == 1 && left[0].examples == ["3"], "{left:#?}");
    assert_reported(database, &types, ProblemKind::Orphan, "may be others with the same key").await;
    site.run(documented("Rows that changed unseen")).await;
    assert_healthy(&posts).await;
}

async fn a_table_that_is_set_aside_changes_nothing_more(site: &Site) {
    let posts = blog(site).await;
    site.run(&format!(
        "CREATE TABLE fresh ({COLUMNS}); INSERT INTO fresh SELECT * FROM post;
        ALTER TABLE post RENAME TO aside; ALTER TABLE fresh RENAME TO post"
    ))
    .await;
    posts.migrate().await.unwrap();
    site.run("UPDATE aside SET id = 7 WHERE id = 1; DELETE FROM aside").await;
    assert_shares_kept(&posts).await;
    assert!(
        site.definitions().await.iter().all(|it| !(it.contains("TRIGGER") && it.contains("aside")))
    );
}

async fn a_copy_that_is_not_filled_yet_costs_no_share(site: &Site) {
    let posts = blog(site).await;
    site.run(&format!(
        "CREATE TABLE kept AS SELECT * FROM post; DROP TABLE post; CREATE TABLE post ({COLUMNS})"
    ))
    .await;
    assert_error(&refusal(site, post()).await, Configuration, "fill it first");
    site.run("INSERT INTO post SELECT * FROM kept").await;
    posts.migrate().await.unwrap();
    assert_shares_kept(&posts).await;

    site.run(&format!("DROP TABLE post; CREATE TABLE post ({COLUMNS})")).await;
    let diagnosis = posts.database().repair(&[posts.resource_type().clone()]).await.unwrap();
    assert_eq!((diagnosis.problems, site.count("post_shares").await), (vec![], 0));
}

async fn the_application_goes_on_after_dropping_a_types_tables(site: &Site) {
    blog(site).await;
    site.run("DROP TABLE post").await;
    site.run(site.pick("DROP TABLE post_shares", "DELETE FROM post_shares")).await;
    site.run("INSERT INTO users (id) VALUES ('dave'); DELETE FROM users WHERE id = 'bob'").await;
    assert_error(&refusal(site, post()).await, Configuration, "table `post` is missing");
}

#[tokio::test]
async fn the_conventions_tables_can_be_rebuilt_on_sqlite() {
    let site = &Site::sqlite().await;
    let posts = blog(site).await;
    for script in [
        documented("Rebuild the shares or the members on SQLite"),
        "CREATE TABLE fresh (id TEXT PRIMARY KEY, username TEXT); INSERT INTO fresh SELECT * FROM users;
        DROP TABLE users; ALTER TABLE fresh RENAME TO users",
    ] {
        site.run(script).await;
        assert_error(&noticed(&posts).await, NotReady, "is missing: run `migrate`");
        posts.migrate().await.unwrap();
        assert_shares_kept(&posts).await;
    }
    site.run("DELETE FROM users WHERE id = 'bob'").await;
    assert_eq!(seen_by(&posts, "bob").await, [0; 0]);
}

#[tokio::test]
async fn nobody_inherits_an_id_that_is_reused_after_a_rebuild_of_members() {
    let site = &Site::sqlite().await;
    let posts = blog(site).await;
    posts.grant(&viewer("alice"), 3, group_id("crew"), "read").await.unwrap();
    posts.grant(&viewer("alice"), 2, user("dave"), "read").await.unwrap();
    site.run("INSERT INTO sharekit_memberships VALUES ('bob', 'crew', FALSE, NULL)").await;

    site.run(
        "PRAGMA legacy_alter_table = ON;
        CREATE TABLE fresh (id TEXT PRIMARY KEY, user_id TEXT, group_id TEXT);
        INSERT INTO fresh SELECT * FROM members; DROP TABLE members; ALTER TABLE fresh RENAME TO members;
        PRAGMA legacy_alter_table = OFF",
    )
    .await;
    assert!(site.filtered(posts.resource_type(), &viewer("bob")).await.is_err());
    site.run(
        "DELETE FROM users WHERE id IN ('bob', 'carol'); INSERT INTO users (id) VALUES ('bob'), ('carol');
        DELETE FROM groups; INSERT INTO groups (id) VALUES ('crew')",
    )
    .await;
    assert_error(&noticed(&posts).await, NotReady, "on `members` is missing: run `migrate`");
    posts.migrate().await.unwrap();
    for (who, seen) in [("bob", vec![]), ("carol", vec![]), ("dave", vec![2])] {
        assert_eq!(seen_by(&posts, who).await, seen);
    }
    assert_eq!((site.count("post_shares").await, site.count("sharekit_memberships").await), (1, 0));
    assert_healthy(&posts).await;
}

#[tokio::test]
async fn unique_indexes_come_and_go_on_sqlite() {
    let site = &Site::sqlite().await;
    let posts = blog(site).await;
    site.run("ALTER TABLE post ADD rank INTEGER; UPDATE post SET rank = id; CREATE UNIQUE INDEX by_rank ON post (rank)").await;
    // The triggers don't know the index yet. Row 3 goes unseen, and a new row gets its key.
    site.run("UPDATE OR REPLACE post SET rank = 3 WHERE id = 1; INSERT INTO post (owner) VALUES ('dave')").await;
    assert_eq!((seen_by(&posts, "dave").await, seen_by(&posts, "carol").await), (vec![3], vec![]));
    site.run("UPDATE OR REPLACE post SET rank = 2 WHERE id = 1").await;
    posts.migrate().await.unwrap();
    assert!(!posts.check(&viewer("bob"), 2, "get").await.unwrap());
    site.run("INSERT OR REPLACE INTO post (id, owner, rank) VALUES (4, 'dave', 2)").await;
    assert!(!posts.check(&viewer("bob"), 1, "get").await.unwrap());

    site.run("DROP INDEX by_rank").await;
    posts.migrate().await.unwrap();
    site.run("ALTER TABLE post DROP COLUMN rank").await;
    assert_healthy(&posts).await;
}
