use serde_json::json;

use crate::world::{GET, UPDATE, World};

on_every_backend!(
    a_bookmark_is_saved_replaced_and_deleted,
    a_bookmark_stands_for_its_members_when_its_user_shares,
);

const BOOKMARKS: &str = "/directory/sharebookmark";

async fn a_bookmark_is_saved_replaced_and_deleted(world: &World) {
    let alice = world.user("alice");
    let members = json!(["bob", "team", {"userId": "new"}, "bob"]);
    let saved = alice.post(BOOKMARKS, json!({"name": "Close", "members": members})).await.is(200);
    let path = format!("{BOOKMARKS}/{}", saved["id"].as_str().unwrap());
    assert_eq!(
        alice.get(&path).await.is(200),
        json!({
            "id": saved["id"], "name": "Close", "notVisibleCount": 0,
            "users": [{"id": "bob", "displayName": "Bob"}, {"id": "new", "displayName": "new"}],
            "groups": [{"id": "team", "name": "Équipe", "nbUsers": 2}],
        })
    );
    let unknown = alice.put(&path, json!({"name": "Far", "members": ["ghost"]})).await;
    assert!(unknown.refused(400, "invalid").contains("`ghost`"));
    alice.put(&path, json!({"name": "Far", "members": ["zoe"]})).await.is(200);
    assert_eq!(alice.get(&path).await.is(200)["users"][0]["id"], "zoe");
    assert_eq!(
        alice.get(format!("{BOOKMARKS}/all")).await.is(200),
        json!([{"id": saved["id"], "name": "Far"}])
    );
    assert_eq!(world.user("bob").get(format!("{BOOKMARKS}/all")).await.is(200), json!([]));
    alice.delete(&path).await.is(204);
    alice.get(&path).await.refused(404, "not_found");
}

async fn a_bookmark_stands_for_its_members_when_its_user_shares(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[("dave", "manager")]).await);
    let saved =
        alice.post(BOOKMARKS, json!({"name": "Close", "members": ["bob", "team"]})).await.is(200);
    let wanted =
        json!({"users": {"bob": [UPDATE]}, "bookmarks": {saved["id"].as_str().unwrap(): [GET]}});
    let path = format!("/doc/share/resource/{id}");
    assert!(
        world
            .user("dave")
            .put(&path, wanted.clone())
            .await
            .refused(404, "not_found")
            .contains("bookmark")
    );
    let newcomers = alice.put(&path, wanted).await.is(200);
    assert_eq!(newcomers["notify-timeline-array"], json!([{"userId": "bob"}, {"groupId": "team"}]));
    assert_eq!([world.held("bob", &id).await, world.held("zoe", &id).await], ["get update", "get"]);
}
