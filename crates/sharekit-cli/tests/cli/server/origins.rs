//! Requests from other sites. The origins are only text in headers.

use reqwest::Method;
use serde_json::json;
use sharekit_testkit::Backend;

use super::process::{Answer, Server, send, serve, token};
use crate::project::Project;

const APP: &str = "https://app.example";
const OTHER: &str = "https://other.example";

async fn write_with_cookie(server: &Server, headers: &[(&str, &str)]) -> Answer {
    let request = server
        .request(Method::POST, "/doc")
        .header("cookie", format!("sharekit_token={}", token("zoe")));
    send(
        headers
            .iter()
            .fold(request, |request, (name, value)| request.header(*name, *value))
            .json(&json!({})),
    )
    .await
}

async fn preflight(server: &Server, origin: &str) -> Answer {
    let request = server.request(Method::OPTIONS, "/doc/1").header("origin", origin);
    send(
        request
            .header("access-control-request-method", "PUT")
            .header("access-control-request-headers", "if-match"),
    )
    .await
}

#[tokio::test]
async fn by_default_another_site_can_neither_write_with_the_cookie_nor_read() {
    let project = Project::with_sample(Backend::Sqlite).await;
    let server = Server::start(&project);
    for headers in [
        &[("origin", OTHER), ("sec-fetch-site", "cross-site")][..],
        &[("origin", OTHER), ("sec-fetch-site", "same-site")],
        &[("origin", OTHER)],
        &[("origin", "null")],
        &[("origin", OTHER), ("authorization", "Basic YTpi")],
    ] {
        write_with_cookie(&server, headers).await.is_problem(403, "cross_site");
    }
    assert!(project.ids("list doc --as zoe").is_empty());
    let (own, bearer) = (format!("http://{}", server.address), format!("Bearer {}", token("zoe")));
    for headers in [
        &[("origin", own.as_str())][..],
        &[("origin", APP), ("sec-fetch-site", "same-origin")],
        &[("origin", OTHER), ("authorization", &bearer)],
        &[],
    ] {
        assert_eq!(write_with_cookie(&server, headers).await.status, 201, "{headers:?}");
    }
    assert_eq!(preflight(&server, OTHER).await.header("access-control-allow-origin"), None);
}

#[tokio::test]
async fn a_listed_site_may_call_with_the_cookie_and_read_errors() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.configure("[server]\ncors_origins = [\"https://App.example:443/\"]");
    let server = Server::start(&project);
    let allowed = preflight(&server, APP).await;
    let granted = ["origin", "credentials", "methods", "headers"]
        .map(|what| allowed.header(&format!("access-control-allow-{what}")));
    assert_eq!((allowed.status, granted), (200, [APP, "true", "PUT", "if-match"].map(Some)));
    let created =
        write_with_cookie(&server, &[("origin", APP), ("sec-fetch-site", "cross-site")]).await;
    assert_eq!(created.status, 201);
    let exposed = created.header("access-control-expose-headers").unwrap();
    assert!(exposed.contains("etag") && exposed.contains("total-count"));
    let refused =
        send(server.request(Method::GET, "/doc/1").header("origin", APP).bearer_auth("bad")).await;
    assert_eq!((refused.status, refused.header("access-control-allow-origin")), (401, Some(APP)));
    assert_eq!(preflight(&server, OTHER).await.header("access-control-allow-origin"), None);
    write_with_cookie(&server, &[("origin", OTHER)]).await.is_problem(403, "cross_site");
}

#[tokio::test]
async fn opening_to_every_site_never_opens_the_cookie() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.configure(&format!("[server]\ncors_origins = [\"*\", \"{APP}\"]"));
    Server::refusal(&mut serve(&project)).fails("`*` alone");
    project.configure("[server]\ncors_origins = [\"*\"]");
    let server = Server::start(&project);
    let allowed = preflight(&server, OTHER).await;
    assert_eq!(allowed.header("access-control-allow-origin"), Some("*"));
    assert_eq!(allowed.header("access-control-allow-credentials"), None);
    write_with_cookie(&server, &[("origin", OTHER)]).await.is_problem(403, "cross_site");
}
