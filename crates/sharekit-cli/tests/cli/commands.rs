//! Sharing, listing and asking.

use serde_json::json;
use sharekit_testkit::Backend;

use crate::project::{CONFIG, Project};

on_each_backend!(
    a_dry_run_prints_the_migration_and_leaves_the_database_empty,
    a_listing_is_newest_first_and_paged,
    a_share_shows_at_once_and_ends_with_unshare,
    nobody_grants_more_than_they_hold,
    explain_names_the_groups_and_tells_a_stranger_nothing,
    a_link_gives_its_role_until_it_is_revoked,
    a_transfer_hands_over_one_resource_or_all,
    a_sweep_removes_ended_shares_and_old_events,
    a_role_that_grows_reaches_its_holders_after_a_dry_run,
);

async fn a_dry_run_prints_the_migration_and_leaves_the_database_empty(backend: Backend) {
    let project = Project::new(backend).await;
    let plan = project.run("migrate --dry-run").done();
    assert!(plan.contains("doc"), "{plan}");
    assert_eq!(project.run("migrate --dry-run").done(), plan);
    project.run("list doc --as alice").fails("migrate");
    for _ in 0..2 {
        assert_eq!(project.run("migrate").done(), "the schema is up to date for doc\n");
    }
    assert_eq!(project.json("list doc --as alice"), json!({"items": [], "next": null}));
}

async fn a_listing_is_newest_first_and_paged(backend: Backend) {
    let project = Project::with_sample(backend).await;
    assert_eq!(project.ids("list doc --as alice --limit 2"), ["3", "2"]);
    let first = project.json("list doc --as alice --limit 2");
    let rest =
        project.json(&format!("list doc --as alice --after {}", first["next"].as_str().unwrap()));
    assert_eq!((&rest["items"][0]["id"], &rest["next"]), (&json!("1"), &json!(null)));
    let item = json!({
        "id": "1",
        "owner": {"userId": "alice", "displayName": "Alice Ångström"},
        "modified": "2026-01-01T00:00:00Z",
        "data": {"title": "Café"},
        "actions": ["org-example-Doc|get"],
        "shared": [{"groupId": "staff", "org-example-Doc|get": true}],
        "rights": ["creator:alice", "group:staff:read"],
    });
    assert_eq!(project.json("list doc --as bob"), json!({"items": [item], "next": null}));
    assert_eq!(project.ids("list doc --as zoe --in-group design"), ["1"]);
    assert!(project.ids("list doc --as bob --action update").is_empty());
    assert!(project.ids("list doc --as bob --filter owner").is_empty());
    assert_eq!(project.run("list doc --operator --count").done(), "3\n");
    project.run("list doc --as alice --after nonsense").fails("cursor");
    project.run("list doc --as alice --limit 1001").fails("the limit is 1000");
}

async fn a_share_shows_at_once_and_ends_with_unshare(backend: Backend) {
    let project = Project::with_sample(backend).await;
    let share = "share doc 2 --user bob --role contrib --as alice";
    assert_eq!(project.run(share).done(), "user `bob` gained get, update\n");
    assert_eq!(project.run(share).done(), "nothing changed\n");
    assert!(project.may("doc 2 update --as bob"));
    assert_eq!(project.column("who doc 2", "userId"), json!(["alice", "bob"]));
    assert_eq!(project.column("who doc 1 --expand", "userId"), json!(["alice", "bob"]));
    assert_eq!(
        project.run("unshare doc 2 --user bob --action update").done(),
        "user `bob` lost update\n"
    );
    assert!(project.may("doc 2 org.example.Doc|get --as bob"));
    project.run("unshare doc 2 --user bob --as bob").done();
    assert!(!project.may("doc 2 get --as bob"));
    assert_eq!(project.column("history doc 2", "actor"), json!(["bob", null, "alice"]));

    project.run("share doc 3 --group :all --role read --expires 7d").done();
    assert!(project.may("doc 3 get --anonymous"));
    assert!(project.json("who doc 3")["items"][0]["expires"].is_string());
    project.run("share doc 3 --user bob --role read").done();
    let timed = project.run("share doc 3 --user bob --role contrib --expires 2999-01-01T00:00:00Z");
    assert!(timed.err.contains("user `bob` also has get with no end"), "{timed:?}");
    assert!(project.run("who doc 3").done().contains("read; update until 2999-01-01T00:00:00Z"));
    project.run("move doc 2 --parent 3").done();
    assert!(project.run("unshare doc 2 --user bob").err.contains("still has get from folder `3`"));
    project.run("share doc 3 --user bob --role read --expires 2001-01-01T00:00:00Z").fails("2001");
}

async fn nobody_grants_more_than_they_hold(backend: Backend) {
    let project = Project::with_sample(backend).await;
    project.run("share doc 1 --user zoe --role read --as bob").denied("share");
    project.run("share doc 1 --user bob --action share").done();
    project.run("share doc 1 --user zoe --role contrib --as bob").denied("update");
    assert!(!project.may("doc 1 get --as zoe"));
    for hidden_or_missing in [2, 99] {
        project.run(&format!("who doc {hidden_or_missing} --as bob")).denied("was not found");
        assert!(!project.may(&format!("doc {hidden_or_missing} get --as bob")));
    }
    project.run("who doc 99").fails("doc `99` was not found");
    project.run("share doc 2 --group :all --role read").done();
    project
        .write("sharekit.toml", CONFIG.replace("parent = true", "parent = true\npublic = false"));
    let restored = project.pipe("import -", project.run("export").done());
    assert!(restored.status == 0 && restored.err.contains("`:all`; it is kept, and gives nothing"));
    assert!(!project.may("doc 2 get --anonymous"));
    project
        .run("share doc 1 --group :all --role read")
        .denied("cannot be shared with group `:all`");
}

async fn explain_names_the_groups_and_tells_a_stranger_nothing(backend: Backend) {
    let project = Project::with_sample(backend).await;
    assert_eq!(
        project.run("explain doc 1 get --as bob").done(),
        "allowed\n  it is shared with group `staff`, which contains `design`, which they are in\n"
    );
    assert_eq!(
        project.json("explain doc 1 get --as bob")["routes"][0]["groups"],
        json!(["design", "staff"])
    );
    for readable_hidden_or_missing in [1, 2, 99] {
        let refusal =
            project.run(&format!("explain doc {readable_hidden_or_missing} update --as bob"));
        let expected = "denied\n  roles that give `update`: contrib, manager\n";
        assert_eq!((refusal.status, refusal.out.as_str(), refusal.err.as_str()), (1, expected, ""));
    }
}

async fn a_link_gives_its_role_until_it_is_revoked(backend: Backend) {
    let project = Project::with_sample(backend).await;
    let token = project.run("link create doc 2 --role read --as alice").done();
    assert!(project.may(&format!("doc 2 get --link {token}")));
    assert!(!project.may(&format!("doc 2 update --link {token}")));
    assert!(project.ids(&format!("list doc --filter all --link {token}")).is_empty());
    for shown in ["link list doc 2", "history doc 2", "export"] {
        assert!(!project.run(shown).done().contains(token.trim()));
    }
    project.run("link create doc 2 --role manager").fails("a link never may");
    project.run("link list doc 1 --as bob").denied("share");
    project.run(&format!("link revoke doc 2 {token}")).fails("that is a link's token");
    project.run(&format!("link revoke doc 2 {}", project.ids("link list doc 2")[0])).done();
    assert!(!project.may(&format!("doc 2 get --link {token}")));

    for end in ["2090-01-01T00:00:00Z", "2080-01-01T00:00:00Z"] {
        let shared = project.run(&format!("share doc 2 --user bob --role read --expires {end}"));
        assert_eq!(shared.done(), format!("user `bob` gained get until {end}\n"));
    }
    project.run("link create doc 2 --role read --expires 2090-01-01T00:00:00Z").done();
    assert_eq!(project.column("link list doc 2", "expires"), json!(["2090-01-01T00:00:00Z"]));
}

async fn a_transfer_hands_over_one_resource_or_all(backend: Backend) {
    let project = Project::with_sample(backend).await;
    project.run("transfer doc 1 --to bob --as bob").denied("only its owner");
    project.run("transfer --from alice --to bob --as bob").denied("only user `alice`");
    project.run("transfer doc --to bob").fails("name a type and an id");
    let to_a_group = project.run("transfer doc 1 --to staff");
    assert!(to_a_group.err.starts_with("error: user `staff` cannot exist"), "{to_a_group:?}");
    let to_a_newcomer = project.run("transfer doc 1 --to zoe --keep read --as alice");
    assert_eq!(to_a_newcomer.err, "note: user `zoe` is new to the directory\n");
    to_a_newcomer.done();
    assert!(project.may("doc 1 get --as alice") && !project.may("doc 1 update --as alice"));
    assert_eq!(
        project.run("transfer --from alice --to zoe").done(),
        "doc: 2 resources went to user `zoe`\n"
    );
    assert_eq!(project.ids("list doc --operator --owner zoe"), ["3", "2", "1"]);
    assert_eq!(project.ids("list doc --as bob"), ["1"]);
}

async fn a_sweep_removes_ended_shares_and_old_events(backend: Backend) {
    let project = Project::new(backend).await;
    let ended =
        json!({"userId": "bob", "org-example-Doc|get": true, "expires": "2001-01-01T00:00:00Z"});
    let line = json!({"resource": {"type": "doc", "id": 1, "owner": "alice", "timed": [ended]}});
    project.pipe("import -", line.to_string()).done();
    assert!(!project.may("doc 1 get --as bob"));
    assert_eq!(project.run("sweep").done(), "doc: 1 resource had ended shares or links\n");
    assert!(
        project
            .run("sweep doc --retention 1d")
            .done()
            .ends_with("0 resources had ended shares or links\ndeleted 0 events\n")
    );
    assert_eq!(project.column("history doc 1", "kind"), json!(["expired"]));
    assert!(project.run("sweep --retention 1ms").done().ends_with("deleted 1 event\n"));
}

async fn a_role_that_grows_reaches_its_holders_after_a_dry_run(backend: Backend) {
    let project = Project::with_sample(backend).await;
    project.write("sharekit.toml", CONFIG.replace(r#"["get"]"#, r#"["get", "print"]"#));
    project.run("migrate").done();
    assert_eq!(
        project.run("extend-role doc read --action print --dry-run").done(),
        "1 resource would change\n"
    );
    assert!(!project.may("doc 1 print --as bob"));
    assert_eq!(project.run("extend-role doc read --action print").done(), "1 resource changed\n");
    assert!(project.may("doc 1 print --as bob"));
    assert_eq!(project.run("extend-role doc read --action print").done(), "0 resources changed\n");
}
