//! The `sharekit` command, which this program contains and runs as a process of its own.

use std::{
    env, fs,
    process::{self, ExitCode, Stdio},
};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use crate::{data::Person, machine};

/// As the first argument, it makes this program the `sharekit` command.
pub const NAME: &str = "sharekit";
const PEAK: &str = "peak memory: ";

pub fn run_here() -> ExitCode {
    let status = sharekit_cli::run(env::args_os().skip(1));
    if let Some(peak) = machine::peak_memory(process::id()) {
        eprintln!("{PEAK}{peak}");
    }
    status
}

/// The command, with a database and a configuration.
pub struct Sharekit {
    url: String,
    config: NamedTempFile,
    secret: String,
}

pub struct Finished {
    pub output: String,
    pub peak_memory: Option<f64>,
}

/// A running `sharekit serve`, which stops when dropped.
pub struct Serving {
    pub url: String,
    process: Child,
}

impl Sharekit {
    pub fn new(url: &str, config: &str) -> Result<Self> {
        let file = NamedTempFile::new()?;
        fs::write(&file, config)?;
        Ok(Self { url: url.into(), config: file, secret: uuid::Uuid::new_v4().to_string() })
    }

    pub async fn run(&self, arguments: &[&str]) -> Result<Finished> {
        let done = self.command()?.args(arguments).output().await?;
        let complaints = String::from_utf8_lossy(&done.stderr);
        let (complaints, peak) = complaints.rsplit_once(PEAK).unwrap_or((&complaints, ""));
        ensure!(done.status.success(), "`sharekit` failed: {}", complaints.trim());
        let output = String::from_utf8(done.stdout)?.trim().into();
        Ok(Finished { output, peak_memory: peak.trim().parse().ok() })
    }

    /// A token that names the user alone, so the server looks up their groups.
    pub async fn token(&self, person: &Person) -> Result<String> {
        Ok(self.run(&["token", "--user", &person.user]).await?.output)
    }

    pub async fn serve(&self) -> Result<Serving> {
        let mut command = self.command()?;
        command.args(["serve", "--listen", "127.0.0.1:0"]).stdout(Stdio::piped());
        let mut process = command.spawn()?;
        let mut line = String::new();
        let output = process.stdout.as_mut().context("the server has no output")?;
        BufReader::new(output).read_line(&mut line).await?;
        let url = line.trim().strip_prefix("listening on ").context("the server did not start")?;
        Ok(Serving { url: url.into(), process })
    }

    fn command(&self) -> Result<Command> {
        let mut command = Command::new(env::current_exe()?);
        command.arg(NAME).kill_on_drop(true);
        command.env("SHAREKIT_DATABASE_URL", &self.url).env("SHAREKIT_CONFIG", self.config.path());
        command.env("SHAREKIT_JWT_SECRET", &self.secret).env("SHAREKIT_LOG", "error");
        Ok(command)
    }
}

impl Serving {
    pub fn peak_memory(&self) -> Option<f64> {
        machine::peak_memory(self.process.id()?)
    }
}
