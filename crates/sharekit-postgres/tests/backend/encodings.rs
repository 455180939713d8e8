//! Databases whose encoding is not UTF-8.

use serde_json::json;
use sharekit_postgres::{ErrorKind, Postgres, PostgresSharing, Viewer};
use sharekit_testkit::{TestDatabase, fast_path::resource_type};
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
