use serde_json::json;
use sharekit_axum::Api;
use sharekit_core::{GroupId, Inherit, Member, OwnerRights, ResourceType, Viewer};

use crate::world::World;

on_every_backend!(
    a_parent_of_another_type_is_named_and_the_trash_is_listed,
    nothing_shows_who_exists_in_another_tenant,
    a_batchs_recipient_must_be_in_the_tenant_of_each_resource,
    nobody_is_invited_to_a_type_above_the_tenants,
    a_service_by_itself_is_in_no_tenant_but_shares_only_inside_one,
);

/// Alice, Bob and `team` are in `org:1`, and Dave in `org:2`. Alice's project 1 holds her page 1.
async fn company(world: &World) -> World {
    let declare = |name| {
        let kind = ResourceType::builder(name).tenant("org_id").tenant_prefix("org:");
        kind.role("read", ["get"]).role("manage", ["update", "delete", "share"]).requires("read")
    };
    let project = declare("project").build().unwrap();
    let parent = Inherit::from_type(&project, "project_id").gives("share", ["manage"]).always();
    let page = declare("page").inherits(parent).owner_rights(OwnerRights::Top);
    let page = page.closed_by("deleted_at").soft_delete(true).build().unwrap();
    let (directory, mut api) = (world.database.directory(), Api::new(world.database.clone()));
    let [alice, bob, dave] = ["alice", "bob", "dave"].map(|id| Member::user(id).unwrap());
    for (org, members) in
        [("org:1", vec![alice, bob, Member::group("team").unwrap()]), ("org:2", vec![dave])]
    {
        directory.add_members(&GroupId::new(org).unwrap(), members).await.unwrap();
    }
    let alice = directory.viewer("alice").await.unwrap();
    for (kind, title) in [(project, "Apollo"), (page, "Plan")] {
        let sharing = world.database.sharing(kind);
        sharing.migrate().await.unwrap();
        let data = json!({"org_id": 1, "project_id": 1, "title": title});
        sharing.create(&alice, &data).id(1).await.unwrap();
        api = api.resource(&sharing);
    }
    world.with_api(api)
}

async fn a_parent_of_another_type_is_named_and_the_trash_is_listed(world: &World) {
    let world = company(world).await;
    let alice = world.user("alice");
    let access = alice.get("/page/share/access/1").await.is(200);
    let said = ["tenant", "parentTypes", "ownerLacksRights", "closed"].map(|field| &access[field]);
    assert_eq!(json!(said), json!(["org:1", ["project"], true, null]));
    let said = ["from", "fromType", "always"].map(|field| &access["inherited"][0][field]);
    assert_eq!(json!(said), json!([{"id": "1", "title": "Apollo"}, "project", true]));
    let why = alice.get("/page/share/explain/1").await.is(200);
    assert_eq!(why["routes"][0]["fromType"], "project");
    let from = alice.get("/page/share/who/1").await.each("from");
    assert_eq!(from, [json!([{"type": "project", "id": "1"}])]);

    alice.delete("/page/1").await.is(204);
    assert_eq!(alice.get("/page/share/history/1").await.each("kind"), ["deleted", "created"]);
    assert_eq!(alice.get("/page/list").await.is(200), json!([]));
    assert_eq!(alice.get("/page/list?closed=true").await.each("id"), ["1"]);
    assert_eq!(alice.get("/page/share/access/1").await.is(200)["closed"], true);
    let why = alice.get("/page/share/explain/1?user=dave").await.is(200);
    assert_eq!((&why["closed"], &why["outsideTenant"]), (&json!(true), &json!("org:1")));
    assert!(
        alice.get("/project/list?closed=true").await.refused(400, "invalid").contains("closed_by")
    );
    alice.delete("/page/1?permanently=true").await.is(204);
    alice.get("/page/1").await.refused(404, "not_found");
}

async fn a_batchs_recipient_must_be_in_the_tenant_of_each_resource(world: &World) {
    let (world, other) = (company(world).await, GroupId::new("org:2").unwrap());
    world.database.directory().add_members(&other, [Member::user("alice").unwrap()]).await.unwrap();
    let alice = world.user("alice");
    let second = alice.post("/project", json!({"org_id": 2})).await.is(201)["id"].take();
    let share = |ids| json!({"ids": ids, "userId": "bob", "roles": ["read"]});
    let both = share(json!([1, second]));
    alice.post("/project/share/many", both.clone()).await.refused(403, "recipient_not_allowed");
    world.user("dave").post("/project/share/many", both).await.refused(404, "not_found");
    let done = alice.post("/project/share/many", share(json!([1]))).await.is(200);
    assert_eq!(done["changed"], json!(["1"]));
}

async fn nobody_is_invited_to_a_type_above_the_tenants(world: &World) {
    let declare = |name| ResourceType::builder(name).role("read", ["get"]);
    let org = declare("org").build().unwrap();
    let parent = Inherit::from_type(&org, "org_id").gives("get", ["read"]);
    let project = declare("project").tenant("org_id").tenant_prefix("org:").inherits(parent);
    let [orgs, projects] = [org, project.build().unwrap()].map(|it| world.database.sharing(it));
    orgs.migrate().await.unwrap();
    projects.migrate().await.unwrap();
    orgs.create(&Viewer::user("alice").unwrap(), &json!({})).id(1).await.unwrap();

    let world =
        world.with_api(Api::new(world.database.clone()).resource(&orgs).resource(&projects));
    let (alice, wanted) = (world.user("alice"), json!({"email": "a@example.org", "role": "read"}));
    alice.post("/org/share/invitations/1", wanted).await.refused(403, "recipient_not_allowed");
    assert_eq!(alice.get("/org/share/access/1").await.is(200).get("mayInvite"), None);
}

async fn nothing_shows_who_exists_in_another_tenant(world: &World) {
    let world = company(world).await;
    let alice = world.user("alice");
    for (text, names) in [("zoe", &["Zoé Ångström"][..]), ("equipe", &["Équipe"]), ("dave", &[])]
    {
        let found = alice.get(format!("/page/share/recipients/1?search={text}")).await;
        assert_eq!(found.each("name"), names);
    }
    let state = alice.get("/page/share/json/1?search=dave").await.is(200);
    assert_eq!(state["users"]["visibles"], json!([]));

    // A user of another tenant, nobody, and the id of a group.
    for id in ["dave", "nobody", "org:2"] {
        let share = json!({"userId": id, "roles": ["read"]});
        for attempt in [
            alice.post("/page/share/access/1", share.clone()),
            alice.put("/page/share/access/1", json!({"shares": [share]})),
            alice.put("/page/share/resource/1", json!({"users": {id: ["get"]}})),
            alice.put("/project/share/owner/1", json!({"to": id})),
            alice.post("/project/share/transfer", json!({"from": "alice", "to": id})),
            alice.post(
                "/directory/sharebookmark",
                json!({"name": "Spy", "members": [{"userId": id}]}),
            ),
        ] {
            attempt.await.refused(403, "recipient_not_allowed");
        }
    }
    let share =
        |kind: &str, id| alice.post("/page/share/access/1", json!({kind: id, "roles": ["read"]}));
    share("groupId", "org:2").await.refused(403, "recipient_not_allowed");
    for (kind, id) in [("userId", "zoe"), ("groupId", "team"), ("groupId", ":authenticated")] {
        share(kind, id).await.is(200);
    }

    let groups = crate::groups::with_groups(&world, &world.api);
    let club = json!({"name": "Club", "members": ["bob", "dave", "nobody"]});
    let created = groups.user("alice").post("/groups", club).await.is(201);
    assert_eq!(created["notFoundUsers"], json!(["dave", "nobody"]));

    // Only the application knows who is in `org:3`, so any id is taken, and none is named.
    let founder =
        world.identified(Viewer::user("bob").unwrap().with_groups(["org:3"]).unwrap().into());
    let project = founder.post("/project", json!({"org_id": 3})).await.is(201);
    let path = format!("/project/share/access/{}", project["id"].as_str().unwrap());
    founder.post(&path, json!({"userId": "dave", "roles": ["read"]})).await.is(200);
    assert_eq!(founder.get(&path).await.is(200)["shares"][0]["name"], "dave");
}

async fn a_service_by_itself_is_in_no_tenant_but_shares_only_inside_one(world: &World) {
    let world = company(world).await;
    let service = world.identified(Viewer::operator().with_service("billing").unwrap().into());
    let share = |user| json!({"userId": user, "roles": ["read"]});
    service.post("/project/share/access/1", share("bob")).await.is(200);
    let outsider = service.post("/project/share/access/1", share("dave")).await;
    outsider.refused(403, "recipient_not_allowed");
    let transfer = service.post("/project/share/transfer", json!({"from": "alice", "to": "bob"}));
    assert_eq!(transfer.await.is(200), json!({"transferred": 1}));
}
