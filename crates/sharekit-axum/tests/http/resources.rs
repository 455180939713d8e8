use serde_json::{Value, json};

use crate::world::{DELETE, GET, SHARE, UPDATE, World};

on_every_backend!(
    a_resource_is_created_changed_and_deleted,
    a_change_at_a_stale_version_is_refused,
    a_listing_pages_by_its_link_header_and_keeps_its_parameters,
    a_visitor_reads_only_what_is_public,
);

async fn a_resource_is_created_changed_and_deleted(world: &World) {
    let alice = world.user("alice");
    let created = alice.post("/doc", json!({"title": "Plan", "pages": 3})).await;
    let (item, path) = (created.is(201), created.header("location"));
    assert_eq!(path, format!("/doc/{}", item["id"].as_str().unwrap()));
    assert_eq!(item["owner"]["userId"], "alice");
    assert_eq!(item["actions"], json!([GET, UPDATE, DELETE, SHARE]));
    assert_eq!(item["rights"], json!(["creator:alice"]));
    assert_eq!(alice.get(path).await.is(200), item);

    let merged = alice.call("PATCH", path).json(&json!({"pages": 4})).await.is(200);
    assert_eq!(merged["data"], json!({"title": "Plan", "pages": 4}));
    let with_mark = alice
        .call("PUT", path)
        .body("Application/JSON; charset=utf-8", "\u{feff} {\"title\": \"É\"}");
    assert_eq!(with_mark.await.is(200)["data"], json!({"title": "É"}));
    alice.delete(path).await.is(204);
    alice.get(path).await.refused(404, "not_found");
}

async fn a_change_at_a_stale_version_is_refused(world: &World) {
    let (alice, path) = (world.user("alice"), format!("/doc/{}", world.doc(&[]).await));
    let put = |title: &str, tags: &str| {
        alice.put(&path, json!({"title": title})).header("if-match", tags)
    };
    let first = alice.get(&path).await.header("etag").to_owned();
    let second = put("Second", &first).await.header("etag").to_owned();
    assert_ne!(first, second);
    assert_eq!(alice.get(&path).await.header("etag"), second);

    put("Lost", &first).await.refused(412, "stale_version");
    put("Lost", &format!("W/{first}")).await.refused(412, "stale_version");
    put("Lost", second.trim_matches('"')).await.refused(400, "invalid");
    put("Lost", "").await.refused(400, "invalid");
    let merge = alice.call("PATCH", &path).json(&json!({"a": 1})).header("if-match", &first);
    merge.await.refused(412, "stale_version");
    alice.delete(&path).header("if-match", &first).await.refused(412, "stale_version");
    world.user("dave").delete(&path).header("if-match", &first).await.refused(404, "not_found");
    assert_eq!(alice.get(&path).await.is(200)["data"], json!({"title": "Second"}));

    put("Third", &format!("{first}, {second}, \"other\"")).await.is(200);
    let last = put("Fourth", "*").await;
    alice.delete(&path).header("if-match", last.header("etag")).await.is(204);
}

async fn a_listing_pages_by_its_link_header_and_keeps_its_parameters(world: &World) {
    let bob = world.user("bob");
    let mut editable = Vec::new();
    for role in ["contrib", "read", "contrib", "contrib", "read", "contrib", "contrib"] {
        let id = world.doc(&[("bob", role), ("carol", "read")]).await;
        editable.extend((role == "contrib").then(|| Value::from(id)));
    }
    editable.reverse();
    let own = bob.post("/doc", json!({})).await.is(201);

    let (mut pages, mut next) =
        (Vec::new(), Some("/doc/list?filter=shared&action=update&limit=2".to_owned()));
    while let Some(path) = next {
        let page = bob.get(path).await;
        pages.push(page.each("id"));
        assert_eq!(page.body[0]["shared"], json!([{"userId": "bob", GET: true, UPDATE: true}]));
        next = page.next().map(String::from);
    }
    assert_eq!(pages, editable.chunks(2).collect::<Vec<_>>());
    assert_eq!(bob.get("/doc/list?filter=&action=&limit=&after=").await.each("id").len(), 8);
    assert_eq!(bob.get("/doc/list?filter=owner").await.is(200), json!([own]));
    assert_eq!(bob.get("/doc/list?owner=alice").await.each("id").len(), 7);

    let checks = json!({"action": "update", "ids": [editable[0], "nothing", own["id"]]});
    assert_eq!(
        bob.post("/doc/rights/check", checks).await.is(200),
        json!({"allowed": [true, false, true]})
    );
}

async fn a_visitor_reads_only_what_is_public(world: &World) {
    let (alice, nobody) = (world.user("alice"), world.nobody());
    let (public, protected) = (world.doc(&[]).await, world.doc(&[]).await);
    for (id, group, role) in [(&public, ":all", "manager"), (&protected, ":authenticated", "read")]
    {
        alice
            .post(format!("/doc/share/access/{id}"), json!({"groupId": group, "roles": [role]}))
            .await
            .is(200);
    }
    nobody.get(format!("/doc/{public}")).await.is(200);
    nobody.get(format!("/doc/{protected}")).await.refused(401, "unauthenticated");
    world.user("dave").get(format!("/doc/{protected}")).await.is(200);
    for filter in ["public", "all"] {
        assert_eq!(nobody.get(format!("/doc/list?filter={filter}")).await.each("id"), [&*public]);
    }
    nobody.get("/doc/list?filter=protected").await.refused(401, "unauthenticated");
    // Not even where everyone holds `share`.
    for route in ["json", "recipients"] {
        nobody
            .get(format!("/doc/share/{route}/{public}?search=a"))
            .await
            .refused(401, "unauthenticated");
    }
}
