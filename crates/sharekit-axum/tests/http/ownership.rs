use serde_json::json;
use sharekit_core::storage::{AccessChange, Load, Mode};

use crate::world::World;

on_every_backend!(
    an_owner_hands_over_one_resource_or_all,
    an_administrator_reads_nothing_more_but_reassigns_what_was_left_behind,
    an_administrator_reassigns_what_has_no_owner,
    an_administrator_extends_a_role_after_a_dry_run,
);

async fn an_owner_hands_over_one_resource_or_all(world: &World) {
    let alice = world.user("alice");
    let (first, second) = (world.doc(&[("dave", "read")]).await, world.doc(&[]).await);
    alice
        .put(format!("/doc/share/owner/{first}"), json!({"to": "bob", "keep": "contrib"}))
        .await
        .is(204);
    assert_eq!(
        world.user("dave").get(format!("/doc/{first}")).await.is(200)["owner"]["userId"],
        "bob"
    );
    assert_eq!(world.held("alice", &first).await, "get update");
    let event = world.user("bob").get(format!("/doc/share/history/{first}?limit=1")).await;
    assert_eq!(event.each("owner"), [json!({"from": "alice", "to": "bob"})]);

    let all = alice.post("/doc/share/transfer", json!({"from": "alice", "to": "zoe"})).await;
    assert_eq!(all.is(200), json!({"transferred": 1}));
    assert_eq!(world.user("zoe").get("/doc/list?filter=owner").await.each("id"), [&*second]);
    assert_eq!(world.held("alice", &second).await, "");
}

async fn an_administrator_reads_nothing_more_but_reassigns_what_was_left_behind(world: &World) {
    let (admin, first, second) =
        (world.administrator("dave"), world.doc(&[]).await, world.doc(&[]).await);
    world.user("bob").post("/doc", json!({})).await.is(201);
    let take_all = json!({"from": "alice", "to": "dave"});
    admin.post("/doc/share/transfer", take_all).await.refused(403, "forbidden");
    assert_eq!(admin.get("/doc/list?filter=all&owner=alice").await.is(200), json!([]));

    world.database.directory().remove_user(&"alice".parse().unwrap(), None).await.unwrap();
    let left = admin.get("/doc/list?owner=:fallback").await;
    assert_eq!(left.each("id"), [&*second, &*first]);
    assert_eq!(left.each("actions"), [json!([]), json!([])]);
    admin.get(format!("/doc/list?owner=:fallback&parent={first}")).await.refused(400, "invalid");
    admin.delete(format!("/doc/{first}")).await.refused(404, "not_found");
    assert_eq!(world.user("dave").get("/doc/list?owner=:fallback").await.is(200), json!([]));
    let rest = json!({"from": ":fallback", "to": "carol"});
    world.user("carol").post("/doc/share/transfer", rest.clone()).await.refused(403, "forbidden");
    admin.put(format!("/doc/share/owner/{first}"), json!({"to": "zoe"})).await.is(204);
    let take_back = admin.put(format!("/doc/share/owner/{first}"), json!({"to": "dave"}));
    take_back.await.refused(404, "not_found");
    assert_eq!(admin.post("/doc/share/transfer", rest).await.is(200)["transferred"], 1);
    let event = world.user("zoe").get(format!("/doc/share/history/{first}?limit=1")).await;
    assert_eq!(event.each("actor"), ["dave"]);
}

/// A document whose owner is null, as an application's own row can be.
async fn ownerless(world: &World) -> String {
    let (id, kind) = (world.doc(&[("bob", "manager")]).await, world.docs.resource_type());
    let mut session = world.database.session(Mode::Write).await.unwrap();
    let locked = Load { lock: true, data: false };
    let record = session.load(kind, &[id.as_str().into()], locked).await.unwrap().remove(0);
    let mut after = record.access.clone();
    after.owner = None;
    let change = AccessChange { id: record.id, before: record.access, after };
    session.store_access(kind, &[change]).await.unwrap();
    session.commit().await.unwrap();
    assert_eq!(world.snapshot(&id).await[1]["owner"], json!(null));
    id
}

async fn an_administrator_reassigns_what_has_no_owner(world: &World) {
    let (admin, id) = (world.administrator("dave"), ownerless(world).await);
    let path = format!("/doc/share/owner/{id}");
    world.user("bob").put(&path, json!({"to": "bob"})).await.refused(403, "forbidden");
    admin.put(&path, json!({"to": "zoe", "keep": "read"})).await.is(204);
    assert_eq!(world.user("zoe").get("/doc/list?filter=owner").await.each("id"), [&*id]);
    admin.put(&path, json!({"to": "dave"})).await.refused(404, "not_found");

    ownerless(world).await;
    let all = admin.post("/doc/share/transfer", json!({"from": ":fallback", "to": "carol"}));
    assert_eq!(all.await.is(200)["transferred"], 1);
}

async fn an_administrator_extends_a_role_after_a_dry_run(world: &World) {
    let id = world.doc(&[("bob", "contrib"), ("bob", "share"), ("carol", "contrib")]).await;
    for (dry_run, held) in [(true, "get update share"), (false, "get update delete share")] {
        let wanted = json!({"role": "manager", "actions": ["delete"], "dryRun": dry_run});
        let extended = world.administrator("dave").post("/doc/rights/extend", wanted).await;
        assert_eq!(extended.is(200), json!({"resources": 1}));
        assert_eq!(world.held("bob", &id).await, held);
    }
    assert_eq!(world.held("carol", &id).await, "get update");
}
