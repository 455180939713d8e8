//! Imports that are refused, with the line at fault, before anything is written.

use serde_json::{Value, json};
use sharekit_testkit::Backend;

use crate::project::{CONFIG, Project, SAMPLE};

on_each_backend!(
    an_input_that_contradicts_the_database_changes_nothing,
    a_refused_input_creates_no_schema
);

const GOOD_LINE: &str = r#"{"resource": {"type": "doc", "id": 50, "owner": "newcomer"}}"#;

/// A document whose fields are the usual ones, and then these.
fn doc(id: u32, more: Value) -> String {
    let mut fields = json!({"type": "doc", "id": id, "owner": "alice"});
    fields.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    json!({ "resource": fields }).to_string()
}

fn group(id: &str, inner: &str) -> String {
    json!({"group": {"id": id, "members": [{"groupId": inner}]}}).to_string()
}

fn chain(links: impl Iterator<Item = String>) -> String {
    links.collect::<Vec<_>>().join("\n")
}

fn assert_refused(project: &Project, cases: &[(String, &str)]) {
    let before = project.export();
    for (lines, reason) in cases {
        project.pipe("import -", format!("{GOOD_LINE}\n\n{lines}\n")).fails(reason);
    }
    assert_eq!(project.export(), before);
}

#[tokio::test]
async fn a_bad_line_is_named_with_its_fault() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project
        .write("sharekit.toml", CONFIG.replace("parent = true", "parent = true\npublic = false"));
    let get = "org-example-Doc|get";
    let link = |more: &str| json!({"id": "l", "hash": "0".repeat(64), "role": "read", "actions": [get], "created": "2026-01-01T00:00:00Z", more: null});
    let bookmark =
        json!({"bookmark": {"owner": "a", "id": "b", "name": "B", "members": []}}).to_string();
    assert_refused(
        &project,
        &[
            (
                "{\"user\": {\n\"id\": \"a\"}}".into(),
                "standard input: line 3: the JSON is cut short",
            ),
            ("{user: 1}".into(), "line 3: bad JSON at column 2"),
            ("7".into(), "line 3: a line is one object with one key"),
            ("[".into(), "line 3: this is a JSON array"),
            (format!("{GOOD_LINE}\r{GOOD_LINE}"), "line 3: lines end with CR alone"),
            (
                r#"{"user": {"id": "a"}, "group": {"id": "b"}}"#.into(),
                "line 3: a line is one object",
            ),
            (
                r#"{"users": {"id": "a"}}"#.into(),
                "line 3: unknown name `users`; the nearest is `user`",
            ),
            (
                r#"{"user": {"id": "a", "userName": "A"}}"#.into(),
                "line 3: unknown key `userName`; the nearest is `username`",
            ),
            (r#"{"user": {"id": ":a"}}"#.into(), "line 3: user id `:a` starts with `:`"),
            (
                r#"{"user": {"id": "a", "username": "\n"}}"#.into(),
                "line 3: a name \"\\n\" contains",
            ),
            (r#"{"resource": {"type": "doc", "id": 1}}"#.into(), "line 3: missing key `owner`"),
            (r#"{"type": "c8oGrp", "User": "a"}"#.into(), "line 3: missing key `Grp`"),
            (
                doc(1, json!({"type": "docs"})),
                "line 3: there is no type `docs`; the nearest is `doc`",
            ),
            (doc(1, json!({"id": 1.5})), "line 3: a resource id is a string or an integer"),
            (doc(1, json!({"owner": "a".repeat(256)})), "line 3: a user id has 256 bytes"),
            (
                doc(1, json!({"modified": "2026-01-01 10:00"})),
                "line 3: `2026-01-01 10:00` is not a time with an offset",
            ),
            (doc(1, json!({"data": {"owner": "zoe"}})), "line 3: data cannot set `owner`"),
            (doc(1, json!({"shared": [{get: true}]})), "line 3: a share has exactly one of"),
            (doc(1, json!({"owner": {"userId": "a"}})), "expected a string, at `resource.owner`"),
            (
                doc(1, json!({"timed": [{"userId": "a", get: true}]})),
                "line 3: the `timed` entry of user `a` has no `expires`",
            ),
            (
                doc(1, json!({"links": [link("expire")]})),
                "line 3: unknown key `expire`; the nearest is `expires`",
            ),
            (
                doc(1, json!({"links": [link("expires"), link("expires")]})),
                "line 3: link `l` has the id or the hash of another",
            ),
            (doc(50, json!({})), "line 3: doc `50` is also on line 1"),
            (doc(1, json!({"parent": 1})), "line 3: a cycle of folders: 1 in 1"),
            (
                chain((100..=133).map(|id| doc(id, json!({"parent": (id > 100).then(|| id - 1)})))),
                "line 36: folders are nested more than 32",
            ),
            (group("g", "newcomer"), "line 3: group `newcomer` has the id of a user on line 1"),
            (group("g", ":all"), "line 3: the system group `:all`"),
            (
                format!("{}\n{}", group("g", "h"), group("g", "i")),
                "line 4: group `g` is also on line 3",
            ),
            (
                format!("{}\n{}", group("g", "h"), group("h", "g")),
                "line 4: a cycle of groups: g in h in g",
            ),
            (
                chain((0..33).map(|level| group(&format!("g{level}"), &format!("g{}", level + 1)))),
                "line 35: groups are nested more than 32",
            ),
            (format!("{bookmark}\n{bookmark}"), "line 4: bookmark `b` is also on line 3"),
            (format!("{}\nnot json", doc(1, json!({"type": "x"}))), "line 3: there is no type"),
        ],
    );
}

#[tokio::test]
async fn text_in_an_unknown_encoding_is_refused_rather_than_guessed() {
    let project = Project::new(Backend::Sqlite).await;
    let latin = b"{\"user\": {\"id\": \"a\"}}\n{\"user\": {\"id\": \"zo\xe9\"}}\n";
    project.write("latin.jsonl", latin);
    project.run("import latin.jsonl").fails("latin.jsonl: line 2: the text is not UTF-8");
    project.pipe("import -", latin).fails("line 2: the text is not UTF-8");
    project
        .pipe("import -", b"\xff\xfe\n\0\0\xd8\n\0")
        .fails("line 2: the text is not UTF-8 or UTF-16");
    project.pipe("import -", b"\xff\xfe\0\0{\0\0\0").fails("UTF-32");
}

async fn an_input_that_contradicts_the_database_changes_nothing(backend: Backend) {
    let project = Project::with_sample(backend).await;
    let deepest =
        chain((100..=132).map(|id| doc(id, json!({"parent": (id > 100).then(|| id - 1)}))));
    project.pipe("import -", deepest).done();
    assert_refused(
        &project,
        &[
            (
                doc(1, json!({"owner": "staff"})),
                "line 3: user `staff` has the id of a group in the database",
            ),
            (group("design", "staff"), "line 3: a cycle of groups: design in staff in design"),
            (
                doc(1, json!({"parent": 99})),
                "line 3: the parent `99` is neither in the input nor in the database",
            ),
            (doc(100, json!({"parent": 101})), "line 3: a cycle of folders: 100 in 101 in 100"),
            (doc(1, json!({"parent": 132})), "line 3: folders are nested more than 32"),
            (
                doc(100, json!({"parent": 1})),
                "line 3: with what the database has in it, folders are nested",
            ),
        ],
    );
}

async fn a_refused_input_creates_no_schema(backend: Backend) {
    let project = Project::new(backend).await;
    let plan = project.run("migrate --dry-run").done();
    let uuid = doc(1, json!({"id": "5b9e362c-7e03-43d6-b51b-4f196ca86551"}));
    project.pipe("import -", format!("{SAMPLE}{uuid}")).fails("set the type's `key`");
    assert_eq!(
        project.pipe("import - --dry-run", SAMPLE).done(),
        "would import 1 user, 2 groups, 3 resources\n"
    );
    assert_eq!(project.run("migrate --dry-run").done(), plan);
}
