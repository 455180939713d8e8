//! Tables that keep `modified` as text, in a form of their own.

use serde_json::json;
use sharekit_core::storage::{Load, Mode};

use crate::{cast::*, sql::Site};

on_sql!(a_time_as_text_keeps_its_form);

async fn a_time_as_text_keeps_its_form(site: &Site) {
    site.run(
        "CREATE TABLE post (id BIGINT PRIMARY KEY, owner TEXT, modified TEXT, title TEXT);
        INSERT INTO post (id, owner, modified) VALUES (1, 'alice', '2020-05-01 08:30.15.250'),
            (2, 'alice', '2021-05-01 08:30.15.250'), (3, 'alice', '1st of May'), (4, 'alice', NULL)",
    )
    .await;
    let (database, alice) = (site.start().await, viewer("alice"));
    let posts = database.sharing(declare("post").build().unwrap());
    posts.migrate().await.unwrap();
    let first = posts.list(&alice).items().await.unwrap().items.remove(0);
    assert_eq!(first.modified, "2021-05-01T08:30:15.250Z".parse().ok());

    let (before, data) = (database.now().await.unwrap(), json!({"title": "Edited"}));
    posts.update(&alice, 3, &data).await.unwrap();
    let mut expected = Vec::new();
    for item in [
        posts.update(&alice, 1, &data).await.unwrap(),
        posts.update(&alice, 4, &data).await.unwrap(),
        posts.create(&alice, &data).await.unwrap(),
    ] {
        assert!(item.modified >= Some(before));
        expected.push(item.modified.unwrap().format("%Y-%m-%d %H:%M.%S%.3f").to_string());
    }
    expected.splice(1..1, ["2021-05-01 08:30.15.250", "1st of May"].map(String::from));
    let stored = async || site.texts("SELECT modified FROM post ORDER BY id").await;
    assert_eq!(stored().await, expected);
    assert_eq!(listed(&posts, &alice).await.unwrap(), [5, 4, 1, 2, 3]);

    let mut session = database.session(Mode::Write).await.unwrap();
    let (kind, whole) = (posts.resource_type(), Load { lock: true, data: true });
    let mut records = session.load(kind, &[2.into(), 3.into()], whole).await.unwrap();
    for record in records.iter_mut().filter(|record| record.modified.is_some()) {
        record.modified = "2022-06-02T09:31:16.500Z".parse().ok();
    }
    session.import_store().unwrap().import(kind, &records).await.unwrap();
    session.commit().await.unwrap();
    expected[1] = "2022-06-02 09:31.16.500".into();
    assert_eq!(stored().await, expected);
    assert_healthy(&posts).await;
}
