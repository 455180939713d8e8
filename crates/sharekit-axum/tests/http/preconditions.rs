//! A precondition on a change is honoured or refused, and never ignored.

use axum::Router;
use serde_json::{Value, json};
use sharekit_core::Viewer;
use sharekit_testkit::Backend;

use crate::world::{Contract, World};

on_every_backend!(
    every_change_of_access_is_made_only_at_the_version_of_the_shares,
    a_tag_that_a_proxy_has_altered_names_the_same_version,
);

const UNSUPPORTED: &str = "unsupported_precondition";

async fn every_change_of_access_is_made_only_at_the_version_of_the_shares(world: &World) {
    let (alice, owner) = (world.user("alice"), Viewer::user("alice").unwrap());
    let (id, folder) = (world.doc(&[]).await, world.doc(&[]).await);
    let link = world.docs.create_link(&owner, &id, "read").await.unwrap().link.id;
    let access = format!("/doc/share/access/{id}");
    let stale = alice.get(&access).await.header("etag").to_owned();
    alice.post(&access, json!({"userId": "carol", "roles": ["read"]})).await.is(200);

    for (method, path, body, status) in [
        ("PUT", format!("parent/{id}"), json!({"parent": folder}), 204),
        ("PUT", format!("inherits/{id}"), json!({"inherits": false}), 204),
        ("PUT", format!("parent/{id}"), json!({"parent": null}), 204),
        ("POST", format!("links/{id}"), json!({"role": "contrib"}), 201),
        ("DELETE", format!("links/{id}/{link}"), Value::Null, 204),
        ("POST", format!("access/{id}"), json!({"userId": "bob", "roles": ["read"]}), 200),
        ("DELETE", format!("access/{id}?userId=bob"), Value::Null, 200),
        ("POST", format!("edit/{id}"), json!({"inherits": true}), 200),
        ("PUT", format!("owner/{id}"), json!({"to": "bob", "keep": "read"}), 204),
    ] {
        let send = |user, tags: &str| {
            let call = world.user(user).call(method, format!("/doc/share/{path}"));
            call.json(&body).header("if-match", tags)
        };
        let before = world.snapshot(&id).await;
        send("alice", &stale).await.refused(412, "stale_version");
        // Those who may not share learn nothing about the version.
        send("carol", &stale).await.refused(403, "forbidden");
        send("dave", &stale).await.refused(404, "not_found");
        assert_eq!(world.snapshot(&id).await, before, "{path}");

        let current = alice.get(&access).await.header("etag").to_owned();
        send("alice", &format!("{stale}, {current}")).await.is(status);
        assert_ne!(world.snapshot(&id).await, before, "{path}");
    }
    let preview = world.user("bob").post(format!("/doc/share/preview/{id}"), json!({}));
    preview.header("if-match", &stale).await.refused(412, "stale_version");
}

async fn a_tag_that_a_proxy_has_altered_names_the_same_version(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[]).await);
    let forms = [r#"W/"V""#, r#""V-gzip""#, r#""V-br""#, r#""V--gzip""#, r#"W/"V-zstd-gzip""#];
    for (round, form) in forms.into_iter().enumerate() {
        let shares = json!({"shares": [{"userId": format!("u{round}"), "roles": ["read"]}]});
        for (path, body) in [
            (format!("/doc/{id}"), json!({"round": round})),
            (format!("/doc/share/access/{id}"), shares),
        ] {
            let read = alice.get(&path).await;
            let version = read.header("etag").trim_matches('"');
            let put = |tag: &str| alice.put(&path, body.clone()).header("if-match", tag);
            put(&format!("\"{version}-other\"")).await.refused(412, "stale_version");
            put(&form.replace('V', version)).await.is(200);
            put(&form.replace('V', version)).await.refused(412, "stale_version");
        }
        let path = "/sharekit/share-dialog.js";
        let files = world.serving(world.api.dialog_routes(), None);
        let tag =
            form.replace('V', files.nobody().get(path).await.header("etag").trim_matches('"'));
        files.nobody().get(path).header("if-none-match", &tag).await.is(304);
    }
}

#[tokio::test]
async fn a_route_refuses_each_precondition_that_it_does_not_declare_under_any_prefix() {
    let world = World::new(Backend::Sqlite).await;
    let document = world.api.openapi().merge_from(world.api.group_openapi());
    let routes = world.api.router().merge(world.api.group_routes());
    let world = world.serving(Router::new().nest("/v1/{tenant}", routes), None);
    let mut conditional = Vec::new();
    for operation in Contract::new(&document).operations() {
        let (method, path) = operation.split_once(' ').unwrap();
        let path = format!("/v1/north{}", path.replace(['{', '}'], ""));
        let is_refused = async |name, value| {
            let reply = world.user("alice").call(method, &path).header(name, value).await;
            reply.body["code"] == UNSUPPORTED
        };
        let changes = method != "GET";
        let date = "Thu, 01 Jan 2026 00:00:00 GMT";
        assert_eq!(is_refused("if-unmodified-since", date).await, changes, "{operation}");
        assert_eq!(is_refused("if-none-match", "\"a\"").await, changes, "{operation}");
        if changes && !is_refused("if-match", "\"a\"").await {
            conditional.push(operation);
        }
    }
    conditional.sort();
    // Each of these has a test in which a stale version is a 412.
    let tested = [
        "DELETE /doc/share/access/{id}",
        "DELETE /doc/share/links/{id}/{link}",
        "DELETE /doc/{id}",
        "PATCH /doc/{id}",
        "POST /doc/share/access/{id}",
        "POST /doc/share/edit/{id}",
        "POST /doc/share/links/{id}",
        "POST /doc/share/preview/{id}",
        "PUT /doc/share/access/{id}",
        "PUT /doc/share/inherits/{id}",
        "PUT /doc/share/json/{id}",
        "PUT /doc/share/owner/{id}",
        "PUT /doc/share/parent/{id}",
        "PUT /doc/share/remove/{id}",
        "PUT /doc/share/resource/{id}",
        "PUT /doc/{id}",
    ];
    assert_eq!(conditional, tested);
}

#[tokio::test]
async fn a_star_is_taken_where_the_route_itself_requires_it() {
    let world = World::new(Backend::Sqlite).await;
    let id = world.doc(&[]).await;
    let world = world.serving(world.api.router().merge(world.api.group_routes()), None);
    let admin = world.administrator("alice");
    let create = |name| admin.put("/groups/crew", json!({"name": "Crew"})).header(name, "*");
    assert_eq!(create("if-match").await.is(400)["errorCode"], "UNSUPPORTED_PRECONDITION");
    create("if-none-match").await.is(201);
    create("if-none-match").await.refused(409, "group_already_exists");

    let delete = |name| admin.delete("/api/apps/one/groups/crew").header(name, "*");
    delete("if-none-match").await.refused(400, UNSUPPORTED);
    delete("if-match").await.is(204);
    delete("if-match").await.refused(404, "not_found");

    let replace = admin.put(format!("/doc/{id}"), json!({})).header("if-none-match", "*");
    replace.await.refused(400, UNSUPPORTED);
    let all = admin.post("/doc/share/transfer", json!({"from": "alice", "to": "bob"}));
    all.header("if-match", "*").await.refused(400, UNSUPPORTED);
    admin.call("PATCH", "/doc/list").header("if-match", "*").await.is(405);
    assert_eq!(admin.get(format!("/doc/{id}")).await.is(200)["data"], json!({"title": "Plan"}));
}
