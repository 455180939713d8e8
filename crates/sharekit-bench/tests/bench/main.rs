//! Runs the benchmark on a little data. It stops by itself if a contender's rows are wrong.

#![allow(clippy::unwrap_used)]

use std::{fs, path::Path, process::Command};

use serde_json::Value;
use sharekit_testkit::Server;

const PARTS: [&str; 15] = [
    "import", "pages", "listing", "growth", "folders", "tenants", "orders", "check", "drive",
    "share", "move", "members", "write", "sync", "server",
];

/// These use one data set, and each further one takes a server most of a minute to load.
const ON_SERVERS: [&str; 3] = ["listing", "check", "write"];

/// Gives the exit status, the tables and the notes.
fn bench(folder: &Path, arguments: &[&str]) -> (Option<i32>, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sharekit-bench"));
    let done = command.current_dir(folder).args(arguments).output().unwrap();
    let [tables, notes] = [done.stdout, done.stderr].map(|text| String::from_utf8(text).unwrap());
    (done.status.code(), tables, notes)
}

fn measures(folder: &Path, backend: &str, parts: &[&str], arguments: &[&str]) -> String {
    let small = ["--resources=1000", "--rounds=2", "--json=run.json", "--chart=run.svg"];
    let (status, tables, notes) = bench(
        folder,
        &[&small, arguments, &["--backend", backend, "--only", &parts.join(",")]].concat(),
    );
    assert_eq!(status, Some(0), "{notes}");

    let run: Value = serde_json::from_slice(&fs::read(folder.join("run.json")).unwrap()).unwrap();
    for part in parts {
        let figures = &run["backends"][backend]["parts"][part];
        let list = |name: &str| figures[name].as_array().unwrap().iter();
        let times = list("cases").flat_map(|case| case["timings"].as_array().unwrap());
        let values = list("targets").chain(list("costs")).map(|figure| &figure["value"]);
        let values = Vec::from_iter(values.chain(times.map(|timing| &timing["p50_ms"])));
        assert!(!values.is_empty() && values.iter().all(|value| value.is_f64()), "{figures}");
    }
    assert!(tables.contains("| Against the best baseline, very wide |"), "{tables}");
    let chart = fs::read_to_string(folder.join("run.svg")).unwrap();
    assert_eq!(chart.matches("fill='#0b63ce'").count(), 6, "five viewers and the key: {chart}");
    tables
}

#[tokio::test]
async fn the_main_parts_run_on_postgres() {
    let (folder, server) = (tempfile::tempdir().unwrap(), Server::postgres().await);
    let parts = [&ON_SERVERS[..], &["application", "functions"]].concat();
    let tables = measures(folder.path(), "postgres", &parts, &["--postgres", server.url()]);
    assert!(tables.contains("row-level security"), "{tables}");
}

#[tokio::test]
async fn the_main_parts_run_on_mongodb_behind_the_relay() {
    let (folder, server) = (tempfile::tempdir().unwrap(), Server::mongodb().await);
    let arguments = ["--mongodb", server.url(), "--delay=1"];
    let tables = measures(folder.path(), "mongodb", &ON_SERVERS, &arguments);
    assert!(tables.contains("The delay that a round trip gets"), "{tables}");
}

#[test]
fn every_part_runs_on_sqlite_and_later_runs_reuse_its_data_and_figures() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let prepare = ["--resources=1000", "--backend=sqlite", "--keep=kept", "--prepare"];
    let (status, tables, notes) = bench(folder, &prepare);
    assert!(status == Some(0) && !tables.contains('|'), "{notes}{tables}");
    assert!(folder.join("kept/sqlite/folders_1000.loaded").exists());

    let tables = measures(folder, "sqlite", &PARTS, &["--keep=kept"]);
    assert_eq!(bench(folder, &["--from", "run.json"]).1, tables);

    let again =
        ["--resources=1000", "--rounds=2", "--backend=sqlite", "--keep=kept", "--only=check"];
    let (status, tables, notes) = bench(folder, &again);
    assert_eq!(status, Some(0), "{notes}");
    assert!(!notes.contains("loading") && !tables.contains("First page"), "{notes}{tables}");

    let (status, _, notes) = bench(folder, &["--from", "run.svg"]);
    assert_eq!(status, Some(2));
    assert!(notes.starts_with("error: cannot read `run.svg`"), "{notes}");
}
