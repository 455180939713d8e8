use async_trait::async_trait;
use serde_json::json;
use sharekit_axum::{DirectoryRecipients, RecipientPolicy};
use sharekit_core::{Error, ErrorKind, Member, Profile, Result, Viewer};

use crate::world::{GET, LATER, SOON, UPDATE, World};

on_every_backend!(
    search_ignores_case_and_accents,
    nobody_outside_the_policy_gains_access_by_any_route,
    a_replace_keeps_or_removes_a_member_whom_the_caller_cannot_find,
    the_default_policy_can_refuse_unknown_ids_and_hide_memberships,
);

/// Everyone finds only bob, under the application's own name for him.
pub struct OnlyBob;

#[async_trait]
impl RecipientPolicy for OnlyBob {
    async fn search(&self, _: &Viewer, text: &str, _: usize) -> Result<Vec<Profile>> {
        if text == "fail" {
            return Err(
                Error::new(ErrorKind::Database, "table secret_users").with_source("password")
            );
        }
        self.profiles(&[]).await
    }

    async fn allowed(&self, _: &Viewer, members: &[Member]) -> Result<Vec<Member>> {
        Ok(members.iter().filter(|member| member.id() == "bob").cloned().collect())
    }

    async fn profiles(&self, _: &[Member]) -> Result<Vec<Profile>> {
        Ok(vec![Profile::new(Member::user("bob")?, Some("Robert".into()))])
    }
}

async fn search_ignores_case_and_accents(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[]).await);
    let search = |text: &str| alice.get(format!("/doc/share/recipients/{id}?search={text}"));
    assert_eq!(search("EQUI").await.is(200), json!([{"groupId": "team", "name": "Équipe"}]));
    assert_eq!(search("%C3%A5ngstrom").await.each("userId"), ["zoe"]);
    for wildcard in ["", "+", "%25", "_", ".*", "%00"] {
        assert_eq!(search(wildcard).await.is(200), json!([]));
    }
}

async fn nobody_outside_the_policy_gains_access_by_any_route(open: &World) {
    let list = json!({"name": "Both", "members": ["bob", "zoe"]});
    let saved = open.user("alice").post("/directory/sharebookmark", list.clone()).await.is(200);
    let saved = saved["id"].as_str().unwrap();
    let world = open.with_api(open.api.clone().recipients(OnlyBob));
    let (alice, id) = (world.user("alice"), world.doc(&[]).await);
    let path = |route| format!("/doc/share/{route}/{id}");
    let before = world.snapshot(&id).await;
    for attempt in [
        alice.put_form(path("json"), "userId=zoe&actions=get"),
        alice.put(path("resource"), json!({"users": {"bob": [GET]}, "groups": {":all": [GET]}})),
        alice.post(path("access"), json!({"groupId": "team", "roles": ["read"]})),
        alice.put(
            path("access"),
            json!({"shares": [{"userId": "zoe", "roles": ["read"], "expires": SOON}]}),
        ),
        alice.put(path("owner"), json!({"to": "zoe"})),
        alice.post(path("edit"), json!({"shares": [{"userId": "zoe", "roles": ["read"]}]})),
        alice.post(path("edit"), json!({"owner": {"to": "zoe"}})),
        alice.post(path("edit"), json!({"visibility": "PUBLIC"})),
        alice.post(path("preview"), json!({"shares": [{"userId": "zoe", "roles": ["read"]}]})),
        alice.post("/doc/share/transfer", json!({"from": "alice", "to": "zoe"})),
        alice
            .post("/directory/sharebookmark", json!({"name": "Z", "members": [{"userId": "zoe"}]})),
    ] {
        attempt.await.refused(403, "recipient_not_allowed");
    }
    alice.post("/directory/sharebookmark", list).await.refused(400, "invalid");
    alice.get(path("who") + "?expand=true").await.refused(403, "forbidden");
    alice.get(path("explain") + "?user=zoe").await.refused(403, "forbidden");
    assert_eq!(world.snapshot(&id).await, before);

    assert_eq!(alice.get(path("recipients") + "?search=zoe").await.each("name"), ["Robert"]);
    assert_eq!(
        alice.get(path("recipients") + "?search=fail").await.refused(500, "internal"),
        "the server failed"
    );
    let bookmark = alice.get(format!("/directory/sharebookmark/{saved}")).await.is(200);
    assert_eq!(
        (&bookmark["notVisibleCount"], &bookmark["users"]),
        (&json!(1), &json!([{"id": "bob", "displayName": "Robert"}]))
    );
    let newcomers = alice.put(path("resource"), json!({"bookmarks": {saved: [GET]}})).await.is(200);
    assert_eq!(newcomers["notify-timeline-array"], json!([{"userId": "bob"}]));
    assert_eq!(alice.get(path("who")).await.each("name"), ["Alice", "Robert"]);
    assert_eq!(alice.get(path("access")).await.is(200)["openTo"], json!([]));
}

async fn a_replace_keeps_or_removes_a_member_whom_the_caller_cannot_find(open: &World) {
    let id = open.doc(&[("zoe", "contrib"), ("dave", "read")]).await;
    let path = |route| format!("/doc/share/{route}/{id}");
    let carol = |end| json!({"userId": "carol", "roles": ["read"], "expires": end});
    open.user("alice").post(path("access"), carol(SOON)).await.is(200);
    let world = open.with_api(open.api.clone().recipients(OnlyBob));
    let alice = world.user("alice");
    let state = alice.get(path("json")).await;
    assert_eq!(state.body["users"]["visibles"][1]["username"], "Zoé Ångström");

    let replace = |users| alice.put(path("resource"), json!({"users": users}));
    replace(json!({"zoe": [GET], "bob": [GET]}))
        .header("if-match", state.header("etag"))
        .await
        .is(200);
    assert_eq!([world.held("zoe", &id).await, world.held("dave", &id).await], ["get", ""]);
    replace(json!({"zoe": [GET]}))
        .header("if-match", state.header("etag"))
        .await
        .refused(412, "stale_version");
    for widened in [json!({"zoe": [GET, UPDATE]}), json!({"dave": [GET]}), json!({"carol": [GET]})]
    {
        replace(widened).await.refused(403, "recipient_not_allowed");
    }
    alice
        .put(path("access"), json!({"shares": [carol(LATER)]}))
        .await
        .refused(403, "recipient_not_allowed");
    alice.put(path("access"), json!({"shares": [carol(SOON)]})).await.is(200);
    assert_eq!([world.held("carol", &id).await, world.held("zoe", &id).await], ["get", ""]);
}

async fn the_default_policy_can_refuse_unknown_ids_and_hide_memberships(open: &World) {
    let policy =
        DirectoryRecipients::new(open.database.directory()).known_only().hide_memberships();
    let world = open.with_api(open.api.clone().recipients(policy));
    let alice =
        world.identified(Viewer::user("alice").unwrap().with_groups(["club"]).unwrap().into());
    let id = world.doc(&[]).await;
    for (member, status) in [
        ("userId=bob", 200),
        ("groupId=club", 200),
        ("groupId=:authenticated", 200),
        ("userId=ghost", 403),
        ("groupId=bob", 403),
    ] {
        alice
            .put_form(format!("/doc/share/json/{id}"), &format!("{member}&actions=get"))
            .await
            .is(status);
    }
    alice.get(format!("/doc/share/who/{id}?expand=true")).await.refused(403, "forbidden");
    let access = format!("/doc/share/access/{id}");
    assert_eq!(alice.get(&access).await.is(200)["mayExplain"], false);
    assert_eq!(open.user("alice").get(&access).await.is(200)["mayExplain"], true);
    assert_eq!(open.user("bob").get(&access).await.is(200)["mayExplain"], false);
}
