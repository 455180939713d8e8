//! Optional claims of an odd form.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use reqwest::Method;
use serde_json::json;
use sharekit_testkit::Backend;

use super::process::{FAR_AWAY, SECRET, Server, hmac, send};
use crate::project::Project;

/// zoe's token with more claims, given as text since some are no `Value`.
fn token_with(claims: &str) -> String {
    let payload = format!(r#"{{"sub": "zoe", "exp": {FAR_AWAY}, {claims}}}"#);
    let signed =
        [r#"{"alg": "HS256"}"#, &payload].map(|part| URL_SAFE_NO_PAD.encode(part)).join(".");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(hmac(SECRET.as_bytes(), signed.as_bytes())))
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
