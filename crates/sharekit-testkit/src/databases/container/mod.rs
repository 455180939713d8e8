//! Servers in containers.

mod cleanup;
mod engine;

use std::{collections::HashMap, sync::Mutex};

use testcontainers::{
    ContainerRequest, Image, ImageExt,
    bollard::{
        Docker,
        models::{HostConfig, PortBinding},
    },
    runners::AsyncRunner,
};
use testcontainers_modules::{mongo::Mongo, postgres::Postgres};

#[cfg(feature = "mongodb")]
use super::mongo;
#[cfg(feature = "postgres")]
use super::postgres;
use super::{Fallible, Server, setting};
use cleanup::Claim;
pub use engine::follow_docker_context;

/// MongoDB's tests open over 3,000 files, and an engine may allow only 1,024 by default. It starts
/// no container that asks for more than its own limit, which can be under MongoDB's advised 64,000.
const OPEN_FILES: i64 = 16_384;
const LOOPBACK: &str = "127.0.0.1";

#[cfg(feature = "postgres")]
pub(super) async fn postgres() -> Fallible<Server> {
    let image = setting("SHAREKIT_TEST_POSTGRES_IMAGE").unwrap_or("postgres:15".into());
    let (name, tag) = name_and_tag(&image);
    let request = Postgres::default().with_name(name).with_tag(tag).with_shm_size(1 << 30);
    let url = |address| format!("postgres://postgres:postgres@{address}/postgres");
    let server = start(request.with_cmd(postgres::ARGUMENTS), 5432, url).await?;
    postgres::wait_until_ready(server.url()).await?;
    Ok(server)
}

#[cfg(feature = "mongodb")]
pub(super) async fn mongodb() -> Fallible<Server> {
    let image = setting("SHAREKIT_TEST_MONGODB_IMAGE").unwrap_or("mongo:6.0".into());
    let (name, tag) = name_and_tag(&image);
    let request = Mongo::new().with_name(name).with_tag(tag);
    // The member's own address is only valid inside the container, so skip discovery.
    let url = |address| format!("mongodb://{address}/?directConnection=true");
    let server = start(request.with_cmd(mongo::arguments()), 27017, url).await?;
    mongo::initiate(server.url(), "127.0.0.1:27017").await?;
    Ok(server)
}

async fn start<I: Image + 'static>(
    request: ContainerRequest<I>,
    port: u16,
    url: fn(String) -> String,
) -> Fallible<Server> {
    let docker = engine::connect().await?;
    let is_local = engine::is_on_this_machine(&docker).await;
    let claim = claim(&docker).await?;
    let is_temporary = claim.is_some();
    let image = request.descriptor();
    let request = request
        .with_labels(claim.iter().map(Claim::label))
        .with_ulimit("nofile", OPEN_FILES, Some(OPEN_FILES))
        .with_host_config_modifier(move |config| {
            config.auto_remove = Some(is_temporary);
            if is_local {
                publish_on_loopback(config, port);
            }
        });
    let container = request.start().await;
    let container =
        container.map_err(|error| format!("no container of {image} starts: {error}"))?;
    let lifeline =
        if is_temporary { cleanup::lifeline(&docker, container.id()).await } else { None };

    let host = if is_local { LOOPBACK.into() } else { container.get_host().await?.to_string() };
    let port = container.get_host_port_ipv4(port).await?;
    Ok(Server::started(url(format!("{host}:{port}")), (container, Mutex::new(lifeline), claim)))
}

/// A container that the user asks `testcontainers` to keep has no claim, and nothing removes it.
async fn claim(docker: &Docker) -> Fallible<Option<Claim>> {
    cleanup::remove_abandoned(docker).await;
    let is_kept = setting("TESTCONTAINERS_COMMAND").is_some_and(|command| command == "keep");
    (!is_kept).then(Claim::new).transpose()
}

fn publish_on_loopback(config: &mut HostConfig, port: u16) {
    // With an empty port, the engine chooses one.
    let binding = PortBinding { host_ip: Some(LOOPBACK.into()), host_port: Some(String::new()) };
    config.port_bindings = Some(HashMap::from([(format!("{port}/tcp"), Some(vec![binding]))]));
    config.publish_all_ports = Some(false);
}

fn name_and_tag(image: &str) -> (&str, &str) {
    image.rsplit_once(':').filter(|(_, tag)| !tag.contains('/')).unwrap_or((image, "latest"))
}

#[cfg(test)]
mod tests {
    use super::name_and_tag;

    #[test]
    fn a_registry_port_is_not_a_tag() {
        assert_eq!(name_and_tag("postgres:18"), ("postgres", "18"));
        assert_eq!(name_and_tag("localhost:5000/mongo"), ("localhost:5000/mongo", "latest"));
        assert_eq!(name_and_tag("localhost:5000/mongo:8"), ("localhost:5000/mongo", "8"));
    }
}
