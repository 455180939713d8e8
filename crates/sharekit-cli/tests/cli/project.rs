//! A folder with a configuration and a database of its own, in which to run the binary.

use std::{
    env, fs,
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
    thread,
};

use serde_json::{Value, json};
use sharekit_testkit::{Backend, TestDatabase};
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_sharekit");

pub const CONFIG: &str = r#"
[resources.doc]
class = "org.example.Doc"
parent = true

[resources.doc.roles]
read = { actions = ["get"] }
contrib = { actions = ["update"], requires = ["read"] }
manager = { actions = ["delete", "share"], requires = ["contrib"] }
"#;

/// alice owns documents 1 to 3. bob is in design, which is in staff, which may read the first.
pub const SAMPLE: &str = r#"{"user": {"id": "alice", "username": "Alice Ångström"}}
{"group": {"id": "staff", "name": "Staff", "members": [{"groupId": "design"}]}}
{"group": {"id": "design", "name": "Design", "members": [{"userId": "bob"}]}}
{"resource": {"type": "doc", "id": 1, "owner": "alice", "modified": "2026-01-01T00:00:00Z", "data": {"title": "Café"}, "shared": [{"groupId": "staff", "org-example-Doc|get": true}]}}
{"resource": {"type": "doc", "id": "2", "owner": "alice", "modified": "2026-01-02T00:00:00Z"}}
{"resource": {"type": "doc", "id": "3", "owner": "alice", "modified": "2026-01-03T00:00:00Z"}}
"#;

pub struct Project {
    folder: TempDir,
    pub database: TestDatabase,
}

#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Project {
    pub async fn new(backend: Backend) -> Self {
        let project =
            Self { folder: TempDir::new().unwrap(), database: TestDatabase::new(backend).await };
        project.write("sharekit.toml", CONFIG);
        project
    }

    pub async fn with_sample(backend: Backend) -> Self {
        let project = Self::new(backend).await;
        project.pipe("import -", SAMPLE).done();
        project
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder().join(name);
        fs::write(&path, content).unwrap();
        path
    }

    /// Adds to the usual configuration.
    pub fn configure(&self, more: &str) {
        self.write("sharekit.toml", format!("{CONFIG}\n{more}"));
    }

    /// Any program, with none of the developer's own sharekit settings.
    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in
            env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SHAREKIT_"))
        {
            command.env_remove(name);
        }
        command.current_dir(self.folder()).env("SHAREKIT_DATABASE_URL", self.database.url());
        command
    }

    /// The binary, with the words of `line` as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(line.split_whitespace());
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    pub fn pipe(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut command = self.command(line);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        thread::scope(|scope| {
            scope.spawn(move || drop(stdin.write_all(input)));
            child.wait_with_output().unwrap().into()
        })
    }

    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json")).done()).unwrap()
    }

    /// One field of each item of a page.
    pub fn column(&self, line: &str, field: &str) -> Value {
        json!(
            self.json(line)["items"]
                .as_array()
                .unwrap()
                .iter()
                .map(|item| &item[field])
                .collect::<Vec<_>>()
        )
    }

    pub fn ids(&self, line: &str) -> Vec<String> {
        serde_json::from_value(self.column(line, "id")).unwrap()
    }

    #[track_caller]
    pub fn may(&self, question: &str) -> bool {
        let outcome = self.run(&format!("check {question}"));
        match (outcome.status, outcome.out.as_str()) {
            (0, "allowed\n") => true,
            (1, "denied\n") => false,
            _ => panic!("{outcome:?}"),
        }
    }

    pub fn export(&self) -> Vec<Value> {
        self.run("export").done().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn done(self) -> String {
        assert_eq!(self.status, 0, "{self:?}");
        self.out
    }

    #[track_caller]
    pub fn denied(self, reason: &str) {
        assert!(
            self.status == 1 && self.err.contains(reason),
            "not denied with {reason:?}: {self:?}"
        );
    }

    #[track_caller]
    pub fn fails(self, reason: &str) {
        assert!(
            self.status == 2 && self.err.contains(reason),
            "no error with {reason:?}: {self:?}"
        );
    }
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

/// A text as editors and shells save it, each with its name.
pub fn spellings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let (marked, windows) =
        (format!("\u{feff}{text}"), format!("\u{feff}{}", text.replace('\n', "\r\n")));
    vec![
        ("a byte-order mark", marked.clone().into()),
        ("UTF-16, big-endian", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 with CRLF", utf16(&windows, u16::to_le_bytes)),
        ("UTF-16 with no mark", utf16(text, u16::to_le_bytes)),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("blank lines", format!("\n{}", text.replace('\n', "\n\n \t\n")).into()),
        ("no final newline", text.trim_end().into()),
    ]
}
