//! Imports and exports in a process whose memory is capped well below what they carry.

use serde_json::{Value, json};
use sharekit_testkit::Backend;

use crate::project::{BINARY, Outcome, Project};

on_each_backend!(
    an_export_holds_few_large_resources_at_a_time,
    an_import_holds_one_line_of_many_values_at_a_time,
);

fn run_within(project: &Project, mebibytes: usize, line: &str) -> Outcome {
    let mut shell = project.program("sh");
    let script = format!("ulimit -d {}; \"$0\" {line}", mebibytes * 1024);
    // Each thread's stack counts.
    Outcome::of(shell.args(["-c", &script, BINARY]).env("TOKIO_WORKER_THREADS", "2"))
}

fn doc(id: usize, body: &str) -> String {
    format!(r#"{{"resource":{{"type":"doc","id":{id},"owner":"a","data":{{"body":{body}}}}}}}"#)
        + "\n"
}

fn small_objects(bytes: usize) -> String {
    format!("[{}0]", r#"{"a":1},"#.repeat(bytes / 8))
}

/// The small ones come first, so that their size says nothing about what follows.
async fn an_export_holds_few_large_resources_at_a_time(backend: Backend) {
    let (project, large) = (Project::new(backend).await, json!("x".repeat(200_000)).to_string());
    let lines = (1..=600).map(|id| doc(id, if id <= 300 { "0" } else { &large }));
    project.write("input.jsonl", String::from_iter(lines));
    project.run("import input.jsonl").done();
    let exported = run_within(&project, 56, "export").done();
    let ids = exported.lines().filter_map(|line| line.split_once(r#""doc","id":""#));
    let ids = ids.map(|(_, rest)| rest.split('"').next().unwrap().parse::<usize>().unwrap());
    assert!(ids.eq(1..=600) && exported.len() > 300 * large.len());
}

/// SQLite's own cache would fill the cap.
#[tokio::test]
async fn an_import_does_not_hold_the_data_that_it_replaces() {
    for backend in [Backend::Postgres, Backend::MongoDb] {
        let (project, large) =
            (Project::new(backend).await, json!("x".repeat(200_000)).to_string());
        project.write("large.jsonl", String::from_iter((1..=300).map(|id| doc(id, &large))));
        project.run("import large.jsonl").done();
        project.write("small.jsonl", String::from_iter((1..=300).map(|id| doc(id, "0"))));
        assert_eq!(
            run_within(&project, 56, "import small.jsonl").done(),
            "imported 300 resources\n"
        );
        assert!(project.export().len() < large.len());
    }
}

async fn an_import_holds_one_line_of_many_values_at_a_time(backend: Backend) {
    let (project, body) = (Project::new(backend).await, small_objects(400_000));
    // Without folders, two batches are written at once.
    project.write("sharekit.toml", crate::project::CONFIG.replace("parent = true", ""));
    let lines = (1..=12).map(|id| doc(id, if id % 3 == 0 { "0" } else { &body }));
    project.write("input.jsonl", String::from_iter(lines));
    assert_eq!(run_within(&project, 240, "import input.jsonl").done(), "imported 12 resources\n");
    let shown: Value = serde_json::from_str(&project.run("show doc 11").done()).unwrap();
    assert_eq!(shown["data"]["body"].to_string(), body);
}

#[tokio::test]
async fn a_line_that_there_is_no_room_for_is_refused_before_anything_is_written() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let before = project.export();
    project.write("input.jsonl", doc(4, "0") + &doc(5, &small_objects(16_000_000)));
    run_within(&project, 1024, "import input.jsonl").fails("line 2: it may take");
    assert_eq!(project.export(), before);
}

#[tokio::test]
async fn an_export_holds_few_sync_documents_at_a_time() {
    let (project, text) = (Project::new(Backend::Sqlite).await, "x".repeat(600_000));
    project.configure("[sync.notes]\npolicy = \"groups\"");
    let line = |id: usize| {
        let revision = format!(r#"{{"_id":"n{id}","_rev":"1-a","text":"{text}"}}"#);
        format!(r#"{{"sync":{{"database":"notes","revisions":[{revision}]}}}}"#) + "\n"
    };
    project.write("input.jsonl", String::from_iter((0..100).map(line)));
    project.run("import input.jsonl").done();
    let exported = run_within(&project, 56, "export").done();
    assert!(exported.lines().count() == 100 && exported.len() > 100 * text.len());
}
