//! Clients that read their answer slowly, or not at all.

use std::time::Duration;

use reqwest::Method;
use serde_json::json;
use sharekit_testkit::Backend;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
    time::sleep,
};

use super::process::{Server, eventually, send, token};
use crate::project::Project;

/// More than the kernel's buffers hold.
const ANSWER_BYTES: usize = 7 << 20;
const CUT_OFF: &str = "cut off a client that stopped reading";

/// Asks for a path, and reads the answer's first byte.
async fn start_reading(server: &Server, path: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(64 << 10).unwrap();
    let mut stream = socket.connect(server.address.parse().unwrap()).await.unwrap();
    let head = format!(
        "GET {path} HTTP/1.1\r\nhost: test\r\nconnection: close\r\nauthorization: Bearer {}\r\n\r\n",
        token("zoe")
    );
    stream.write_all(head.as_bytes()).await.unwrap();
    stream.read_u8().await.unwrap();
    stream
}

#[tokio::test]
async fn a_client_that_stops_reading_is_cut_off_but_no_slow_reader_or_long_poll() {
    let project = Project::new(Backend::Sqlite).await;
    project.configure("[server]\nidle_timeout = \"4s\"\n[sync.notes]\npolicy = \"groups\"");
    let server = Server::start(&project);
    let post = |path| server.request(Method::POST, path).bearer_auth(token("zoe"));
    assert_eq!(send(post("/doc").json(&json!({"a": "x".repeat(ANSWER_BYTES)}))).await.status, 201);

    let mut poll = start_reading(&server, "/sync/notes/_changes?feed=longpoll").await;
    let mut stopped = start_reading(&server, "/doc/1").await;
    let (mut slow, mut answer) = (start_reading(&server, "/doc/1").await, Vec::new());
    // For longer than the time-out, and too slowly for the kernel to wake the server meanwhile.
    for _ in 0..60 {
        (&mut slow).take(16 << 10).read_to_end(&mut answer).await.unwrap();
        sleep(Duration::from_millis(100)).await;
    }
    slow.read_to_end(&mut answer).await.unwrap();
    assert!(answer.len() > ANSWER_BYTES && answer.ends_with(b"}"));

    eventually("a client is cut off", async || server.log().contains(CUT_OFF).then_some(())).await;
    let mut part = Vec::new();
    assert!(stopped.read_to_end(&mut part).await.is_err() && part.len() < ANSWER_BYTES);

    assert_eq!(send(post("/sync/notes").json(&json!({"_id": "awaited"}))).await.status, 201);
    let mut changes = String::new();
    poll.read_to_string(&mut changes).await.unwrap();
    assert!(changes.contains("awaited"), "{changes}");
    assert_eq!(server.log().matches(CUT_OFF).count(), 1);
}
