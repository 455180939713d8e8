//! Databases whose encoding is not UTF-8.

use serde_json::json;
use sharekit_postgres::{
    Direction, ErrorKind, Postgres, PostgresSharing, ProblemKind, ResourceType, UserId, Viewer,
};
use sharekit_testkit::{TestDatabase, fast_path::resource_type, paging::one_by_one};
use sqlx::{AssertSqlSafe, PgPool, postgres::PgConnectOptions};

async fn migrated_in(encoding: &str) -> (PostgresSharing, PgPool, TestDatabase) {
    let database = TestDatabase::postgres().await;
    let (name, options) = (database.name(), database.url().parse::<PgConnectOptions>().unwrap());
    let server = PgPool::connect_with(options.clone().database("postgres")).await.unwrap();
    let create =
        format!("CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'");
    for statement in [format!("DROP DATABASE {name}"), create] {
        sqlx::query(AssertSqlSafe(statement)).execute(&server).await.unwrap();
    }
    let pool = PgPool::connect_with(options).await.unwrap();
    let sharing = Postgres::new(pool.clone()).schema("public").sharing(resource_type());
    sharing.migrate().await.unwrap();
    (sharing, pool, database)
}

#[tokio::test]
async fn a_search_finds_the_same_in_every_encoding() {
    for encoding in ["LATIN1", "SQL_ASCII", "UTF8"] {
        let (sharing, pool, _database) = migrated_in(encoding).await;
        let users =
            "INSERT INTO users VALUES ('a', 'Zoë Müller'), ('b', 'µLab Þór'), ('c', 'Zoþ Lazy')";
        sqlx::raw_sql(users).execute(&pool).await.unwrap();
        let directory = sharing.database().directory();
        for (text, expected) in [
            ("zo", "a c"),
            ("z", "a c"),
            ("MULL zoe", "a"),
            ("μl", "b"),
            ("þo µ", "b"),
            ("zoþ laz", "c"),
            ("Zoē", "a"),
            ("花子", ""),
            ("zo 花", ""),
            ("0", ""),
        ] {
            let found = directory.search(text, 10).await.unwrap();
            let ids = Vec::from_iter(found.iter().map(|profile| profile.member.id()));
            assert_eq!(ids.join(" "), expected, "`{text}` in {encoding}");
        }
        assert_eq!(sharing.database().doctor(&[resource_type()]).await.unwrap().problems, []);
    }
}

#[tokio::test]
async fn text_that_the_encoding_lacks_is_refused_by_that_name() {
    let ((sharing, _, _database), zoe) =
        (migrated_in("LATIN1").await, Viewer::user("zoë").unwrap());
    sharing.create(&zoe, &json!({"title": "Café"})).await.unwrap();
    assert_eq!(sharing.list(&zoe).items().await.unwrap().items[0].data["title"], "Café");
    let refusal = sharing.create(&zoe, &json!({"title": "花"})).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Invalid);
    assert_eq!(refusal.to_string(), "the database's encoding lacks a character of the text");
}

#[tokio::test]
async fn data_that_is_not_utf8_is_served_from_sql_ascii() {
    let ((sharing, pool, _database), zoe) =
        (migrated_in("SQL_ASCII").await, Viewer::user("zoë").unwrap());
    let id = sharing.create(&zoe, &json!({})).await.unwrap().id;
    let table = resource_type().layout().table.clone();
    let garble = format!(r"UPDATE {table} SET data = jsonb_build_object('title', E'caf\xe9')");
    sqlx::raw_sql(AssertSqlSafe(garble)).execute(&pool).await.unwrap();
    sharing.update(&zoe, id, &json!({"n": 1})).merge().await.unwrap();
    let page = sharing.list(&zoe).items().await.unwrap();
    assert_eq!(json!(page.items[0].data), json!({"title": "caf\u{fffd}", "n": 1}));
}

/// Bad bytes in keys, sort keys, an owner, a name, a member and an action. The index cuts the long
/// title in mid-character.
async fn garbled_notes() -> (sharekit_postgres::Sharing, PgPool, TestDatabase) {
    let (sharing, pool, database) = migrated_in("SQL_ASCII").await;
    let rows = r"CREATE TABLE memo (id TEXT PRIMARY KEY, owner TEXT, title TEXT);
        INSERT INTO memo VALUES ('a', 'zoë', E'caf\xe9'), ('b', 'zoë', E'caf\xfc'),
            ('c', 'zoë', 'b' || repeat('é', 200)), ('d', 'zoë', 'same'), (E'd\xfc', 'zoë', 'same'),
            (E'd😀\xed\xa0\x80', 'zoë', E'z\x7f\xef\xbf\xbdz'), ('e', E'bob\xff', 'theirs');
        INSERT INTO users VALUES ('zoë', E'Zo\xeb'), (E'carol\xff', NULL)";
    sqlx::raw_sql(rows).execute(&pool).await.unwrap();
    let kind = ResourceType::builder("memo").class("Note").role("read", ["get"]).parent(true);
    let notes = sharing.database().sharing(kind.order_by("title").build().unwrap());
    notes.migrate().await.unwrap();
    let shares = r"INSERT INTO memo_shares VALUES ('zoë', 'e', 'Note|get'),
        (E'carol\xff', 'e', 'Note|get'), ('zoë', 'e', E'Note|caf\xe9'), ('zoë', 'e', E'Note|z\xe9')";
    sqlx::raw_sql(shares).execute(&pool).await.unwrap();
    (notes, pool, database)
}

#[tokio::test]
async fn keys_and_owners_that_are_not_utf8_are_served_and_are_nobodys_ids() {
    let ((notes, _, _database), zoe) = (garbled_notes().await, Viewer::user("zoë").unwrap());
    let items = notes.list(&zoe).items().await.unwrap().items;
    let ids =
        Vec::from_iter(items.iter().map(|item| item.id.as_str().replace("\u{7f}\u{fffd}", "~")));
    assert_eq!(ids, ["d😀~eda080", "e", "d~fc", "d", "b", "a", "c"]);
    assert_eq!(items[0].owner.as_ref().unwrap().display_name, "Zo\u{fffd}");
    assert_eq!(one_by_one(notes.list(&zoe)).await, items);
    let mut rising = one_by_one(notes.list(&zoe).order_by("title", Direction::Ascending)).await;
    rising.reverse();
    assert_eq!(rising, items);

    let theirs = notes.retrieve(&zoe, "e").await.unwrap();
    assert!(Viewer::user(theirs.owner.as_ref().unwrap().user_id.as_str()).is_err());
    assert!(notes.check(&zoe, "e", "get").await.unwrap());
    assert_eq!(items[1].actions, theirs.actions);
    notes.update(&zoe, "a", &json!({"title": "new"})).await.unwrap();
    for lookalike in ["bob", "bob\u{fffd}", "carol", "carol\u{fffd}"] {
        assert!(!notes.check(&Viewer::user(lookalike).unwrap(), "e", "get").await.unwrap());
    }
    assert!(!notes.check(&zoe, "d\u{fffd}", "get").await.unwrap());
    let found = notes.database().directory().search("zo", 10).await.unwrap();
    assert_eq!(Vec::from_iter(found.iter().map(|it| it.name.as_deref())), [Some("Zo\u{fffd}")]);
    let diagnosis = notes.database().doctor(&[notes.resource_type().clone()]).await.unwrap();
    assert!(diagnosis.problems.iter().all(|it| it.kind != ProblemKind::Drift), "{diagnosis:#?}");
}

#[tokio::test]
async fn rows_whose_keys_are_not_utf8_go_to_their_owners_successor() {
    let (notes, pool, _database) = garbled_notes().await;
    let [zoe, dave] = ["zoë", "dave"].map(|id| UserId::new(id).unwrap());
    notes.database().directory().remove_user(&zoe, Some(&dave)).await.unwrap();
    for (who, seen) in [(zoe, 0), (dave, 6)] {
        assert_eq!(notes.list(&Viewer::user(who).unwrap()).count().await.unwrap(), seen);
    }
    let owned = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM memo WHERE owner = 'dave'");
    assert_eq!(owned.fetch_one(&pool).await.unwrap(), 6);
}
