use serde_json::{Value, json};

use crate::world::{GET, World};

on_every_backend!(
    a_folders_access_reaches_what_is_in_it,
    a_folder_that_the_caller_cannot_read_stays_unnamed,
    a_cycle_and_a_full_folder_are_conflicts,
    explain_and_who_follow_groups_and_folders,
);

async fn child(world: &World, folder: &str) -> String {
    let created =
        world.user("alice").post(format!("/doc?parent={folder}"), json!({"name": "Inner"})).await;
    created.is(201)["id"].as_str().unwrap().into()
}

async fn a_folders_access_reaches_what_is_in_it(world: &World) {
    let (alice, bob, folder) =
        (world.user("alice"), world.user("bob"), world.doc(&[("bob", "read")]).await);
    let id = child(world, &folder).await;
    assert_eq!(bob.get(format!("/doc/list?parent={folder}")).await.each("id"), [&*id]);
    assert_eq!(bob.get("/doc/list?topmost=true").await.each("id"), [&*folder]);
    world.user("dave").get(format!("/doc/list?parent={folder}")).await.refused(404, "not_found");
    bob.post(format!("/doc?parent={folder}"), json!({})).await.refused(403, "forbidden");

    let access = bob.get(format!("/doc/share/access/{id}")).await.is(200);
    let from = json!({"id": folder, "title": "Plan"});
    assert_eq!((&access["title"], &access["parent"]), (&json!("Inner"), &from));
    assert_eq!(
        access["inherited"],
        json!([{"userId": "bob", "name": "Bob", "actions": [GET], "expires": null, "owner": false, "from": from}])
    );
    for (route, body, held) in [
        ("inherits", json!({"inherits": false}), ""),
        ("inherits", json!({"inherits": true}), "get"),
        ("parent", json!({"parent": null}), ""),
        ("parent", json!({"parent": folder}), "get"),
    ] {
        alice.put(format!("/doc/share/{route}/{id}"), body).await.is(204);
        assert_eq!(world.held("bob", &id).await, held);
    }
    assert_eq!(alice.get(format!("/doc/share/history/{id}?limit=1")).await.each("kind"), ["moved"]);
}

async fn a_folder_that_the_caller_cannot_read_stays_unnamed(world: &World) {
    let id = child(world, &world.doc(&[("bob", "read")]).await).await;
    let path = format!("/doc/share/access/{id}");
    world.user("alice").post(&path, json!({"userId": "dave", "roles": ["manager"]})).await.is(200);
    let access = world.user("dave").get(&path).await.is(200);
    let sources: Vec<_> =
        access["inherited"].as_array().unwrap().iter().map(|entry| &entry["from"]).collect();
    assert_eq!((sources, &access["parent"]), (vec![&Value::Null; 2], &Value::Null));
    assert!(!access.to_string().contains("Plan"));
}

async fn a_cycle_and_a_full_folder_are_conflicts(world: &World) {
    let (alice, folder) = (world.user("alice"), world.doc(&[]).await);
    let id = child(world, &folder).await;
    alice
        .put(format!("/doc/share/parent/{folder}"), json!({"parent": id}))
        .await
        .refused(409, "conflict");
    alice.delete(format!("/doc/{folder}")).await.refused(409, "conflict");
    alice.delete(format!("/doc/{folder}?recursive=true")).await.is(204);
    alice.get(format!("/doc/{id}")).await.refused(404, "not_found");
}

async fn explain_and_who_follow_groups_and_folders(world: &World) {
    let (alice, folder) = (world.user("alice"), world.doc(&[]).await);
    let id = child(world, &folder).await;
    alice
        .post(format!("/doc/share/access/{folder}"), json!({"groupId": "team", "roles": ["read"]}))
        .await
        .is(200);
    let explain = |query: &str| alice.get(format!("/doc/share/explain/{id}?{query}"));
    let route = json!([{"via": "group", "groups": ["team"], "inherited": true, "from": folder, "expires": null}]);
    let zoe = explain("user=zoe").await.is(200);
    assert_eq!((&zoe["routes"], &zoe["groupNames"]), (&route, &json!({"team": "Équipe"})));
    assert_eq!(explain("user=dave&group=other&group=team").await.is(200)["routes"], route);
    let refusal = explain("user=zoe&action=update").await.is(200);
    assert_eq!(
        (&refusal["allowed"], &refusal["rolesThatWould"]),
        (&json!(false), &json!(["contrib", "manager"]))
    );

    assert_eq!(alice.get(format!("/doc/share/who/{id}")).await.each("name"), ["Alice", "Équipe"]);
    let first = alice.get(format!("/doc/share/who/{id}?expand=true&limit=2")).await;
    assert_eq!(first.each("userId"), ["alice", "carol"]);
    assert_eq!(alice.get(first.next().unwrap()).await.each("userId"), ["zoe"]);
}
