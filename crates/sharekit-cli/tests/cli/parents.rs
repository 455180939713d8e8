//! Parents, tenants and closed rows, in the configuration, the commands and an archive.

use serde_json::{Value, json};
use sharekit_testkit::Backend;

use crate::project::Project;

on_each_backend!(flawed_columns_survive_an_export_and_an_import);

/// A child comes before its parent, by name too.
const TYPES: &str = r#"
[resources.page]
tenant = "org_id"
tenant_prefix = "org:"
closed_by = "deleted_at"
soft_delete = true
inherits = [
    { from = "space", column = "space_id", gives = { get = "read", share = ["read", "manage"] } },
    { from = "page", column = "parent_id" },
]
roles.read = { actions = ["get"] }
roles.manage = { actions = ["update", "delete", "share"] }

[resources.space]
key = "uuid"
tenant = "org_id"
tenant_prefix = "org:"
roles.read = { actions = ["get"] }
"#;

const SPACE: &str = "00000000-0000-4000-8000-000000000001";
const MISSING: &str = "00000000-0000-4000-8000-000000000404";

async fn project(backend: Backend) -> Project {
    let project = Project::new(backend).await;
    project.write("sharekit.toml", TYPES);
    project
}

fn page(id: usize, data: Value) -> Value {
    json!({"resource": {"type": "page", "id": id, "owner": "carol", "data": data}})
}

/// Pages 1 and 2 are in Alice's space, which Bob reads. Then come a cycle, a missing parent, another
/// tenant, no tenant, the trash, and below page 100 a chain that is too deep.
fn archive() -> String {
    let inside = |id, folder: usize| page(id, json!({"org_id": 1, "parent_id": folder}));
    let in_space = |id, org: Value, space| page(id, json!({"org_id": org, "space_id": space}));
    let members = json!([{"userId": "alice"}, {"userId": "bob"}]);
    let mut lines = vec![
        json!({"resource": {"type": "page", "id": 2, "owner": null, "parent": 1, "data": {"org_id": 1}}}),
        in_space(1, json!(1), SPACE),
        inside(3, 4),
        inside(4, 3),
        in_space(5, json!(1), MISSING),
        in_space(6, json!(2), SPACE),
        in_space(7, json!(null), SPACE),
        page(8, json!({"org_id": 1, "parent_id": 1, "deleted_at": true})),
        in_space(100, json!(1), SPACE),
        json!({"resource": {"type": "space", "id": SPACE, "owner": "alice", "data": {"org_id": 1},
            "shared": [{"userId": "bob", "space|get": true}]}}),
        json!({"group": {"id": "org:1", "members": members}}),
    ];
    lines.extend((101..=133).rev().map(|id| inside(id, id - 1)));
    lines.iter().map(|line| format!("{line}\n")).collect()
}

async fn flawed_columns_survive_an_export_and_an_import(backend: Backend) {
    let (original, copy) = (project(backend).await, project(Backend::Sqlite).await);
    original.pipe("import -", archive()).done();
    let exported = original.run("export").done();
    let place = |text| exported.find(text).unwrap();
    assert!(
        place(r#""type":"space""#) < place(r#""type":"page""#)
            && !exported.contains(r#""parent":"#)
    );
    for project in [&original, &copy] {
        project.pipe("import -", &exported).done();
        assert_eq!(project.run("list page --as bob --count").done(), "35\n");
        let doctor = project.run("doctor").out;
        for flaw in ["around a cycle", "a missing space", "of another tenant", "no tenant"] {
            assert!(doctor.contains(flaw), "{flaw}: {doctor}");
        }
    }
    assert_eq!(original.run("export").done(), exported);
    assert_eq!(copy.ids("list page --operator --closed"), ["8"]);
}

#[tokio::test]
async fn an_export_gives_an_owner_nothing_by_a_folder_that_is_gone() {
    let project = Project::new(Backend::Sqlite).await;
    let declaration = "[resources.file]\nparent = true\nowner_rights = \"top\"\nroles.read = { actions = [\"get\"] }";
    project.write("sharekit.toml", declaration);
    let lines = r#"{"resource": {"type": "file", "id": 1, "owner": "alice"}}
        {"resource": {"type": "file", "id": 2, "owner": "bob", "parent": 1}}"#;
    project.pipe("import -", lines).done();
    let pool = sqlx::SqlitePool::connect(project.database.url()).await.unwrap();
    sqlx::raw_sql("DELETE FROM file WHERE id = 1").execute(&pool).await.unwrap();
    let export = project.run("export");
    assert!(
        export.err.contains("the owner of what was in a folder that is gone"),
        "{}",
        export.err
    );
    project.pipe("import -", &export.out).done();
    assert_eq!(project.run("list file --as bob --count").done(), "0\n");
}

#[tokio::test]
async fn a_tenant_from_mongodb_is_the_same_tenant_in_sql() {
    let (project, org) = (project(Backend::Sqlite).await, "0123456789abcdef01234567");
    project.pipe("import -", page(1, json!({"org_id": {"$oid": org}})).to_string()).done();
    assert!(project.may(&format!("page 1 get --as carol --in-group org:{org}")));
}

#[tokio::test]
async fn a_move_or_a_line_that_cannot_be_meant_is_refused() {
    let project = project(Backend::Sqlite).await;
    project.pipe("import -", archive()).done();
    project.run("move page 2 --set space=1").fails("the nearest is `space_id`");
    project.run("move page 2 --set space_id").fails("COLUMN=KEY");
    project.run("move page 2 --set parent_id= --as bob").denied("update");
    project.run(&format!("restore space {SPACE}")).fails("set `closed_by`");
    project.run(&format!("move page 6 --set org_id=1 --set space_id={SPACE}")).done();
    assert!(project.may("page 6 get --as bob"));

    let mut line = page(9, json!({"org_id": 1, "parent_id": 2}));
    line["resource"]["parent"] = json!(1);
    project.pipe("import -", line.to_string()).fails("line 1: `parent` is `1`, but `parent_id`");
    let line = page(9, json!({"org_id": [1]}));
    project.pipe("import -", line.to_string()).fails("line 1: `org_id` is a key");
}

#[tokio::test]
async fn a_wrong_parent_is_named_with_its_line() {
    let project = project(Backend::Sqlite).await;
    let cycle = format!("{TYPES}inherits = [{{ from = 'page', column = 'page_id' }}]");
    for (config, reason) in [
        (
            TYPES.replace("\"space\",", "\"spcae\","),
            "line 8: there is no type `spcae` to inherit from; the nearest is `space`",
        ),
        (cycle, "line 19: `inherits` makes a cycle of types: `page` from `space` from `page`"),
        (TYPES.replace("get = \"read\"", "get = \"raed\""), "line 2: type `page`: "),
        (TYPES.replace("get = \"read\"", "get = true"), "line 8: `gives` has a role, or a list"),
        (TYPES.replace("column = \"parent", "colum = \"parent"), "line 9: unknown key `colum`"),
        (TYPES.replace("key = \"uuid", "owner_rights = \"tpo"), "line 15: unknown name `tpo`"),
    ] {
        project.write("sharekit.toml", config);
        project.run("migrate").fails(reason);
    }
}
