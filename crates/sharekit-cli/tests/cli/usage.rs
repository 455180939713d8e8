//! What holds for every command: defaults, mistakes and secrets.

use std::{io::Read, net::TcpListener, process::Stdio, thread};

use serde_json::json;
use sharekit_testkit::Backend;

use crate::project::{Outcome, Project, SAMPLE};

#[tokio::test]
async fn the_demo_shares_lists_refuses_and_revokes_whatever_is_configured() {
    let project = Project::new(Backend::Sqlite).await;
    project.write("sharekit.toml", "not toml");
    let tour = project.run("demo").done();
    let mut rest = tour.as_str();
    for step in [
        "bob lists: nothing",
        "bob lists: Roadmap (read)",
        "Logo (contrib)",
        "refused: ",
        "bob lists: nothing",
    ] {
        rest = rest.split_once(step).unwrap_or_else(|| panic!("no {step:?} in {tour}")).1;
    }
    assert_eq!(project.folder().read_dir().unwrap().count(), 1);
}

#[tokio::test]
async fn sql_is_printed_only_for_postgresql_a_known_type_and_one_role() {
    Project::new(Backend::Sqlite).await.run("sql policies doc").fails("this needs PostgreSQL");
    let project = Project::new(Backend::Postgres).await;
    project.run("sql policies dog").fails("the nearest is `doc`");
    project.run("sql grants --role public").fails("every role");
    assert!(project.run("sql grants --role a\"b").done().ends_with("TO \"a\"\"b\";\n"));
}

#[tokio::test]
async fn the_default_database_is_one_whole_file_that_only_a_write_creates() {
    let project = Project::new(Backend::Sqlite).await;
    let run = |line| Outcome::of(project.command(line).env_remove("SHAREKIT_DATABASE_URL"));
    project.write("sample.jsonl", SAMPLE);
    run("list doc --as alice").fails("there is no database at `sharekit.db`");
    run("migrate --dry-run").done();
    run("import sample.jsonl --dry-run").done();
    assert!(!project.folder().join("sharekit.db").exists());
    run("import sample.jsonl").done();
    std::fs::copy(project.folder().join("sharekit.db"), project.folder().join("copy.db")).unwrap();
    assert_eq!(project.ids("list doc --as bob --database copy.db"), ["1"]);
}

#[tokio::test]
async fn only_a_command_that_migrates_turns_on_a_files_write_ahead_log() {
    let project = Project::new(Backend::Sqlite).await;
    project.write("sample.jsonl", SAMPLE);
    for (name, line) in [("migrated.db", "migrate"), ("imported.db", "import sample.jsonl")] {
        let file = project.write(name, "");
        let run = |line| project.run(&format!("{line} --database {name}"));
        run("migrate --dry-run").done();
        run("import sample.jsonl --dry-run").done();
        assert_eq!(run("doctor").status, 1);
        assert_eq!(std::fs::read(&file).unwrap(), b"");

        run(line).done();
        // The header's two version bytes are 2 for write-ahead logging.
        assert_eq!(std::fs::read(&file).unwrap()[18..20], [2, 2]);
    }
    project.run("export --database sample.jsonl").fails("`sample.jsonl`: file is not a database");
}

#[tokio::test]
async fn with_no_configuration_the_types_are_those_that_were_migrated() {
    let project = Project::with_sample(Backend::Sqlite).await;
    std::fs::remove_file(project.folder().join("sharekit.toml")).unwrap();
    assert_eq!(project.ids("list doc --as bob"), ["1"]);
}

#[tokio::test]
async fn a_mistake_is_an_error_that_says_what_to_do() {
    let project = Project::with_sample(Backend::Sqlite).await;
    for (line, reason) in [
        ("check doc 1 get", "say who is asking"),
        ("list doc", "say who is asking"),
        ("list doc --operator --as bob", "cannot be used with"),
        ("check dco 1 get --as bob", "the nearest is `doc`"),
        ("check doc 1 gte --as bob", "the nearest is `get`"),
        ("list doc --as bob --filter shard", "the nearest is `shared`"),
        ("share doc 1 --user bob --role raed", "the nearest is `read`"),
        ("share doc 1 --user bob", "--role"),
        ("share doc 1 --role read", "--user"),
        ("share doc 1 --user a --group b --role read", "cannot be used with"),
        ("share doc 1 --user staff --role read", "one id space"),
        ("share doc 1 --user bob --role read --expires 2030-01-31", "with an offset"),
        ("share doc 1 --user bob --role read --in-group staff", "--as"),
        ("create doc", "--owner"),
        ("import nowhere.jsonl", "nowhere.jsonl: "),
        ("--config nowhere.toml export", "nowhere.toml: "),
        ("--database mysql://localhost/app export", "starts with `postgres://`"),
        ("--database sqlite::memory: migrate", "needs a file"),
    ] {
        project.run(line).fails(reason);
    }
}

#[tokio::test]
async fn a_failed_connection_says_where_and_why() {
    let project = Project::new(Backend::Postgres).await;
    let name = project.database.name();
    let url = project.database.url().replace(name, &format!("{name}_2"));
    let reason = format!("/{name}_2: database \"{name}_2\" does not exist\n");
    Outcome::of(project.command("migrate").env("SHAREKIT_DATABASE_URL", url)).fails(&reason);
}

#[tokio::test]
async fn stored_text_cannot_drive_the_terminal() {
    let project = Project::new(Backend::Sqlite).await;
    let line = json!({"resource": {"type": "doc", "id": 1, "owner": "a", "data": {"x": "\u{1b}[2J\u{9b}2J"}}});
    project.pipe("import -", line.to_string()).done();
    assert!(!project.run("list doc --as a").done().contains(['\u{1b}', '\u{9b}']));
}

#[tokio::test]
async fn a_denial_that_nobody_reads_is_still_no_success() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let outcome =
        Outcome::of(project.command("check doc 2 get --as bob").stdout(Stdio::from(writer)));
    assert!(outcome.status != 0 && outcome.err.is_empty(), "{outcome:?}");
}

#[tokio::test]
async fn a_password_appears_in_no_message() {
    let project = Project::new(Backend::Sqlite).await;
    let hangs_up = TcpListener::bind("127.0.0.1:0").unwrap();
    let host = hangs_up.local_addr().unwrap();
    thread::spawn(move || {
        hangs_up.incoming().for_each(|stream| drop(stream.unwrap().read(&mut [0; 512])))
    });
    let quick = "serverSelectionTimeoutMS=200";
    for url in [
        format!("postgres://app:hunter2@{host}/app"),
        format!("postgres://app@{host}/app?password=hunter2"),
        format!("postgres://app:hunter2@{host}/app?sslmode=unknown"),
        format!("postgres://127.0.0.1:{}/hunter2@{host}/app", host.port()),
        format!("postgres://app:a@hunter2@{host}/app"),
        format!("postgres:/app:hunter2@{host}/app"),
        format!("postgress://app:hunter2@{host}/app"),
        format!("host={host} password=hunter2"),
        format!("mongodb://app:hunter2@{host}/app?{quick}"),
        format!("mongodb://app:hunter2%zz@{host}/app?{quick}"),
        format!("mongodb://app:a:hunter2@{host}/app?{quick}"),
        format!("mongodb://app:hunter2@{host}/?{quick}"),
    ] {
        let attempts =
            [vec!["--database", &url, "migrate"], vec![&url], vec!["--config", &url, "export"]];
        for arguments in attempts {
            let outcome = Outcome::of(project.command("").args(&arguments));
            assert!(
                outcome.status == 2 && !outcome.err.contains("hunter2"),
                "{arguments:?}: {outcome:?}"
            );
        }
    }
    let help = Outcome::of(
        project.command("--help").env("SHAREKIT_DATABASE_URL", "postgres://a:hunter2@h/d"),
    );
    assert!(!help.done().contains("hunter2"));
}
