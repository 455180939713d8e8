//! Finds the Docker engine.

use std::{
    net::{IpAddr, UdpSocket},
    path::Path,
    process::Command,
    time::Duration,
};

use testcontainers::{bollard::Docker, core::client::docker_client_instance};

use crate::databases::{Fallible, setting};

pub(super) async fn connect() -> Fallible<Docker> {
    let ping = async {
        let docker = docker_client_instance().await.ok()?;
        docker.ping().await.ok().map(|_| docker)
    };
    if let Ok(Some(docker)) = tokio::time::timeout(Duration::from_secs(5), ping).await {
        return Ok(docker);
    }
    let advice = context_socket().map(|host| format!(" (for its context, set DOCKER_HOST={host})"));
    Err(format!("no Docker engine answers{}", advice.unwrap_or_default()).into())
}

/// Starts this program again with `DOCKER_HOST` set, if `docker` reaches its engine through a
/// context. `testcontainers` reads only that variable, and a process cannot safely set its own.
#[doc(hidden)]
pub fn follow_docker_context() -> std::io::Result<()> {
    let urls = ["SHAREKIT_TEST_POSTGRES_URL", "SHAREKIT_TEST_MONGODB_URL"];
    if urls.into_iter().all(|variable| setting(variable).is_some()) {
        return Ok(());
    }
    #[cfg(unix)]
    if let Some(host) = context_socket() {
        use std::{env, os::unix::process::CommandExt};
        let mut again = Command::new(env::current_exe()?);
        return Err(again.args(env::args_os().skip(1)).env("DOCKER_HOST", host).exec());
    }
    Ok(())
}

/// The socket of the context that `docker` uses, unless `DOCKER_HOST` names it already.
fn context_socket() -> Option<String> {
    let inspect = ["context", "inspect", "--format", "{{.Name}} {{.Endpoints.docker.Host}}"];
    let printed = String::from_utf8(Command::new("docker").args(inspect).output().ok()?.stdout);
    let (name, host) = printed.as_deref().ok()?.trim().split_once(' ')?;
    let is_named = setting("DOCKER_HOST").is_some_and(|named| named == host);
    (name != "default" && host.starts_with("unix://") && !is_named).then(|| host.into())
}

/// Whether a port on the engine's loopback can be reached from here.
pub(super) async fn is_on_this_machine(docker: &Docker) -> bool {
    if setting("DOCKER_HOST").is_some_and(|host| is_remote(&host)) {
        return false;
    }
    if !Path::new("/.dockerenv").exists() {
        return true;
    }
    // From a container, the engine is at its bridge's gateway. Only an address of this machine's
    // own can be bound.
    let bridge = docker.inspect_network("bridge", None).await.ok();
    let subnets = bridge.and_then(|bridge| bridge.ipam?.config).unwrap_or_default();
    let gateway = subnets.into_iter().find_map(|subnet| subnet.gateway?.parse::<IpAddr>().ok());
    gateway.is_none_or(|gateway| UdpSocket::bind((gateway, 0)).is_ok())
}

fn is_remote(docker_host: &str) -> bool {
    let Some(("tcp" | "http" | "https", address)) = docker_host.split_once("://") else {
        return false;
    };
    let host = address.rsplit_once(':').map_or(address, |(host, _)| host).trim_matches(['[', ']']);
    host != "localhost" && !host.parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

#[cfg(test)]
mod tests {
    use super::is_remote;

    #[test]
    fn only_an_engine_at_another_host_is_remote() {
        for host in ["unix:///a.sock", "tcp://localhost:1", "tcp://127.0.0.1:1", "http://[::1]:1"] {
            assert!(!is_remote(host), "{host}");
        }
        for host in ["tcp://docker:1", "tcp://192.0.2.1:1", "tcp://localhost.example"] {
            assert!(is_remote(host), "{host}");
        }
    }
}
