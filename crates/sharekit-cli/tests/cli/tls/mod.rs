//! Connections to real servers with TLS, which these tests start with certificates of their own.

mod authority;
mod mongo;
mod own_pool;
mod postgres;

use std::{env, fs, process::Command};

use authority::Authority;
use sharekit_testkit::Backend;

use crate::{
    docs,
    project::{Outcome, Project},
};

/// A user who has the authority's files in their folder, and no settings of their own.
struct Client(Project);

/// The variables that are set, the URL after its host, and a part of the error, if there is to be one.
type Case<'a> = (&'a str, &'a str, Option<&'a str>);

impl Client {
    async fn new(authority: &Authority) -> Self {
        let project = Project::new(Backend::Sqlite).await;
        for file in authority.files() {
            project.write(file.file_name().unwrap().to_str().unwrap(), fs::read(&file).unwrap());
        }
        Self(project)
    }

    fn run(&self, variables: &str, url: &str, line: &str) -> Outcome {
        Outcome::of(&mut self.aim(self.0.command(line), variables, url))
    }

    fn aim(&self, mut command: Command, variables: &str, url: &str) -> Command {
        for (name, _) in env::vars().filter(|(name, _)| name.starts_with("PG")) {
            command.env_remove(name);
        }
        command.env("HOME", self.0.folder()).env("SHAREKIT_DATABASE_URL", url);
        command.envs(variables.split_whitespace().map(|pair| pair.split_once('=').unwrap()));
        command
    }

    fn connect(&self, variables: &str, url: &str) -> Outcome {
        self.run(variables, url, "migrate --dry-run")
    }

    /// `start` is the URL up to the part that the cases give.
    fn expect(&self, start: &str, cases: &[Case<'_>]) {
        let misses = cases.iter().filter_map(|(variables, rest, error)| {
            let Outcome { status, err, .. } = self.connect(variables, &format!("{start}{rest}"));
            let is_right = match error {
                None => status == 0,
                Some(error) => status == 2 && err.contains(error) && !err.contains("hunter2"),
            };
            (!is_right).then(|| format!("{variables} {start}{rest}, for {error:?}: {status} {err}"))
        });
        assert_eq!(Vec::from_iter(misses), [""; 0]);
    }

    /// Follows one section of the manual's page, with `host` for its server.
    fn follow(self, heading: &str, host: &str) {
        let page = docs::page("operations/tls.md");
        let section = page.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
        docs::follow(&section.replace("db.example.com", host), self.0);
    }
}

#[test]
fn the_pages_code_is_the_code_that_is_tested() {
    let block = format!("```rust\n{}```", include_str!("own_pool.rs"));
    assert!(docs::page("operations/tls.md").contains(&block));
}
