//! Where claims are read from, and optional ones of an odd form.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use reqwest::Method;
use serde_json::json;
use sharekit_testkit::Backend;

use super::process::{FAR_AWAY, SECRET, Server, hmac, send, serve, token};
use crate::project::{Outcome, Project};

/// zoe's token with more claims, given as text since some are no `Value`.
fn token_with(claims: &str) -> String {
    let payload = format!(r#"{{"sub": "zoe", "exp": {FAR_AWAY}, {claims}}}"#);
    let signed =
        [r#"{"alg": "HS256"}"#, &payload].map(|part| URL_SAFE_NO_PAD.encode(part)).join(".");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(hmac(SECRET.as_bytes(), signed.as_bytes())))
}

#[tokio::test]
async fn someone_who_has_signed_in_is_found_by_their_name() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let server = Server::start(&project);
    for name in ["Zoé O'Dell", "Alice Ångström"] {
        server.get_with("/doc/list", &token_with(&format!(r#""name": "{name}""#))).await;
        let found = server.get_with("/doc/share/recipients/1?search=odell", &token("alice")).await;
        assert_eq!(found.json, json!([{"userId": "zoe", "name": "Zoé O'Dell"}]));
    }
    // A group has this id, so the name cannot be stored.
    let mut mint = project.command("token --user staff --name Steph");
    let clashing = Outcome::of(mint.env("SHAREKIT_JWT_SECRET", SECRET)).done();
    assert_eq!(server.get_with("/doc/list", clashing.trim()).await.status, 200);
}

#[tokio::test]
async fn an_odd_claim_signs_in_with_no_more_than_it_could_mean() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.run("group edit staff --sign-on-map sso:eq:dept").done();
    project.run("share doc 2 --group :easydb --role read").done();
    project.run("share doc 3 --group :sso --role read").done();
    project.run("share doc 3 --group 7 --role read").done();
    let server = Server::start(&project);
    let overlong = format!(r#""groups": ["{}", "design"]"#, "x".repeat(256));
    for (claims, reached) in [
        (r#""groups": "design""#, "2 1"),
        (r#""groups": "design,staff""#, "2"),
        (&overlong, "2 1"),
        (r#""groups": [7, null, "", "a\n", ["7"], 1e400, "\ud83d", ":sso", "design"]"#, "2 1"),
        (r#""groups": {"design": true}"#, "2"),
        (r#""groups": null, "name": "Zo\ud83d""#, "2"),
        (r#""name": {"given": "Zoé"}"#, "2"),
        (r#""user_type": "Anonymous", "groups": ["design"]"#, "1"),
        (r#""user_type": 3"#, ""),
        (r#""provider_groups": ["dept"]"#, "2"),
        (r#""auth_method": "sso", "provider_groups": "dept""#, "3 2 1"),
        (r#""auth_method": "sso", "provider_groups": [1, "dept"]"#, "3 2 1"),
        (r#""auth_method": ["sso"], "provider_groups": ["dept"]"#, "2"),
        (r#""auth_method": "sso", "provider_groups": ["dept"]"#, "3 2 1"),
        (r#""auth_method": """#, "2"),
    ] {
        let listed = server.get_with("/doc/list", &token_with(claims)).await;
        assert_eq!(listed.status, 200, "{claims}: {}", listed.text);
        let ids = listed.json.as_array().unwrap().iter().map(|item| item["id"].as_str().unwrap());
        assert_eq!(Vec::from_iter(ids).join(" "), reached, "{claims}");
    }
    for (admin, status) in [(r#""true""#, 403), ("1", 403), ("[true]", 403), ("true", 201)] {
        let token = token_with(&format!(r#""admin": {admin}"#));
        let create = server.request(Method::PUT, "/groups/chosen").bearer_auth(token);
        assert_eq!(send(create.json(&json!({"name": "Chosen"}))).await.status, status, "{admin}");
    }

    let log = server.log();
    let warnings = |claim| log.matches(&format!("odd claim claim=\"{claim}\"")).count();
    let claims = ["name", "admin", "user_type", "auth_method", "groups", "provider_groups"];
    assert_eq!(claims.map(warnings), [1, 1, 1, 1, 2, 3], "one for each kind of oddity: {log}");
    assert!(!log.contains("xxx") && !log.contains("Zoé"), "{log}");
}

#[tokio::test]
async fn a_claim_is_read_only_from_where_the_configuration_says() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.configure(
        r#"[server.jwt]
        audience = ["web", "app"]
        admin_role = "boss"
        claims.user = ["a.b", "id"]
        claims.groups = ["a.b", "roles"]
        claims.admin = ["a.b", "roles"]
        claims.audience = "azp"
        claims.anonymous = ["app", "guest"]
        claims.name = false"#,
    );
    let server = Server::start(&project);
    for (claims, status) in [
        (r#""a.b": {"id": "bob"}, "azp": "app""#, 200),
        (r#""a.b": {"id": "eve", "roles": ["design"]}, "azp": ["web"], "aud": "other""#, 200),
        (r#""a.b": {"id": "eve"}, "groups": ["design"], "azp": "web""#, 404),
        (r#""a": {"b": {"id": "bob"}}, "azp": "web""#, 401),
        (r#""a.b": "bob", "azp": "web""#, 401),
        (r#""a.b": {"id": "eve", "id": "bob"}, "azp": "web""#, 401),
        (r#""a.b": {"id": "bob"}, "aud": "web""#, 401),
        (r#""a.b": {"id": "bob"}, "azp": "other""#, 401),
        (r#""a.b": {"id": "bob"}, "azp": "web", "app": {"guest": false}"#, 200),
        (r#""a.b": {"id": "bob"}, "azp": "web", "app": null"#, 200),
        (r#""a.b": {"id": "bob"}, "azp": "web", "app": {"guest": "true"}"#, 401),
        (r#""a.b": {"id": "bob"}, "azp": "web", "app": "{\"guest\": true}""#, 401),
    ] {
        assert_eq!(server.get_with("/doc/1", &token_with(claims)).await.status, status, "{claims}");
    }

    let mint = |line| Outcome::of(project.command(line).env("SHAREKIT_JWT_SECRET", SECRET));
    mint("token --user eve --name Eve").fails("`server.jwt.claims.name` is false");
    let token = mint("token --user eve --group design --admin").done();
    assert_eq!(server.get_with("/doc/1", token.trim()).await.status, 200);
    let create = server.request(Method::PUT, "/groups/chosen").bearer_auth(token.trim());
    assert_eq!(send(create.json(&json!({"name": "Chosen"}))).await.status, 201);
}

#[tokio::test]
async fn the_log_tells_of_claims_that_the_configuration_misses() {
    let project = Project::with_sample(Backend::Sqlite).await;
    for (config, claims, warning) in [
        ("", r#""cognito:groups": ["design"]"#, "set `claims.groups`"),
        ("", r#""is_anonymous": true"#, "set `claims.anonymous`"),
        ("", r#""hasgroups": true"#, "more groups than the provider sends"),
        (r#"claims.groups = "a.b""#, r#""a": {"b": ["design"]}"#, "write that as a list"),
    ] {
        project.configure(&format!("[server.jwt]\n{config}"));
        let server = Server::start(&project);
        assert_eq!(server.get_with("/doc/1", &token_with(claims)).await.status, 404, "{claims}");
        assert!(server.log().contains(warning), "{claims}: {}", server.log());
    }
}

#[tokio::test]
async fn the_server_does_not_start_on_claims_that_cannot_be_meant() {
    let project = Project::new(Backend::Sqlite).await;
    for (config, reason) in [
        (r#"claims.groups = ["user_metadata", "groups"]"#, "which users can edit"),
        ("claims.groups = true", "a claim is a name"),
        ("claims.groups = []", "a claim is a name"),
        ("claims.groups = 7", "a claim is a name"),
        (r#"claims.group = "roles""#, "the nearest is `groups`"),
        (r#"claims.audience = "azp""#, "needs the `audience`"),
        ("claims.audience = false\naudience = \"docs\"", "`claims.audience` is false"),
        ("audience = []", "an empty list"),
        ("claims.admin = false\nadmin_role = \"boss\"", "`claims.admin` is false"),
        (r#"services = [""]"#, "is empty"),
    ] {
        project.configure(&format!("[server.jwt]\n{config}"));
        Server::refusal(&mut serve(&project)).fails(reason);
    }
}
