//! The application changes its tables after `migrate`, while sharekit's processes go on running.

mod columns;
mod copies;
mod unfit;

use std::time::Duration;

use sharekit_core::{ErrorKind::NotReady, ResourceTypeBuilder, Sharing};

use crate::{cast::*, sql::Site};

on_sql!(
    a_running_process_refuses_once_the_format_is_raised,
    a_running_process_refuses_once_another_changes_the_declaration,
    another_releases_triggers_are_replaced_while_the_type_is_in_use,
    an_altered_trigger_is_refused_and_then_mended,
);

const COLUMNS: &str =
    "id INTEGER PRIMARY KEY, owner TEXT, modified INTEGER, slug TEXT UNIQUE, price NUMERIC(8, 0)";

fn post() -> ResourceTypeBuilder {
    declare("post").parent(true)
}

/// Alice's posts 1 to 3. Bob reads folder 1 and so post 2; Carol reads post 3 for an hour.
async fn blog(site: &Site) -> Sharing {
    site.run(&format!(
        "CREATE TABLE post ({COLUMNS});
        INSERT INTO post (id, owner, modified) VALUES (1, 'alice', 1), (2, 'alice', 2), (3, 'alice', 3)"
    ))
    .await;
    let (posts, alice) = (migrated(site, post()).await, viewer("alice"));
    let later = posts.database().now().await.unwrap() + Duration::from_secs(3_600);
    posts.move_into(&alice, 2, 1).await.unwrap();
    posts.grant(&alice, 1, user("bob"), "read").await.unwrap();
    posts.grant(&alice, 3, user("carol"), "read").until(later).await.unwrap();
    posts
}

/// A process that has just started.
async fn migrated(site: &Site, kind: ResourceTypeBuilder) -> Sharing {
    let sharing = site.start().await.sharing(kind.build().unwrap());
    sharing.migrate().await.unwrap();
    sharing
}

async fn refusal(site: &Site, kind: ResourceTypeBuilder) -> sharekit_core::Error {
    let before = site.definitions().await;
    let refusal = site.start().await.sharing(kind.build().unwrap()).migrate().await.unwrap_err();
    assert_eq!(site.definitions().await, before, "{refusal}");
    refusal
}

async fn seen_by(posts: &Sharing, who: &str) -> Vec<i64> {
    sorted(listed(posts, &viewer(who)).await.unwrap())
}

async fn assert_shares_kept(posts: &Sharing) {
    assert_eq!((seen_by(posts, "bob").await, seen_by(posts, "carol").await), (vec![1, 2], vec![3]));
    assert_healthy(posts).await;
}

async fn a_running_process_refuses_once_the_format_is_raised(site: &Site) {
    let posts = blog(site).await;
    site.run("UPDATE sharekit_schema SET version = version + 1").await;
    assert_error(&noticed(&posts).await, NotReady, "newer");
    let written = posts.database().directory().put_user(&user_id("dave"), "Dave").await;
    assert_error(&written.unwrap_err(), NotReady, "newer");
}

async fn a_running_process_refuses_once_another_changes_the_declaration(site: &Site) {
    let posts = blog(site).await;
    assert_shares_kept(&migrated(site, post().order_by("slug")).await).await;
    assert_error(&noticed(&posts).await, NotReady, "has changed");
}

fn weakened(site: &Site) -> &'static str {
    site.pick(
        "CREATE OR REPLACE FUNCTION sharekit_post_on_row() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'",
        "DROP TRIGGER sharekit_post_row_update;
        CREATE TRIGGER sharekit_post_row_update AFTER UPDATE ON post BEGIN SELECT 1; END",
    )
}

async fn another_releases_triggers_are_replaced_while_the_type_is_in_use(site: &Site) {
    let (kind, before) = (blog(site).await.resource_type().clone(), site.definitions().await);
    site.run(weakened(site)).await;
    site.run("UPDATE sharekit_types SET triggers = 'of another release'").await;
    let posts = site.start().await.sharing(kind.clone());
    assert_eq!(seen_by(&posts, "bob").await, [1, 2]);

    let plan = posts.database().migration_plan(&[kind]).await.unwrap();
    assert!(plan.len() == 1 && !plan[0].contains("ready = FALSE"), "{plan:?}");
    posts.migrate().await.unwrap();
    assert_eq!(site.definitions().await, before);
    assert_shares_kept(&posts).await;
}

async fn an_altered_trigger_is_refused_and_then_mended(site: &Site) {
    let (posts, before) = (blog(site).await, site.definitions().await);
    let mut changes = vec![weakened(site)];
    changes.extend(site.pg_pool().map(|_| {
        "CREATE OR REPLACE TRIGGER sharekit_post_update AFTER UPDATE ON post
        FOR EACH ROW WHEN (OLD.id <> NEW.id) EXECUTE FUNCTION sharekit_post_on_row()"
    }));
    for (change, heir) in changes.into_iter().zip(["dave", "erin"]) {
        site.run(change).await;
        site.run(&format!("UPDATE post SET owner = '{heir}' WHERE id = 3")).await;
        assert_error(&noticed(&posts).await, NotReady, "may be out of date");
        posts.migrate().await.unwrap();
        assert_eq!(site.definitions().await, before);
        assert_eq!(
            (seen_by(&posts, "alice").await, seen_by(&posts, heir).await),
            (vec![1, 2], vec![3])
        );
    }
}
