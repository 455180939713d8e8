//! The everyday group routes.

use serde_json::{Value, json};
use sharekit_axum::{Api, RecipientPolicy};
use sharekit_core::{Member, Profile, Viewer};

use crate::world::{Client, Reply, World};

on_every_backend!(
    sales_div_and_tennis_club_are_linked_both_ways,
    each_everyday_route_is_for_those_whom_it_names,
    only_an_administrator_chooses_an_id_or_another_owner,
    members_come_in_bulk_and_in_pages,
    a_groups_bucket_is_its_members,
    a_deleted_owner_leaves_a_group_with_no_owner,
    a_user_whom_the_policy_hides_looks_unknown,
);

pub fn with_groups(world: &World, api: &Api) -> World {
    world.serving(api.group_routes(), Some(api.group_openapi()))
}

async fn create(owner: &Client<'_>, name: &str, members: &[&str]) -> String {
    let reply = owner.post("/groups", json!({"name": name, "members": members})).await;
    let path = format!("/groups/{}", reply.is(201)["groupID"].as_str().unwrap());
    assert_eq!(reply.header("location"), path);
    path
}

#[track_caller]
fn each(reply: &Reply, list: &str, field: &str) -> Value {
    reply.is(200)[list].as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

#[track_caller]
fn fails(reply: &Reply, status: u16, code: &str) {
    let problem = reply.is(status);
    assert_eq!((&problem["errorCode"], &problem["message"]), (&code.into(), &problem["detail"]));
}

async fn sales_div_and_tennis_club_are_linked_both_ways(world: &World) {
    let under_app = world.serving(world.api.group_routes(), None);
    let world = with_groups(world, &world.api);
    let (alice, bob) = (world.user("alice"), world.user("bob"));
    let sales = create(&alice, "Sales Div.", &[]).await;
    for _ in 0..2 {
        alice.call("PUT", format!("{sales}/members/bob")).await.is(204);
    }
    let (kii, body) = (
        "application/vnd.kii.GroupCreationRequest+json",
        r#"{"name": "Tennis Club", "owner": "bob"}"#,
    );
    let created =
        under_app.user("bob").call("POST", "/api/apps/a1/groups").body(kii, body).await.is(201);
    assert_eq!(created["notFoundUsers"], json!([]));
    let tennis = format!("/groups/{}", created["groupID"].as_str().unwrap());

    let names =
        async |query: &str| each(&bob.get(format!("/groups?{query}")).await, "groups", "name");
    assert_eq!(names("is_member=bob").await, json!(["Sales Div.", "Tennis Club"]));
    assert_eq!(names("is_members=alice").await, json!(["Sales Div."]));
    assert_eq!(names("owner=bob").await, json!(["Tennis Club"]));
    assert_eq!([names("owner=dave").await, names("is_member=dave").await], [json!([]), json!([])]);
    assert_eq!(
        each(&bob.get(format!("{sales}/members")).await, "members", "userID"),
        json!(["alice", "bob"])
    );
    let members = under_app.user("bob").get(format!("/api/apps/a1{tennis}/members")).await;
    assert_eq!(members.is(200), json!({"members": [{"userID": "bob"}]}));
    let expected = json!({"groupID": created["groupID"], "name": "Tennis Club", "owner": "bob"});
    assert_eq!(bob.get(&tennis).await.is(200), expected);
}

async fn each_everyday_route_is_for_those_whom_it_names(world: &World) {
    let world = with_groups(world, &world.api);
    let (alice, bob, dave) = (world.user("alice"), world.user("bob"), world.user("dave"));
    let group = create(&alice, "Red", &["bob", "carol"]).await;
    let changes = async |who: &Client<'_>| {
        [
            who.call("PUT", format!("{group}/members/zoe")).await,
            who.call("PUT", format!("{group}/members/ghost")).await,
            who.delete(format!("{group}/members/carol")).await,
            who.post(format!("{group}/members"), json!({"members": ["zoe"]})).await,
            who.put(format!("{group}/owner"), json!({"owner": "zoe"})).await,
            who.call("PUT", format!("{group}/name")).body("text/plain", "Mine").await,
            who.delete(&group).await,
        ]
    };
    changes(&world.nobody()).await.iter().for_each(|reply| fails(reply, 401, "UNAUTHENTICATED"));
    changes(&dave).await.iter().for_each(|reply| fails(reply, 404, "GROUP_NOT_FOUND"));
    changes(&bob).await.iter().for_each(|reply| fails(reply, 403, "FORBIDDEN"));
    for path in [group.clone(), format!("{group}/members"), "/groups/missing".into()] {
        fails(&dave.get(path).await, 404, "GROUP_NOT_FOUND");
    }
    assert_eq!(dave.get("/groups?is_member=bob").await.is(200), json!({"groups": []}));

    fails(&alice.call("PUT", format!("{group}/members/ghost")).await, 404, "USER_NOT_FOUND");
    fails(
        &alice.put(format!("{group}/owner"), json!({"owner": "ghost"})).await,
        404,
        "USER_NOT_FOUND",
    );
    fails(&alice.delete(format!("{group}/members/alice")).await, 409, "CONFLICT");
    let rename = |name: &[u8]| alice.call("PUT", format!("{group}/name")).body("text/plain", name);
    fails(&rename("Équipe".as_bytes()).await, 409, "GROUP_ALREADY_EXISTS");
    fails(&rename(b"\xff").await, 400, "INVALID");
    rename(b"Crimson\n").await.is(204);
    bob.delete(format!("{group}/members/bob")).await.is(204);
    let handed = alice.put(format!("{group}/owner"), json!({"owner": "dave"})).await.is(200);
    assert_eq!((&handed["name"], &handed["owner"]), (&json!("Crimson"), &json!("dave")));
    assert_eq!(
        each(&dave.get(format!("{group}/members")).await, "members", "userID"),
        json!(["alice", "carol", "dave"])
    );
    dave.delete(&group).await.is(204);
    fails(&dave.get(&group).await, 404, "GROUP_NOT_FOUND");
}

async fn only_an_administrator_chooses_an_id_or_another_owner(world: &World) {
    let world = with_groups(world, &world.api);
    let (alice, admin) = (world.user("alice"), world.administrator("dave"));
    let new = json!({"name": "Board", "owner": "bob", "members": ["zoe", "ghost"]});
    fails(&alice.post("/groups", new.clone()).await, 403, "FORBIDDEN");
    fails(&alice.put("/groups/board", json!({"name": "Board"})).await, 403, "FORBIDDEN");
    let created = admin.put("/groups/board", new).await.is(201);
    assert_eq!(created, json!({"groupID": "board", "notFoundUsers": ["ghost"]}));
    assert_eq!(
        each(&admin.get("/groups/board/members").await, "members", "userID"),
        json!(["bob", "zoe"])
    );
    for taken in ["board", "team", ":all"] {
        fails(
            &admin.put(format!("/groups/{taken}"), json!({"name": "Other"})).await,
            409,
            "GROUP_ALREADY_EXISTS",
        );
    }
    for bad in [
        json!({}),
        json!({"name": ""}),
        json!({"name": "A", "groupID": "a"}),
        json!({"name": "A", "members": [":all"]}),
    ] {
        fails(&alice.post("/groups", bad).await, 400, "INVALID");
    }
}

async fn members_come_in_bulk_and_in_pages(world: &World) {
    let world = with_groups(world, &world.api);
    let carol = world.user("carol");
    let members = format!("{}/members", create(&carol, "Red", &[]).await);
    let batch = json!({"members": ["alice", "bob", "ghost"], "groups": ["team"]});
    assert_eq!(
        carol.post(&members, batch.clone()).await.is(200),
        json!({"added": 3, "notFoundUsers": ["ghost"]})
    );
    let first = world.user("zoe").get(format!("{members}?limit=2")).await;
    assert_eq!(each(&first, "members", "userID"), json!(["alice", "bob"]));
    let last = carol.get(first.next().unwrap()).await;
    assert_eq!(
        last.is(200),
        json!({"members": [{"userID": "carol"}], "groups": [{"groupID": "team"}]})
    );
    assert_eq!(last.next(), None);
    let groups = carol.get("/groups?is_member=carol&limit=1").await;
    assert_eq!(each(&carol.get(groups.next().unwrap()).await, "groups", "name"), json!(["Équipe"]));

    let crowd: Vec<_> = (0..1001).map(|n| format!("u{n}")).collect();
    fails(&carol.post(&members, json!({"members": crowd})).await, 400, "LIMIT_EXCEEDED");
    assert_eq!(carol.call("DELETE", &members).json(&batch).await.is(200), json!({"removed": 3}));
}

async fn a_groups_bucket_is_its_members(world: &World) {
    let groups = with_groups(world, &world.api);
    let (carol, zoe, bucket) =
        (groups.user("carol"), groups.user("zoe"), "/groups/team/buckets/doc/objects");
    world.doc(&[("zoe", "read")]).await;
    let created = carol.post(bucket, json!({"title": "Ours"})).await.is(201);
    assert_eq!(zoe.get(bucket).await.each("id"), [created["objectID"].clone()]);
    assert_eq!(world.held("zoe", created["objectID"].as_str().unwrap()).await, "get update");
    carol.post(bucket, json!({})).await.is(201);
    let first = zoe.get(format!("{bucket}?limit=1")).await;
    assert_eq!(zoe.get(first.next().unwrap()).await.each("id"), [created["objectID"].clone()]);
    fails(&groups.user("bob").get(bucket).await, 404, "GROUP_NOT_FOUND");
    fails(&groups.user("bob").post(bucket, json!({})).await, 404, "GROUP_NOT_FOUND");
    fails(&groups.administrator("dave").get(bucket).await, 403, "FORBIDDEN");
    fails(&zoe.get("/groups/team/buckets/other/objects").await, 404, "BUCKET_NOT_FOUND");
}

async fn a_deleted_owner_leaves_a_group_with_no_owner(world: &World) {
    let world = with_groups(world, &world.api);
    let (alice, bob, admin) = (world.user("alice"), world.user("bob"), world.administrator("dave"));
    let (alone, passed) = (create(&alice, "Alone", &[]).await, create(&bob, "Passed", &[]).await);
    fails(&bob.delete("/users/alice").await, 403, "FORBIDDEN");
    alice.delete("/users/alice").await.is(204);
    assert_eq!(admin.get(&alone).await.is(200).get("owner"), None);
    assert_eq!(admin.get(format!("{alone}/members")).await.is(200), json!({"members": []}));
    assert_eq!(
        each(&admin.get("/groups?owner=:fallback").await, "groups", "name"),
        json!(["Alone"])
    );
    let reassigned = admin.put(format!("{alone}/owner"), json!({"ownerGroup": "team"})).await;
    assert_eq!(reassigned.is(200)["ownerGroup"], "team");

    fails(&admin.delete("/users/alice").await, 404, "USER_NOT_FOUND");
    fails(&admin.delete("/users/bob?successor=ghost").await, 404, "USER_NOT_FOUND");
    fails(&admin.delete("/users/bob?sucessor=zoe").await, 400, "INVALID");
    admin.delete("/users/bob?successor=zoe").await.is(204);
    assert_eq!(world.user("zoe").get(&passed).await.is(200)["owner"], "zoe");
}

struct OnlyBob;

#[async_trait::async_trait]
impl RecipientPolicy for OnlyBob {
    async fn search(&self, _: &Viewer, _: &str, _: usize) -> sharekit_core::Result<Vec<Profile>> {
        Ok(Vec::new())
    }

    async fn allowed(&self, _: &Viewer, members: &[Member]) -> sharekit_core::Result<Vec<Member>> {
        Ok(members.iter().filter(|member| member.id() == "bob").cloned().collect())
    }
}

async fn a_user_whom_the_policy_hides_looks_unknown(world: &World) {
    let world = with_groups(world, &world.api.clone().recipients(OnlyBob));
    let alice = world.user("alice");
    let created = alice
        .post("/groups", json!({"name": "Red", "members": ["bob", "ghost", "zoe"]}))
        .await
        .is(201);
    assert_eq!(created["notFoundUsers"], json!(["ghost", "zoe"]));
    let id = created["groupID"].as_str().unwrap();
    fails(
        &alice.put(format!("/groups/{id}/owner"), json!({"owner": "zoe"})).await,
        404,
        "USER_NOT_FOUND",
    );
    let acl = json!([{"who": {"user": {"_id": "zoe"}}, "rights": {"bag_read": {}}}]);
    let record = json!([{"group": {"_id": id, "_version": 2}, "_acl": acl}]);
    alice.post("/api/group", record).await.refused(403, "recipient_not_allowed");
    world.administrator("dave").call("PUT", format!("/groups/{id}/members/zoe")).await.is(204);
}
