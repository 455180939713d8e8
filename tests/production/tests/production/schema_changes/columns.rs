//! Renamed tables and columns, and new types.

use serde_json::json;
use sharekit_core::ErrorKind::{Configuration, NotReady};

use super::{assert_shares_kept, blog, migrated, post, refusal, seen_by};
use crate::{cast::*, sql::Site};

on_sql!(
    the_documented_renames_fail_no_write_and_lose_no_share,
    a_name_changes_only_once_the_old_one_is_gone,
    a_column_that_takes_the_owners_name_is_the_owner,
);

async fn the_documented_renames_fail_no_write_and_lose_no_share(site: &Site) {
    let posts = blog(site).await;
    site.run(documented("Rename a table or a column")).await;
    site.run(
        "INSERT INTO article (number, author, edited) VALUES (4, 'dave', 4), (5, 'dave', 5);
        DELETE FROM article WHERE number = 5;
        INSERT INTO users (id) VALUES ('erin');
        INSERT INTO article_shares VALUES ('erin', 4, 'Forum|get')",
    )
    .await;
    noticed(&posts).await;
    assert_error(&refusal(site, post()).await, Configuration, "if it was renamed, set `table`");

    let renamed = post().table("article").id("number").owner("author").order_by("edited");
    let articles = migrated(site, renamed).await;
    assert_eq!(
        (seen_by(&articles, "dave").await, seen_by(&articles, "erin").await),
        (vec![4], vec![4])
    );
    assert_shares_kept(&articles).await;
}

async fn a_name_changes_only_once_the_old_one_is_gone(site: &Site) {
    blog(site).await;
    site.run(&format!("CREATE TABLE other ({})", super::COLUMNS)).await;
    for (kind, old) in [
        (post().table("other"), "table `post`, which is still there"),
        (post().shares_table("other_shares"), "table `post_shares`, which is still there"),
        (post().id("slug"), "the key `id`, which is still there"),
    ] {
        assert_error(&refusal(site, kind).await, Configuration, old);
    }
}

async fn a_column_that_takes_the_owners_name_is_the_owner(site: &Site) {
    let posts = blog(site).await;
    site.run("ALTER TABLE post RENAME owner TO former; ALTER TABLE post ADD owner TEXT").await;
    site.run("UPDATE post SET owner = 'dave'").await;
    assert_error(&noticed(&posts).await, NotReady, "may be out of date");
    posts.migrate().await.unwrap();
    assert_eq!(
        (seen_by(&posts, "alice").await, seen_by(&posts, "dave").await),
        (vec![], vec![1, 2, 3])
    );
}

#[tokio::test]
async fn a_write_that_the_triggers_could_not_follow_is_not_forgotten() {
    for (stand_in, gone) in [("", ""), ("CREATE VIEW post AS TABLE aside;", "DROP VIEW post;")] {
        let site = &Site::postgres().await;
        let posts = blog(site).await;
        site.run(&format!(
            "ALTER TABLE post RENAME TO aside; {stand_in} DELETE FROM aside WHERE id = 3;
            {gone} ALTER TABLE aside RENAME TO post"
        ))
        .await;
        assert_error(&noticed(&posts).await, NotReady, "could not follow a write");
        assert!(site.filtered(posts.resource_type(), &viewer("carol")).await.is_err());
        posts.migrate().await.unwrap();
        site.run("INSERT INTO post (id, owner) VALUES (3, 'dave')").await;
        assert_eq!(seen_by(&posts, "carol").await, [0; 0]);
    }
}

#[tokio::test]
async fn writes_that_the_triggers_cannot_follow_do_not_wait_for_each_other() {
    let site = &Site::postgres().await;
    blog(site).await;
    site.run("ALTER TABLE post RENAME modified TO edited").await;
    let mut open = site.pg_pool().unwrap().begin().await.unwrap();
    sqlx::raw_sql("INSERT INTO post (id) VALUES (4)").execute(&mut *open).await.unwrap();
    site.run("SET LOCAL lock_timeout = '1s'; DELETE FROM post WHERE id = 3").await;
    open.rollback().await.unwrap();
    assert_eq!(seen_by(&migrated(site, post().order_by("edited")).await, "carol").await, [0; 0]);
}

#[tokio::test]
async fn the_documented_rename_of_the_schema_fails_no_write() {
    let site = &Site::postgres().await;
    let kind = blog(site).await.resource_type().clone();
    site.run(documented("Rename the schema")).await;
    site.run("INSERT INTO board.users (id) VALUES ('dave'); INSERT INTO board.post (id, owner) VALUES (4, 'dave')").await;
    let posts = sharekit_postgres::Postgres::new(site.pg_pool().unwrap().clone())
        .schema("board")
        .sharing(kind);
    posts.migrate().await.unwrap();
    assert_eq!(seen_by(&posts, "dave").await, [4]);
    assert_shares_kept(&posts).await;
}

#[tokio::test]
async fn a_widened_column_takes_the_whole_value_at_once() {
    let site = &Site::postgres().await;
    site.run("CREATE DOMAIN required AS TEXT NOT NULL DEFAULT 'set'").await;
    let (posts, alice) = (blog(site).await, viewer("alice"));
    site.run("ALTER TABLE post ADD state required").await;
    for (sql_type, price) in
        [("numeric(8, 0)", "19"), ("numeric(10, 2)", "19.49"), ("float8", "19.495")]
    {
        site.run(&format!("ALTER TABLE post ALTER price TYPE {sql_type}")).await;
        let data = json!({"price": price.parse::<f64>().unwrap()});
        posts.update(&alice, 1, &data).merge().await.unwrap();
        assert_eq!(site.texts("SELECT price::text FROM post WHERE id = 1").await, [price]);
    }
}

#[tokio::test]
async fn the_documented_change_of_types_loses_no_share() {
    let site = &Site::postgres().await;
    let posts = blog(site).await;
    site.run(documented("Change a column's type on PostgreSQL")).await;
    site.run("INSERT INTO post (id, owner, modified) VALUES ('4', 'dave', now())").await;
    assert_eq!(noticed(&posts).await.kind(), NotReady);

    migrated(site, post()).await;
    assert_shares_kept(&posts).await;
    site.run("INSERT INTO post_shares VALUES ('bob', '4', 'Forum|get')").await;
    assert_eq!(listed(&posts, &viewer("bob")).await.unwrap(), [4, 2, 1]);

    // And back, with a row that goes meanwhile and whose key is no number.
    posts.create(&viewer("alice"), &json!({})).id("draft").await.unwrap();
    posts.move_into(&viewer("alice"), 3, "draft").await.unwrap();
    posts.create_link(&viewer("alice"), "draft", "read").await.unwrap();
    site.run(
        "DROP FUNCTION sharekit_post_on_row, sharekit_post_on_shares, sharekit_post_on_member CASCADE;
        DELETE FROM post WHERE id IN ('draft', '4');
        ALTER TABLE post ALTER id TYPE bigint USING id::bigint;
        ALTER TABLE post_shares ALTER resource_id TYPE bigint USING resource_id::bigint",
    )
    .await;
    assert_shares_kept(&migrated(site, post()).await).await;
}

#[tokio::test]
async fn an_invitation_follows_a_key_that_becomes_a_uuid() {
    let (site, alice) = (&Site::postgres().await, viewer("alice"));
    let id = "ABCDEF00-0000-4000-8000-000000000001";
    site.run("CREATE TABLE post (id TEXT PRIMARY KEY, owner TEXT, modified INTEGER)").await;
    let posts = migrated(site, post()).await;
    posts.create(&alice, &json!({})).id(id).await.unwrap();
    let token = posts.invite(&alice, id, "dana@example.org", "read").await.unwrap().token;
    site.run(
        "DROP FUNCTION sharekit_post_on_row, sharekit_post_on_shares, sharekit_post_on_member CASCADE;
        ALTER TABLE post ALTER id TYPE uuid USING id::uuid;
        ALTER TABLE post_shares ALTER resource_id TYPE uuid USING resource_id::uuid",
    )
    .await;
    let posts = migrated(site, post()).await;
    let accepted = posts.accept_invitation(&viewer("dana"), &token).await.unwrap();
    assert_eq!(accepted.id.as_str(), id.to_lowercase());
}

#[tokio::test]
async fn keys_that_the_shares_cannot_follow_are_refused() {
    let site = &Site::postgres().await;
    blog(site).await;
    site.run("DROP FUNCTION sharekit_post_on_row CASCADE; ALTER TABLE post ALTER id TYPE text")
        .await;
    assert_error(&refusal(site, post()).await, Configuration, "needs the key's new type");
    site.run("ALTER TABLE post ALTER id TYPE uuid USING gen_random_uuid()").await;
    assert_error(&refusal(site, post()).await, Configuration, "cannot follow them to uuid");
}
