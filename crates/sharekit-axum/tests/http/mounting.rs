//! The guard, and the routers inside an application's own.

use std::{
    fs,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use axum::{Extension, Router, extract::State, routing::post};
use serde_json::json;
use sharekit_axum::{Api, guard};
use sharekit_core::{ErrorKind, ResourceType, Viewer};

use crate::world::World;

on_every_backend!(
    a_guarded_handler_runs_only_for_a_viewer_who_holds_the_action,
    routers_work_alone_and_under_a_prefix,
    a_missing_schema_is_a_server_error_with_no_database_detail,
);

async fn count(State(runs): State<Arc<AtomicUsize>>) {
    runs.fetch_add(1, Ordering::Relaxed);
}

async fn a_guarded_handler_runs_only_for_a_viewer_who_holds_the_action(world: &World) {
    let undeclared = guard(&world.docs, "updat").unwrap_err();
    assert_eq!(undeclared.kind(), ErrorKind::Configuration);
    assert!(undeclared.to_string().ends_with("the nearest is `update`"));

    let (runs, update) = (Arc::new(AtomicUsize::new(0)), guard(&world.docs, "update").unwrap());
    let guarded = || post(count).route_layer(update.clone());
    let router = Router::new()
        .route("/only/{doc}", guarded())
        .route("/named/{id}/{doc}", post(count).route_layer(update.clone().parameter("doc")))
        .route("/unclear/{id}/{other}", guarded())
        .route("/misnamed/{id}", post(count).route_layer(update.clone().parameter("doc")))
        .route("/none", guarded());
    let world = world.serving(router.with_state(runs.clone()), None);
    let id = world.doc(&[("bob", "contrib"), ("carol", "read")]).await;
    let own = world.docs.create(&Viewer::user("dave").unwrap(), &json!({})).await.unwrap().id;
    for path in [format!("/only/{id}"), format!("/named/{own}/{id}")] {
        world.user("carol").call("POST", &path).await.refused(403, "forbidden");
        world.user("dave").call("POST", &path).await.refused(404, "not_found");
        world.administrator("dave").call("POST", &path).await.refused(404, "not_found");
        world.nobody().call("POST", &path).await.refused(401, "unauthenticated");
        assert_eq!(runs.load(Ordering::Relaxed), 0);
        world.user("bob").call("POST", &path).await.is(200);
        assert_eq!(runs.swap(0, Ordering::Relaxed), 1);
    }
    for path in [format!("/unclear/{id}/{id}"), format!("/misnamed/{id}"), "/none".into()] {
        world.user("alice").call("POST", path).await.refused(500, "internal");
    }
    assert_eq!(runs.load(Ordering::Relaxed), 0);
}

async fn routers_work_alone_and_under_a_prefix(world: &World) {
    let router = Router::new()
        .nest("/shares/{id}", world.api.share_routes())
        .nest("/data", world.api.resource_routes())
        .nest("/lists", world.api.bookmark_routes())
        .nest("/empty", Api::new(world.database.clone()).resource_routes())
        .layer(Extension(Viewer::user("alice").unwrap()));
    let world = world.serving(router, None);
    let (alice, id) = (world.nobody(), world.doc(&[]).await);
    assert!(alice.post("/data/doc", json!({})).await.header("location").starts_with("/data/doc/"));
    let first = alice.get("/data/doc/list?limit=1").await;
    assert_eq!(alice.get(first.next().unwrap()).await.each("id"), [&*id]);
    alice.get(format!("/shares/tenant/doc/share/json/{id}")).await.is(200);
    alice.get("/lists/directory/sharebookmark/all").await.is(200);
    alice.get(format!("/shares/tenant/doc/{id}")).await.is(404);
    alice.get(format!("/data/doc/share/json/{id}")).await.is(404);
}

async fn a_missing_schema_is_a_server_error_with_no_database_detail(world: &World) {
    let ghosts = ResourceType::builder("ghost").table("secret").class("G").role("read", ["get"]);
    let ghosts = world.database.sharing(ghosts.build().unwrap());
    let world = world.with_api(world.api.clone().resource(&ghosts));
    let reply = world.user("alice").get("/ghost/list").await;
    assert_eq!(reply.refused(503, "not_ready"), "the database is not ready");
    assert_eq!(reply.header("retry-after"), "1");
}

#[tokio::test]
async fn every_file_of_the_dialog_is_served_and_can_be_revalidated() {
    let world = World::new(sharekit_testkit::Backend::Sqlite).await;
    let world = world.serving(world.api.dialog_routes(), None);
    for file in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/dialog")).unwrap() {
        let file = file.unwrap();
        let path = format!("/sharekit/{}", file.file_name().display());
        let reply = world.nobody().get(&path).await;
        assert_eq!(reply.is(200), fs::read_to_string(file.path()).unwrap());
        world.nobody().get(&path).header("if-none-match", reply.header("etag")).await.is(304);
    }
}
