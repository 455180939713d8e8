//! Tables whose rows the triggers cannot tell apart, or whose changes they cannot all see.

use sharekit_core::ErrorKind::Configuration;

use super::{migrated, post, refusal, seen_by};
use crate::{cast::*, sql::Site};

on_sql!(
    an_unfit_table_is_refused_before_anything_changes,
    a_key_that_stops_being_unique_is_noticed
);

async fn an_unfit_table_is_refused_before_anything_changes(site: &Site) {
    let (alone, columns) = ("unique index on `id` alone", "tenant INTEGER, id INTEGER, owner TEXT");
    let keyed = format!("({columns}, PRIMARY KEY (id))");
    let mut cases = vec![
        ("TABLE", format!("TABLE post ({columns}, PRIMARY KEY (tenant, id))"), alone),
        ("TABLE", format!("TABLE post ({columns}, PRIMARY KEY (id, tenant))"), alone),
        (
            "TABLE",
            format!(
                "TABLE post ({columns}); CREATE UNIQUE INDEX live ON post (id) WHERE tenant = 1"
            ),
            alone,
        ),
        (
            "VIEW",
            format!("TABLE real {keyed}; CREATE VIEW post AS SELECT * FROM real"),
            "is a view",
        ),
    ];
    if site.pg_pool().is_some() {
        cases.extend([
            ("TABLE", format!("UNLOGGED TABLE post {keyed}"), "is unlogged"),
            (
                "TABLE",
                format!("TABLE post {keyed}; CREATE TABLE old () INHERITS (post)"),
                "inherit from it",
            ),
        ]);
    }
    for (kind, definition, fault) in cases {
        site.run(&format!("CREATE {definition}")).await;
        assert_error(&refusal(site, post()).await, Configuration, fault);
        site.run(&format!("DROP {kind} post {}", site.pick("CASCADE", ""))).await;
    }
}

async fn a_key_that_stops_being_unique_is_noticed(site: &Site) {
    site.run("CREATE TABLE post (id INTEGER, owner TEXT); CREATE UNIQUE INDEX by_id ON post (id)")
        .await;
    let posts = migrated(site, post()).await;
    assert_eq!(seen_by(&posts, "alice").await, [0; 0]);
    site.run("DROP INDEX by_id").await;
    assert_error(&noticed(&posts).await, Configuration, "unique index on `id` alone");
}

#[tokio::test]
async fn types_that_differ_only_in_case_are_refused_on_sqlite() {
    let site = &Site::sqlite().await;
    migrated(site, post()).await;
    assert_error(
        &refusal(site, declare("POST").table("other")).await,
        Configuration,
        "only in case",
    );
    assert_error(
        &refusal(site, declare("other").table("Post")).await,
        Configuration,
        "cannot both use",
    );
}

#[tokio::test]
async fn writes_to_a_partition_by_its_own_name_are_followed() {
    let site = &Site::postgres().await;
    site.run(
        "CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT) PARTITION BY RANGE (id);
        CREATE TABLE early PARTITION OF post FOR VALUES FROM (0) TO (10);
        CREATE TABLE post_shares (member_id TEXT, resource_id INTEGER, action TEXT) PARTITION BY RANGE (resource_id);
        CREATE TABLE early_shares PARTITION OF post_shares FOR VALUES FROM (0) TO (10)",
    )
    .await;
    let posts = migrated(site, post()).await;
    site.run(
        "INSERT INTO users (id) VALUES ('bob'); INSERT INTO early VALUES (1, 'alice'), (2, 'alice'), (3, 'alice');
        INSERT INTO early_shares SELECT 'bob', id, 'Forum|get' FROM post; DELETE FROM early_shares WHERE resource_id = 2",
    )
    .await;
    assert_eq!(seen_by(&posts, "bob").await, [1, 3]);
    site.run("TRUNCATE early; INSERT INTO post VALUES (1, 'carol')").await;
    assert_eq!(seen_by(&posts, "bob").await, [0; 0]);
    assert_healthy(&posts).await;
}
