//! A database whose connections go silent in mid-statement, while new ones open.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use axum::{Router, routing::post};
use reqwest::Method;
use sharekit_testkit::Backend;
use tokio::{
    io::{self, AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};
use url::Url;

use super::process::{Server, eventually, mock, serve, token};
use crate::project::Project;

/// A URL that reaches PostgreSQL through a proxy. While the flag is set, a connection that sends a
/// statement is never heard from again.
async fn through_proxy(url: &str, is_silent: Arc<AtomicBool>) -> String {
    let mut url = Url::parse(url).unwrap();
    let database = url.socket_addrs(|| Some(5432)).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    url.set_host(Some("127.0.0.1")).unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    url.query_pairs_mut().append_pair("sslmode", "disable");
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let server = TcpStream::connect(&*database).await.unwrap();
            tokio::spawn(relay(client, server, is_silent.clone()));
        }
    });
    url.into()
}

async fn relay(mut client: TcpStream, mut server: TcpStream, is_silent: Arc<AtomicBool>) {
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) =
        (client.split(), server.split());
    let requests = async {
        let mut chunk = vec![0; 1 << 16];
        while let length @ 1.. = from_client.read(&mut chunk).await? {
            // Parse and Bind. The driver's pings and its sign-in still pass.
            if is_silent.load(Ordering::Relaxed) && b"PB".contains(&chunk[0]) {
                return io::copy(&mut from_client, &mut io::sink()).await;
            }
            to_server.write_all(&chunk[..length]).await?;
        }
        Ok(0)
    };
    tokio::select! {
        _ = requests => {}
        _ = io::copy(&mut from_server, &mut to_client) => {}
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn no_request_or_background_job_waits_for_ever() {
    let project = Project::with_sample(Backend::Postgres).await;
    let receiver = mock(Router::new().route("/", post(async || ()))).await;
    let settings = format!(
        "pool_size = 20\n{}\n[server]\nrequest_timeout = \"3s\"\nsweep_interval = \"100ms\"\n\
         [server.webhook]\nurl = \"{receiver}\"\ntimeout = \"1s\"\n[sync.notes]\npolicy = \"groups\"",
        crate::project::CONFIG
    );
    project.write("sharekit.toml", settings);
    let is_silent = Arc::new(AtomicBool::new(false));
    let server = Server::spawn(
        serve(&project)
            .env(
                "SHAREKIT_DATABASE_URL",
                through_proxy(project.database.url(), is_silent.clone()).await,
            )
            .env("SHAREKIT_WEBHOOK_SECRET", format!("whsec_{}", "A".repeat(32))),
    );
    let poll = eventually("a poll waits", async || {
        let path = "/sync/notes/_changes?feed=longpoll&timeout=3000";
        let answer = server.request(Method::GET, path).bearer_auth(token("bob")).send().await;
        answer.ok().filter(|answer| answer.status() == 200)
    });
    let poll = poll.await;

    is_silent.store(true, Ordering::Relaxed);
    assert_eq!(server.get_with("/doc/1", &token("bob")).await.status, 503);
    server.get("/readyz").await.is_problem(503, "not_ready");
    assert!(!poll.text().await.expect_err("an empty page hides the failure").is_timeout());
    for failure in ["could not sweep", "could not read the outbox"] {
        eventually(failure, async || server.log().contains(failure).then_some(())).await;
    }

    is_silent.store(false, Ordering::Relaxed);
    project.run("share doc 2 --user zoe --role read --expires 2s").done();
    for count in [r#"deliveries_total{outcome="delivered"}"#, "swept_resources_total 1"] {
        eventually(count, async || server.get("/metrics").await.text.contains(count).then_some(()))
            .await;
    }
}
