//! Tokens signed with the shared secret.

use hmac::{Hmac, KeyInit, Mac};
use reqwest::Method;
use serde_json::{Value, json};
use sharekit_testkit::Backend;

use super::process::{FAR_AWAY, SECRET, Server, hmac, jwt, send, serve, signed, token};
use crate::project::{Outcome, Project};

const ISSUER_AND_AUDIENCE: &str = "[server.jwt]\nissuer = \"login\"\naudience = \"docs\"";

on_each_backend!(a_minted_token_signs_in_with_its_own_groups_and_the_directorys);

async fn a_minted_token_signs_in_with_its_own_groups_and_the_directorys(backend: Backend) {
    let project = Project::with_sample(backend).await;
    project.configure(ISSUER_AND_AUDIENCE);
    let server = Server::start(&project);
    let mint = |line| {
        Outcome::of(project.command(line).env("SHAREKIT_JWT_SECRET", SECRET))
            .done()
            .trim()
            .to_owned()
    };
    for (line, status) in [
        ("token --user bob", 200),
        ("token --user zoe --group design", 200),
        ("token --user zoe", 404),
        ("token --user zoe --admin", 404),
    ] {
        assert_eq!(server.get_with("/doc/1", &mint(line)).await.status, status, "{line}");
    }
    server.get("/doc/1").await.is_problem(401, "unauthenticated");
    let create =
        server.request(Method::POST, "/doc").bearer_auth(mint("token --user zoe --name Zoé"));
    let created = send(create.json(&json!({}))).await.json;
    assert_eq!((&created["id"], &created["owner"]["displayName"]), (&json!("4"), &json!("Zoé")));
}

#[tokio::test]
async fn an_administrators_token_manages_groups_and_takes_no_resource() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let server = Server::start(&project);
    let mut statuses = Vec::new();
    for admin in [false, true] {
        let token = signed(&json!({"sub": "zoe", "exp": FAR_AWAY, "admin": admin}));
        for (method, path, body) in [
            (Method::PUT, "/groups/chosen", json!({"name": "Chosen"})),
            (Method::PUT, "/doc/1", json!({})),
            (Method::POST, "/doc/share/access/1", json!({"userId": "zoe", "roles": ["read"]})),
            (Method::PUT, "/doc/share/owner/1", json!({"to": "zoe"})),
            (Method::POST, "/doc/share/transfer", json!({"from": "alice", "to": "zoe"})),
        ] {
            statuses.push(
                send(server.request(method, path).bearer_auth(&token).json(&body)).await.status,
            );
        }
        assert_eq!(server.get_with("/doc/list?filter=all", &token).await.json, json!([]));
    }
    assert_eq!(statuses, [403, 404, 404, 404, 403, 201, 404, 404, 404, 403]);
}

#[tokio::test]
async fn the_server_does_not_start_with_no_key_or_a_weak_one() {
    let project = Project::new(Backend::Sqlite).await;
    Server::refusal(serve(&project).env_remove("SHAREKIT_JWT_SECRET")).fails("there is no key");
    for weak in ["0123456789abcdefghijklmnopqrstu", &"ab".repeat(32)] {
        let refusal = Server::refusal(serve(&project).env("SHAREKIT_JWT_SECRET", weak));
        assert!(!refusal.err.contains(weak));
        refusal.fails("is weak");
        Outcome::of(project.command("token --user bob").env("SHAREKIT_JWT_SECRET", weak))
            .fails("is weak");
    }
    for (algorithm, reason) in [("HS512", "at least 64"), ("RS256", "needs `server.jwt.jwks_url`")]
    {
        project.configure(&format!("[server.jwt]\nalgorithm = \"{algorithm}\""));
        Server::refusal(&mut serve(&project)).fails(reason);
    }
}

#[tokio::test]
async fn a_token_is_refused_unless_every_check_passes() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.configure(ISSUER_AND_AUDIENCE);
    let server = Server::start(&project);
    let good =
        json!({"sub": "bob", "exp": FAR_AWAY, "iss": "login", "aud": ["docs", "mail"], "name": ""});
    let with = |claim: &str, value: Value| {
        let mut claims = good.as_object().unwrap().clone();
        claims.insert(claim.into(), value);
        claims.retain(|_, value| !value.is_null());
        signed(&claims.into())
    };
    let hs512 = |message: &[u8]| {
        let key = Hmac::<sha2::Sha512>::new_from_slice(SECRET.as_bytes()).unwrap();
        key.chain_update(message).finalize().into_bytes().to_vec()
    };
    assert_eq!(server.get_with("/doc/1", &signed(&good)).await.status, 200);
    for (token, reason) in [
        (with("exp", json!(chrono::Utc::now().timestamp() - 30)), "has expired"),
        (with("exp", Value::Null), "no `exp`"),
        (with("nbf", json!(FAR_AWAY)), "not valid yet"),
        (with("iss", json!("other")), "another issuer"),
        (with("iss", Value::Null), "no `iss`"),
        (with("aud", json!("mail")), "another audience"),
        (with("aud", Value::Null), "no `aud`"),
        (with("sub", Value::Null), "no `sub`"),
        (with("sub", json!(":fallback")), "reserved"),
        (with("sub", json!(7)), "no `sub` that is text"),
        (
            jwt(&json!({"alg": "HS256"}), &good, |message| hmac(b"another secret", message)),
            "signature",
        ),
        (jwt(&json!({"alg": "HS512"}), &good, hs512), "another algorithm"),
        (jwt(&json!({"alg": "none"}), &good, |_| Vec::new()), "malformed"),
        ("nonsense".into(), "malformed"),
    ] {
        let answer = server.get_with("/doc/1", &token).await;
        answer.is_problem(401, "unauthenticated");
        assert!(answer.text.contains(reason), "{reason}: {}", answer.text);
        assert_eq!(answer.header("www-authenticate"), Some("Bearer"));
    }
}

#[tokio::test]
async fn a_cookie_signs_in_and_an_expired_one_is_a_visitors() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.run("share doc 2 --group :all --role read").done();
    let server = Server::start(&project);
    let get = |path, token: &str| {
        server
            .request(Method::GET, path)
            .header("cookie", format!("a=é; sharekit_token={token}").into_bytes())
    };
    let expired = signed(&json!({"sub": "bob", "exp": 1}));
    assert_eq!(send(get("/doc/1", &token("bob"))).await.status, 200);
    assert_eq!(send(get("/doc/1", &expired)).await.status, 401);
    assert_eq!(send(get("/doc/2", &expired)).await.status, 200);
    assert_eq!(send(get("/doc/1", &token("bob")).bearer_auth(&expired)).await.status, 401);
}

#[tokio::test]
async fn no_token_reaches_the_log_or_the_metrics_even_when_tracing_everything() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let link = project.run("link create doc 2 --role read").done().trim().to_owned();
    let server = Server::spawn(serve(&project).env("SHAREKIT_LOG", "trace"));
    let (good, expired) = (token("bob"), signed(&json!({"sub": "bob", "exp": 1})));
    for secret in [&good, &expired, &link] {
        server.get_with(&format!("/doc/{secret}?token={secret}"), secret).await;
        send(
            server
                .request(Method::GET, &format!("/{secret}"))
                .header("cookie", format!("sharekit_token={secret}")),
        )
        .await;
    }
    assert_eq!(
        send(server.request(Method::GET, "/doc/2").header("sharekit-link", &link)).await.status,
        200
    );
    let shown = server.log() + &server.get("/metrics").await.text;
    assert!(
        shown.contains(r#"route="/doc/{id}" user="bob""#) && shown.contains("status=401"),
        "{shown}"
    );
    for secret in [&good, &expired, &link, SECRET] {
        assert!(!shown.contains(&secret[secret.len() - 20..]));
    }
}
