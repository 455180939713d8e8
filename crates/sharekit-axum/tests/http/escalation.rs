use serde_json::{Value, json};

use crate::world::{GET, LATER, SHARE, SOON, UPDATE, World, doc_type};

on_every_backend!(
    no_route_grants_what_the_caller_lacks,
    no_route_grants_for_longer_than_the_caller_holds,
    a_type_that_is_closed_to_the_public_cannot_be_opened,
);

async fn no_route_grants_what_the_caller_lacks(world: &World) {
    let (carol, id) =
        (world.user("carol"), world.doc(&[("carol", "read"), ("carol", "share")]).await);
    let path = |route| format!("/doc/share/{route}/{id}");
    let folder = carol.post("/doc", json!({})).await.is(201);
    let list = carol
        .post("/directory/sharebookmark", json!({"name": "Me", "members": ["carol"]}))
        .await
        .is(200);
    let before = world.snapshot(&id).await;

    let mut attempts = vec![
        carol.put(
            path("resource"),
            json!({"bookmarks": {list["id"].as_str().unwrap(): [GET, UPDATE]}}),
        ),
        carol.post(path("links"), json!({"role": "contrib"})),
        carol.put(path("parent"), json!({"parent": folder["id"]})),
        carol.put(path("owner"), json!({"to": "carol"})),
    ];
    for (kind, member) in
        [("user", "dave"), ("user", "carol"), ("group", "team"), ("group", ":all")]
    {
        let share = json!({format!("{kind}Id"): member, "roles": ["contrib"]});
        attempts.extend([
            carol.put_form(path("json"), &format!("{kind}Id={member}&actions=get&actions=update")),
            carol
                .put(path("resource"), json!({format!("{kind}s"): {member: [GET, SHARE, UPDATE]}})),
            carol.post(path("access"), share.clone()),
            carol.put(path("access"), json!({"shares": [share]})),
        ]);
    }
    for attempt in attempts {
        attempt.await.refused(403, "forbidden");
    }
    assert_eq!(world.snapshot(&id).await, before);

    let offered = carol.get(path("access")).await.is(200);
    let grantable: Vec<_> =
        offered["roles"].as_array().unwrap().iter().map(|role| &role["grantable"]).collect();
    assert_eq!(grantable, [true, false, false]);
    carol.put_form(path("json"), "userId=dave&actions=get").await.is(200);
}

async fn no_route_grants_for_longer_than_the_caller_holds(world: &World) {
    let (bob, id) = (world.user("bob"), world.doc(&[]).await);
    let path = |route| format!("/doc/share/{route}/{id}");
    let share = |user: &str, role: &str, end: Value| json!({"userId": user, "roles": [role], "expires": end});
    world.user("alice").post(path("access"), share("bob", "manager", SOON.into())).await.is(200);
    let before = world.snapshot(&id).await;
    for end in [Value::Null, LATER.into()] {
        for attempt in [
            bob.post(path("access"), share("dave", "read", end.clone())),
            bob.put(path("access"), json!({"shares": [share("bob", "manager", end.clone())]})),
            bob.post(path("links"), json!({"role": "read", "expires": end})),
            bob.put_form(path("json"), "userId=bob&actions=get"),
            bob.put(path("resource"), json!({"users": {"bob": [GET]}})),
        ] {
            assert!(
                attempt.await.refused(403, "forbidden").contains("cannot be granted for longer")
            );
        }
    }
    assert_eq!(world.snapshot(&id).await, before);
    assert_eq!(bob.get(path("access")).await.is(200)["roles"][0]["until"], SOON);
    bob.post(path("access"), share("dave", "read", SOON.into())).await.is(200);
}

async fn a_type_that_is_closed_to_the_public_cannot_be_opened(world: &World) {
    let closed = world.database.sharing(doc_type().public(false).build().unwrap());
    closed.migrate().await.unwrap();
    let world = world.with_api(world.api.clone().resource(&closed));
    let (alice, path) =
        (world.user("alice"), format!("/doc/share/access/{}", world.doc(&[]).await));
    assert_eq!(alice.get(&path).await.is(200)["openTo"], json!([":authenticated"]));
    alice
        .post(&path, json!({"groupId": ":all", "roles": ["read"]}))
        .await
        .refused(403, "forbidden");
}
