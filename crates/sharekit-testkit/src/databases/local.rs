//! A server process in a folder of its own.

use std::{
    env,
    fs::{self, File},
    net::{Ipv4Addr, TcpListener},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Duration,
};

use tempfile::TempDir;

use super::{Fallible, temporary_folder};

/// Runs a server until standard input closes. That also happens when the test process is killed,
/// so no server or temporary folder outlives it.
const SUPERVISOR: &str = r#"
temporary=$1 signal=$2; shift 2
ulimit -n "$(ulimit -Hn)" || ulimit -n 10240
"$@" & server=$!
read -r _
kill -s "$signal" "$server"; wait "$server"
[ -z "$temporary" ] || rm -rf "$temporary"
"#;

pub(super) struct LocalServer {
    folder: PathBuf,
    temporary: Option<TempDir>,
    unprivileged: bool,
    supervisor: Option<Child>,
}

impl LocalServer {
    pub(super) fn new() -> Fallible<Self> {
        let temporary = temporary_folder()?;
        let mut server = Self::in_folder(temporary.path())?;
        server.temporary = Some(temporary);
        Ok(server)
    }

    /// Like `new`, but the folder stays when the server stops.
    pub(super) fn in_folder(folder: &Path) -> Fallible<Self> {
        fs::create_dir_all(folder)?;
        Ok(Self { folder: folder.into(), temporary: None, unprivileged: false, supervisor: None })
    }

    /// Makes root's commands run as `nobody`, because PostgreSQL refuses to run as root.
    pub(super) fn unprivileged(mut self) -> Fallible<Self> {
        self.unprivileged = system::hand_over_if_root(&self.folder)?;
        Ok(self)
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Runs a command that prepares the folder.
    pub(super) async fn prepare(&self, program: &Path, arguments: &[&str]) -> Fallible<()> {
        let mut command = tokio::process::Command::from(self.command(program)?);
        if command.args(arguments).status().await?.success() {
            return Ok(());
        }
        Err(self.with_log(format!("{} failed", program.display()).into()))
    }

    /// Starts the server, which `signal` will stop.
    pub(super) fn start(
        &mut self,
        program: &Path,
        arguments: &[&str],
        signal: &str,
    ) -> Fallible<()> {
        let mut command = self.command(Path::new("sh"))?;
        let temporary = self.temporary.as_ref().map_or(Path::new(""), TempDir::path);
        command.args(["-c", SUPERVISOR, "sh"]).arg(temporary).arg(signal);
        self.supervisor = Some(command.arg(program).args(arguments).stdin(Stdio::piped()).spawn()?);
        Ok(())
    }

    /// Adds the end of the server's log to an error.
    pub(super) fn with_log(
        &self,
        error: Box<dyn std::error::Error + Send + Sync>,
    ) -> Box<dyn std::error::Error + Send + Sync> {
        let log = fs::read_to_string(self.folder().join("log")).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        format!("{error}\n{}", lines[lines.len().saturating_sub(15)..].join("\n")).into()
    }

    fn command(&self, program: &Path) -> Fallible<Command> {
        let log = File::options().create(true).append(true).open(self.folder().join("log"))?;
        let mut command = Command::new(program);
        command.current_dir(self.folder()).stdout(log.try_clone()?).stderr(log);
        system::detach(&mut command, self.unprivileged);
        Ok(command)
    }
}

impl Drop for LocalServer {
    fn drop(&mut self) {
        // `wait` closes standard input first, which is the supervisor's cue.
        if let Some(Err(error)) = self.supervisor.as_mut().map(Child::wait) {
            eprintln!("cannot stop a test database server: {error}");
        }
    }
}

#[cfg(unix)]
mod system {
    use std::{
        io,
        os::unix::{fs::MetadataExt, process::CommandExt},
        path::Path,
        process::Command,
    };

    const NOBODY: u32 = 65534;

    pub(super) fn hand_over_if_root(folder: &Path) -> io::Result<bool> {
        // A kept folder has been handed over already, so only a new file shows who this is.
        let root = tempfile::tempfile()?.metadata()?.uid() == 0;
        if root {
            std::os::unix::fs::chown(folder, Some(NOBODY), Some(NOBODY))?;
        }
        Ok(root)
    }

    /// In its own process group, the supervisor survives a Ctrl-C and can clean up after it.
    pub(super) fn detach(command: &mut Command, as_nobody: bool) {
        command.process_group(0);
        if as_nobody {
            command.uid(NOBODY).gid(NOBODY);
        }
    }
}

#[cfg(not(unix))]
mod system {
    pub(super) fn hand_over_if_root(_: &std::path::Path) -> std::io::Result<bool> {
        Ok(false)
    }

    pub(super) fn detach(_: &mut std::process::Command, _: bool) {}
}

pub(super) fn free_port() -> Fallible<u16> {
    require_free(0)
}

/// Port 0 stands for any.
pub(super) fn require_free(port: u16) -> Fallible<u16> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    Ok(listener.map_err(|error| format!("port {port}: {error}"))?.local_addr()?.port())
}

/// Looks for a program on `PATH`, then in the given folders.
pub(super) fn find_program(name: &str, folders: Vec<PathBuf>) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).chain(folders).map(|folder| folder.join(name)).find(|at| at.is_file())
}

/// Repeats an attempt until it succeeds, for up to a minute.
pub(super) async fn eventually<F>(attempt: impl Fn() -> F) -> Fallible<()>
where
    F: Future<Output = Fallible<()>>,
{
    let deadline = tokio::time::Instant::now() + Duration::from_secs(60);
    loop {
        match attempt().await {
            Err(_) if tokio::time::Instant::now() < deadline => {}
            outcome => return outcome,
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
