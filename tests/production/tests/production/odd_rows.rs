//! Values that a database stores and a JSON or BSON reader refuses.

use serde_json::{Value, json};
use sharekit_core::{
    Direction, KeyKind, Sharing, Viewer,
    storage::{Mode, Record},
};
use sharekit_mongodb::mongodb::bson::{
    Bson, DateTime, Document, RawDocumentBuf, Regex, doc, to_vec,
};
use sharekit_testkit::paging::one_by_one;

use crate::{cast::*, mongo::MongoSite, sql::Site};

on_sql!(odd_json_in_a_column_is_read_as_text_and_kept, odd_json_in_the_data_outlives_an_update);

/// What an export reads, one record at a time.
async fn scanned(sharing: &Sharing) -> Vec<Record> {
    let mut session = sharing.database().session(Mode::Snapshot).await.unwrap();
    let mut records: Vec<Record> = Vec::new();
    loop {
        let after = records.last().map(|last| &last.id);
        let Some(next) = session
            .export_store()
            .unwrap()
            .scan(sharing.resource_type(), after, 1)
            .await
            .unwrap()
            .pop()
        else {
            return records;
        };
        records.push(next);
        assert!(records.len() < 20, "the scan goes round");
    }
}

fn deep() -> String {
    "[".repeat(200) + &"]".repeat(200)
}

async fn odd_json_in_a_column_is_read_as_text_and_kept(site: &Site) {
    let odd = [r#"{"n":1e400}"#.into(), deep(), r#""a\ud800""#.into(), r#"{"\udc00":1}"#.into()];
    site.run("CREATE TABLE post (id BIGINT PRIMARY KEY, owner TEXT, title TEXT, price NUMERIC, meta JSON)").await;
    for (id, meta) in odd.iter().map(String::as_str).chain(["[true]"]).enumerate() {
        site.run(&format!("INSERT INTO post VALUES ({id}, 'alice', 'Hello', 1, '{meta}')")).await;
    }
    let (posts, alice) =
        (site.start().await.sharing(declare("post").build().unwrap()), viewer("alice"));
    posts.migrate().await.unwrap();

    let items = posts.list(&alice).items().await.unwrap().items;
    let read = Vec::from_iter(items.iter().rev().map(|item| &item.data["meta"]));
    assert_eq!(json!(read), json!([odd[0], odd[1], "a\u{fffd}\u{fffd}\u{fffd}", odd[3], [true]]));
    let warned = scanned(&posts).await.into_iter().map(|record| record.left_out.join(""));
    let warning = "the exact value of `meta`, which is written as text";
    assert_eq!(Vec::from_iter(warned), [warning, warning, warning, warning, ""]);
    assert_healthy(&posts).await;

    for id in 0..4 {
        let mut data = posts.retrieve(&alice, id).await.unwrap().data;
        data["title"] = "Edited".into();
        assert_eq!(posts.update(&alice, id, &data).await.unwrap().data, data);
    }
    assert_eq!(
        site.texts("SELECT CAST(meta AS TEXT) FROM post WHERE id < 4 ORDER BY id").await,
        odd
    );
}

async fn odd_json_in_the_data_outlives_an_update(site: &Site) {
    let (posts, alice) = (two_posts(site.start().await).await, viewer("alice"));
    let exact = r#""huge":1e400,"long":0.12345678901234567890123,"owner":"eve""#;
    site.run(&format!(
        r#"UPDATE post SET data = '{{{exact},"deep":{},"old":1}}' WHERE id = 1"#,
        deep()
    ))
    .await;
    let odd = "SELECT CAST(data -> 'huge' AS TEXT) || CAST(data -> 'long' AS TEXT)
        || CAST(data -> 'owner' AS TEXT) || CAST(data -> 'deep' AS TEXT) FROM post WHERE id = 1";
    let before = site.texts(odd).await;
    assert_eq!(sorted(listed(&posts, &alice).await.unwrap()), [1, 2]);

    let mut data = posts.retrieve(&alice, 1).await.unwrap().data;
    data.remove("old");
    data.insert("new \"é\"".into(), json!({"unset": null}));
    assert_eq!(posts.update(&alice, 1, &data).await.unwrap().data, data);
    let merged = posts.update(&alice, 1, &json!({"new \"é\"": null})).merge().await.unwrap();
    assert_eq!(merged.data.get("new \"é\""), Some(&Value::Null));
    assert_eq!(site.texts(odd).await, before);
}

#[tokio::test]
async fn text_that_is_not_utf8_is_served_and_is_nobodys_id_on_sqlite() {
    let site = &Site::sqlite().await;
    site.run(
        "CREATE TABLE post (id TEXT PRIMARY KEY, owner TEXT, title TEXT, size REAL, note TEXT);
        INSERT INTO post (id, owner, title, size) VALUES
            ('a', 'alice', 'caf' || x'e9', 9e999), ('b', 'alice', 'caf' || x'fc', 1), ('c', 'alice', 'cafe', 1),
            ('d' || x'fc', 'alice', 'same', 1), ('d' || x'fd', 'alice', 'same', 1), ('d', 'alice', 'same', 1),
            ('e', 'bob' || x'ff', 'theirs', 1)",
    )
    .await;
    let database = site.start().await;
    let posts = database.sharing(declare("post").order_by("title").build().unwrap());
    let (alice, operator) = (viewer("alice"), Viewer::operator());
    posts.migrate().await.unwrap();
    site.run("INSERT INTO users VALUES ('alice', 'Ren' || x'e9')").await;

    let titles = ["same", "same", "same", "caf\u{fffd}", "caf\u{fffd}", "cafe"];
    let items = one_by_one(posts.list(&alice)).await;
    assert_eq!(Vec::from_iter(items.iter().map(|item| &item.data["title"])), titles);
    assert_eq!(items[0].owner.as_ref().unwrap().display_name, "Ren\u{fffd}");
    let mut rising = one_by_one(posts.list(&alice).order_by("title", Direction::Ascending)).await;
    rising.reverse();
    assert_eq!(rising, items);

    let owner = posts.retrieve(&operator, "e").await.unwrap().owner.unwrap().user_id;
    assert!(Viewer::user(owner.as_str()).is_err());
    assert_eq!(one_by_one(posts.list(&operator)).await.len(), 7);
    for lookalike in ["bob", "bob\u{fffd}"].map(viewer) {
        assert!(posts.retrieve(&lookalike, "e").await.is_err());
    }
    assert!(!posts.check(&alice, "d\u{fffd}", "get").await.unwrap());
    assert_eq!(scanned(&posts).await.len(), 7);
    assert_healthy(&posts).await;

    let mut data = posts.retrieve(&alice, "a").await.unwrap().data;
    data["note"] = "Seen".into();
    posts.update(&alice, "a", &data).await.unwrap();
    assert_eq!(
        site.count("post WHERE title = 'caf' || x'e9' AND size = 9e999 AND note = 'Seen'").await,
        1
    );

    let notes = database.sharing(declare("note").build().unwrap());
    notes.migrate().await.unwrap();
    site.run(r#"INSERT INTO note (id, owner, data) VALUES (1, 'alice', '{"title":"caf' || x'e9' || '"}')"#).await;
    notes.update(&alice, 1, &json!({"n": 1})).merge().await.unwrap();
    assert_eq!(
        site.count("note WHERE data ->> 'title' = 'caf' || x'e9' AND data ->> 'n' = 1").await,
        1
    );
}

/// A command in which each `~~` has become two bytes that are not UTF-8.
fn garbled(command: &Document) -> RawDocumentBuf {
    let mut bytes = to_vec(command).unwrap();
    while let Some(at) = bytes.windows(2).position(|pair| pair == b"~~") {
        bytes[at..at + 2].copy_from_slice(b"\xe9\xff");
    }
    RawDocumentBuf::from_bytes(bytes).unwrap()
}

#[tokio::test]
async fn odd_bson_is_served_and_is_nobodys_id() {
    for has_folders in [false, true] {
        let site = MongoSite::new().await;
        let of_alice = |id: &str, time, mut fields: Document| {
            fields.extend(doc! { "_id": id, "owner": { "userId": "alice" }, "modified": time });
            fields
        };
        let deep = (0..150).fold(Bson::Null, |inner, _| vec![inner].into());
        let pattern = Regex { pattern: "a~~".into(), options: String::new() };
        let documents = [
            of_alice("a", 5, doc! { "title": "caf~~", "tags": [{ "name": "~~" }, 1] }),
            of_alice("b", 4, doc! { "na~~me": 1, "pattern": pattern }),
            of_alice("c~~", 3, doc! {}),
            of_alice("d", 2, doc! { "deep": deep, "due": DateTime::MAX }),
            doc! { "_id": "e", "modified": 1, "owner": { "userId": "bob~~" }, "shared": [
                { "userId": "bob~~", "Forum|get": true }, { "userId": "alice", "note": "~~", "Forum|get": true },
            ] },
        ];
        let insert = garbled(&doc! { "insert": "post", "documents": &documents[..] });
        assert_eq!(site.driver.run_raw_command(insert).await.unwrap().get_i32("n"), Ok(5));
        let kind = declare("post").key(KeyKind::Text).parent(has_folders).build().unwrap();
        let (posts, alice) = (site.start().sharing(kind), viewer("alice"));
        posts.migrate().await.unwrap();

        let items = posts.list(&alice).items().await.unwrap().items;
        assert_eq!(Vec::from_iter(items.iter().map(|item| item.id.as_str())), ["a", "b", "d", "e"]);
        assert_eq!(one_by_one(posts.list(&alice)).await, items);
        assert_eq!(posts.list(&alice).count().await.unwrap(), 4);
        let lossy = "\u{fffd}\u{fffd}";
        assert_eq!(
            json!(items[0].data),
            json!({"title": format!("caf{lossy}"), "tags": [{"name": lossy}, 1]})
        );
        assert_eq!(items[3].owner, None);
        assert!(posts.retrieve(&viewer(&format!("bob{lossy}")), "e").await.is_err());
        assert!(posts.retrieve(&alice, format!("c{lossy}")).await.is_err());
        let records = scanned(&posts).await;
        assert_eq!(records.len(), 4);
        assert!(records[0].left_out.contains(&"bytes of `title` that are not UTF-8".into()));
        assert_healthy(&posts).await;

        for id in ["a", "b"] {
            let mut data = posts.retrieve(&alice, id).await.unwrap().data;
            data.insert("seen".into(), true.into());
            posts.update(&alice, id, &data).await.unwrap();
            posts.grant(&alice, id, user("carol"), "read").await.unwrap();
        }
        posts.revoke(&Viewer::operator(), "e", user("alice")).await.unwrap();
        assert!(!posts.check(&alice, "e", "get").await.unwrap());
        posts.grant(&Viewer::operator(), "e", user("carol"), "read").await.unwrap();
        assert!(posts.retrieve(&viewer(&format!("bob{lossy}")), "e").await.is_err());
        let kept = doc! { "seen": true, "$or": [{ "title": "caf~~" }, { "na~~me": 1 }] };
        let count = garbled(&doc! { "count": "post", "query": kept });
        assert_eq!(site.driver.run_raw_command(count).await.unwrap().get_i32("n"), Ok(2));
    }
}
