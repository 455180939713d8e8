//! The application's own users and teams, as the manual declares them.

use serde_json::json;
use sharekit_mongodb::mongodb::{Client, bson::doc};
use sharekit_testkit::Backend;
use sqlx::{AssertSqlSafe, PgPool, SqlitePool};

use crate::{
    docs::page,
    project::{CONFIG, Project},
    server::process::{Server, token},
};

on_each_backend!(
    they_serve_the_command_line_and_the_server,
    an_export_leaves_them_out_and_an_import_cannot_write_them,
);

const SHARED: &str = r#"{"resource": {"type": "doc", "id": 1, "owner": "1", "shared": [{"groupId": "team:1", "org-example-Doc|get": true}, {"userId": "3", "org-example-Doc|get": true}]}}"#;

fn documented(language: &str) -> String {
    let page = page("reference/directory.md");
    page.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap().into()
}

async fn application(backend: Backend) -> Project {
    let project = Project::new(backend).await;
    project.write("sharekit.toml", documented("toml") + CONFIG);
    let (url, script) = (project.database.url(), sqlx::raw_sql(AssertSqlSafe(documented("sql"))));
    match backend {
        Backend::Postgres => {
            script.execute(&PgPool::connect(url).await.unwrap()).await.unwrap();
        }
        Backend::Sqlite => {
            script.execute(&SqlitePool::connect(url).await.unwrap()).await.unwrap();
        }
        Backend::MongoDb => {
            let database =
                Client::with_uri_str(url).await.unwrap().database(project.database.name());
            for (collection, document) in [
                ("organizations", doc! { "id": 1, "name": "Acme" }),
                ("users", doc! { "id": 1, "full_name": "Alice Adams", "org_id": 1 }),
                (
                    "users",
                    doc! { "id": 2, "full_name": "Bob Dean", "email": "bob@example.org", "org_id": 1 },
                ),
                ("users", doc! { "id": 3, "full_name": "Carol Denver", "org_id": 2 }),
                ("teams", doc! { "id": 1, "name": "Design", "org_id": 1 }),
                ("team_members", doc! { "team_id": 1, "user_id": 2 }),
            ] {
                database.collection(collection).insert_one(document).await.unwrap();
            }
        }
    }
    project.run("migrate").done();
    project
}

async fn they_serve_the_command_line_and_the_server(backend: Backend) {
    let project = application(backend).await;
    project.pipe("import -", SHARED).done();
    assert_eq!(
        project.column("user list", "name"),
        json!(["Alice Adams", "Bob Dean", "Carol Denver"])
    );
    assert_eq!(
        project.column("who doc 1", "name"),
        json!(["Alice Adams", "Carol Denver", "Design"])
    );
    project.run("user add 2 --name Eve").fails("belongs to the application");
    project.run("user delete 2").fails("belongs to the application");
    project.run("doctor").done();

    let server = Server::start(&project);
    let item = server.get_with("/doc/1", &token("2")).await;
    assert_eq!(item.json["owner"]["displayName"], "Alice Adams", "{}", item.text);
    assert_eq!(server.get_with("/doc/1", &token("4")).await.status, 404);
    let found = server.get_with("/doc/share/recipients/1?search=dea", &token("1")).await;
    assert_eq!(
        found.json,
        json!([{"userId": "2", "name": "Bob Dean", "detail": "bob@example.org"}])
    );
    project.run("transfer doc 1 --to 2").done();
    let access = server.get_with("/doc/share/access/1", &token("2")).await;
    assert_eq!(access.json["owner"], found.json[0]);
}

async fn an_export_leaves_them_out_and_an_import_cannot_write_them(backend: Backend) {
    let project = application(backend).await;
    let own = r#"{"group": {"id": "staff", "name": "Staff", "members": [{"groupId": "team:1"}, {"userId": "3"}]}}"#;
    let named = r#"{"user": {"id": "1", "username": "Eve"}}"#;
    let imported = project.pipe("import -", [SHARED, own, named].join("\n"));
    assert!(imported.err.contains("line 3: users' names are left out"), "{imported:?}");
    imported.done();
    for line in [
        r#"{"group": {"id": "org:1", "members": [{"userId": "3"}]}}"#,
        r#"{"group": {"id": "team:1", "name": "Other"}}"#,
        r#"{"type": "c8oGrp", "User": "3", "Grp": "org:1"}"#,
    ] {
        project.pipe("import -", line).fails("belongs to the application");
    }
    let exported = project.run("export").done();
    assert!(exported.lines().count() == 2 && !exported.contains("Eve"), "{exported}");

    let copy = application(backend).await;
    copy.pipe("import -", &exported).done();
    assert_eq!(copy.run("export").done(), exported);
    copy.run("doctor").done();
}

#[tokio::test]
async fn faulty_settings_are_named() {
    let project = Project::new(Backend::Sqlite).await;
    for (config, reason) in [
        ("table_schema = 'app'", "only PostgreSQL has schemas"),
        ("table_prefix = 'My-'", "line 1: `table_prefix`"),
        ("[directory.users]\ntable = 'users'", "set `table_prefix`"),
        ("[directory.users]\ntable = 'people'\nnmae = 'x'", "nmae"),
        ("[[directory.groups]]\nprefix = 'team'\ntable = 'teams'", "must end with"),
    ] {
        project.write("sharekit.toml", config);
        project.run("migrate").fails(reason);
    }
}

#[tokio::test]
async fn the_configuration_says_where_tables_are() {
    let project = Project::new(Backend::Postgres).await;
    let own = "[resources.note]\ntable_schema = 'sharekit'\nroles.read = { actions = ['get'] }";
    project.write("sharekit.toml", format!("table_schema = 'public'\n{own}\n{CONFIG}"));
    let notes = project.run("migrate").err;
    assert!(notes.contains("`public.doc`") && notes.contains("`sharekit.note`"), "{notes}");
    project.configure("");
    project.run("list doc --as 1").fails("was migrated with table `public.doc`");
}
