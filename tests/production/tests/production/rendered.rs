//! The SQL that the templates become, so that a change to it shows in review.

use sharekit_core::{Direction, Filter, ResourceType};
use sharekit_testkit::conformance::sqlx_statements;

use crate::{cast::*, sql::Site};

on_sql!(the_schema_is_as_recorded, the_main_statements_are_as_recorded);

fn files() -> ResourceType {
    declare("file").parent(true).orders(["title"]).indexed_actions(["share"]).build().unwrap()
}

fn assert_recorded(site: &Site, name: &str, sql: &str) {
    let name = format!("{}_{name}", site.pick("postgres", "sqlite"));
    insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!(name, sql);
    });
}

async fn the_schema_is_as_recorded(site: &Site) {
    let scripts = site.start().await.migration_plan(&[files()]).await.unwrap();
    assert_recorded(site, "schema", &scripts.join("\n\n"));
}

async fn the_main_statements_are_as_recorded(site: &Site) {
    let (files, database) = (files(), site.start().await);
    let [files, posts] = [files, declare("post").build().unwrap()].map(|it| database.sharing(it));
    let (alice, mut sql) = (viewer("alice"), String::new());
    for sharing in [&files, &posts] {
        sharing.migrate().await.unwrap();
        sharing.create(&alice, &serde_json::json!({})).id(1).await.unwrap();
    }
    let mut record = |name: &str, statements: Vec<String>| {
        assert!(statements.iter().any(|text| text.contains("_routes")), "{name}: {statements:?}");
        sql += &format!("-- {name}\n{}\n\n", statements.concat().trim());
    };
    for (name, listing) in [
        ("A page", posts.list(&alice)),
        ("A page with folders", files.list(&alice)),
        ("A declared order", files.list(&alice).order_by("title", Direction::Ascending).topmost()),
        ("An indexed action", files.list(&alice).action("share").filter(Filter::Shared)),
    ] {
        let page = async { drop(listing.fetch::<serde_json::Value>().await.unwrap()) };
        record(name, sqlx_statements(page).await);
    }
    let check = async { assert!(files.check(&alice, 1, "get").await.unwrap()) };
    record("A check", sqlx_statements(check).await);
    let count = async { assert_eq!(files.list(&alice).count().await.unwrap(), 1) };
    record("A count", sqlx_statements(count).await);
    assert_recorded(site, "statements", &sql);
}
