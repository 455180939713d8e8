use serde_json::json;

use crate::world::{SOON, World};

on_every_backend!(
    many_are_shared_and_unshared_in_one_batch,
    a_refused_batch_changes_nothing_and_names_the_cause,
);

async fn many_are_shared_and_unshared_in_one_batch(world: &World) {
    let alice = world.user("alice");
    let (a, b) = (world.doc(&[]).await, world.doc(&[]).await);
    world.doc(&[]).await;
    let share = json!({"ids": [a, b], "groupId": "team", "roles": ["contrib"], "expires": SOON});
    let done = alice.post("/doc/share/many", share).await.is(200);
    assert_eq!(done["changed"], json!([a, b]));
    assert_eq!(world.held("carol", &b).await, "get update");
    let batches = alice.get(format!("/doc/share/history/{a}")).await.each("batch");
    assert_eq!(batches, [json!({"id": done["batch"], "size": 2}), json!(null)]);
    let shared = alice.get("/doc/list?filter=shared_by_me&count=true").await;
    assert_eq!((shared.each("id"), shared.header("total-count")), (vec![json!(b), json!(a)], "2"));

    let remove = async |body| alice.post("/doc/share/many/remove", body).await.is(200);
    remove(json!({"ids": [a, b], "groupId": "team", "roles": ["contrib"]})).await;
    assert_eq!(world.held("carol", &b).await, "get");
    let all = json!({"ids": [a, b], "groupId": "team"});
    assert_eq!(remove(all.clone()).await["changed"], json!([a, b]));
    assert_eq!(remove(all).await, json!({"changed": [], "batch": null}));
    assert_eq!(alice.get("/doc/list?filter=shared_by_me").await.is(200), json!([]));
}

async fn a_refused_batch_changes_nothing_and_names_the_cause(world: &World) {
    let bob = world.user("bob");
    let managed = world.doc(&[("bob", "manager"), ("dave", "read")]).await;
    let (read, hidden) = (world.doc(&[("bob", "read")]).await, world.doc(&[]).await);
    let before = world.snapshot(&managed).await;

    for (id, status, code) in [(&read, 403, "forbidden"), (&hidden, 404, "not_found")] {
        for (route, role) in [("many", "contrib"), ("many/remove", "read")] {
            let body = json!({"ids": [managed, id], "userId": "dave", "roles": [role]});
            let detail = bob.post(format!("/doc/share/{route}"), body).await.refused(status, code);
            assert!(detail.contains(&format!("`{id}`")), "{detail}");
        }
    }
    let share = |ids| json!({"ids": ids, "userId": "dave", "roles": ["contrib"]});
    let too_many = share(json!(Vec::from_iter(1..=1001)));
    bob.post("/doc/share/many", too_many).await.refused(400, "limit_exceeded");
    let no_role = json!({"ids": [managed], "userId": "dave", "roles": []});
    for route in ["/doc/share/many", "/doc/share/many/remove"] {
        bob.post(route, no_role.clone()).await.refused(400, "invalid");
        world.nobody().post(route, share(json!([managed]))).await.refused(401, "unauthenticated");
    }
    assert_eq!(world.snapshot(&managed).await, before);
}
