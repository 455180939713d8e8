//! Ends a container whose process has ended without removing it.
//!
//! The lifeline stops it at once. If the process died before it had one, the container's claim
//! lets the next run remove it.

use std::{
    collections::HashMap,
    fs::{self, File},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;
use testcontainers::bollard::{
    Docker,
    exec::{CreateExecOptions, StartExecResults},
    query_parameters::{ListContainersOptionsBuilder, RemoveContainerOptionsBuilder},
};

use crate::databases::{Fallible, cache_folder, note};

const LABEL: &str = "sharekit.test-claim";

/// Runs a shell in the container that stops the server when its input ends. The input is the
/// returned connection, which closes with this process, however that ends.
pub(super) async fn lifeline(docker: &Docker, container: &str) -> Option<StartExecResults> {
    let shell = CreateExecOptions {
        cmd: Some(vec!["sh", "-c", "read -r _; kill -s INT 1"]),
        attach_stdin: Some(true),
        attach_stdout: Some(true),
        ..Default::default()
    };
    let started =
        async { docker.start_exec(&docker.create_exec(container, shell).await?.id, None).await };
    let warn = |error| note(&format!("a container will stay until the next run: {error}"));
    started.await.map_err(warn).ok()
}

/// A locked file, whose name labels a container. The lock ends with the process, and unlike a
/// process id it is never taken for another's.
pub(super) struct Claim(NamedTempFile);

impl Claim {
    pub(super) fn new() -> Fallible<Self> {
        let folder = claims_folder();
        fs::create_dir_all(&folder).map_err(|error| format!("{}: {error}", folder.display()))?;
        let file = tempfile::Builder::new().prefix("").rand_bytes(20).tempfile_in(folder)?;
        file.as_file().lock()?;
        Ok(Self(file))
    }

    pub(super) fn label(&self) -> (&'static str, String) {
        (LABEL, name_of(self.0.path()))
    }
}

/// Removes the containers of unlocked claims. Those of other users and machines have no file here.
pub(super) async fn remove_abandoned(docker: &Docker) {
    for claim in fs::read_dir(claims_folder()).into_iter().flatten().flatten() {
        let Ok(file) = File::open(claim.path()) else { continue };
        if file.try_lock().is_ok()
            && let Err(error) = remove_claimed(docker, &claim.path()).await
        {
            note(&format!("cannot remove an earlier run's container: {error}"));
        }
    }
}

async fn remove_claimed(docker: &Docker, claim: &Path) -> Fallible<()> {
    let filters = HashMap::from([("label", vec![format!("{LABEL}={}", name_of(claim))])]);
    let labelled = ListContainersOptionsBuilder::new().all(true).filters(&filters).build();
    for id in docker.list_containers(Some(labelled)).await?.into_iter().filter_map(|found| found.id)
    {
        let with_volumes = RemoveContainerOptionsBuilder::new().force(true).v(true).build();
        docker.remove_container(&id, Some(with_volumes)).await?;
    }
    // Another run may have got here first.
    _ = fs::remove_file(claim);
    Ok(())
}

fn claims_folder() -> PathBuf {
    cache_folder().join("containers")
}

fn name_of(claim: &Path) -> String {
    claim.file_name().unwrap_or_default().display().to_string()
}
