//! Invitations and requests for access, from the command line and through an export.

use serde_json::{Value, json};
use sharekit_testkit::Backend;

use crate::project::{CONFIG, Project, SAMPLE};

on_each_backend!(invitations_and_requests_are_made_and_answered_after_an_export);

async fn taking_requests(backend: Backend) -> Project {
    let project = Project::new(backend).await;
    project.write("sharekit.toml", CONFIG.replace("parent = true", "access_requests = true"));
    project
}

async fn invitations_and_requests_are_made_and_answered_after_an_export(backend: Backend) {
    let (old, new) = (taking_requests(Backend::Sqlite).await, taking_requests(backend).await);
    old.pipe("import -", SAMPLE).done();
    old.run("invitation create doc 1 dana@example.org --role read --as bob").denied("share");
    let token = old
        .run("invitation create doc 2 dana@example.org --role contrib --expires 7d --as alice")
        .done();
    let spare = old.json("invitation create doc 2 erin@example.org --role read --accept-by 1h");
    for user in ["bob", "carol", "dave"] {
        old.run(&format!("request create doc 2 --role read --message Bitte😀 --as {user}")).done();
    }
    old.run("request withdraw doc 2 --as dave").done();
    let export = old.run("export").done();
    assert!(!export.contains(&token));
    for _ in 0..2 {
        new.pipe("import -", &export).done();
    }
    assert_eq!(new.export(), old.export());

    assert_eq!(new.column("invitation list doc 2", "inviter"), json!(["alice", null]));
    assert!(new.run("request list doc 2 --as alice").done().contains("Bitte😀"));
    new.run("invitation withdraw doc 2 erin@example.org").fails("invitation list");
    new.run(&format!("invitation withdraw doc 2 {}", spare["id"].as_str().unwrap())).done();
    let accept = |token: &str| new.run(&format!("invitation accept {token} --as dana"));
    accept(spare["token"].as_str().unwrap()).denied("withdrawn");
    assert!(accept(&token).done().starts_with("got contrib on doc `2` until"));
    assert!(new.run("request approve doc 2 bob --as alice").done().contains("gained get"));
    new.run("request decline doc 2 carol --as alice").done();
    assert_eq!(new.column("who doc 2", "userId"), json!(["alice", "bob", "dana"]));
    assert!(new.run("history doc 2").done().contains("request_declined"));
}

#[tokio::test]
async fn an_invitation_that_an_import_has_copied_does_not_work_twice() {
    let project = taking_requests(Backend::Sqlite).await;
    project.run("migrate").done();
    project.run("create doc --as alice").done();
    let token = project.run("invitation create doc 1 dana@example.org --role read").done();
    let export = project.run("export").done();
    let mut copy: Value = serde_json::from_str(export.lines().last().unwrap()).unwrap();
    copy["resource"]["id"] = json!(2);
    project.pipe("import -", copy.to_string()).done();
    project.run(&format!("invitation accept {token} --as dana")).fails("copied");
}

#[tokio::test]
async fn an_unsound_invitation_or_request_is_not_imported() {
    let project = taking_requests(Backend::Sqlite).await;
    let time = "2090-01-01T00:00:00Z";
    let invitation = json!({
        "id": "i", "email": "dana@example.org", "hash": "0".repeat(64), "role": "read",
        "actions": ["org-example-Doc|get"], "inviter": "alice", "created": time, "acceptBy": time,
    });
    let request = json!({"id": "r", "userId": "bob", "role": "read", "asks": 1, "created": time, "ends": time});
    let with = |sound: &Value, key: &str, value: Value| {
        let mut fields = sound.as_object().unwrap().clone();
        if value.is_null() {
            fields.remove(key)
        } else {
            fields.insert(key.into(), value)
        };
        json!([fields])
    };
    for (key, lines, told) in [
        ("invitations", with(&invitation, "inviter", Value::Null), "inviter"),
        ("invitations", with(&invitation, "email", json!("dana")), "e-mail address"),
        ("invitations", with(&invitation, "actions", json!([])), "no actions"),
        ("invitations", with(&invitation, "expiry", json!(time)), "expiry"),
        ("invitations", json!([invitation, invitation]), "same hash"),
        ("requests", with(&request, "message", json!("\u{1b}")), "control character"),
        ("requests", json!([request, request]), "same user"),
    ] {
        let line = json!({"resource": {"type": "doc", "id": 1, "owner": "alice", key: lines}});
        project.pipe("import -", line.to_string()).fails(told);
    }
}
