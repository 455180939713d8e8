//! `sharekit group` and `sharekit user`, and groups in an import or an export.

use serde_json::{Value, json};
use sharekit_testkit::Backend;

use crate::project::Project;

on_each_backend!(
    people_manage_groups_from_the_command_line,
    an_export_carries_records_and_automatic_links,
);

fn show(project: &Project, what: &str) -> Value {
    serde_json::from_str(&project.run(what).done()).unwrap()
}

async fn people_manage_groups_from_the_command_line(backend: Backend) {
    let project = Project::with_sample(backend).await;
    let id = project.run("group create Tennis --as alice --member bob --reference t").done();
    let id = id.trim();
    project.run("group create Mine --id staff2 --as alice").denied("only an administrator");
    project.run("group create Tennis").fails("another group has the name `Tennis`");
    project.run(&format!("group add {id} --user carol --as bob")).denied("`bag_write`");
    project.run(&format!("group grant {id} --user bob --right bag_write --as alice")).done();
    let added = project.run(&format!("group add {id} --user carol --group design --as bob")).done();
    assert_eq!(added, format!("added 2 members to group `{id}`\n"));
    project.run(&format!("group remove {id} --user alice")).fails("must hand it over");
    project.run(&format!("group revoke {id} --user bob")).done();
    project.run(&format!("group edit {id} --if-version 1 --name Golf")).fails("is at version 3");
    assert_eq!(project.ids("group list --member bob --as carol"), [id]);
    assert_eq!(project.json(&format!("group members {id}"))["items"].as_array().unwrap().len(), 4);

    project.configure("[network]\nintranet = ['10.0.0.0/8']");
    project.run("group edit design --subnet 10.1.0.0/16 --system-right export={\"rows\":5}").done();
    assert!(
        project.may("doc 1 get --as bob --address 10.1.0.1") && !project.may("doc 1 get --as bob")
    );
    let bob = show(&project, "user show bob --address 10.1.0.1");
    assert_eq!(bob["systemRights"], json!({"export": [{"rows": 5}]}));
    assert!(bob["groups"].as_array().unwrap().contains(&json!(":intranet_connection")));
    project.run("group edit design --clear subnets").done();
    assert!(project.may("doc 1 get --as bob"));

    project.run("user delete alice --successor nobody").fails("user `nobody` was not found");
    project.run("user delete alice --as bob").denied("only an administrator");
    project.run("user delete alice").done();
    assert_eq!(project.ids("group list --owner :fallback"), [id]);
    project.run(&format!("group transfer {id} --to dave")).fails("user `dave` was not found");
    project.run(&format!("group transfer {id} --to root")).done();
    project.run(&format!("group delete {id} --as root")).denied("was not found");
    assert_eq!(project.ids("group list --owner root --name Tennis"), [id]);
    project.run("share doc 2 --group :sso --role read").done();
    assert!(
        project.may("doc 2 get --as bob --auth-method sso") && !project.may("doc 2 get --as bob")
    );
    project.run("user add dave --name Dave").done();
    project.run(&format!("group transfer {id} --to dave")).done();
    assert_eq!(show(&project, &format!("group show {id}"))["owner"], json!({"userId": "dave"}));
    assert_eq!(project.column("user list", "userId"), json!(["bob", "carol", "dave"]));
    project.run(&format!("group delete {id} --as dave")).done();
    assert_eq!(project.ids("group list --type regular"), ["design", "staff"]);
}

async fn an_export_carries_records_and_automatic_links(backend: Backend) {
    let time = "2026-01-02T03:04:05.678Z";
    let lines = [
        json!({"group": {"id": ":sso", "record": {"version": 2, "owner": "root", "type": "system", "systemRights": {"search": {}}}}}),
        json!({"user": {"id": "alice"}}),
        json!({"user": {"id": "bob"}}),
        json!({"group": {"id": "lost", "name": "Red", "members": [], "record": {"version": 1, "owner": "fallback", "type": "regular"}}}),
        json!({"group": {"id": "plain", "name": "Red", "members": []}}),
        json!({"group": {
            "id": "red", "name": "Red", "members": [{"userId": "alice"}, {"userId": "bob"}],
            "automatic": {"bob": {"type": "sso", "timestamp": time, "matched": "reds"}},
            "record": {
                "version": 7, "owner": {"userId": "alice"}, "type": "custom-chat", "reference": "r",
                "displayNames": {"en": "Red"}, "created": time, "updated": time, "comment": "a\nb",
                "frontendPrefs": {"$a": [1]}, "authorizationInfo": "x", "subnets": ["10.0.0.0/8"],
                "acl": [{"who": {"groupId": "plain"}, "right": "bag_write"}],
                "systemRights": {"export": {"rows": 5}},
                "signOnMaps": {"sso": [{"method": "regexp", "value": "red.*"}]},
            },
        }}),
    ];
    let text: String = lines.iter().rev().map(|line| format!("{line}\n")).collect();
    let project = Project::new(backend).await;
    for _ in 0..2 {
        project.pipe("import -", &text).done();
        assert_eq!(project.export(), lines);
    }
    assert_eq!(project.ids("group list --reference r --as alice"), ["red"]);

    project.pipe("import -", r#"{"group": {"id": "red", "members": []}}"#).done();
    assert_eq!(project.column("group members red", "userId"), json!(["alice"]));
    assert_eq!(show(&project, "group show red")["version"], 7);
}

#[tokio::test]
async fn a_bad_group_line_stops_the_import_before_it_writes() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.run("group create Taken --reference taken").done();
    let before = project.export();
    let link = json!({"type": "sso", "timestamp": "2026-01-01T00:00:00Z", "matched": "x"});
    for (group, reason) in [
        (
            json!({"id": "b", "record": {"reference": "first"}}),
            "line 1 also has the reference `first`",
        ),
        (json!({"id": "b", "record": {"reference": "taken"}}), "another group has the reference"),
        (json!({"id": "b", "name": "Taken"}), "another group has the name `Taken`"),
        (json!({"id": "b", "record": {"subnets": ["10/8"]}}), "is not an address or a subnet"),
        (json!({"id": "b", "record": {"subnet": []}}), "the nearest is `subnets`"),
        (json!({"id": "b", "record": {"owner": {"userId": "a"}}}), "one id space"),
        (json!({"id": "b", "record": {"version": 0}}), "version"),
        (json!({"id": "b", "automatic": {"bob": link}}), "not among the `members`"),
        (json!({"id": ":sso", "members": [], "record": {"type": "system"}}), "is computed"),
        (json!({"id": ":sso", "record": {"type": "system", "owner": "fallback"}}), "another owner"),
    ] {
        let first =
            json!({"group": {"id": "a", "name": "First", "record": {"reference": "first"}}});
        project.pipe("import -", format!("{first}\n{}\n", json!({"group": group}))).fails(reason);
    }
    assert_eq!(project.export(), before);
}
