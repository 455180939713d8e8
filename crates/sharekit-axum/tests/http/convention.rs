use serde_json::json;
use sharekit_core::ResourceType;

use crate::world::{DELETE, GET, SHARE, SOON, UPDATE, World};

on_every_backend!(
    one_member_gains_and_loses_actions_by_form,
    a_replace_names_its_newcomers_and_the_state_shows_them,
    the_conventions_routes_neither_show_nor_change_timed_or_inherited_access,
    every_change_to_shares_honours_if_match,
    a_role_is_described_without_the_actions_of_those_that_it_includes,
);

async fn one_member_gains_and_loses_actions_by_form(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[]).await);
    let (add, remove) = (format!("/doc/share/json/{id}"), format!("/doc/share/remove/{id}"));
    let added = alice.put_form(&add, "userId=bob&actions=Doc%7Cget&actions=Doc|update").await;
    assert_eq!(added.is(200), json!({"notify-timeline": {"userId": "bob"}}));
    assert_eq!(alice.put_form(&add, "userId=bob&actions[]=delete").await.is(200), json!({}));
    let group = alice.put_form(&add, "groupId=team&actions=get").await;
    assert_eq!(group.is(200), json!({"notify-timeline": {"groupId": "team"}}));
    assert_eq!(world.held("bob", &id).await, "get update delete");
    assert_eq!(world.held("zoe", &id).await, "get");

    alice.put_form(&remove, "userId=bob&actions=Doc|update").await.is(200);
    assert_eq!(world.held("bob", &id).await, "get delete");
    world.user("zoe").put_form(&remove, "groupId=team").await.refused(403, "forbidden");
    world.user("bob").put_form(&remove, "userId=bob").await.is(200);
    alice.put_form(&remove, "groupId=team").await.is(200);
    assert_eq!(world.held("bob", &id).await + &world.held("zoe", &id).await, "");
}

async fn a_replace_names_its_newcomers_and_the_state_shows_them(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[("bob", "read"), ("dave", "read")]).await);
    let wanted = json!({"users": {"bob": [GET, UPDATE], "new": [GET], "dave": []}, "groups": {"team": [GET]}, "bookmarks": {}});
    let replace = || alice.put(format!("/doc/share/resource/{id}"), wanted.clone());
    assert_eq!(
        replace().await.is(200),
        json!({"notify-timeline-array": [{"userId": "new"}, {"groupId": "team"}]})
    );
    assert_eq!(replace().await.is(200), json!({"notify-timeline-array": []}));

    let user = |id, name| json!({"id": id, "username": name, "login": id, "firstName": "", "lastName": "", "profile": ""});
    let team =
        json!({"id": "team", "name": "Équipe", "groupDisplayName": null, "structureName": null});
    let role = |name, actions| json!({"name": actions, "displayName": name, "type": "RESOURCE"});
    assert_eq!(
        alice.get(format!("/doc/share/json/{id}?search=")).await.is(200),
        json!({
            "actions": [role("doc.read", vec![GET]), role("doc.contrib", vec![UPDATE]), role("doc.manager", vec![DELETE, SHARE])],
            "users": {"visibles": [user("bob", "Bob"), user("new", "new")], "checked": {"bob": [GET, UPDATE], "new": [GET]}},
            "groups": {"visibles": [team], "checked": {"team": [GET]}},
        })
    );
    let found = alice.get(format!("/doc/share/json/{id}?search=ANGS+zoe")).await.is(200);
    assert_eq!(found["users"]["visibles"], json!([user("zoe", "Zoé Ångström")]));
    assert_eq!(found["groups"]["visibles"], json!([]));
}

async fn the_conventions_routes_neither_show_nor_change_timed_or_inherited_access(world: &World) {
    let alice = world.user("alice");
    let (folder, id) = (world.doc(&[("dave", "read")]).await, world.doc(&[("bob", "read")]).await);
    alice.put(format!("/doc/share/parent/{id}"), json!({"parent": folder})).await.is(204);
    let timed = json!({"userId": "bob", "actions": ["update"], "expires": SOON});
    alice.post(format!("/doc/share/access/{id}"), timed).await.is(200);

    let checked =
        alice.get(format!("/doc/share/json/{id}")).await.is(200)["users"]["checked"].take();
    assert_eq!(checked, json!({"bob": [GET]}));
    let before = world.snapshot(&id).await;
    alice.put(format!("/doc/share/resource/{id}"), json!({"users": checked})).await.is(200);
    assert_eq!(world.snapshot(&id).await, before);

    alice.put_form(format!("/doc/share/remove/{id}"), "userId=bob").await.is(200);
    assert_eq!(world.held("bob", &id).await, "update");
    alice.put(format!("/doc/share/resource/{id}"), json!({"users": {}})).await.is(200);
    assert_eq!([world.held("bob", &id).await, world.held("dave", &id).await], ["update", "get"]);
}

async fn every_change_to_shares_honours_if_match(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[]).await);
    let path = |route| format!("/doc/share/{route}/{id}");
    let change = |step| match step {
        0 => alice.put_form(path("json"), "userId=bob&actions=get"),
        1 => alice.put_form(path("remove"), "userId=bob"),
        2 => alice.put(path("resource"), json!({"users": {"zoe": [GET]}})),
        3 => {
            alice.post(path("access"), json!({"userId": "bob", "roles": ["read"], "expires": SOON}))
        }
        4 => alice.delete(path("access") + "?userId=zoe"),
        _ => alice.put(path("access"), json!({"shares": []})),
    };
    let mut tag = alice.get(path("json")).await.header("etag").to_owned();
    for step in 0..6 {
        change(step).header("if-match", "\"older\"").await.refused(412, "stale_version");
        let changed = change(step).header("if-match", &tag).await;
        change(step).header("if-match", &tag).await.refused(412, "stale_version");
        tag = changed.header("etag").to_owned();
        assert_eq!(alice.get(path("access")).await.header("etag"), tag);
    }
}

async fn a_role_is_described_without_the_actions_of_those_that_it_includes(world: &World) {
    let pages = ResourceType::builder("pagé").class("Page").role("read", ["get"]);
    let pages = pages.role("write", ["get", "update"]).role("manager", ["share"]).requires("read");
    let world =
        world.with_api(world.api.clone().resource(&world.database.sharing(pages.build().unwrap())));
    assert_eq!(
        world.user("bob").get("/pag%C3%A9/rights/sharing").await.is(200),
        json!({"pagé.read": ["Page|get"], "pagé.write": ["Page|update"], "pagé.manager": ["Page|share"]})
    );
    assert_eq!(
        world.nobody().get("/infra/public/json/sharing-rights.json").await.is(200),
        json!({
            "read": {"priority": 0, "default": true, "requires": []},
            "contrib": {"priority": 1, "default": false, "requires": ["read"]},
            "write": {"priority": 1, "default": false, "requires": ["read"]},
            "manager": {"priority": 2, "default": false, "requires": ["read"]},
        })
    );
}
