//! An export warns of what other programs stored that its lines have no place for.

use serde_json::json;
use sharekit_mongodb::mongodb::{Client, bson::doc};
use sharekit_testkit::Backend;
use sqlx::{AssertSqlSafe, PgPool, SqlitePool};

use crate::project::Project;

const NOTES: &str = "[resources.note]\nclass = \"Note\"\nkey = \"integer\"\nvisibility = \"state\"\nroles.read = { actions = [\"get\"] }";

fn assert_warns(project: &Project, expected: &[&str]) {
    let export = project.run("export");
    let warnings = Vec::from_iter(export.err.lines().filter_map(|it| it.strip_prefix("warning: ")));
    assert_eq!(warnings, expected);
    export.done();
}

#[tokio::test(flavor = "multi_thread")]
async fn an_export_of_documents_names_what_it_leaves_out() {
    let project = Project::new(Backend::MongoDb).await;
    project.configure(NOTES);
    let client = Client::with_uri_str(project.database.url()).await.unwrap();
    let documents = [
        doc! { "_id": 1, "id": 1, "modified": "2020-05-01 08:30.15.250", "state": "OWNER",
        "owner": { "userId": "alice", "displayName": "Alice" },
        "shared": [{ "userId": "bob", "Note|get": true, "Note|update": false }] },
        doc! { "_id": 2, "id": "legacy", "modified": "last week", "state": "DRAFT",
        "owner": { "userId": "alice", "login": "a" },
        "shared": [{ "userId": "bob", "Note|get": 1, "manager": true }, { "Note|get": true }] },
        doc! { "_id": 3, "modified": true, "owner": "alice", "shared": "all" },
        doc! { "_id": "four" },
    ];
    client.default_database().unwrap().collection("note").insert_many(documents).await.unwrap();
    project.run("migrate").done();

    assert_warns(
        &project,
        &[
            "type `note`: the export leaves out documents whose `_id` is of another type: 1",
            "note `2`: the export leaves out `id`, whose name is reserved",
            "note `2` and 1 more: the export leaves out `modified`, which is in no known form of a time",
            "note `2`: the export leaves out `owner.login`, which is not an owner's id or name",
            "note `3`: the export leaves out `owner`, which is not an owner's id or name",
            "note `3`: the export leaves out `shared`, which is not an array",
            "note `2`: the export leaves out `state`, which is not `PUBLIC`, `PROTECTED` or `OWNER`",
            "note `2`: the export leaves out a share's `Note|get`, which is neither true nor false",
            "note `2`: the export leaves out a share's `manager`, which is not an action",
            "note `2`: the export leaves out an entry of `shared` that does not name exactly one user or group",
        ],
    );
    let first = project.export().into_iter().find(|line| line["resource"]["id"] == "1").unwrap();
    assert_eq!(first["resource"]["modified"], json!("2020-05-01T08:30:15.250Z"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_export_of_rows_names_what_it_leaves_out() {
    for backend in [Backend::Postgres, Backend::Sqlite] {
        let project = Project::new(backend).await;
        let run = async |script: &'static str| match backend {
            Backend::Postgres => {
                let pool = PgPool::connect(project.database.url()).await.unwrap();
                let script = format!(
                    "CREATE SCHEMA IF NOT EXISTS sharekit; SET search_path = sharekit; {script}"
                );
                sqlx::raw_sql(AssertSqlSafe(script)).execute(&pool).await.map(drop).unwrap();
            }
            _ => {
                let pool = SqlitePool::connect(project.database.url()).await.unwrap();
                sqlx::raw_sql(script).execute(&pool).await.map(drop).unwrap();
            }
        };
        project.configure(NOTES);
        run("CREATE TABLE note (id BIGINT PRIMARY KEY, owner TEXT, modified TEXT, state TEXT, shared BOOLEAN)").await;
        project.run("migrate").done();
        run(r#"INSERT INTO note VALUES (1, 'alice', NULL, 'PUBLIC', TRUE), (2, 'alice', 'last week', 'DRAFT', FALSE);
            INSERT INTO users (id) VALUES ('bob');
            INSERT INTO note_shares (member_id, resource_id, action) VALUES ('bob', 2, 'manager');
            ALTER TABLE doc ADD COLUMN stars INTEGER;
            INSERT INTO doc (id, data) VALUES (1, '{"owner": "eve"}'), (2, '[]')"#)
        .await;

        assert_warns(
            &project,
            &[
                "doc `2`: the export leaves out `data`, which is not an object",
                "doc `1`: the export leaves out `owner`, whose name is reserved",
                "doc `1` and 1 more: the export leaves out the column `stars`, which was added beside `data`",
                "note `2`: the export leaves out `modified`, which is in no known form of a time",
                "note `1` and 1 more: the export leaves out `shared`, whose name is reserved",
                "note `2`: the export leaves out `state`, which is not `PUBLIC`, `PROTECTED` or `OWNER`",
                "note `2`: the export leaves out a share's `manager`, which is not an action",
            ],
        );
    }
}
