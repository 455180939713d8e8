//! On SQL, a further order is added and given up while the type goes on answering.

use sharekit_core::{Direction, ErrorKind, ProblemKind, Sharing};

use crate::{cast::*, sql::Site};

on_sql!(
    an_order_is_added_step_by_step_beside_writes,
    an_order_that_is_given_up_and_declared_again_is_filled_again,
    a_declaration_that_names_a_missing_column_is_refused,
    a_lost_index_costs_only_time_until_it_is_made_again,
    a_node_without_a_row_cuts_no_page_short,
);

async fn posts(site: &Site, orders: &[&str]) -> Sharing {
    let kind = declare("post").parent(true).orders(orders.iter().copied());
    site.start().await.sharing(kind.indexed_actions(["share"]).build().unwrap())
}

/// Post `n` has the rank `-n`.
async fn adopted(site: &Site, orders: &[&str]) -> Sharing {
    site.run(
        "CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT, rank INTEGER);
        INSERT INTO post VALUES (1, 'alice', -1), (2, 'alice', -2), (3, 'alice', -3)",
    )
    .await;
    let posts = posts(site, orders).await;
    posts.migrate().await.unwrap();
    posts
}

/// Alice's topmost posts by rising rank, as a process that has just started lists them.
async fn ranked(site: &Site) -> Vec<i64> {
    let (posts, alice) = (posts(site, &["rank"]).await, viewer("alice"));
    let listing = posts.list(&alice).topmost().order_by("rank", Direction::Ascending);
    listing.items().await.unwrap().items.iter().map(|item| item.id.as_i64().unwrap()).collect()
}

async fn an_order_is_added_step_by_step_beside_writes(site: &Site) {
    adopted(site, &[]).await;
    let posts = posts(site, &["rank"]).await;
    let types = [posts.resource_type().clone()];
    let mut steps = posts.database().migration_plan(&types).await.unwrap();
    // The last fills the column, which is left to `migrate`.
    steps.pop();
    let mut last = 3;
    for step in steps {
        site.run(&step).await;
        last += 1;
        site.run(&format!("INSERT INTO post VALUES ({last}, 'alice', -{last})")).await;
        assert_eq!(ranked(site).await, Vec::from_iter((1..=last).rev()), "after {step}");
    }
    assert_reported(posts.database(), &types, ProblemKind::Schema, "not yet indexed whole").await;
    posts.migrate().await.unwrap();
    assert_eq!(ranked(site).await, Vec::from_iter((1..=last).rev()));
    assert_eq!(posts.database().migration_plan(&types).await.unwrap(), [""; 0]);
    assert_healthy(&posts).await;
}

async fn an_order_that_is_given_up_and_declared_again_is_filled_again(site: &Site) {
    let indexes = async || site.definitions().await.iter().filter(|it| it.contains("_by_")).count();
    adopted(site, &[]).await;
    let without = indexes().await;
    posts(site, &["rank"]).await.migrate().await.unwrap();
    assert!(indexes().await > without);
    posts(site, &[]).await.migrate().await.unwrap();
    assert_eq!(indexes().await, without);

    site.run("UPDATE post SET rank = id").await;
    posts(site, &["rank"]).await.migrate().await.unwrap();
    assert_eq!(ranked(site).await, [1, 2, 3]);
}

async fn a_declaration_that_names_a_missing_column_is_refused(site: &Site) {
    adopted(site, &[]).await;
    let before = site.definitions().await;
    let error = posts(site, &["rnak"]).await.migrate().await.unwrap_err();
    assert_error(&error, ErrorKind::Configuration, "has no column `rnak`, which `orders` names");
    let mistyped = site.start().await.sharing(declare("post").hidden(["Rank"]).build().unwrap());
    let error = mistyped.migrate().await.unwrap_err();
    assert_error(&error, ErrorKind::Configuration, "has no column `Rank`, which `hidden` names");
    assert_eq!(site.definitions().await, before);
}

async fn a_lost_index_costs_only_time_until_it_is_made_again(site: &Site) {
    let posts = adopted(site, &["rank"]).await;
    let (types, whole) = ([posts.resource_type().clone()], site.definitions().await);
    let names = site.pick(
        "SELECT indexname::text FROM pg_indexes WHERE indexname LIKE 'sharekit_post_by_%'",
        "SELECT name FROM sqlite_master WHERE name LIKE 'sharekit_post_by_%'",
    );
    for name in site.texts(names).await {
        site.run(&format!("DROP INDEX {name}")).await;
        assert_eq!(ranked(site).await, [3, 2, 1], "without {name}");
    }
    assert_reported(posts.database(), &types, ProblemKind::Schema, "is missing").await;
    assert_eq!(posts.database().repair(&types).await.unwrap().problems, []);
    assert_eq!(site.definitions().await, whole);
}

async fn a_node_without_a_row_cuts_no_page_short(site: &Site) {
    adopted(site, &[]).await;
    site.run("INSERT INTO sharekit_post_nodes (resource_id, sort_key) VALUES (9, 0)").await;
    let posts = posts(site, &["rank"]).await;
    posts.migrate().await.unwrap();
    let alice = viewer("alice").with_groups((0..100).map(|n| format!("g{n}"))).unwrap();
    let listing = posts.list(&alice).order_by("rank", Direction::Ascending);
    assert_eq!(listing.items().await.unwrap().items.len(), 3);
}
