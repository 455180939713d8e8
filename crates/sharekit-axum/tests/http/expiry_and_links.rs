use serde_json::json;

use crate::world::{GET, LATER, SOON, UPDATE, World};

on_every_backend!(
    a_member_holds_permanent_and_timed_actions_side_by_side,
    a_reader_sees_only_the_owner_and_their_own_access,
    a_link_gives_its_role_by_header_until_it_is_revoked,
    a_visitor_browses_a_folder_by_its_link,
    history_pages_through_who_changed_what,
);

async fn a_member_holds_permanent_and_timed_actions_side_by_side(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[("bob", "read")]).await);
    let path = format!("/doc/share/access/{id}");
    let change = alice
        .post(&path, json!({"userId": "bob", "actions": ["update"], "expires": SOON}))
        .await
        .is(200);
    assert_eq!(change["gained"], json!([{"userId": "bob", UPDATE: true, "expires": SOON}]));
    let mut shares = alice.get(&path).await.is(200)["shares"].take();
    assert_eq!(
        shares,
        json!([
            {"userId": "bob", "name": "Bob", "actions": [GET], "expires": null},
            {"userId": "bob", "name": "Bob", "actions": [UPDATE], "expires": SOON},
        ])
    );
    let unchanged = alice.put(&path, json!({"shares": shares})).await.is(200);
    assert_eq!((&unchanged["gained"], &unchanged["lost"]), (&json!([]), &json!([])));
    shares[1]["expires"] = LATER.into();
    alice.put(&path, json!({"shares": shares})).await.is(200);
    assert_eq!(alice.get(&path).await.is(200)["shares"], shares);

    alice.delete(format!("{path}?userId=bob&role=contrib")).await.is(200);
    assert_eq!(world.held("bob", &id).await, "get");
    alice.put(&path, json!({"shares": shares})).await.is(200);
    world.user("bob").delete(format!("{path}?userId=bob")).await.is(200);
    assert_eq!(world.held("bob", &id).await, "");
}

async fn a_reader_sees_only_the_owner_and_their_own_access(world: &World) {
    let (alice, id) =
        (world.user("alice"), world.doc(&[("bob", "read"), ("dave", "manager")]).await);
    alice.post(format!("/doc/share/links/{id}"), json!({"role": "read"})).await.is(201);
    let seen = world.user("bob").get(format!("/doc/share/access/{id}")).await.is(200);
    assert_eq!(seen["owner"], json!({"userId": "alice", "name": "Alice"}));
    assert_eq!(
        (&seen["mayShare"], &seen["links"], &seen["openTo"]),
        (&json!(false), &json!([]), &json!([]))
    );
    assert!(seen.to_string().contains("Bob") && !seen.to_string().contains("dave"));
    let who = world.user("bob").get(format!("/doc/share/who/{id}?expand=true")).await;
    assert_eq!(who.each("userId"), ["alice", "bob"]);
}

async fn a_link_gives_its_role_by_header_until_it_is_revoked(world: &World) {
    let (alice, nobody) = (world.user("alice"), world.nobody());
    let (id, other) = (world.doc(&[]).await, world.doc(&[]).await);
    let (links, doc) = (format!("/doc/share/links/{id}"), format!("/doc/{id}"));
    let made = alice.post(&links, json!({"role": "contrib", "expires": SOON})).await.is(201);
    let (token, header) = (made["token"].as_str().unwrap(), "sharekit-link");
    assert_eq!(alice.get(&links).await.each("expires"), [SOON]);

    nobody.put(&doc, json!({"title": "Edited"})).header(header, token).await.is(200);
    assert_eq!(nobody.get(&doc).header(header, token).await.is(200)["data"]["title"], "Edited");
    nobody.delete(&doc).header(header, token).await.refused(403, "forbidden");
    nobody.get(format!("/doc/{other}")).header(header, token).await.refused(404, "not_found");
    nobody.get(format!("{doc}?link={token}&token={token}")).await.refused(401, "unauthenticated");
    nobody.get(&links).header(header, token).await.refused(401, "unauthenticated");
    let dave = world.user("dave");
    dave.get(&doc).header(header, token).await.is(200);
    dave.get(&links).header(header, token).await.refused(403, "forbidden");
    assert_eq!(dave.get("/doc/list?filter=all").header(header, token).await.is(200), json!([]));
    for route in ["links", "access", "history"] {
        assert!(
            !alice
                .get(format!("/doc/share/{route}/{id}"))
                .await
                .is(200)
                .to_string()
                .contains(token)
        );
    }

    alice.delete(format!("{links}/{}", made["id"].as_str().unwrap())).await.is(204);
    nobody.get(&doc).header(header, token).await.refused(404, "not_found");
    assert_eq!(alice.get(&links).await.is(200), json!([]));
}

async fn a_visitor_browses_a_folder_by_its_link(world: &World) {
    let (alice, top) = (world.user("alice"), world.doc(&[]).await);
    let add = async |parent: &str| {
        let made = alice.post(format!("/doc?parent={parent}"), json!({})).await.is(201);
        made["id"].as_str().unwrap().to_owned()
    };
    let folder = add(&top).await;
    let child = add(&folder).await;
    let made = alice.post(format!("/doc/share/links/{folder}"), json!({"role": "read"})).await;
    let (nobody, token) = (world.nobody(), made.body["token"].as_str().unwrap());
    let list =
        |query: String| nobody.get(format!("/doc/list?{query}")).header("sharekit-link", token);

    let children = list(format!("parent={folder}")).await;
    assert_eq!([children.each("id"), children.each("parent")], [[json!(child)], [json!(folder)]]);
    list(format!("parent={top}")).await.refused(404, "not_found");
    assert_eq!(list("filter=all".into()).await.is(200), json!([]));
}

async fn history_pages_through_who_changed_what(world: &World) {
    let (bob, id) = (world.user("bob"), world.doc(&[("bob", "manager")]).await);
    bob.put_form(format!("/doc/share/json/{id}"), "groupId=team&actions=get").await.is(200);
    let first = bob.get(format!("/doc/share/history/{id}?limit=2")).await;
    assert_eq!(first.each("actor"), ["bob", "alice"]);
    assert_eq!(first.body[0]["gained"], json!([{"groupId": "team", GET: true}]));
    let last = bob.get(first.next().unwrap()).await;
    assert_eq!((last.each("kind"), last.next()), (vec![json!("created")], None));
}
