//! `sharekit.toml`.

use serde_json::json;
use sharekit_testkit::Backend;

use crate::project::{CONFIG, Outcome, Project, spellings};

on_each_backend!(
    every_key_of_a_type_reaches_the_database,
    migrate_says_what_it_created,
    a_faulty_type_is_refused_before_another_is_migrated,
);

async fn migrate_says_what_it_created(backend: Backend) {
    let project = Project::new(backend).await;
    let said = project.run("migrate").err;
    assert!(said.starts_with("created ") && said.ends_with("doc`\n"), "{said}");
    assert_eq!(project.run("migrate").err, "");
    if backend == Backend::Postgres {
        project.write("sharekit.toml", format!("schema = \"shrekit\"\n{CONFIG}"));
        assert_eq!(
            project.run("migrate").err,
            "created table `shrekit.doc`; if you meant the one in `sharekit`, set `schema`\n"
        );
    }
}

async fn a_faulty_type_is_refused_before_another_is_migrated(backend: Backend) {
    let project = Project::new(backend).await;
    project.write("sharekit.toml", "[resources.twin]\nclass = \"Twin\"\n");
    project.run("migrate").done();
    project.configure("[resources.rival]\nclass = \"Rival\"\ntable = \"twin\"\n");
    let refusal = project.run("migrate");
    assert!(refusal.status == 2 && refusal.err.contains("cannot both use"), "{refusal:?}");
    project.configure("");
    assert!(project.run("migrate").err.starts_with("created "));
}

async fn every_key_of_a_type_reaches_the_database(backend: Backend) {
    let project = Project::new(backend).await;
    let config = r#"
        schema = "school"
        [resources.exercise]
        class = "org.example.Exercise"
        table = "subject"
        shares_table = "shares"
        key = "text"
        visibility = "visibility"
        guards = { get = "view" }
        roles.read = { actions = ["view"] }
    "#;
    let path = project.write("school.toml", config);
    let run = |line| Outcome::of(project.command(line).env("SHAREKIT_CONFIG", &path));
    let plan = run("migrate --dry-run").done();
    assert!(plan.contains("subject") && !plan.contains("subject_shares"), "{plan}");
    assert_eq!(plan.contains("school"), backend == Backend::Postgres, "{plan}");
    let line = json!({"resource": {"type": "exercise", "id": "algebra", "owner": "a", "visibility": "PUBLIC"}});
    project.pipe("--config school.toml import -", line.to_string()).done();
    assert_eq!(
        project.ids("list exercise --anonymous --filter public --config school.toml"),
        ["algebra"]
    );
    assert_eq!(run("check exercise algebra view --anonymous").done(), "allowed\n");
}

#[tokio::test]
async fn the_word_for_private_needs_a_field_and_cannot_open_a_resource() {
    let project = Project::new(Backend::Sqlite).await;
    for (keys, fault) in [
        ("private_visibility = 'PRIVATE'", "needs a `visibility` field"),
        ("visibility = 'seen'\nprivate_visibility = 'public'", "`public`, which opens a resource"),
    ] {
        project.write("sharekit.toml", CONFIG.replace("parent = true", keys));
        project.run("migrate").fails(fault);
    }
}

#[tokio::test]
async fn a_configuration_reads_the_same_however_it_was_saved() {
    let project = Project::with_sample(Backend::Sqlite).await;
    for (spelling, bytes) in
        spellings(&CONFIG.replace("read =", "\"read\" =").replace("read", "lecture-é"))
    {
        project.write("sharekit.toml", bytes);
        let rights = project.column("list doc --as bob", "rights");
        assert_eq!(rights, json!([["creator:alice", "group:staff:lecture-é"]]), "{spelling}");
    }
}

#[tokio::test]
async fn roles_keep_the_order_in_which_they_were_written() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.configure("writer = { actions = [\"update\"] }\nauthor = { actions = [\"update\"] }");
    let refusal = project.run("explain doc 1 update --as bob").out;
    assert!(refusal.ends_with("contrib, manager, writer, author\n"), "{refusal}");
}

#[tokio::test]
async fn a_fault_is_named_with_its_line_and_the_key_that_was_meant() {
    let project = Project::new(Backend::Sqlite).await;
    let doc = "[resources.doc]\nclass = \"Doc\"\n";
    for (config, reason) in [
        (
            "shema = \"a\"".into(),
            "sharekit.toml: line 1: unknown key `shema`; the nearest is `schema`",
        ),
        ("[resource.doc]".into(), "line 1: unknown key `resource`; the nearest is `resources`"),
        ("zzz = 1".into(), "unknown key `zzz`; expected one of `schema`"),
        (
            format!("{doc}orderBy = \"a\""),
            "line 3: unknown key `orderBy`; the nearest is `order_by`",
        ),
        (
            format!("{doc}guards = {{ updte = \"a\" }}"),
            "line 3: unknown name `updte`; the nearest is `update`",
        ),
        (
            format!("{doc}roles.a = {{ action = [] }}"),
            "line 3: unknown key `action`; the nearest is `actions`",
        ),
        (
            format!("{doc}roles.a = {{ requires = [\"b\"] }}"),
            "line 1: type `doc`: there is no role `b`",
        ),
        (format!("{doc}parent = \"yes\""), "line 3: invalid type"),
        (format!("{doc}table = \"a;b\""), "line 1: type `doc`: the table"),
        (
            format!("{doc}[resources.b]\nclass = \"B\"\ntable = \"doc\""),
            "cannot both use table `doc`",
        ),
        ("schema = \"a b\"".into(), "line 1: the schema"),
        (
            "\n[server]\nlisen = \"a\"".into(),
            "line 3: unknown key `lisen`; the nearest is `listen`",
        ),
        ("[server.jwt]\nisuer = \"a\"".into(), "the nearest is `issuer`"),
        ("[server.jwt]\nalgorithm = \"none\"".into(), "unknown name `none`"),
        ("[server]\nretention = \"90\"".into(), "line 2: `90` is not a length of time"),
        ("[server]\ncors_origins = [\"https://a.example/app\"]".into(), "is not `*` or an origin"),
        ("[server]\nbody_limit = 9000000".into(), "from 1 to 8388608"),
        ("[server]\nsync_body_limit = 0".into(), "at least 1 byte"),
        ("schema = \"a".into(), "line 1: "),
    ] {
        project.write("sharekit.toml", config);
        project.run("migrate").fails(reason);
    }
    project.write("sharekit.toml", b"# ok\nschema = \"caf\xe9\"");
    project.run("migrate").fails("line 2: the text is not UTF-8");
}
