//! A dialog's Save, its preview, and what else it words its sentences from.

use serde_json::{Value, json};
use sharekit_axum::DirectoryRecipients;
use sharekit_core::Viewer;

use crate::world::{GET, SHARE, SOON, UPDATE, World};

on_every_backend!(
    a_preview_answers_as_the_save_then_does,
    a_save_shortens_ends_and_keeps_the_callers_access_on_request,
    a_preview_keeps_hidden_memberships_hidden,
    a_child_shows_its_folders_path_and_links,
    a_new_owners_share_stays_in_the_access,
    explain_and_who_give_one_summary,
);

async fn inside(world: &World, folder: &str, title: &str) -> String {
    let created =
        world.user("alice").post(format!("/doc?parent={folder}"), json!({"title": title}));
    created.await.is(201)["id"].as_str().unwrap().into()
}

/// Saves, after making sure that the preview says the same and stores nothing.
async fn saved(world: &World, user: &str, id: &str, edit: Value) -> Value {
    let (user, before) = (world.user(user), world.snapshot(id).await);
    let previewed = user.post(format!("/doc/share/preview/{id}"), edit.clone()).await.is(200);
    assert_eq!(world.snapshot(id).await, before);
    assert_eq!(user.post(format!("/doc/share/edit/{id}"), edit).await.is(200), previewed);
    previewed
}

async fn a_preview_answers_as_the_save_then_does(world: &World) {
    let (alice, folder) = (world.user("alice"), world.doc(&[]).await);
    let id = world.doc(&[("carol", "contrib")]).await;
    let team = json!({"groupId": "team", "roles": ["read"]});
    alice.post(format!("/doc/share/access/{folder}"), team).await.is(200);

    let edit = json!({"remove": [{"userId": "carol"}], "parent": folder});
    let outcome = saved(world, "alice", &id, edit).await;
    let carol = &outcome["members"][1];
    assert_eq!(
        json!([carol["name"], carol["gains"], carol["loses"]]),
        json!(["Carol", [], [UPDATE]])
    );
    let kept = json!({
        "actions": [GET],
        "stages": [{"actions": [GET], "roles": ["read"], "until": null}],
        "routes": [{"via": "group", "groups": ["team"], "inherited": true, "from": folder,
            "expires": null, "actions": [GET]}],
    });
    assert_eq!(carol["after"], kept);
    assert_eq!(outcome["groupNames"], json!({"team": "Équipe"}));
    assert_eq!(outcome["parents"], json!([{"id": folder, "title": "Plan"}]));
    assert_eq!(
        outcome["version"],
        alice.get(format!("/doc/share/access/{id}")).await.is(200)["version"]
    );

    let before = world.snapshot(&id).await;
    for (edit, status, code) in [
        (json!({"shares": [{"userId": "bob", "roles": ["read"]}], "parent": id}), 409, "conflict"),
        (json!({"shares": [{"userId": "bob", "roles": ["raed"]}], "parent": null}), 400, "invalid"),
        (json!({"visibility": "PUBLIC"}), 400, "invalid"),
        (json!({"inherit": false}), 400, "invalid"),
        (json!({"parent": "987654"}), 404, "not_found"),
    ] {
        let send = |route| alice.post(format!("/doc/share/{route}/{id}"), edit.clone());
        let previewed = send("preview").await.refused(status, code);
        assert_eq!(send("edit").await.refused(status, code), previewed);
    }
    assert_eq!(world.snapshot(&id).await, before);
    assert_eq!(saved(world, "alice", &id, json!({})).await["changed"], false);
    saved(world, "alice", &id, json!({"parent": null})).await;
    assert_eq!(world.held("carol", &id).await, "");
}

async fn a_save_shortens_ends_and_keeps_the_callers_access_on_request(world: &World) {
    let (alice, folder) = (world.user("alice"), world.doc(&[]).await);
    let id = inside(world, &folder, "Inner").await;
    let manager = json!({"userId": "bob", "roles": ["manager"], "expires": SOON});
    alice.post(format!("/doc/share/access/{folder}"), manager).await.is(200);
    saved(world, "alice", &id, json!({"shares": [{"userId": "dave", "roles": ["read"]}]})).await;

    let raised = json!([{"userId": "dave", "roles": ["contrib"], "name": "Dave", "detail": "D"}]);
    let edit =
        json!({"shares": raised, "shortenEnds": true, "inherits": false, "keepAccess": true});
    let outcome = saved(world, "bob", &id, edit).await;
    let stages = json!([
        {"actions": [GET, UPDATE], "roles": ["read", "contrib"], "until": SOON},
        {"actions": [GET], "roles": ["read"], "until": null},
    ]);
    assert_eq!(outcome["members"][2]["after"]["stages"], stages);
    assert_eq!(outcome["caller"]["loses"], json!([]));

    for user in ["dave", "bob"] {
        let left = saved(world, user, &id, json!({"remove": [{"userId": user}]})).await;
        assert_eq!(json!([left["caller"]["after"]["actions"], left["version"]]), json!([[], null]));
        assert_eq!(world.held(user, &id).await, "");
    }
}

async fn a_preview_keeps_hidden_memberships_hidden(open: &World) {
    let policy = DirectoryRecipients::new(open.database.directory()).hide_memberships();
    let world = &open.with_api(open.api.clone().recipients(policy));
    let id = world.doc(&[("carol", "read"), ("dave", "read")]).await;
    saved(world, "alice", &id, json!({"shares": [{"groupId": "team", "roles": ["read"]}]})).await;
    let edit = json!({"remove": [{"userId": "carol"}, {"userId": "dave"}]});
    let outcome = saved(world, "alice", &id, edit).await;
    let [insider, outsider] = [0, 1].map(|nth| {
        ["before", "after", "loses", "mayKeepMore"].map(|field| &outcome["members"][nth][field])
    });
    assert_eq!((insider, insider[3]), (outsider, &json!(true)));
    assert_eq!(outcome["unknownGroups"], json!([{"groupId": "team", "name": "Équipe"}]));
}

async fn a_child_shows_its_folders_path_and_links(world: &World) {
    let top = world.doc(&[]).await;
    let year = inside(world, &top, "2030").await;
    let folder = inside(world, &year, "Drafts").await;
    let id = inside(world, &folder, "Inner").await;
    saved(world, "alice", &year, json!({"shares": [{"userId": "bob", "roles": ["read"]}]})).await;
    let alice = Viewer::user("alice").unwrap();
    let token = world.docs.create_link(&alice, &folder, "read").await.unwrap().token;

    let access = world.user("alice").get(format!("/doc/share/access/{id}")).await.is(200);
    let from = json!({"id": folder, "title": "Drafts", "path": ["Plan", "2030"]});
    let links = json!([{"actions": [GET], "expires": null, "from": from}]);
    assert_eq!((&access["parent"], &access["inheritedLinks"]), (&from, &links));
    assert!(!access.to_string().contains(&token));
    assert_eq!(access["shareAction"], SHARE);
    let access = world.user("bob").get(format!("/doc/share/access/{id}")).await.is(200);
    assert_eq!(json!([access["parent"]["path"], access["inheritedLinks"]]), json!([["2030"], []]));
    assert_eq!(saved(world, "alice", &id, json!({"inherits": false})).await["linksLost"], links);
}

async fn a_new_owners_share_stays_in_the_access(world: &World) {
    let id = world.doc(&[("bob", "read")]).await;
    let all = json!({"from": "alice", "to": "bob", "dryRun": true});
    let counted = world.user("alice").post("/doc/share/transfer", all).await.is(200);
    assert_eq!(counted, json!({"transferred": 1}));
    saved(world, "alice", &id, json!({"owner": {"to": "bob", "keep": "read"}})).await;
    let access = world.user("bob").get(format!("/doc/share/access/{id}")).await.is(200);
    assert_eq!(access["owner"]["userId"], "bob");
    // Or else a client that sends these back would remove it.
    let shares = access["shares"].as_array().unwrap();
    assert_eq!(Vec::from_iter(shares.iter().map(|it| &it["userId"])), ["alice", "bob"]);
}

async fn explain_and_who_give_one_summary(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[("dave", "read")]).await);
    let everyone = json!({"groupId": ":authenticated", "roles": ["contrib"], "expires": SOON});
    saved(world, "alice", &id, json!({"shares": [everyone]})).await;
    let why = alice.get(format!("/doc/share/explain/{id}?user=dave")).await.is(200);
    let ends =
        Vec::from_iter(why["summary"]["stages"].as_array().unwrap().iter().map(|it| &it["until"]));
    assert_eq!(json!([why["summary"]["actions"], ends]), json!([[GET, UPDATE], [SOON, null]]));
    let who = alice.get(format!("/doc/share/who/{id}?expand=true&summary=true")).await;
    assert_eq!(who.each("summary")[2], why["summary"]);
}
