//! Statements of other programs that get around plain triggers.

use serde_json::json;
use sharekit_core::{ResourceTypeBuilder, Sharing, Viewer, storage::Mode};

use crate::{cast::*, sql::Site};

on_sql!(
    a_share_follows_its_member_to_a_new_id,
    a_row_is_indexed_as_the_applications_trigger_leaves_it,
    an_import_fills_the_applications_created_column,
);

/// Alice's posts 1 to 3, of which Bob reads the last. The shares have no foreign key.
async fn adopt(
    site: &Site,
    key: &str,
    more: fn(ResourceTypeBuilder) -> ResourceTypeBuilder,
) -> Sharing {
    site.run(&format!(
        "CREATE TABLE post (id INTEGER PRIMARY KEY {key}, owner TEXT, modified INTEGER,
            slug TEXT UNIQUE, open TEXT, price NUMERIC, created TIMESTAMP);
        CREATE TABLE post_shares (member_id TEXT, resource_id INTEGER, action TEXT);
        INSERT INTO post (id, owner, modified, slug)
            VALUES (1, 'alice', 1, 'a'), (2, 'alice', 2, 'b'), (3, 'alice', 3, 'c')"
    ))
    .await;
    let posts = site.start().await.sharing(more(declare("post")).build().unwrap());
    posts.migrate().await.unwrap();
    posts.grant(&viewer("alice"), 3, user("bob"), "read").await.unwrap();
    posts
}

async fn seen_by(posts: &Sharing, who: &str) -> Vec<i64> {
    let ids = listed(posts, &viewer(who)).await.unwrap();
    assert_eq!(posts.list(&viewer(who)).count().await.unwrap(), ids.len() as u64);
    ids
}

async fn a_share_follows_its_member_to_a_new_id(site: &Site) {
    let posts = adopt(site, "", |kind| kind).await;
    posts.database().directory().add_members(&group_id("red"), [user("bob")]).await.unwrap();
    site.run("UPDATE users SET id = 'rob'  WHERE id = 'bob'; UPDATE members SET id = 'rob' WHERE id = 'bob'")
        .await;
    assert_eq!((seen_by(&posts, "bob").await, seen_by(&posts, "rob").await), (vec![], vec![3]));
    let members = posts.database().directory().members(&group_id("red")).await.unwrap();
    assert_eq!(members.items, [user("rob")]);

    site.run("DELETE FROM users WHERE id = 'rob'; INSERT INTO users (id) VALUES ('rob')").await;
    assert_eq!(seen_by(&posts, "rob").await, [0; 0]);
}

async fn a_row_is_indexed_as_the_applications_trigger_leaves_it(site: &Site) {
    let posts = adopt(site, "", |kind| kind.visibility("open")).await;
    let close = "UPDATE post SET open = 'OWNER', modified = 9 WHERE id = NEW.id;";
    let on = "CREATE TRIGGER closes AFTER UPDATE OF owner ON post FOR EACH ROW";
    site.run(&site.pick(
        format!(
            "CREATE FUNCTION closes() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {close} RETURN NULL; END $$;
            {on} EXECUTE FUNCTION closes()"
        ),
        format!("{on} BEGIN {close} END"),
    ))
    .await;
    site.run(
        "UPDATE post SET open = 'PUBLIC' WHERE id = 1; UPDATE post SET owner = 'bob' WHERE id = 1",
    )
    .await;
    assert!(!posts.check(&Viewer::anonymous(), 1, "get").await.unwrap());
    assert_eq!(seen_by(&posts, "bob").await, [1, 3]);
}

async fn an_import_fills_the_applications_created_column(site: &Site) {
    let posts = adopt(site, "", |kind| kind).await;
    let (kind, mut session) =
        (posts.resource_type(), posts.database().session(Mode::Write).await.unwrap());
    let mut records = session.export_store().unwrap().scan(kind, None, 1).await.unwrap();
    records[0].data.remove("created");
    records[0].created = "2020-01-02T00:00:00Z".parse().ok();
    session.import_store().unwrap().import(kind, &records).await.unwrap();
    session.commit().await.unwrap();
    let created = site.texts("SELECT CAST(created AS TEXT) FROM post WHERE id = 1").await;
    assert!(created[0].starts_with("2020-01-02"), "{created:?}");
}

#[tokio::test]
async fn a_row_that_sqlite_replaces_through_another_index_is_gone() {
    let site = Site::sqlite().await;
    let posts = adopt(&site, "", |kind| kind).await;
    site.run("INSERT OR IGNORE INTO post (id, owner, modified, slug) VALUES (7, 'alice', 4, 'c')")
        .await;
    site.run("INSERT OR REPLACE INTO post (id, owner, modified, slug) VALUES (3, 'alice', 4, 'c')")
        .await;
    assert_eq!(seen_by(&posts, "bob").await, [3]);

    site.run("INSERT OR REPLACE INTO post (id, owner, modified, slug) VALUES (0, 'alice', 5, 'c')")
        .await;
    assert!(!posts.check(&viewer("bob"), 3, "get").await.unwrap());
    site.run("UPDATE OR REPLACE post SET slug = 'a' WHERE id = 2").await;
    site.run("INSERT INTO post (owner, modified) VALUES ('alice', 6)").await;
    assert_eq!(
        (seen_by(&posts, "alice").await, seen_by(&posts, "bob").await),
        (vec![3, 0, 2], vec![])
    );
    assert_healthy(&posts).await;
}

#[tokio::test]
async fn a_sqlite_column_that_ignores_case_gives_no_share_to_another_spelling() {
    let site = Site::sqlite().await;
    site.run(
        "CREATE TABLE members (id TEXT COLLATE NOCASE PRIMARY KEY, user_id TEXT, group_id TEXT)",
    )
    .await;
    let posts = adopt(&site, "", |kind| kind).await;
    site.run("INSERT INTO post_shares VALUES ('BOB', 1, 'Forum|get'); UPDATE post SET owner = 'eve' WHERE id = 1")
        .await;
    assert_eq!(seen_by(&posts, "bob").await, [3]);
    assert_eq!(posts.shares(&viewer("eve"), 1).await.unwrap().permanent, []);
}

#[tokio::test]
async fn a_share_that_waits_for_its_resources_deletion_goes_too() {
    let site = Site::postgres().await;
    let posts = adopt(&site, "", |kind| kind).await;
    let mut deleting = site.pg_pool().unwrap().begin().await.unwrap();
    sqlx::query("DELETE FROM post WHERE id = 1").execute(&mut *deleting).await.unwrap();
    let waiting =
        "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    tokio::join!(site.run("INSERT INTO post_shares VALUES ('bob', 1, 'Forum|get')"), async {
        until(async || site.count(waiting).await == 1).await;
        deleting.commit().await.unwrap();
    });
    site.run("INSERT INTO post (id, owner, modified) VALUES (1, 'carol', 4)").await;
    assert_eq!(seen_by(&posts, "bob").await, [3]);
}

#[tokio::test]
async fn truncating_the_members_takes_their_shares() {
    let site = Site::postgres().await;
    let posts = adopt(&site, "", |kind| kind).await;
    site.run("TRUNCATE users CASCADE; INSERT INTO users (id) VALUES ('bob')").await;
    assert_eq!(seen_by(&posts, "bob").await, [0; 0]);
}

#[tokio::test]
async fn rows_cannot_take_each_others_keys() {
    let site = Site::postgres().await;
    let posts = adopt(&site, "DEFERRABLE", |kind| kind).await;
    let shift = sqlx::query("UPDATE post SET id = id + 1").execute(site.pg_pool().unwrap()).await;
    assert!(shift.unwrap_err().to_string().contains("free keys"));
    site.run("UPDATE post SET id = id + 10").await;
    assert_eq!(seen_by(&posts, "bob").await, [13]);
}

#[tokio::test]
async fn an_export_keeps_every_digit_of_a_numeric() {
    let site = Site::postgres().await;
    let posts = adopt(&site, "", |kind| kind).await;
    site.run("UPDATE post SET price = (ARRAY[12345678901234567.89, 1.5, NULL])[id]").await;
    let mut session = posts.database().session(Mode::Read).await.unwrap();
    let records =
        session.export_store().unwrap().scan(posts.resource_type(), None, 3).await.unwrap();
    let prices: Vec<_> = records.iter().map(|record| &record.data["price"]).collect();
    assert_eq!(json!(prices), json!(["12345678901234567.89", 1.5, null]));
}
