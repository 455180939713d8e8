//! Conditions and orders on an application's own columns, of types that only SQL has.

use sharekit_core::{Direction, ErrorKind, Listing};

use crate::{cast::*, sql::Site};

on_sql!(
    a_condition_matches_what_an_item_shows_and_no_row_makes_it_fail,
    a_table_with_no_modified_column_comes_last_across_types,
);

async fn a_condition_matches_what_an_item_shows_and_no_row_makes_it_fail(site: &Site) {
    let (types, columns) = site.pick(
        (
            "CREATE TYPE mood AS ENUM ('calm', 'null');",
            "code varchar(4), mood mood, raw bytea, place point, due timestamp",
        ),
        ("", "code TEXT COLLATE NOCASE, mood TEXT, raw BLOB, place TEXT, due DATETIME"),
    );
    let (bytes, odd_time) =
        site.pick(("'\\x01ff'", "'infinity'"), ("x'01ff'", "-9223372036854775808"));
    site.run(&format!(
        r#"{types}
        CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT, price NUMERIC, day DATE, extra JSON, {columns});
        INSERT INTO post VALUES
            (1, 'alice', 1.10, '2020-01-02', '"a"', 'Ab', 'calm', {bytes}, '(1,2)', '2020-01-02 03:04:05'),
            (2, 'alice', 2, NULL, '7', 'ab', 'null', NULL, NULL, NULL),
            (3, 'bob', 2, NULL, '"\u0000"', NULL, NULL, NULL, NULL, {odd_time})"#
    ))
    .await;
    let (posts, alice) =
        (site.start().await.sharing(declare("post").build().unwrap()), viewer("alice"));
    posts.migrate().await.unwrap();
    for (field, text, expected) in [
        ("price", "1.1", &["1"][..]),
        ("price", "2.00", &["2"]),
        ("price", "cheap", &[]),
        ("day", "2020-01-02", &["1"]),
        ("extra", "a", &["1"]),
        ("extra", "7", &["2"]),
        ("code", "Ab", &["1"]),
        ("code", "Ab and more", &[]),
        ("mood", "calm", &["1"]),
        ("mood", "null", &["2"]),
        ("mood", "wild", &[]),
        ("raw", "\\x01ff", &["1"]),
        ("place", "(1,2)", &["1"]),
        ("due", "2020-01-02T04:04:05+01:00", &["1"]),
    ] {
        let page = posts.list(&alice).where_eq(field, text).items().await.unwrap();
        let found = Vec::from_iter(page.items.iter().map(|item| item.id.as_str()));
        assert_eq!(found, expected, "{field} = {text}");
    }
    let everyone = sharekit_core::Viewer::operator();
    for (field, text) in [("extra", "a"), ("due", "2020-01-02T03:04:05Z")] {
        assert_eq!(posts.list(&everyone).where_eq(field, text).count().await.unwrap(), 1);
    }
    for field in site.pick(&["place", "extra", "absent"][..], &["absent"]) {
        let error = posts.list(&alice).order_by(*field, Direction::Ascending).items().await;
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Invalid, "{field}");
    }
}

async fn a_table_with_no_modified_column_comes_last_across_types(site: &Site) {
    site.run(
        "CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT, rank INTEGER);
        INSERT INTO post VALUES (1, 'alice', 2), (2, 'alice', 1)",
    )
    .await;
    let (database, alice) = (site.start().await, viewer("alice"));
    let types = [declare("post").order_by("rank"), declare("note")];
    let [posts, notes] = types.map(|kind| database.sharing(kind.build().unwrap()));
    posts.migrate().await.unwrap();
    notes.migrate().await.unwrap();
    notes.create(&alice, &serde_json::json!({})).id(9).await.unwrap();
    let mut after = None;
    for id in ["9", "2", "1"] {
        let merged = Listing::merge([posts.list(&alice), notes.list(&alice)]);
        let page = merged.limit(1).after(after).items().await.unwrap();
        assert_eq!(page.items[0].id.as_str(), id);
        after = page.next;
    }
    assert_eq!(after, None);
}
