//! Invitations and requests for access.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use serde_json::{Value, json};
use sharekit_axum::{DirectoryRecipients, InvitationMail, Mailer};
use sharekit_core::NotifyError;

use crate::{
    recipients::OnlyBob,
    world::{SOON, World, doc_type},
};

on_every_backend!(
    an_invitation_is_made_shown_to_sharers_and_accepted_once,
    the_mailer_gets_the_token_and_its_failure_withdraws_it,
    a_request_is_shown_to_sharers_and_answered,
    the_recipient_policy_has_its_say_in_invitations_and_approvals,
);

const ACCEPT: &str = "/sharekit/invitations/accept";

fn dana() -> Value {
    json!({"email": "dana@example.org", "role": "contrib", "expires": SOON})
}

async fn an_invitation_is_made_shown_to_sharers_and_accepted_once(world: &World) {
    // The token's type is not the first that is tried.
    let album =
        sharekit_core::ResourceType::builder("album").role("read", ["get"]).build().unwrap();
    let albums = world.database.sharing(album);
    albums.migrate().await.unwrap();
    let world = world.with_api(world.api.clone().resource(&albums));
    let (alice, id) = (world.user("alice"), world.doc(&[("bob", "contrib")]).await);
    let (path, access) =
        (format!("/doc/share/invitations/{id}"), format!("/doc/share/access/{id}"));
    let mut made = alice.post(&path, dana()).await.is(201);
    let [token, sent] =
        ["token", "sent"].map(|key| made.as_object_mut().unwrap().remove(key).unwrap());
    assert_eq!(json!([sent, made["inviter"], made["expires"]]), json!([false, "alice", SOON]));
    assert_eq!(alice.get(&path).await.is(200), json!([made]));
    let state = alice.get(&access).await.is(200);
    assert_eq!(json!([state["mayInvite"], state["invitations"]]), json!([true, [made]]));
    let readers = world.user("bob").get(&access).await.is(200).to_string();
    assert!(!readers.contains("dana") && !readers.contains("mayInvite"), "{readers}");

    let accepted = world.user("dana").post(ACCEPT, json!({"token": token})).await.is(200);
    assert_eq!(accepted, json!({"type": "doc", "id": id, "role": "contrib", "expires": SOON}));
    assert_eq!(world.held("dana", &id).await, "get update");
    world.user("dave").post(ACCEPT, json!({"token": token})).await.refused(404, "not_found");
    let history = alice.get(format!("/doc/share/history/{id}")).await.is(200);
    assert_eq!(
        history[0]["pending"],
        json!({"id": made["id"], "role": "contrib", "user": "alice"})
    );

    let again = alice.post(&path, dana()).await.is(201);
    alice.delete(format!("{path}/{}", again["id"].as_str().unwrap())).await.is(204);
    world
        .user("dave")
        .post(ACCEPT, json!({"token": again["token"]}))
        .await
        .refused(404, "not_found");
}

/// Keeps each token, and fails on one address.
#[derive(Clone, Default)]
struct Post(Arc<Mutex<Vec<String>>>);

#[async_trait]
impl Mailer for Post {
    async fn send(&self, mail: &InvitationMail<'_>) -> Result<(), NotifyError> {
        assert_eq!(mail.sharing.retrieve(mail.inviter, mail.id).await?.data["title"], "Plan");
        self.0.lock().unwrap().push(mail.new_invitation.token.clone());
        if mail.new_invitation.invitation.email == "down@example.org" {
            Err("secret".into())
        } else {
            Ok(())
        }
    }
}

async fn the_mailer_gets_the_token_and_its_failure_withdraws_it(world: &World) {
    let post = Post::default();
    let world = world.with_api(world.api.clone().mailer(post.clone()));
    let (alice, id) = (world.user("alice"), world.doc(&[]).await);
    let path = format!("/doc/share/invitations/{id}");
    let made = alice.post(&path, dana()).await.is(201);
    let failed = alice.post(&path, json!({"email": "down@example.org", "role": "read"})).await;
    assert!(!failed.refused(502, "not_sent").contains("secret"));
    let tokens = post.0.lock().unwrap().clone();
    assert_eq!(json!([made["sent"], made["token"]]), json!([true, tokens[0]]));
    world.user("dave").post(ACCEPT, json!({"token": tokens[1]})).await.refused(404, "not_found");
}

async fn a_request_is_shown_to_sharers_and_answered(world: &World) {
    let [alice, bob, zoe] = ["alice", "bob", "zoe"].map(|id| world.user(id));
    let id = world.doc(&[("bob", "read")]).await;
    let (path, access) = (format!("/doc/share/requests/{id}"), format!("/doc/share/access/{id}"));
    assert_eq!(
        zoe.get("/doc/share/requests").await.is(200),
        json!({"roles": ["read", "contrib", "manager"]})
    );
    let ask = json!({"role": "contrib", "message": "Please"});
    let (heard, missing) = (
        zoe.post(&path, ask.clone()).await,
        zoe.post("/doc/share/requests/987", ask.clone()).await,
    );
    assert_eq!((heard.is(204), &heard.headers), (missing.is(204), &missing.headers));
    bob.post(&path, json!({"role": "manager"})).await.is(204);
    let requests = alice.get(&path).await;
    assert_eq!(
        json!([requests.each("name"), requests.each("message")]),
        json!([["Zoé Ångström", "Bob"], ["Please", null]])
    );
    assert_eq!(alice.get(&access).await.is(200)["requests"], requests.body);
    assert_eq!(bob.get(&access).await.is(200).get("requests"), None);

    let approve = format!("{path}/zoe/approve");
    let forged = alice.call("POST", &approve).header("origin", "https://elsewhere.example");
    forged.await.refused(415, "unsupported_media_type");
    let approved = alice.post(&approve, json!({"role": "read", "expires": SOON})).await;
    assert_eq!(
        approved.is(200)["gained"],
        json!([{"userId": "zoe", "Doc|get": true, "expires": SOON}])
    );
    assert_eq!(approved.header("etag"), alice.get(&access).await.header("etag"));
    for (name, value) in [("sec-fetch-site", "same-origin"), ("authorization", "Bearer a")] {
        let again = alice.call("POST", &approve).header("origin", "https://app.example");
        again.header(name, value).await.refused(404, "not_found");
    }
    bob.delete(&path).await.is(204);
    zoe.post(&path, ask.clone()).await.is(204);
    alice.post(format!("{path}/zoe/decline"), json!({})).await.is(204);
    assert_eq!(alice.get(&path).await.is(200), json!([]));

    let closed = world.database.sharing(doc_type().access_requests(false).build().unwrap());
    let world = world.with_api(world.api.clone().resource(&closed));
    assert_eq!(world.user("zoe").get("/doc/share/requests").await.is(200), json!({"roles": []}));
    world.user("zoe").post(&path, ask).await.refused(403, "forbidden");
}

async fn the_recipient_policy_has_its_say_in_invitations_and_approvals(open: &World) {
    let id = open.doc(&[]).await;
    let known_only = DirectoryRecipients::new(open.database.directory()).known_only();
    let [strict, own] =
        [open.api.clone().recipients(known_only), open.api.clone().recipients(OnlyBob)]
            .map(|api| open.with_api(api));
    for alice in [strict.user("alice"), own.user("alice")] {
        let invite = alice.post(format!("/doc/share/invitations/{id}"), dana());
        invite.await.refused(403, "recipient_not_allowed");
        assert_eq!(
            alice.get(format!("/doc/share/access/{id}")).await.is(200).get("mayInvite"),
            None
        );
    }
    let path = format!("/doc/share/requests/{id}");
    own.user("zoe").post(&path, json!({"role": "read"})).await.is(204);
    let approve = own.user("alice").call("POST", format!("{path}/zoe/approve"));
    approve.await.refused(403, "recipient_not_allowed");
    assert_eq!(open.held("zoe", &id).await, "");
}
