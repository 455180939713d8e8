//! Starting, reporting, upkeep, outages and stopping.

use std::net::SocketAddr;

use reqwest::Method;
use serde_json::json;
use sharekit_testkit::Backend;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional},
    net::{TcpListener, TcpStream},
    sync::watch,
};

use super::{
    limits::{start_post, until_closed},
    process::{Server, eventually, send, serve, token},
};
use crate::project::{CONFIG, Project};

on_each_backend!(
    a_server_that_does_not_migrate_is_ready_once_someone_has,
    the_server_sweeps_and_applies_its_retention
);

async fn becomes(server: &Server, path: &str, status: u16) {
    let look = async || (server.get_with(path, &token("bob")).await.status == status).then_some(());
    eventually(&format!("{path} answers {status}"), look).await;
}

async fn a_server_that_does_not_migrate_is_ready_once_someone_has(backend: Backend) {
    let project = Project::new(backend).await;
    project.configure("[server]\nmigrate = false");
    let server = Server::start(&project);
    assert_eq!(server.get("/healthz").await.status, 200);
    server.get("/readyz").await.is_problem(503, "not_ready");
    project.run("migrate").done();
    becomes(&server, "/readyz", 200).await;
}

async fn the_server_sweeps_and_applies_its_retention(backend: Backend) {
    let project = Project::with_sample(backend).await;
    project.configure("[server]\nsweep_interval = \"100ms\"\nretention = \"1ms\"");
    let server = Server::start(&project);
    let ended =
        json!({"userId": "bob", "org-example-Doc|get": true, "expires": "2001-01-01T00:00:00Z"});
    project
        .pipe(
            "import -",
            json!({"resource": {"type": "doc", "id": 2, "owner": "a", "timed": [ended]}})
                .to_string(),
        )
        .done();
    eventually("the event is pruned", async || {
        server.log().contains("deleted old events").then_some(())
    })
    .await;
    assert!(server.get("/metrics").await.text.contains("sharekit_swept_resources_total 1\n"));
    assert!(
        !project.run("export").done().contains("timed") && project.ids("history doc 2").is_empty()
    );
}

#[tokio::test]
async fn the_server_counts_and_describes_its_routes() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let server = Server::start(&project);
    for id in [1, 2, 3] {
        server.get_with(&format!("/doc/{id}"), &token("bob")).await;
    }
    server.get("/nowhere").await.is_problem(404, "not_found");
    send(server.request(Method::POST, "/healthz")).await.is_problem(405, "method_not_allowed");
    let metrics = server.get("/metrics").await.text;
    for line in [
        r#"sharekit_http_requests_total{method="GET",route="/doc/{id}",status="404"} 2"#,
        r#"sharekit_http_requests_total{method="GET",route="unmatched",status="404"} 1"#,
        r#"sharekit_http_request_duration_seconds_count{method="GET",route="/doc/{id}"} 3"#,
        "sharekit_http_requests_in_flight 1",
    ] {
        assert!(metrics.lines().any(|shown| shown == line), "no {line} in {metrics}");
    }
    let document = server.get("/openapi.json").await.json;
    assert!(
        ["/doc/list", "/doc/{id}", "/readyz"]
            .iter()
            .all(|path| document["paths"][path]["get"].is_object())
    );
    assert_eq!(document["components"]["securitySchemes"]["cookie"]["name"], "sharekit_token");
}

#[tokio::test]
async fn the_server_says_why_it_cannot_start() {
    let project = Project::new(Backend::Sqlite).await;
    let taken = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut command = project.command(&format!("serve --listen {}", taken.local_addr().unwrap()));
    Server::refusal(command.env("SHAREKIT_JWT_SECRET", super::process::SECRET))
        .fails("cannot listen on");
    project.write("sharekit.toml", CONFIG.replace("resources.doc", "resources.metrics"));
    Server::refusal(&mut serve(&project)).fails("its own routes under `/metrics`");
}

#[tokio::test]
async fn a_stopping_server_finishes_what_is_under_way_but_does_not_wait_for_ever() {
    let project = Project::new(Backend::Sqlite).await;
    for (patience, is_finished) in [("10m", true), ("100ms", false)] {
        project.configure(&format!(
            "[server]\nrequest_timeout = \"10m\"\nshutdown_timeout = \"{patience}\""
        ));
        let mut server = Server::start(&project);
        assert_eq!(server.get("/healthz").await.status, 200, "which leaves an idle connection");
        let mut stream =
            start_post(&server, "expect: 100-continue\r\ncontent-length: 2\r\n\r\n").await;
        stream.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).await.unwrap();
        server.terminate();
        eventually("it stops listening", async || server.log().contains("stopping").then_some(()))
            .await;
        if is_finished {
            stream.write_all(b"{}").await.unwrap();
        }
        assert_eq!(until_closed(stream).await.starts_with("HTTP/1.1 201"), is_finished);
        assert_eq!(server.exit_status().await, Some(0));
    }
    assert_eq!(project.ids("list doc --as zoe").len(), 1);
}

/// Relays to the test's database while the switch is on, and drops every connection when it is off.
async fn relay(to: String, is_on: watch::Receiver<bool>) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let (to, mut is_on) = (to.clone(), is_on.clone());
            tokio::spawn(async move {
                let copy = async {
                    copy_bidirectional(&mut client, &mut TcpStream::connect(to).await?).await
                };
                tokio::select! { biased; _ = is_on.wait_for(|on| !on) => {} _ = copy => {} }
            });
        }
    });
    address
}

async fn recovers_by_itself(backend: Backend) {
    let project = Project::with_sample(backend).await;
    let (switch, is_on) = watch::channel(true);
    let mut url = url::Url::parse(project.database.url()).unwrap();
    let host = format!(
        "{}:{}",
        url.host_str().unwrap(),
        url.port().expect("the test database's URL has a port")
    );
    let through = relay(host, is_on).await;
    url.set_host(Some("127.0.0.1")).unwrap();
    url.set_port(Some(through.port())).unwrap();
    if backend == Backend::MongoDb {
        url.set_query(Some("directConnection=true&serverSelectionTimeoutMS=1000"));
    }
    let server = Server::spawn(serve(&project).env("SHAREKIT_DATABASE_URL", url.as_str()));
    becomes(&server, "/doc/1", 200).await;
    switch.send(false).unwrap();
    becomes(&server, "/readyz", 503).await;
    assert_eq!(server.get("/healthz").await.status, 200);
    server.get_with("/doc/list", &token("bob")).await.is_problem(503, "unavailable");
    switch.send(true).unwrap();
    becomes(&server, "/readyz", 200).await;
    becomes(&server, "/doc/1", 200).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_server_recovers_when_postgres_comes_back() {
    recovers_by_itself(Backend::Postgres).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_server_recovers_when_mongodb_comes_back() {
    recovers_by_itself(Backend::MongoDb).await;
}
