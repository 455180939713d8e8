//! The Kubernetes organisation's teams and repositories, against answers that OpenFGA computed.

use std::{collections::BTreeMap, env, fs, path::PathBuf};

use serde::Deserialize;
use sharekit_core::{Database, storage::Mode};
use sharekit_testkit::Backend;

use crate::project::Project;

macro_rules! when_the_data_is_there {
    ($($test:ident: $backend:ident),+) => {$(
        #[tokio::test(flavor = "multi_thread")]
        #[ignore = "its data is not part of the project: see SHAREKIT_TEST_KUBERNETES_DATA"]
        async fn $test() {
            list_and_check_match_the_expected_answers(Backend::$backend).await;
        }
    )+};
}

when_the_data_is_there!(on_postgres: Postgres, on_mongodb: MongoDb, on_sqlite: Sqlite);

const FOLDER_VARIABLE: &str = "SHAREKIT_TEST_KUBERNETES_DATA";
/// The library answers for everyone, and the binary for one user in this many.
const SAMPLED: usize = 97;

#[derive(Deserialize)]
struct Expected {
    user: String,
    may: BTreeMap<String, Vec<String>>,
}

async fn connect(backend: Backend, url: &str) -> Database {
    match backend {
        Backend::Postgres => {
            sharekit_postgres::Postgres::new(sqlx::PgPool::connect(url).await.unwrap())
                .schema("code")
                .database()
        }
        Backend::MongoDb => {
            let client = mongodb::Client::with_uri_str(url).await.unwrap();
            sharekit_mongodb::MongoDb::new(client.default_database().unwrap()).database()
        }
        Backend::Sqlite => {
            sharekit_sqlite::Sqlite::new(sqlx::SqlitePool::connect(url).await.unwrap()).database()
        }
    }
}

async fn list_and_check_match_the_expected_answers(backend: Backend) {
    let folder = env::var_os(FOLDER_VARIABLE).map(PathBuf::from);
    let folder = folder.unwrap_or_else(|| panic!("set {FOLDER_VARIABLE} to the data's folder"));
    let read = |name| {
        let path = folder.join(name);
        fs::read_to_string(&path)
            .unwrap_or_else(|error| panic!("{FOLDER_VARIABLE}: {}: {error}", path.display()))
    };
    let project = Project::new(backend).await;
    project.write("sharekit.toml", read("sharekit.toml"));
    let imported = project.pipe("import -", read("import.jsonl")).done();
    assert_eq!(imported, "imported 389 users, 284 groups, 78 resources\n");
    let every_id = project.ids("list repo --operator --limit 100");

    let database = connect(backend, project.database.url()).await;
    let kind =
        database.session(Mode::Read).await.unwrap().resource_types().await.unwrap().remove(0);
    let (sharing, mut allowed) = (database.sharing(kind), 0);
    for (index, line) in read("expected.jsonl").lines().enumerate() {
        let Expected { user, mut may } = serde_json::from_str(line).unwrap();
        let viewer = database.directory().viewer(&user).await.unwrap();
        let one = &every_id[index % every_id.len()];
        for method in ["get", "label", "update", "share", "delete"] {
            let expected = may.remove(method).unwrap_or_default();
            let page = sharing.list(&viewer).action(method).limit(100).items().await.unwrap();
            let listed = Vec::from_iter(page.items.iter().map(|item| item.id.to_string()));
            assert_eq!(listed, expected, "{user} lists by {method}");
            let checked = sharing.check_many(&viewer, &every_id, method).await.unwrap();
            assert_eq!(
                checked,
                Vec::from_iter(every_id.iter().map(|id| expected.contains(id))),
                "{user} {method}"
            );
            if index % SAMPLED == 0 {
                assert_eq!(
                    project.ids(&format!("list repo --as {user} --action {method} --limit 100")),
                    expected
                );
                assert_eq!(
                    project.may(&format!("repo {one} {method} --as {user}")),
                    expected.contains(one)
                );
            }
            allowed += expected.len();
        }
    }
    assert_eq!(allowed, 2_779);
}
