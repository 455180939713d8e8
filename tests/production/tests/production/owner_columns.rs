//! Deleting a user whose rows have an owner column that cannot hold `:fallback`.

use sharekit_core::{ErrorKind, Sharing, UserId, Viewer};
use sharekit_mongodb::mongodb::bson::doc;

use crate::{cast::*, mongo::MongoSite, sql::Site};

on_sql!(
    a_column_that_refuses_fallback_gets_null,
    a_column_that_takes_fallback_gets_it,
    a_column_that_refuses_both_asks_for_a_successor,
);

const LEAVER: &str = "5b9e362c-7e03-43d6-b51b-4f196ca86551";
const HEIR: &str = "6c0f473d-8f14-44e7-862c-502a7db97662";

/// For each declaration of `owner`, a type `t0`, `t1` and so on, whose rows 1 and 2 are the leaver's.
async fn adopt(site: &Site, leaver: &str, owners: &[&str]) -> Vec<Sharing> {
    let (database, mut types) = (site.start().await, Vec::new());
    database.migrate().await.unwrap();
    site.run(&format!("INSERT INTO users (id) VALUES ('{leaver}'), ('{HEIR}')")).await;
    for (n, owner) in owners.iter().enumerate() {
        site.run(&format!(
            "CREATE TABLE t{n} (id BIGINT PRIMARY KEY, owner {owner});
            INSERT INTO t{n} VALUES (1, '{leaver}'), (2, '{leaver}')"
        ))
        .await;
        let sharing = database.sharing(declare(&format!("t{n}")).build().unwrap());
        sharing.migrate().await.unwrap();
        types.push(sharing);
    }
    types
}

async fn assert_left_behind(site: &Site, leaver: &str, types: &[Sharing], stored: &str) {
    assert!(types[0].database().directory().remove_user(&user_id(leaver), None).await.unwrap());
    let operator = Viewer::operator();
    for (n, sharing) in types.iter().enumerate() {
        assert_eq!(site.count(&format!("t{n} WHERE owner {stored}")).await, 2, "t{n}");
        assert_eq!(listed(sharing, &viewer(leaver)).await.unwrap(), [0; 0]);
        assert_eq!(sharing.list(&operator).owned_by(UserId::fallback()).count().await.unwrap(), 2);
    }
}

async fn a_column_that_refuses_fallback_gets_null(site: &Site) {
    let owners = [
        "VARCHAR(255) REFERENCES users (id)",
        "VARCHAR(255) REFERENCES users ON DELETE CASCADE",
        "VARCHAR(255) REFERENCES users (id) DEFERRABLE INITIALLY DEFERRED",
        "TEXT CHECK (owner NOT LIKE ':%')",
        "INTEGER",
        site.pick("VARCHAR(4)", "VARCHAR(4) CHECK (length(owner) <= 4)"),
    ];
    assert_left_behind(site, "7", &adopt(site, "7", &owners).await, "IS NULL").await;
}

async fn a_column_that_takes_fallback_gets_it(site: &Site) {
    let owners = ["TEXT", "TEXT NOT NULL REFERENCES users DEFERRABLE INITIALLY DEFERRED"];
    let types = adopt(site, LEAVER, &owners).await;
    site.run("INSERT INTO users (id) VALUES (':fallback')").await;
    assert_left_behind(site, LEAVER, &types, "= ':fallback'").await;
}

async fn a_column_that_refuses_both_asks_for_a_successor(site: &Site) {
    let owners = [
        "UUID",
        "TEXT NOT NULL REFERENCES users (id) DEFERRABLE INITIALLY DEFERRED",
        "TEXT NOT NULL REFERENCES users (id)",
        site.pick("UUID NOT NULL", "TEXT NOT NULL CHECK (length(owner) = 36)"),
    ];
    let types = adopt(site, LEAVER, &owners).await;
    let (directory, leaver) = (types[0].database().directory(), user_id(LEAVER));
    for n in 1..owners.len() {
        let tables = ["t0", "t1", "t2", "t3", "users", "sharekit_events"];
        let before = site.rows(&tables).await;
        let refusal = directory.remove_user(&leaver, None).await.unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Conflict);
        let advice = format!("type `t{n}`, which must have an owner: name a successor");
        assert!(refusal.to_string().ends_with(&advice), "{refusal}");
        assert_eq!(site.rows(&tables).await, before);
        if n + 1 < owners.len() {
            site.run(&format!("DELETE FROM t{n}")).await;
        }
    }
    directory.remove_user(&leaver, Some(&user_id(HEIR))).await.unwrap();
    assert_eq!(listed(&types[3], &viewer(HEIR)).await.unwrap(), [2, 1]);
}

#[tokio::test]
async fn a_validator_that_refuses_fallback_asks_for_a_successor() {
    let site = MongoSite::new().await;
    let validator = doc! { "owner.userId": { "$regex": "^[a-z]+$" } };
    site.run(doc! { "create": "post", "validator": validator }).await;
    let (posts, alice) = (two_posts(site.start()).await, user_id("alice"));
    let (directory, before) = (posts.database().directory(), site.documents("post").await);
    let refusal = directory.remove_user(&alice, None).await.unwrap_err();
    assert!(refusal.to_string().ends_with("name a successor"), "{refusal}");
    assert_eq!(site.documents("post").await, before);
    assert!(directory.remove_user(&alice, Some(&user_id("bob"))).await.unwrap());
}
