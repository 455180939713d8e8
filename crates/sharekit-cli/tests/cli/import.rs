//! Imports that work, and exports.

use serde_json::{Value, json};
use sharekit_testkit::Backend;

use crate::project::{BINARY, CONFIG, Outcome, Project, SAMPLE, spellings};

on_each_backend!(
    an_export_imports_into_every_backend_with_nothing_lost,
    a_large_input_comes_in_any_order_and_can_be_run_again,
    a_line_replaces_what_it_names_and_leaves_the_rest,
);

const NOTES: &str = "[resources.note]\nclass = \"Note\"\nkey = \"text\"\nvisibility = \"visibility\"\nroles.read = { actions = [\"get\"] }";

fn lines(records: &[Value]) -> String {
    records.iter().map(|record| format!("{record}\n")).collect()
}

/// One of everything, as an export spells it.
fn everything() -> Vec<Value> {
    let (get, update) = ("org-example-Doc|get", "org-example-Doc|update");
    vec![
        json!({"bookmark": {"owner": "alice", "id": "b1", "name": "Team", "members": [{"userId": "bob"}, {"groupId": "staff"}]}}),
        json!({"resource": {
            "type": "doc", "id": "7", "owner": "alice", "parent": "9", "inherits": false, "scope": "staff",
            "created": "2025-01-01T00:00:00Z", "modified": "2026-01-01T00:00:00.123Z",
            "data": {"title": "Café 🍰", "size": 9007199254740993_i64, "ratio": 0.1, "tags": [{"a": null}, true]},
            "shared": [{"userId": "bob", get: true, "org-example-Doc|retired": true}, {"groupId": ":authenticated", get: true}],
            "timed": [
                {"userId": "bob", update: true, "expires": "2999-01-01T00:00:00.500Z"},
                {"groupId": "staff", get: true, "expires": "2001-01-01T00:00:00Z"},
            ],
            "links": [{
                "id": "l1", "hash": "ab".repeat(32), "role": "read", "actions": [get],
                "created": "2026-01-01T00:00:00Z", "expires": "2999-01-01T00:00:00Z",
            }],
        }}),
        json!({"resource": {"type": "doc", "id": "9", "owner": ":fallback", "modified": null, "data": {}, "shared": []}}),
        json!({"resource": {"type": "note", "id": "a/b é", "owner": null, "modified": null, "data": {}, "shared": [], "visibility": "PROTECTED"}}),
        json!({"user": {"id": "alice", "username": "Alice"}}),
        json!({"user": {"id": "bob"}}),
    ]
}

async fn an_export_imports_into_every_backend_with_nothing_lost(backend: Backend) {
    let source = Project::new(backend).await;
    source.configure(NOTES);
    let staff = json!({"group": {"id": "staff", "name": "Staff", "members": [{"userId": "bob"}]}});
    let import = source.pipe("import -", lines(&everything()) + &staff.to_string());
    assert!(
        import.err.contains("line 2: type `doc` has no action `org-example-Doc|retired`"),
        "{import:?}"
    );
    assert_eq!(import.done(), "imported 2 users, 1 group, 3 resources, 1 bookmark\n");
    let token = source.run("link create doc 9 --role contrib").done();
    let child = source.run("create doc --parent 9 --owner zoe").done();
    let exported = source.export();
    for record in everything().into_iter().filter(|record| record["resource"]["id"] != "9") {
        assert!(exported.contains(&record), "no {record} in\n{}", lines(&exported));
    }
    for other in Backend::ALL {
        let copy = Project::new(other).await;
        copy.configure(NOTES);
        copy.pipe("import -", lines(&exported)).done();
        assert_eq!(copy.export(), exported, "into {other}");
        assert!(copy.may(&format!("doc {child} update --link {token}")));
        assert!(!copy.may(&format!("doc 7 update --link {token}")));
        assert!(copy.may("doc 7 update --as bob"));
        assert_eq!(
            copy.column("who doc 7 --as zoe", "userId"),
            source.column("who doc 7 --as zoe", "userId")
        );
        assert_eq!(copy.run("create doc --owner zoe").done(), "11\n");
    }
}

/// More than a batch, with each folder after what is in it, and the group last.
async fn a_large_input_comes_in_any_order_and_can_be_run_again(backend: Backend) {
    const LAST: u32 = 4_100;
    let project = Project::new(backend).await;
    let mut records = Vec::from_iter((1..LAST).map(|id| {
        let parent = (id <= 3).then(|| if id == 3 { LAST } else { id + 1 });
        json!({"resource": {"type": "doc", "id": id, "owner": "alice", "parent": parent}})
    }));
    let shared = json!([{"groupId": "staff", "org.example.Doc|get": true}]);
    records
        .push(json!({"resource": {"type": "doc", "id": LAST, "owner": "zoe", "shared": shared}}));
    records
        .push(json!({"_id": "1", "_rev": "1-a", "type": "c8oGrp", "User": "bob", "Grp": "staff"}));
    project.write("large.jsonl", lines(&records));
    let [first, second] = [(); 2].map(|()| {
        assert_eq!(
            project.run("import large.jsonl").done(),
            "imported 4100 resources, 1 membership\n"
        );
        assert_eq!(project.ids("list doc --as bob"), ["4100", "3", "2", "1"]);
        project.run("export").done()
    });
    assert!(first == second && first.matches("{\"resource\"").count() == LAST as usize);
    assert_eq!(project.run("create doc --as alice").done(), "4101\n");
    assert_eq!(project.column("history doc 1", "kind"), json!([]));
}

async fn a_line_replaces_what_it_names_and_leaves_the_rest(backend: Backend) {
    let project = Project::with_sample(backend).await;
    let import = |records: &[Value]| project.pipe("import -", lines(records)).done();
    import(&[
        json!({"resource": {"type": "doc", "id": 4, "owner": "zoe", "ownerName": "Zoé", "parent": 1}}),
        json!({"group": {"id": "design", "name": "Designers"}}),
        json!({"user": {"id": "alice"}}),
        json!({"user": {"id": "zoe", "username": ""}}),
    ]);
    assert_eq!(project.ids("list doc --as bob"), ["1", "4"]);
    assert_eq!(project.column("who doc 4", "name"), json!(["Alice Ångström", "Staff", "Zoé"]));
    // The two groups swap places, and then the two resources do.
    import(&[
        json!({"group": {"id": "design", "members": [{"groupId": "staff"}, {"userId": "bob"}]}}),
        json!({"group": {"id": "staff", "members": [{"userId": "carol"}]}}),
    ]);
    assert!(!project.may("doc 4 get --as bob") && project.may("doc 4 get --as carol"));
    import(&[
        json!({"resource": {"type": "doc", "id": 1, "owner": "alice", "parent": 4}}),
        json!({"resource": {"type": "doc", "id": 4, "owner": "zoe"}}),
    ]);
    assert!(project.ids("list doc --as carol").is_empty());
    assert_eq!(project.ids("list doc --as zoe"), ["4", "1"]);
    assert_eq!(project.ids("list doc --as alice"), ["3", "2", "1"]);
}

#[tokio::test]
async fn an_input_reads_the_same_however_it_was_saved_and_however_it_arrives() {
    let expected = Project::with_sample(Backend::Sqlite).await.export();
    let joined = SAMPLE.replace("{\"group\"", "\u{feff}{\"group\"").into_bytes();
    for (spelling, bytes) in spellings(SAMPLE).into_iter().chain([("joined files", joined)]) {
        let (by_file, by_pipe) =
            (Project::new(Backend::Sqlite).await, Project::new(Backend::Sqlite).await);
        by_file.write("input.jsonl", &bytes);
        by_file.run("import input.jsonl").done();
        by_pipe.pipe("import -", &bytes).done();
        assert_eq!([by_file.export(), by_pipe.export()], [expected.as_slice(); 2], "{spelling}");
    }
}

#[tokio::test]
async fn an_export_says_which_types_it_leaves_out() {
    let project = Project::new(Backend::Sqlite).await;
    project.configure(NOTES);
    assert_eq!(project.pipe("import -", "").done(), "imported nothing\n");
    project.write("sharekit.toml", CONFIG);
    assert!(project.run("export").err.contains("type `note` is not in the configuration"));
}

#[tokio::test]
async fn progress_is_drawn_on_a_terminal_and_nowhere_else() {
    const ON_A_TERMINAL: &str = "import pty, sys; pty.spawn(sys.argv[1:])";
    let project = Project::new(Backend::Sqlite).await;
    project.write("input.jsonl", SAMPLE);
    let screen = |line: &str| {
        let mut python = project.program("python3");
        python.args(["-c", ON_A_TERMINAL, "sh", "-c", line, BINARY]).env("TERM", "xterm");
        Outcome::of(&mut python).done()
    };
    let importing = screen(r#""$0" import input.jsonl"#);
    assert!(importing.contains("checking [") && importing.contains("/5 records"), "{importing:?}");
    assert!(screen(r#""$0" export > output.jsonl"#).contains("exporting"));
    assert!(!screen(r#""$0" export"#).contains("exporting"));
    assert_eq!([project.run("import input.jsonl").err, project.run("export").err], [""; 2]);
}
