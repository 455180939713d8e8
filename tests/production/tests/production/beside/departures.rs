//! What the triggers on the application's users and groups do, and what happens without them.

use serde_json::json;
use sharekit_core::{
    Bookmark, ErrorKind, GroupTable, KeyKind, Member, ProblemKind, Sharing, UserId, UserTable,
    Viewer, chrono,
};

use super::application::{Application, Store, declaring, teams, users};
use crate::cast::*;

on_application!([postgres, sqlite] [
    a_reused_key_inherits_nothing,
    a_reused_key_owns_nothing_in_its_tenant,
    a_share_made_after_the_delete_is_not_inherited_either,
    a_reused_key_owns_nothing_in_a_table_of_the_applications,
    rows_that_are_loaded_again_before_their_owner_keep_that_owner,
    a_key_that_is_taken_with_no_delete_owns_nothing,
    an_owner_who_was_never_a_user_is_reported,
    deletes_that_no_trigger_saw_are_made_up_for,
    another_declaration_than_was_migrated_is_refused,
    tables_that_cannot_serve_are_refused,
]);

/// Without the directory's groups, as a token alone would make it.
async fn has_own_share(app: &Application, user: &str) -> bool {
    app.posts.check(&viewer(user), 1, "get").await.unwrap()
}

async fn a_reused_key_inherits_nothing(app: &Application) {
    let (operator, zoe, own) = (Viewer::operator(), app.user(2), group_id("reviewers"));
    let tomorrow = app.posts.database().now().await.unwrap() + chrono::Duration::days(1);
    app.share(&zoe).await;
    app.share(app.team(1)).await;
    app.share(&own).await;
    app.posts.grant(&operator, 1, &zoe, "manager").until(tomorrow).await.unwrap();
    app.posts.create(&viewer("2"), &json!({})).id(2).await.unwrap();
    app.directory.add_members(&own, [Member::from(&zoe), app.team(1).into()]).await.unwrap();
    let both = Bookmark::new("Both", [zoe.clone().into(), app.team(1).into()]);
    for owner in [1, 2] {
        app.directory.put_bookmark(&app.user(owner), &both).await.unwrap();
    }

    app.site().run("DELETE FROM users WHERE id = 2; DELETE FROM teams WHERE id = 1").await;
    assert!(listed(&app.posts, &viewer("2")).await.unwrap().is_empty());
    app.add_user(2, "Newcomer", 1).await;
    app.add_team(1, "New team", 1).await;
    let newcomer = app.viewer(2).await;
    assert!(newcomer.is(&app.team(1).into()) && !newcomer.is(&own.into()));
    assert!(listed(&app.posts, &newcomer).await.unwrap().is_empty());
    assert!(app.directory.bookmarks(&zoe).await.unwrap().is_empty());
    assert!(app.directory.bookmarks(&app.user(1)).await.unwrap()[0].members.is_empty());
    assert_eq!(app.found(None, "new").await, ["New team", "Newcomer"]);
    assert_healthy(&app.posts).await;

    for way in [
        "UPDATE users SET id = 9 WHERE id = 2",
        app.site().pick("TRUNCATE users", "DELETE FROM users"),
    ] {
        app.share(&zoe).await;
        app.site().run(way).await;
        app.add_user(2, "Another", 1).await;
        assert!(!has_own_share(app, "2").await, "{way}");
    }
}

async fn a_reused_key_owns_nothing_in_its_tenant(app: &Application) {
    let kind = declare("note").tenant("org_id").tenant_prefix("org:").build().unwrap();
    let (notes, zoe) = (app.posts.database().sharing(kind), app.viewer(2).await);
    notes.migrate().await.unwrap();
    notes.create(&zoe, &json!({"org_id": "1"})).id(1).await.unwrap();
    notes.grant(&zoe, 1, app.team(1), "read").await.unwrap();
    assert_eq!(listed(&notes, &zoe).await.unwrap(), [1]);
    // Adam is in the team, but not in the tenant.
    assert!(listed(&notes, &app.viewer(3).await).await.unwrap().is_empty());

    app.site().run("DELETE FROM members WHERE user_id = 2; DELETE FROM users WHERE id = 2").await;
    app.add_user(2, "Newcomer", 1).await;
    assert!(listed(&notes, &app.viewer(2).await).await.unwrap().is_empty());
    assert_healthy(&notes).await;
}

async fn a_share_made_after_the_delete_is_not_inherited_either(app: &Application) {
    app.delete("users", "id", 2).await;
    app.share(app.user(2)).await;
    assert_reported(app.posts.database(), &[], ProblemKind::Orphan, "no row in `users`").await;
    app.add_user(2, "Newcomer", 1).await;
    assert!(!app.reads(2).await);
    app.share(app.user(2)).await;
    app.site().run("UPDATE users SET full_name = 'Renamed' WHERE id = 2").await;
    assert!(app.reads(2).await);
}

/// A table with no foreign key on its owner, where user 2 has the rows 1 to 4.
async fn notes(app: &Application) -> Sharing {
    let create = "CREATE TABLE note (id INTEGER PRIMARY KEY, owner INTEGER, modified BIGINT);
        INSERT INTO note (id, owner) VALUES (1, 2), (2, 2), (3, 2), (4, 2)";
    app.site().run(create).await;
    let notes = app.posts.database().sharing(declare("note").parent(true).build().unwrap());
    notes.migrate().await.unwrap();
    notes
}

/// The notes that a user may read, by a check and by a listing.
async fn readable(notes: &Sharing, user: &str) -> Vec<i64> {
    let (viewer, mut allowed) = (viewer(user), Vec::new());
    for id in 1..=6 {
        allowed.extend(notes.check(&viewer, id, "get").await.unwrap().then_some(id));
    }
    let items = notes.list(&viewer).items().await.unwrap().items;
    let mut listed = Vec::from_iter(items.iter().map(|item| item.id.as_i64().unwrap()));
    listed.sort_unstable();
    assert_eq!(listed, allowed);
    allowed
}

const NEWCOMER: &str = "INSERT INTO users (id, full_name) VALUES (2, 'Newcomer')";

async fn a_reused_key_owns_nothing_in_a_table_of_the_applications(app: &Application) {
    let (site, notes, operator) = (app.site(), notes(app).await, Viewer::operator());
    let owner = notes.retrieve(&viewer("2"), 1).await.unwrap().owner.unwrap();
    assert_eq!(owner.display_name, "Zoë Adler");
    site.run("INSERT INTO note (id, owner) VALUES (5, 1)").await;
    notes.move_into(&operator, 5, 4).await.unwrap();
    assert_eq!(readable(&notes, "2").await, [1, 2, 3, 4, 5]);

    site.run(&format!("DELETE FROM users WHERE id = 2; {NEWCOMER}")).await;
    site.run("UPDATE note SET modified = 7").await;
    assert_eq!(site.count("note WHERE owner = 2").await, 4);
    assert_eq!(readable(&notes, "2").await, [0; 0]);
    assert!(notes.transfer(&viewer("2"), 1, app.user(3)).await.is_err());
    let ownerless = notes.list(&operator).owned_by(UserId::fallback()).items().await.unwrap().items;
    assert_eq!(Vec::from_iter(ownerless.iter().map(|item| item.owner.is_none())), [true; 4]);
    assert_healthy(&notes).await;

    notes.transfer(&operator, 1, app.user(2)).await.unwrap();
    site.run("UPDATE note SET owner = 3 WHERE id IN (2, 3)").await;
    site.run("UPDATE note SET owner = NULL WHERE id = 4").await;
    site.run("UPDATE note SET owner = 2 WHERE id IN (2, 4)").await;
    assert_eq!(readable(&notes, "2").await, [1, 2, 4, 5]);
    assert_eq!(readable(&notes, "3").await, [3]);

    site.run("INSERT INTO note (id, owner) VALUES (6, 2); DELETE FROM users WHERE id = 2").await;
    site.run(NEWCOMER).await;
    assert_eq!(readable(&notes, "2").await, [0; 0]);
    assert_healthy(&notes).await;
}

async fn a_key_that_is_taken_with_no_delete_owns_nothing(app: &Application) {
    let (site, notes) = (app.site(), notes(app).await);
    site.run("INSERT INTO users (id) VALUES (8), (9); UPDATE note SET owner = 9").await;
    assert_eq!(readable(&notes, "9").await, [1, 2, 3, 4]);
    site.run(site.pick(
        "TRUNCATE users; INSERT INTO users (id) VALUES (9)",
        "UPDATE OR REPLACE users SET id = 9 WHERE id = 8",
    ))
    .await;
    assert_eq!(readable(&notes, "9").await, [0; 0]);
}

/// As a test's fixtures are.
async fn rows_that_are_loaded_again_before_their_owner_keep_that_owner(app: &Application) {
    let (site, notes) = (app.site(), notes(app).await);
    app.share(app.user(2)).await;
    site.run(&format!(
        "DELETE FROM note; DELETE FROM users WHERE id = 2;
        INSERT INTO note (id, owner) VALUES (5, 2); {NEWCOMER}"
    ))
    .await;
    assert_eq!(readable(&notes, "2").await, [5]);
}

async fn an_owner_who_was_never_a_user_is_reported(app: &Application) {
    let notes = notes(app).await;
    app.site().run("UPDATE note SET owner = 99 WHERE id = 1").await;
    let (database, kinds) = (app.posts.database(), [notes.resource_type().clone()]);
    assert_reported(database, &kinds, ProblemKind::Orphan, "owners of `note`").await;
    app.directory.remove_user(&app.user(99), Some(&app.user(1))).await.unwrap();
    assert_healthy(&notes).await;
}

async fn deletes_that_no_trigger_saw_are_made_up_for(app: &Application) {
    let (site, database) = (app.site(), app.posts.database());
    for member in ["2", "3", "billing"] {
        app.share(user(member)).await;
    }
    site.run(
        "CREATE TABLE copy (id INTEGER PRIMARY KEY, full_name TEXT, org_id INTEGER);
        DROP TABLE users; ALTER TABLE copy RENAME TO users",
    )
    .await;
    assert_error(
        &noticed(&app.posts).await,
        ErrorKind::NotReady,
        "the directory may be out of date",
    );
    assert_reported(database, &[], ProblemKind::Schema, "on `users` is missing").await;
    assert_error(&database.migrate().await.unwrap_err(), ErrorKind::Configuration, "fill it first");

    site.run("INSERT INTO users (id, full_name) VALUES (1, 'Augusta King'), (3, 'Adam Smith')")
        .await;
    database.migrate().await.unwrap();
    for (member, kept) in [("2", false), ("3", true), ("billing", true)] {
        assert_eq!(has_own_share(app, member).await, kept, "{member}");
    }
    assert_eq!(app.found(None, "king").await, ["Augusta King"]);
    assert_healthy(&app.posts).await;
    assert!(database.migration_plan(&[]).await.unwrap().is_empty());
}

async fn another_declaration_than_was_migrated_is_refused(app: &Application) {
    let (site, undeclared) = (app.site(), app.store().start_undeclared().await);
    let error = undeclared.directory().add_members(&app.org(1), [app.user(3)]).await.unwrap_err();
    assert_error(&error, ErrorKind::Configuration, "declares none");
    assert_error(
        &undeclared.migrate().await.unwrap_err(),
        ErrorKind::Configuration,
        "declares none",
    );

    let fewer = declaring(site, users(), &[teams()]).await;
    let error = fewer.directory().viewer("2").await.unwrap_err();
    assert_error(&error, ErrorKind::NotReady, "has changed since it was migrated");
    fewer.migrate().await.unwrap();
    assert!(!fewer.directory().viewer("2").await.unwrap().is(&app.org(1).into()));
    assert_error(&noticed(&app.posts).await, ErrorKind::NotReady, "has changed");

    site.run("UPDATE sharekit_schema SET directory = NULL").await;
    let has_triggers = async || {
        site.definitions().await.iter().any(|it| it.contains("TRIGGER \"sharekit_@directory"))
    };
    assert!(has_triggers().await);
    undeclared.migrate().await.unwrap();
    assert!(!has_triggers().await);
    app.delete("users", "id", 2).await;
}

async fn tables_that_cannot_serve_are_refused(app: &Application) {
    let site = app.site();
    site.run("CREATE VIEW people AS SELECT * FROM users; CREATE TABLE days (id DATE PRIMARY KEY)")
        .await;
    let before = site.definitions().await;
    let members = |column| GroupTable::new("team:", "teams").members("members", column, "user_id");
    for (users, teams, text) in [
        (UserTable::new("usres"), teams(), "table `usres` is missing"),
        (UserTable::new("users"), teams(), "no column `name`; set `name` to one of: id, full_name"),
        (UserTable::new("people"), teams(), "is a view"),
        (UserTable::new("days"), teams(), "not an integer, a UUID or text"),
        (UserTable::new("sk_users"), teams(), "taken by sharekit"),
        (users().id("org_id"), teams(), "a unique index on `org_id`"),
        (users(), members("team"), "set `members.group`"),
        (users(), GroupTable::new("team", "teams"), "must end with"),
    ] {
        let error = declaring(site, users, &[teams]).await.migrate().await.unwrap_err();
        assert_error(&error, ErrorKind::Configuration, text);
    }
    assert_eq!(site.definitions().await, before);
}

#[tokio::test]
async fn a_user_whom_sqlite_replaces_through_another_index_has_departed() {
    let app = Application::new(Store::sqlite().await, KeyKind::Integer).await;
    app.share(app.user(2)).await;
    let replace = "INSERT OR REPLACE INTO users (id, full_name, email) VALUES";
    app.site()
        .run(&format!(
            "{replace} (2, 'Zed', 'z@example.org'); {replace} (2, 'Zed', 'z@example.org')"
        ))
        .await;
    assert!(has_own_share(&app, "2").await);
    assert_eq!(app.found(None, "z").await, ["Zed"]);
    app.site().run(&format!("{replace} (9, 'Zoe', 'z@example.org')")).await;
    assert!(!has_own_share(&app, "2").await);
}

/// Each transaction holds what the other would wait for, if the delete took the post's lock.
#[tokio::test]
async fn a_delete_neither_waits_for_a_resource_nor_deadlocks() {
    let app = Application::new(Store::postgres().await, KeyKind::Integer).await;
    let pool = app.site().pg_pool().unwrap();
    app.share(app.user(2)).await;
    let (mut editing, mut deleting) = (pool.begin().await.unwrap(), pool.begin().await.unwrap());
    sqlx::query("UPDATE post SET modified = now() + interval '1 day'")
        .execute(&mut *editing)
        .await
        .unwrap();
    sqlx::query("DELETE FROM users WHERE id = 2").execute(&mut *deleting).await.unwrap();
    let touch = sqlx::query("UPDATE users SET email = 'x' WHERE id = 2").execute(&mut *editing);
    let (touched, deleted) = tokio::join!(touch, deleting.commit());
    assert_eq!((touched.unwrap().rows_affected(), deleted.unwrap()), (0, ()));
    assert_reported(app.posts.database(), &[], ProblemKind::Orphan, "still have shares").await;

    editing.commit().await.unwrap();
    until(async || !has_own_share(&app, "2").await).await;
    assert_healthy(&app.posts).await;
}

#[tokio::test]
async fn a_key_that_is_reused_before_the_shares_could_go_stops_every_answer() {
    let app = Application::new(Store::postgres().await, KeyKind::Integer).await;
    app.share(app.user(2)).await;
    let site = app.site();
    site.run("CREATE TABLE pin (id text REFERENCES sk_users); INSERT INTO pin VALUES ('2')").await;
    site.run("DELETE FROM users WHERE id = 2; INSERT INTO users VALUES (2, 'Newcomer')").await;
    assert_error(&noticed(&app.posts).await, ErrorKind::NotReady, "was taken again");
    site.run("DROP TABLE pin").await;
    assert!(!has_own_share(&app, "2").await);
    assert_eq!(app.found(None, "newcomer").await, ["Newcomer"]);
    assert_healthy(&app.posts).await;
}

#[tokio::test]
async fn the_applications_roles_and_migrations_go_on_working() {
    let app = Application::new(Store::postgres().await, KeyKind::Integer).await;
    let site = app.site();
    app.share(app.user(2)).await;
    app.share(app.user(3)).await;
    site.run(
        "GRANT USAGE ON SCHEMA forum TO pg_monitor; GRANT ALL ON users TO pg_monitor;
        BEGIN; SET LOCAL ROLE pg_monitor; DELETE FROM users WHERE id = 3; COMMIT",
    )
    .await;
    assert!(!has_own_share(&app, "3").await);

    site.run("ALTER TABLE users RENAME full_name TO label; DELETE FROM users WHERE id = 2").await;
    site.run("ALTER TABLE users RENAME label TO full_name; ALTER TABLE users ALTER id TYPE bigint")
        .await;
    assert_error(&noticed(&app.posts).await, ErrorKind::NotReady, "could not follow a write");
    app.posts.migrate().await.unwrap();
    assert!(!has_own_share(&app, "2").await);
    assert_healthy(&app.posts).await;
}
