//! Servers in containers.

use std::time::Duration;

use testcontainers::{ImageExt, core::client::docker_client_instance, runners::AsyncRunner};
use testcontainers_modules::{mongo::Mongo, postgres::Postgres};

use super::{Fallible, Server, mongo, postgres, setting};

pub(super) async fn engine_answers() -> bool {
    let ping = async { docker_client_instance().await.ok()?.ping().await.ok() };
    matches!(tokio::time::timeout(Duration::from_secs(5), ping).await, Ok(Some(_)))
}

pub(super) async fn postgres() -> Fallible<Server> {
    let image = setting("SHAREKIT_TEST_POSTGRES_IMAGE").unwrap_or("postgres:15".into());
    let (name, tag) = name_and_tag(&image);
    let request = Postgres::default().with_name(name).with_tag(tag).with_shm_size(1 << 30);
    let container = request.with_cmd(postgres::ARGUMENTS).start().await?;
    let (host, port) = (container.get_host().await?, container.get_host_port_ipv4(5432).await?);
    let url = format!("postgres://postgres:postgres@{host}:{port}/postgres");
    postgres::wait_until_ready(&url).await?;
    Ok(Server::started(url, container))
}

pub(super) async fn mongodb() -> Fallible<Server> {
    let image = setting("SHAREKIT_TEST_MONGODB_IMAGE").unwrap_or("mongo:6.0".into());
    let (name, tag) = name_and_tag(&image);
    let request = Mongo::new().with_name(name).with_tag(tag);
    let container = request.with_cmd(mongo::arguments()).start().await?;
    let (host, port) = (container.get_host().await?, container.get_host_port_ipv4(27017).await?);
    // The member's own address is only valid inside the container, so skip discovery.
    let url = format!("mongodb://{host}:{port}/?directConnection=true");
    mongo::initiate(&url, "127.0.0.1:27017").await?;
    Ok(Server::started(url, container))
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
