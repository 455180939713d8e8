//! Requests that are too large or too slow.

use reqwest::Method;
use serde_json::json;
use sharekit_testkit::Backend;
use sqlx::{Connection, PgConnection};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::process::{DEADLINE, Server, send, token};
use crate::project::Project;

/// Opens a connection, and sends the start of a request to create a document.
pub async fn start_post(server: &Server, rest: &str) -> TcpStream {
    let mut stream = TcpStream::connect(&server.address).await.unwrap();
    let head = format!(
        "POST /doc HTTP/1.1\r\nhost: test\r\nconnection: close\r\ncontent-type: application/json\r\n\
         authorization: Bearer {}\r\n{rest}",
        token("zoe")
    );
    stream.write_all(head.as_bytes()).await.unwrap();
    stream
}

pub async fn until_closed(mut stream: TcpStream) -> String {
    let mut answer = String::new();
    tokio::time::timeout(DEADLINE, stream.read_to_string(&mut answer)).await.unwrap().unwrap();
    answer
}

#[tokio::test]
async fn a_body_past_the_limit_is_refused_whether_or_not_it_declares_its_length() {
    let project = Project::new(Backend::Sqlite).await;
    let post = async |server: &Server, bytes: usize| {
        let body = json!({"a": "x".repeat(bytes - r#"{"a":""}"#.len())});
        send(server.request(Method::POST, "/doc").bearer_auth(token("zoe")).json(&body)).await
    };
    post(&Server::start(&project), 8 * 1024 * 1024 + 1).await.is_problem(413, "body_too_large");
    project.configure("[server]\nbody_limit = 100");
    let server = Server::start(&project);
    assert_eq!(post(&server, 100).await.status, 201);
    post(&server, 101).await.is_problem(413, "body_too_large");
    let chunked =
        format!("transfer-encoding: chunked\r\n\r\n65\r\n{{}}{}\r\n0\r\n\r\n", " ".repeat(99));
    assert!(until_closed(start_post(&server, &chunked).await).await.starts_with("HTTP/1.1 413"));
    assert_eq!(project.ids("list doc --as zoe").len(), 1);
}

#[tokio::test]
async fn a_client_that_stalls_is_cut_off() {
    let project = Project::new(Backend::Sqlite).await;
    project.configure("[server]\nrequest_timeout = \"100ms\"\nidle_timeout = \"1s\"");
    let server = Server::start(&project);
    let in_body = start_post(&server, "content-length: 2\r\n\r\n{").await;
    let in_headers = start_post(&server, "").await;
    assert!(until_closed(in_body).await.starts_with("HTTP/1.1 408"));
    assert_eq!(until_closed(in_headers).await, "");
}

#[tokio::test]
async fn a_request_that_waits_too_long_for_the_database_is_undone() {
    let project = Project::with_sample(Backend::Postgres).await;
    project.configure("[server]\nrequest_timeout = \"300ms\"");
    let server = Server::start(&project);
    let mut other = PgConnection::connect(project.database.url()).await.unwrap();
    sqlx::raw_sql("BEGIN; SELECT FROM sharekit.doc WHERE id = 1 FOR UPDATE")
        .execute(&mut other)
        .await
        .unwrap();
    let delete = server.request(Method::DELETE, "/doc/1").bearer_auth(token("alice"));
    send(delete).await.is_problem(503, "timeout");
    other.close().await.unwrap();
    // This waits for the same lock, so it comes after whatever the request went on to do.
    project.run("share doc 1 --user zoe --role read").done();
}
