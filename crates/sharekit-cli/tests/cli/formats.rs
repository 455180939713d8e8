//! Imports from CSV and from a JSON array, and the formats that an import only names.

use serde_json::{Value, json};
use sharekit_testkit::Backend;

use crate::project::{Project, SAMPLE, spellings};

on_each_backend!(a_sheet_adds_users_and_memberships);

const SHEET: &str = "user,name,group
alice,\"Ångström, Alice\",editors
alice,,staff
007,,staff
dave,Dave,
";

fn people() -> Vec<Value> {
    vec![
        json!({"user": {"id": "007"}}),
        json!({"user": {"id": "alice", "username": "Ångström, Alice"}}),
        json!({"user": {"id": "dave", "username": "Dave"}}),
        json!({"group": {"id": "editors", "members": [{"userId": "alice"}]}}),
        json!({"group": {"id": "staff", "members": [{"userId": "007"}, {"userId": "alice"}]}}),
    ]
}

async fn a_sheet_adds_users_and_memberships(backend: Backend) {
    let project = Project::new(backend).await;
    project.write("people.csv", SHEET);
    for _ in 0..2 {
        assert_eq!(
            project.run("import people.csv").done().trim(),
            "imported 3 users, 3 memberships"
        );
        assert_eq!(project.export(), people());
    }
    // It takes nobody out of a group, and no name away.
    project.pipe("import -", "user,group\ndave,editors\n").done();
    let mut expected = people();
    expected[3]["group"]["members"] = json!([{"userId": "alice"}, {"userId": "dave"}]);
    assert_eq!(project.export(), expected);
}

#[tokio::test]
async fn a_sheet_is_read_however_a_spreadsheet_saves_it() {
    let sheets = [
        "sep=;\r\nUser ID;Full name;Groups;;\r\n;;;;\r\nalice ;Ångström, Alice;editors, staff;;\r\n007;;staff\r\ndave;Dave",
        "Staff, 2026\n\ngroup\tuser\tname\neditors\talice\t\nstaff\talice\tÅngström, Alice\nGroup\tUser ID\tName\nstaff\t007\n\tdave\tDave\n",
        "user,name,groups\ralice,\"Ångström, Alice\",editors|staff\r007,,staff\rdave,Dave,\r",
        "user,name,groups\nalice,\"Ångström,\nAlice\",\"editors\nstaff\"\n007,,staff\ndave,Dave,\n",
    ];
    let encoded = spellings(SHEET).into_iter().map(|(_, bytes)| bytes);
    for sheet in sheets.map(Vec::from).into_iter().chain(encoded) {
        let project = Project::new(Backend::Sqlite).await;
        project.write("people.csv", &sheet);
        project.run("import people.csv").done();
        assert_eq!(project.export(), people(), "{}", String::from_utf8_lossy(&sheet));
    }
}

#[tokio::test]
async fn a_sheet_that_could_give_the_wrong_person_access_is_refused_whole() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let before = project.export();
    for (rows, reason) in [
        (",Bob,staff", "line 4: it names no user"),
        ("bob,Dean, Bob,staff", "line 4: it has more cells than the header"),
        ("bob,Dean, Bob,", "line 4: it has more cells than the header"),
        (
            "group,name,user\r\nstaff,Bob,bob",
            "line 4: it is a header with other columns than line 1",
        ),
        ("bob,\"Bob,staff\r\ncy,Cy,staff", "line 4: a quote is never closed"),
        ("zed,Zoe,staff", "line 4: user `zed` is called `Zoe`, but `Zed` on line 2"),
        ("1.23E+15,,staff", "line 4: `1.23E+15` looks like a spreadsheet's work"),
        ("bob,,7.0", "line 4: `7.0` looks like"),
        ("#N/A,,staff", "line 4: `#N/A` looks like"),
        ("bob,,:all", "line 4: the system group `:all`"),
        ("staff,,", "line 4: user `staff` has the id of a group on line 2"),
    ] {
        project
            .pipe("import -", format!("user,name,group\r\nzed,Zed,staff\r\n\r\n{rows}"))
            .fails(reason);
    }
    project.pipe("import -", "user,user id\na,b").fails("`user` and `user id` mean the same");
    project.pipe("import -", "id,name\na,b").fails("a header that has the column `user`");
    project.pipe("import -", "people:\n- user:\n    id: a").fails("neither JSON, nor CSV");
    project.write("latin.csv", b"user,name\nbob,Bob\nzoe,Zo\xEB\n");
    project.run("import latin.csv").fails("line 3: the text is not UTF-8");
    assert_eq!(project.export(), before);

    let import = project.pipe("import -", "user,groups\nzed,admin;user;staff").done();
    assert_eq!(import.trim(), "imported 1 user, 3 memberships");

    let import = project.pipe("import - --dry-run", "user,group,active\nbob,staff,no\n");
    assert!(import.err.contains("line 1: these columns are left out: `active`"), "{import:?}");
}

#[tokio::test]
async fn a_json_array_imports_as_its_lines_do() {
    let records = Value::from_iter(SAMPLE.lines().map(|it| it.parse::<Value>().unwrap()));
    let expected = Project::with_sample(Backend::Sqlite).await.export();
    for array in [format!("{records}"), format!("\u{feff}{records:#}\n").replace('\n', "\r\n")] {
        let project = Project::new(Backend::Sqlite).await;
        project.write("all.json", array);
        project.run("import all.json").done();
        assert_eq!(project.export(), expected);
    }
    let project = Project::new(Backend::Sqlite).await;
    let user = json!({"user": {"id": "a"}});
    for (array, reason) in [
        (format!("[{user}, {user}]"), "each element as a line: line 2: user `a` is also on line 1"),
        (format!("[{user},\n{user}"), "bad JSON: EOF while parsing a list at line 2"),
        (format!("[]\n{user}"), "bad JSON: trailing characters at line 2"),
    ] {
        project.pipe("import -", array).fails(reason);
    }
}

#[tokio::test]
async fn another_format_is_named() {
    let project = Project::new(Backend::Sqlite).await;
    for (start, name) in [
        (
            &br#"{"_id":{"$oid":"5f1d7f3e9d3b2a0017a1b2c3"},"title":"A"}"#[..],
            "mongoexport's output",
        ),
        (br#"[{"_id": 1}]"#, "mongoexport's output"),
        (br#"{"total_rows":0,"offset":0,"rows":[]}"#, "CouchDB's output"),
        (b"\x0e\0\0\0\x10_id\0\x01\0\0\0\0", "this is BSON"),
        (b"PK\x03\x04\x14\0", "a spreadsheet (.xlsx or .ods)"),
        (b"```csv\nuser\nalice\n```", "a block of Markdown"),
        (b"PGDMP\x01", "an archive of pg_dump"),
        (b"SQLite format 3\0", "a SQLite database"),
    ] {
        project.write("input", start);
        project.run("import input").fails(name);
        project.pipe("import -", start).fails(name);
    }
}
