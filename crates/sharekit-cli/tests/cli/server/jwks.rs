//! Tokens signed with a provider's published keys.

use std::sync::{Arc, Mutex};

use aws_lc_rs::{
    rand::SystemRandom,
    rsa::{KeyPair as RsaKey, KeySize},
    signature::{Ed25519KeyPair, KeyPair, RSA_PKCS1_SHA256},
};
use axum::{Json, Router, http::StatusCode, routing::get};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use serde_json::{Value, json};
use sharekit_testkit::Backend;

use super::process::{FAR_AWAY, Server, eventually, hmac, jwt, mock, serve};
use crate::project::Project;

#[derive(Default)]
struct Provider {
    /// `None` while it is down.
    keys: Option<Vec<Value>>,
    fetches: usize,
}

/// A project that trusts a provider with these keys.
async fn trusting(keys: Vec<Value>, more: &str) -> (Project, Arc<Mutex<Provider>>) {
    let provider = Arc::new(Mutex::new(Provider { keys: Some(keys), fetches: 0 }));
    let state = provider.clone();
    let publish = async move || {
        let mut provider = state.lock().unwrap();
        provider.fetches += 1;
        provider
            .keys
            .as_ref()
            .map(|keys| Json(json!({ "keys": keys })))
            .ok_or(StatusCode::BAD_GATEWAY)
    };
    let url = mock(Router::new().route("/keys", get(publish))).await;
    let project = Project::with_sample(Backend::Sqlite).await;
    project.configure(&format!(
        "[server.jwt]\njwks_url = \"{url}/keys\"\nissuer = \"login\"\naudience = \"docs\"\n{more}"
    ));
    (project, provider)
}

fn without_secret(project: &Project) -> std::process::Command {
    let mut command = serve(project);
    command.env_remove("SHAREKIT_JWT_SECRET");
    command
}

fn claims() -> Value {
    json!({"sub": "bob", "exp": FAR_AWAY, "iss": "login", "aud": "docs"})
}

/// A new key as it is published, and a token signed with it.
fn ed25519(id: &str) -> (Value, String) {
    let key = Ed25519KeyPair::generate().unwrap();
    let token = jwt(&json!({"alg": "EdDSA", "kid": id}), &claims(), |message| {
        key.sign(message).as_ref().into()
    });
    (
        json!({"kty": "OKP", "crv": "Ed25519", "kid": id, "x": BASE64.encode(key.public_key())}),
        token,
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_pinned_algorithm_and_a_published_signing_key_are_accepted() {
    let key = RsaKey::generate(KeySize::Rsa2048).unwrap();
    let modulus = key.public_key().modulus().big_endian_without_leading_zero();
    let published = |id, purpose| json!({"kty": "RSA", "kid": id, "use": purpose, "n": BASE64.encode(modulus), "e": "AQAB"});
    let (other_kind, other_token) = ed25519("ed");
    let keys = vec![
        json!({"kty": "future"}),
        published("sealing", "enc"),
        published("rsa", "sig"),
        other_kind,
    ];
    let (project, _provider) = trusting(keys, "").await;
    let server = Server::spawn(&mut without_secret(&project));
    let sign = |message: &[u8]| {
        let mut signature = vec![0; key.public_modulus_len()];
        key.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message, &mut signature).unwrap();
        signature
    };
    for (token, status) in [
        (jwt(&json!({"alg": "RS256", "kid": "rsa"}), &claims(), sign), 200),
        (jwt(&json!({"alg": "RS256"}), &claims(), sign), 200),
        (jwt(&json!({"alg": "RS256", "kid": "sealing"}), &claims(), sign), 401),
        (jwt(&json!({"alg": "RS256", "kid": "rsa"}), &claims(), |_| sign(b"something else")), 401),
        (
            jwt(&json!({"alg": "HS256", "kid": "rsa"}), &claims(), |message| {
                hmac(modulus, message)
            }),
            401,
        ),
        (other_token, 401),
    ] {
        assert_eq!(server.get_with("/doc/1", &token).await.status, status, "{token}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_key_is_fetched_when_a_token_names_it_but_not_for_every_unknown_one() {
    let ((old, _), (new, new_token)) = (ed25519("old"), ed25519("new"));
    let (project, provider) = trusting(vec![old], "algorithm = \"EdDSA\"").await;
    let server = Server::spawn(&mut without_secret(&project));
    provider.lock().unwrap().keys = Some(vec![new]);
    assert_eq!(server.get_with("/doc/1", &new_token).await.status, 200);
    for unknown in 0..20 {
        assert_eq!(server.get_with("/doc/1", &ed25519(&unknown.to_string()).1).await.status, 401);
    }
    assert!(provider.lock().unwrap().fetches < 10);
}

#[tokio::test(flavor = "multi_thread")]
async fn keys_outlast_the_providers_outage_but_not_their_withdrawal() {
    let (key, token) = ed25519("key");
    let (project, provider) =
        trusting(vec![key], "algorithm = \"EdDSA\"\njwks_refresh = \"50ms\"").await;
    let server = Server::spawn(&mut without_secret(&project));
    provider.lock().unwrap().keys = None;
    eventually("a fetch fails", async || server.log().contains("502").then_some(())).await;
    assert_eq!(server.get_with("/doc/1", &token).await.status, 200);
    provider.lock().unwrap().keys = Some(Vec::new());
    eventually("the key is dropped", async || {
        (server.get_with("/doc/1", &token).await.status == 401).then_some(())
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_server_does_not_start_on_keys_that_it_cannot_trust() {
    let weak = json!({"kty": "RSA", "n": BASE64.encode([0xAB; 128]), "e": "AQAB"});
    let symmetric = json!({"kty": "oct", "k": BASE64.encode([0xAB; 32])});
    let (project, provider) = trusting(vec![weak, symmetric], "").await;
    let refusal = || Server::refusal(&mut without_secret(&project));
    refusal().fails("no signing key for RS256");
    Server::refusal(&mut serve(&project)).fails("keep one");
    project.run("token --user bob").fails("only the provider");
    provider.lock().unwrap().keys = None;
    refusal().fails("the answer is 502");
    let config = std::fs::read_to_string(project.folder().join("sharekit.toml")).unwrap();
    for (changed, reason) in [
        (config.replace("audience = \"docs\"", ""), "needs `issuer` and `audience`"),
        (config.clone() + "algorithm = \"HS256\"", "needs SHAREKIT_JWT_SECRET"),
        // Not loopback by its spelling, though it would only reach this test's provider.
        (config.replace("127.0.0.1", "[::ffff:127.0.0.1]"), "must be https"),
    ] {
        project.write("sharekit.toml", changed);
        refusal().fails(reason);
    }
}
