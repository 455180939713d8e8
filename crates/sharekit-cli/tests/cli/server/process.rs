//! A running server, and what its tests have in common.

use std::{
    fs::{self, File},
    io::{BufRead, BufReader},
    path::PathBuf,
    process::{Child, Command, Stdio},
    time::Duration,
};

use axum::Router;
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, Method, RequestBuilder, header::HeaderMap};
use serde_json::{Value, json};
use sha2::Sha256;
use tokio::net::TcpListener;

use crate::project::{Outcome, Project};

pub const SECRET: &str = "a secret for tests, of 32 bytes or more";
/// In the year 2100.
pub const FAR_AWAY: u64 = 4_102_444_800;
/// Far longer than anything takes: it only keeps a broken server from hanging the run.
pub const DEADLINE: Duration = Duration::from_secs(60);

pub struct Server {
    child: Child,
    pub address: String,
    client: Client,
    log: PathBuf,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub json: Value,
}

/// The command that serves a project on a free port, with the secret.
pub fn serve(project: &Project) -> Command {
    let mut command = project.command("serve --listen 127.0.0.1:0");
    command.env("SHAREKIT_JWT_SECRET", SECRET);
    command
}

impl Server {
    pub fn start(project: &Project) -> Self {
        Self::spawn(&mut serve(project))
    }

    pub fn spawn(command: &mut Command) -> Self {
        Self::try_spawn(command).unwrap_or_else(|outcome| panic!("{outcome:?}"))
    }

    /// How a server that must not start ends.
    #[track_caller]
    pub fn refusal(command: &mut Command) -> Outcome {
        Self::try_spawn(command).err().expect("the server started")
    }

    fn try_spawn(command: &mut Command) -> Result<Self, Outcome> {
        let log = command.get_current_dir().unwrap().join("server.log");
        let mut child =
            command.stdout(Stdio::piped()).stderr(File::create(&log).unwrap()).spawn().unwrap();
        let mut out = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut out).unwrap();
        let Some(address) = out.trim().strip_prefix("listening on http://") else {
            let status = child.wait().unwrap().code().unwrap();
            return Err(Outcome { status, out, err: fs::read_to_string(log).unwrap() });
        };
        let client =
            Client::builder().no_proxy().tls_certs_only([]).timeout(DEADLINE).build().unwrap();
        Ok(Self { child, address: address.into(), client, log })
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("http://{}{path}", self.address))
    }

    pub async fn get(&self, path: &str) -> Answer {
        send(self.request(Method::GET, path)).await
    }

    pub async fn get_with(&self, path: &str, token: &str) -> Answer {
        send(self.request(Method::GET, path).bearer_auth(token)).await
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub fn terminate(&self) {
        let kill = format!("kill -TERM {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub async fn exit_status(&mut self) -> Option<i32> {
        eventually("the server exits", async || self.child.try_wait().unwrap()).await.code()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop((self.child.kill(), self.child.wait()));
    }
}

pub async fn send(request: RequestBuilder) -> Answer {
    let response = request.send().await.unwrap();
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    let text = response.text().await.unwrap();
    Answer { status, headers, json: serde_json::from_str(&text).unwrap_or_default(), text }
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn is_problem(&self, status: u16, code: &str) {
        let problem = (self.status, self.json["code"].as_str(), self.header("content-type"));
        assert_eq!(
            problem,
            (status, Some(code), Some("application/problem+json")),
            "{}",
            self.text
        );
    }
}

/// A token made without the library that checks it.
pub fn jwt(header: &Value, claims: &Value, sign: impl FnOnce(&[u8]) -> Vec<u8>) -> String {
    let signed = [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(sign(signed.as_bytes())))
}

pub fn hmac(key: &[u8], message: &[u8]) -> Vec<u8> {
    Hmac::<Sha256>::new_from_slice(key)
        .unwrap()
        .chain_update(message)
        .finalize()
        .into_bytes()
        .to_vec()
}

pub fn signed(claims: &Value) -> String {
    jwt(&json!({"alg": "HS256"}), claims, |message| hmac(SECRET.as_bytes(), message))
}

pub fn token(user: &str) -> String {
    signed(&json!({"sub": user, "exp": FAR_AWAY}))
}

/// Serves a router on a free port of loopback until the test ends, and gives its URL.
pub async fn mock(router: Router) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async { axum::serve(listener, router).await });
    url
}

pub async fn eventually<T>(what: &str, mut look: impl AsyncFnMut() -> Option<T>) -> T {
    let start = std::time::Instant::now();
    loop {
        if let Some(found) = look().await {
            return found;
        }
        assert!(start.elapsed() < DEADLINE, "it never happens that {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
