//! The examples of the manual, in the order in which a reader meets them.
//!
//! A `toml` block becomes `sharekit.toml`, and a `jsonl` block `data.jsonl`. In a `console` block,
//! each `$` line is run and must print the lines after it, where `…` stands for any text. A
//! `sql` block goes to `psql`, which must print what its `-- =>` comments have.

use std::{collections::BTreeMap, env, fs, path::Path};

use regex::Regex;
use sharekit_testkit::Backend;

use crate::{
    project::{BINARY, Outcome, Project},
    server::process::Server,
};

const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";

struct Reader {
    project: Project,
    variables: BTreeMap<String, String>,
    server: Option<Server>,
}

impl Reader {
    fn type_in(&mut self, line: &str) -> String {
        if line == "sharekit serve" {
            let mut command = self.project.command("serve --listen 127.0.0.1:0");
            self.server = Some(Server::spawn(command.envs(&self.variables)));
            return format!("listening on http://{DEFAULT_ADDRESS}\n");
        }
        let assignment = Regex::new("^(?:export )?([A-Z_]+)=(.*)").unwrap();
        if let Some((_, [name, value])) = assignment.captures(line).map(|parts| parts.extract()) {
            let value = self.shell(&format!("printf %s \"{value}\""));
            self.variables.insert(name.into(), value);
            return String::new();
        }
        self.shell(line)
    }

    fn shell(&self, line: &str) -> String {
        assert!(
            self.server.is_some() || !line.contains(DEFAULT_ADDRESS),
            "no server is running for {line}"
        );
        let line = self
            .server
            .iter()
            .fold(line.to_owned(), |line, server| line.replace(DEFAULT_ADDRESS, &server.address));
        let path = format!(
            "{}:{}",
            Path::new(BINARY).parent().unwrap().display(),
            env::var("PATH").unwrap()
        );
        let mut shell = self.project.program("sh");
        shell.envs(&self.variables).env("PATH", path).env("no_proxy", "*");
        Outcome::of(shell.args(["-c", &format!("exec 2>&1; {line}")])).out
    }

    fn follow(&mut self, session: &str) {
        for step in format!("\n{session}").split("\n$ ").skip(1) {
            let (line, expected) = step.split_once('\n').unwrap_or((step, ""));
            let pattern = format!("^{}$", regex::escape(expected.trim_end()).replace('…', ".*"));
            let printed = self.type_in(line);
            assert!(
                Regex::new(&pattern).unwrap().is_match(printed.trim_end()),
                "$ {line}\n{printed}"
            );
        }
    }
}

pub fn page(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs").join(name)).unwrap()
}

async fn read(name: &str) {
    follow(&page(name), Project::new(Backend::Sqlite).await);
}

pub fn follow(text: &str, project: Project) {
    let mut reader = Reader { project, variables: BTreeMap::new(), server: None };
    let blocks = Vec::from_iter(text.split("```").skip(1).step_by(2));
    assert!(!blocks.is_empty());
    for block in blocks {
        match block.split_once('\n').unwrap() {
            ("toml", config) => {
                reader.project.write("sharekit.toml", config);
                reader.project.run("migrate --dry-run").done();
            }
            ("jsonl", lines) => drop(reader.project.write("data.jsonl", lines)),
            ("json", value) => drop(serde_json::from_str::<serde_json::Value>(value).unwrap()),
            ("console", session) => reader.follow(session),
            ("sql", script) => {
                reader.project.write("block.sql", script);
                let rows =
                    Vec::from_iter(script.lines().filter_map(|it| it.strip_prefix("-- => ")));
                let psql = r#"psql -XqAt "$SHAREKIT_DATABASE_URL" -f block.sql 2>&1 | grep ."#;
                reader.follow(&format!("$ {psql}\n{}", rows.join("\n")));
            }
            ("csv", sheet) => drop(reader.project.pipe("import -", sheet).done()),
            // `tests/docs` runs those.
            ("rust", _) => {}
            (other, _) => panic!("nothing checks a block of {other:?}"),
        }
    }
}

#[tokio::test]
async fn the_command_line_page_is_true() {
    read("reference/cli.md").await;
}

#[tokio::test]
async fn the_configuration_page_is_true() {
    read("reference/configuration.md").await;
}

#[tokio::test]
async fn the_import_and_export_page_is_true() {
    read("reference/import-export.md").await;
}

#[tokio::test]
async fn the_schemas_page_is_true() {
    read("reference/schemas.md").await;
}

#[tokio::test]
async fn the_sql_functions_page_is_true() {
    // A role is the whole server's, so this borrows one that exists and may do nothing here.
    let text = page("reference/sql-functions.md").replace("notes_app", "pg_read_all_settings");
    follow(&text, Project::new(Backend::Postgres).await);
}

#[tokio::test]
async fn the_server_page_is_true() {
    read("reference/server.md").await;
}

#[tokio::test]
async fn the_group_routes_page_is_true() {
    read("reference/group-routes.md").await;
}
