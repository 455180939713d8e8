//! Events, delivered to a receiver on loopback.

use axum::{
    Router,
    http::{HeaderMap, Method, StatusCode},
    routing::post,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};
use sharekit_testkit::Backend;
use tokio::sync::{mpsc, oneshot};

use super::process::{DEADLINE, Server, eventually, hmac, mock, send, serve, token};
use crate::project::Project;

on_each_backend!(an_event_arrives_signed_and_again_until_it_is_accepted);

const KEYS: [&[u8]; 2] =
    [b"the new key of twenty-four bytes", b"the old key, which is on its way out"];

struct Delivery {
    headers: HeaderMap,
    body: String,
    answer: oneshot::Sender<StatusCode>,
}

struct Receiver(mpsc::UnboundedReceiver<Delivery>);

impl Receiver {
    async fn start(project: &Project, server_keys: &str, webhook_keys: &str) -> Self {
        let (sender, deliveries) = mpsc::unbounded_channel();
        let receive = async move |headers: HeaderMap, body: String| {
            let (answer, answered) = oneshot::channel();
            drop(sender.send(Delivery { headers, body, answer }));
            (answered.await.unwrap_or(StatusCode::GONE), [("location", "/elsewhere")])
        };
        let router =
            Router::new().route("/hook/hunter2", post(receive)).fallback(async || StatusCode::OK);
        let url = mock(router).await;
        project.configure(&format!("[server]\n{server_keys}\n[server.webhook]\nurl = \"{url}/hook/hunter2\"\n{webhook_keys}"));
        Self(deliveries)
    }

    async fn next(&mut self) -> Delivery {
        tokio::time::timeout(DEADLINE, self.0.recv()).await.unwrap().unwrap()
    }
}

impl Delivery {
    /// Checks the signatures as a receiver would, answers, and gives the payload.
    fn answer(self, status: StatusCode) -> Value {
        let [id, sent_at, signatures] = ["id", "timestamp", "signature"]
            .map(|name| self.headers[&format!("webhook-{name}")].to_str().unwrap());
        let signed = format!("{id}.{sent_at}.{}", self.body);
        let expected =
            KEYS.map(|key| format!("v1,{}", STANDARD.encode(hmac(key, signed.as_bytes()))));
        assert_eq!(signatures, expected.join(" "));
        assert!((chrono::Utc::now().timestamp() - sent_at.parse::<i64>().unwrap()).abs() < 300);
        let payload: Value = serde_json::from_str(&self.body).unwrap();
        assert_eq!(payload["data"]["id"], id);
        self.answer.send(status).unwrap();
        payload
    }
}

fn start(project: &Project) -> Server {
    let secrets = KEYS.map(|key| format!("whsec_{}", STANDARD.encode(key))).join(" ");
    Server::spawn(serve(project).env("SHAREKIT_WEBHOOK_SECRET", secrets))
}

#[tokio::test(flavor = "multi_thread")]
async fn an_invitations_token_goes_straight_to_a_webhook_that_takes_it() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let mut receiver = Receiver::start(&project, "", "invitations = true\nevents = []").await;
    let server = start(&project);
    for (status, answered) in [(StatusCode::OK, 201), (StatusCode::BAD_REQUEST, 502)] {
        let invite =
            server.request(Method::POST, "/doc/share/invitations/2").bearer_auth(token("alice"));
        let invite = invite
            .header("content-type", "application/json")
            .body(r#"{"email": "dana@example.org", "role": "read"}"#);
        let (made, payload) =
            tokio::join!(send(invite), async { receiver.next().await.answer(status) });
        let data = &payload["data"];
        assert_eq!(
            json!([made.status, payload["type"], data["type"], data["resourceId"], data["email"]]),
            json!([answered, "invitation.created", "doc", "2", "dana@example.org"])
        );
        assert_eq!(made.json["token"] == data["token"], answered == 201);
    }
    assert!(server.log().contains("400") && !server.log().contains("ski_"));
}

async fn an_event_arrives_signed_and_again_until_it_is_accepted(backend: Backend) {
    let project = Project::with_sample(backend).await;
    let mut receiver =
        Receiver::start(&project, "retention = \"1ms\"\nsweep_interval = \"100ms\"", "").await;
    project.run("share doc 2 --group staff --role read --as alice").done();
    let server = start(&project);
    let payload = receiver.next().await.answer(StatusCode::TEMPORARY_REDIRECT);
    assert_eq!(receiver.next().await.answer(StatusCode::NO_CONTENT), payload);
    let data = &payload["data"];
    assert_eq!(
        json!([
            payload["type"],
            data["type"],
            data["resourceId"],
            data["actor"],
            data["gained"],
            data["recipients"]
        ]),
        json!(["resource.shared", "doc", "2", "alice", [{"groupId": "staff", "org-example-Doc|get": true}], ["bob"]])
    );
    let counted = |metrics: String| {
        ["failed", "delivered"]
            .iter()
            .all(|outcome| metrics.contains(&format!("{{outcome=\"{outcome}\"}} 1")))
    };
    eventually("both attempts are counted", async || {
        counted(server.get("/metrics").await.text).then_some(())
    })
    .await;
    assert!(server.log().contains("307") && !server.log().contains("hunter2"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_webhook_gets_only_the_events_that_it_asks_for_and_is_not_waited_on_for_ever() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let keys = "events = [\"transferred\"]\nrecipients = false\ntimeout = \"2s\"";
    let mut receiver = Receiver::start(&project, "", keys).await;
    project.run("share doc 2 --user bob --role read").done();
    project.run("transfer doc 2 --to zoe").done();
    let mut server = start(&project);
    let _never_answered = receiver.next().await;
    let again = receiver.next().await;
    // A delivery that is under way is finished before the server stops.
    server.terminate();
    let payload = again.answer(StatusCode::OK);
    assert_eq!(
        (&payload["type"], payload["data"].get("recipients")),
        (&json!("resource.transferred"), None)
    );
    assert_eq!(server.exit_status().await, Some(0));
    assert!(
        receiver.0.is_empty()
            && server.log().contains("timed out")
            && !server.log().contains("hunter2")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_webhook_needs_a_strong_secret() {
    let project = Project::new(Backend::Sqlite).await;
    let _receiver = Receiver::start(&project, "", "").await;
    for secret in ["", "whsec_c2hvcnQ=", "whsec_not base64"] {
        Server::refusal(serve(&project).env("SHAREKIT_WEBHOOK_SECRET", secret))
            .fails("needs SHAREKIT_WEBHOOK_SECRET");
    }
}
