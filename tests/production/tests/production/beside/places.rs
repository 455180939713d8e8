//! `table_prefix` and `table_schema`.

use sharekit_core::{Database, ErrorKind, ResourceType, Sharing, Viewer};

use crate::{cast::*, mongo::MongoSite, sql::Site};

on_sql!(
    a_prefix_leaves_the_conventions_names_to_the_application,
    another_prefix_than_was_migrated_is_refused,
    a_prefix_that_is_not_a_plain_name_is_refused,
);

async fn prefixed(site: &Site, prefix: &str) -> Database {
    site.start_as(|it| it.table_prefix(prefix), |it| it.table_prefix(prefix)).await
}

async fn with_tables_in(site: &Site, schema: &str) -> Database {
    site.start_as(|it| it.table_schema(schema), |it| it).await
}

/// Shares Alice's resource 1 with Bob, who then has only that.
async fn share_with_bob(sharing: &Sharing) {
    sharing.migrate().await.unwrap();
    sharing.grant(&viewer("alice"), 1, user("bob"), "read").await.unwrap();
    assert_eq!(listed(sharing, &viewer("bob")).await.unwrap(), [1]);
    assert_healthy(sharing).await;
}

async fn a_prefix_leaves_the_conventions_names_to_the_application(site: &Site) {
    site.run(
        "CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT);
        CREATE TABLE groups (id INTEGER PRIMARY KEY, owner TEXT);
        CREATE TABLE members (group_id INTEGER, user_id INTEGER);
        INSERT INTO users VALUES (1, 'a@example.org');
        INSERT INTO groups VALUES (1, 'alice'), (2, 'alice');
        INSERT INTO members VALUES (1, 1)",
    )
    .await;
    let (theirs, kind) = (["users", "groups", "members"], declare("club").table("groups"));
    let (before, kind) = (site.rows(&theirs).await, kind.build().unwrap());
    let error = site.start().await.migrate().await.unwrap_err();
    assert_error(&error, ErrorKind::Configuration, "set `table_prefix`");

    let database = prefixed(site, "sk_").await;
    let clubs = database.sharing(kind);
    share_with_bob(&clubs).await;
    database.directory().put_user(&user_id("bob"), "Bob").await.unwrap();
    assert_eq!(site.texts("SELECT username FROM sk_users WHERE id = 'bob'").await, ["Bob"]);
    site.run("DELETE FROM sk_users WHERE id = 'bob'").await;
    assert!(listed(&clubs, &viewer("bob")).await.unwrap().is_empty());
    assert_eq!(site.rows(&theirs).await, before);

    let taken = database.sharing(declare("person").table("sk_users").build().unwrap());
    let error = taken.migrate().await.unwrap_err();
    assert_error(&error, ErrorKind::Configuration, "`sk_users` is taken by sharekit");
}

async fn another_prefix_than_was_migrated_is_refused(site: &Site) {
    let kind = two_posts(prefixed(site, "sk_").await).await.resource_type().clone();
    let before = site.definitions().await;
    for prefix in ["", "other_"] {
        let database = prefixed(site, prefix).await;
        let posts = database.sharing(kind.clone());
        for error in [
            posts.migrate().await.unwrap_err(),
            posts.check(&viewer("alice"), 1, "get").await.unwrap_err(),
            database.directory().put_user(&user_id("bob"), "Bob").await.unwrap_err(),
        ] {
            assert_error(&error, ErrorKind::Configuration, "with `table_prefix` \"sk_\"");
        }
    }
    assert_eq!(site.definitions().await, before);
}

async fn a_prefix_that_is_not_a_plain_name_is_refused(site: &Site) {
    for prefix in ["a-b", "1_", "Sk_", "x\"; --", "sharekit_", &"p".repeat(33)] {
        let error = prefixed(site, prefix).await.migrate().await.unwrap_err();
        assert_error(&error, ErrorKind::Configuration, "`table_prefix`");
    }
}

/// Three tables named `users`, of which one is sharekit's.
async fn two_more_schemas() -> (Site, [ResourceType; 2]) {
    let site = Site::postgres().await;
    for schema in ["app", "\"Billing\""] {
        site.run(&format!(
            "CREATE SCHEMA {schema};
            CREATE TABLE {schema}.users (id integer PRIMARY KEY, owner text);
            INSERT INTO {schema}.users VALUES (1, 'alice'), (2, 'alice')"
        ))
        .await;
    }
    let payer =
        declare("payer").table("users").table_schema("Billing").shares_table("payer_shares");
    (site, [declare("person").table("users"), payer].map(|it| it.build().unwrap()))
}

#[tokio::test]
async fn the_applications_tables_stay_in_their_schemas() {
    let (site, kinds) = two_more_schemas().await;
    let database = with_tables_in(&site, "app").await;
    let [people, payers] = kinds.map(|kind| database.sharing(kind));
    share_with_bob(&people).await;
    share_with_bob(&payers).await;
    assert_eq!(site.count("pg_tables WHERE schemaname IN ('app', 'Billing')").await, 2);
    assert_eq!(site.count("forum.users_shares").await, 1);

    site.run("UPDATE app.users SET owner = 'carol' WHERE id = 2").await;
    assert_eq!(listed(&people, &viewer("carol")).await.unwrap(), [2]);
    assert!(listed(&payers, &viewer("carol")).await.unwrap().is_empty());
    let filter = site.texts("SELECT sharekit_require_ready('payer')::text").await;
    assert_eq!(filter, ["true"]);

    site.run("ALTER TABLE app.users DISABLE TRIGGER USER").await;
    assert_error(&noticed(&people).await, ErrorKind::NotReady, "is disabled");
    people.migrate().await.unwrap();
    assert_eq!(listed(&people, &viewer("bob")).await.unwrap(), [1]);
}

#[tokio::test]
async fn another_schema_than_was_migrated_is_refused_until_the_table_has_moved() {
    let (site, [kind, _]) = two_more_schemas().await;
    share_with_bob(&with_tables_in(&site, "app").await.sharing(kind.clone())).await;

    let people = with_tables_in(&site, "Billing").await.sharing(kind.clone());
    let error = people.check(&Viewer::user("bob").unwrap(), 1, "get").await.unwrap_err();
    assert_error(&error, ErrorKind::NotReady, "table `app.users`, not `Billing.users`");
    let error = people.migrate().await.unwrap_err();
    assert_error(&error, ErrorKind::Configuration, "`app.users`, which is still there");

    let second = site.start_as(|it| it.schema("second").table_schema("app"), |it| it).await;
    let error = second.sharing(kind).migrate().await.unwrap_err();
    assert_error(&error, ErrorKind::Configuration, "the sharekit in schema `forum`");

    site.run("DROP TABLE \"Billing\".users; ALTER TABLE app.users SET SCHEMA \"Billing\"").await;
    people.migrate().await.unwrap();
    assert_eq!(listed(&people, &viewer("bob")).await.unwrap(), [1]);
    assert_healthy(&people).await;
}

#[tokio::test]
async fn a_table_schema_is_refused_where_there_are_no_schemas() {
    let (sqlite, mongo) = (Site::sqlite().await, MongoSite::new().await);
    for database in [sqlite.start().await, mongo.start()] {
        let posts = database.sharing(declare("post").table_schema("app").build().unwrap());
        let error = posts.migrate().await.unwrap_err();
        assert_error(&error, ErrorKind::Configuration, "only PostgreSQL has schemas");
    }
}
