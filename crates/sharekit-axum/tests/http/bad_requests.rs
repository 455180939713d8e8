use serde_json::{Map, Value, json};
use sharekit_core::limits;

use crate::{
    permissions::{ROUTES, Subject, media_type},
    world::{GET, World},
};

on_every_backend!(
    a_malformed_or_oversized_body_is_refused_on_every_route,
    an_id_that_cannot_be_a_key_names_nothing,
    a_refusal_names_what_is_wrong_and_changes_nothing,
    requests_past_a_limit_are_refused,
);

async fn a_malformed_or_oversized_body_is_refused_on_every_route(world: &World) {
    let (alice, subject) = (world.user("alice"), Subject::new(world).await);
    let before = world.snapshot(&subject.id).await;
    let deep = format!("{{\"a\":{}", "[".repeat(100_000));
    let malformed: [&[u8]; 7] =
        [b"", b"[]", b"null", b"{", b"{\"a\": 1} {}", b"{\"a\": \"\xff\"}", deep.as_bytes()];
    for (request, body, _) in ROUTES.iter().filter(|(_, body, _)| !body.is_empty()) {
        let send =
            |media_type, bytes: Vec<u8>| subject.call(&alice, request).body(media_type, bytes);
        for bytes in malformed {
            let detail = send(media_type(body), bytes.into()).await.refused(400, "invalid");
            assert!(detail.len() < 500 && !detail.contains('\n'), "{detail}");
        }
        send("text/plain", body.as_bytes().into()).await.refused(415, "unsupported_media_type");
        let oversized = vec![b' '; limits::BODY_BYTES + 1];
        send(media_type(body), oversized).await.refused(413, "body_too_large");
    }
    assert_eq!(world.snapshot(&subject.id).await, before);
}

async fn an_id_that_cannot_be_a_key_names_nothing(world: &World) {
    let (alice, mut subject) = (world.user("alice"), Subject::new(world).await);
    let (padded, long) = (format!("0{}", subject.id), "9".repeat(300));
    for id in [&padded, &long, "%00", "'%20OR%201=1--", "%7B%22$ne%22:0%7D"] {
        subject.id = id.into();
        for route in ROUTES
            .iter()
            .filter(|(request, _, [.., stranger, _])| request.contains("{id}") && *stranger == 404)
        {
            subject.send(&alice, route).await.refused(404, "not_found");
        }
    }
    alice.get("/doc/%ff").await.refused(400, "invalid");
}

async fn a_refusal_names_what_is_wrong_and_changes_nothing(world: &World) {
    let (alice, subject) = (world.user("alice"), Subject::new(world).await);
    let before = world.snapshot(&subject.id).await;
    let (grant, replace) = ("POST /doc/share/access/{id}", "PUT /doc/share/resource/{id}");
    for (request, body, told) in [
        ("GET /doc/list?filter=ownr", "", "the nearest is `owner`"),
        ("GET /doc/list?action=updat", "", "the nearest is `update`"),
        ("GET /doc/list?limit=0", "", "at least 1"),
        ("GET /doc/list?limit=-1", "", "limit"),
        ("GET /doc/list?after=abc", "", "cursor"),
        ("GET /doc/share/history/{id}?after=abc", "", "cursor"),
        ("DELETE /doc/{id}?recursive=perhaps", "", "recursive"),
        ("POST /doc", r#"{"owner": "bob"}"#, "cannot set `owner`"),
        ("PUT /doc/{id}", r#"{"shared": [{"userId": "dave"}]}"#, "cannot set `shared`"),
        ("PATCH /doc/{id}", r#"{"$set": {"a": 1}}"#, "$set"),
        ("PUT /doc/share/json/{id}", "userId=zoe", "at least one"),
        ("PUT /doc/share/json/{id}", "userId=zoe&actions=Doc|gett", "the nearest is `Doc|get`"),
        ("PUT /doc/share/json/{id}", "userId=zoe&groupId=team&actions=get", "exactly one"),
        ("PUT /doc/share/json/{id}", "userId=zoe&userId=dave&actions=get", "one `userId`"),
        ("PUT /doc/share/json/{id}", "userId=%ff&actions=get", "UTF-8"),
        ("PUT /doc/share/remove/{id}", "userId=bob&action=share", "`actions`"),
        (replace, r#"{"user": {"zoe": ["get"]}}"#, "unknown field `user`"),
        (replace, r#"{"users": {"zoe": "get"}}"#, "users.zoe"),
        (replace, r#"{"users": {"zoe": ["Doc|fly"]}}"#, "no action `Doc|fly`"),
        (replace, r#"{"users": {":all": ["get"]}}"#, "reserved"),
        (grant, r#"{"userId": "zoe", "roles": ["reed"]}"#, "the nearest is `read`"),
        (grant, r#"{"userId": "zoe"}"#, "no role or action"),
        (grant, r#"{"userId": "zoe", "roles": ["read"], "expiry": "2090-01-01"}"#, "`expiry`"),
        (grant, r#"{"userId": "zoe", "roles": ["read"], "expires": "soon"}"#, "expires"),
        (
            grant,
            r#"{"userId": "zoe", "roles": ["read"], "expires": "2001-01-01T00:00:00Z"}"#,
            "passed",
        ),
        ("PUT /doc/share/access/{id}", "{}", "missing field `shares`"),
        ("DELETE /doc/share/access/{id}?userId=bob&roles=manager", "", "`roles`"),
        ("POST /doc/share/links/{id}", r#"{"role": "manager"}"#, "a link never may"),
        ("PUT /doc/share/parent/{id}", "{}", "missing field `parent`"),
        ("PUT /doc/share/owner/{id}", r#"{"to": ":fallback"}"#, "reserved"),
        ("GET /doc/share/explain/{id}?group=team", "", "goes with a `user`"),
    ] {
        let detail = subject.send(&alice, &(request, body, [0; 5])).await.refused(400, "invalid");
        assert!(detail.contains(told), "{request} {body}: {detail}");
    }
    let collision = (replace, r#"{"users": {"team": ["get"]}}"#, [0; 5]);
    subject.send(&alice, &collision).await.refused(409, "conflict");
    let wrong_method = subject.call(&alice, "POST /doc/share/json/{id}").await;
    wrong_method.refused(405, "method_not_allowed");
    assert!(wrong_method.header("allow").contains("PUT"));
    assert_eq!(world.snapshot(&subject.id).await, before);
}

async fn requests_past_a_limit_are_refused(world: &World) {
    let (alice, id) = (world.user("alice"), world.doc(&[]).await);
    let crowd: Map<_, _> = (0..=limits::MEMBERS).map(|n| (format!("u{n}"), json!([GET]))).collect();
    let (batch, long) = (vec!["zoe"; limits::BATCH + 1], "a".repeat(limits::ID_BYTES + 1));
    for call in [
        alice.put(format!("/doc/share/resource/{id}"), json!({"users": crowd})),
        alice.put_form(format!("/doc/share/json/{id}"), &format!("userId={long}&actions=get")),
        alice.get(format!("/doc/share/json/{id}?search={long}")),
        alice.get("/doc/list?limit=1001"),
        alice.post("/doc/rights/check", json!({"action": "get", "ids": batch})),
        alice.post("/directory/sharebookmark", json!({"name": "All", "members": batch})),
        alice.delete(format!("/doc/{id}")).header("if-match", &["\"a\""; 17].join(",")),
    ] {
        assert!(call.await.refused(400, "limit_exceeded").contains("the limit is"));
    }
    // Past axum's own default of 2 MB.
    let text = Value::from("a".repeat(2_200_000));
    assert_eq!(
        alice.put(format!("/doc/{id}"), json!({"text": text})).await.is(200)["data"]["text"],
        text
    );
}
