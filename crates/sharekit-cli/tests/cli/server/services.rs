//! Services: by themselves, and for a user.

use mongodb::bson::{Bson, Document};
use reqwest::{Method, header::HeaderValue};
use serde_json::{Value, json};
use sharekit_testkit::Backend;

use super::process::{Answer, FAR_AWAY, Server, send, signed, token};
use crate::project::Project;

on_each_backend!(a_service_is_the_operator_or_the_user_that_it_names);

const ACT_AS: &str = "sharekit-act-as";
const GROUPS: &str = "sharekit-act-as-groups";
const TYPE: &str = "sharekit-act-as-type";

async fn with_service(backend: Backend, more: &str) -> (Project, Server) {
    let project = Project::with_sample(backend).await;
    project.configure(&format!("[server.jwt]\nservices = [\"billing\"]\n{more}"));
    let server = Server::start(&project);
    (project, server)
}

async fn get(server: &Server, token: &str, path: &str, headers: &[(&str, &str)]) -> Answer {
    let mut request = server.request(Method::GET, path).bearer_auth(token);
    for (name, value) in headers {
        request = request.header(*name, HeaderValue::from_bytes(value.as_bytes()).unwrap());
    }
    send(request).await
}

fn each(answer: &Answer, field: &str) -> Value {
    answer.json.as_array().expect(&answer.text).iter().map(|item| item[field].clone()).collect()
}

async fn a_service_is_the_operator_or_the_user_that_it_names(backend: Backend) {
    let (project, server) = with_service(backend, "").await;
    // None of a service's own claims passes to the user.
    let billing =
        signed(&json!({"sub": "billing", "exp": FAR_AWAY, "admin": true, "groups": ["design"]}));
    for (headers, expected) in [
        (&[][..], json!(["3", "2", "1"])),
        (&[(ACT_AS, "bob")], json!(["1"])),
        (&[(ACT_AS, "zoé")], json!([])),
        (&[(ACT_AS, "zoé"), (GROUPS, r#"["a,b", "design"]"#)], json!(["1"])),
    ] {
        let listed = get(&server, &billing, "/doc/list", headers).await;
        assert_eq!(each(&listed, "id"), expected, "{headers:?}");
    }

    let write = |method, path, user: Option<&str>, body: Value| {
        let request = server.request(method, path).bearer_auth(&billing).json(&body);
        send(user.into_iter().fold(request, |request, user| request.header(ACT_AS, user)))
    };
    let share = |user, with| {
        let body = json!({"userId": with, "roles": ["read"]});
        write(Method::POST, "/doc/share/access/1", user, body)
    };
    share(Some("bob"), "carol").await.is_problem(403, "forbidden");
    assert_eq!(share(Some("alice"), "carol").await.status, 200);
    assert_eq!(share(None, "dave").await.status, 200);
    for (user, status) in [(Some("alice"), 403), (None, 201)] {
        let group = write(Method::PUT, "/groups/chosen", user, json!({"name": "Chosen"})).await;
        assert_eq!(group.status, status, "{}", group.text);
    }
    let history = server.get_with("/doc/share/history/1", &token("alice")).await;
    assert_eq!(each(&history, "actor"), json!([null, "alice"]));
    assert_eq!(each(&history, "service"), json!(["billing", "billing"]));
    let printed = project.run("history doc 1").done();
    assert!(printed.contains("alice (by service billing)"), "{printed}");
    assert!(server.log().contains(r#"user="alice" service="billing""#), "{}", server.log());
}

#[tokio::test]
async fn only_a_service_acts_for_a_user_and_a_faulty_header_is_never_the_operator() {
    let (_project, server) = with_service(Backend::Sqlite, "claims.user = \"email\"").await;
    let user = |email: &str| {
        signed(&json!({"sub": "eve", "email": email, "exp": FAR_AWAY, "admin": true}))
    };
    // A user who gives themselves the service's name stays a user.
    for token in [user("eve"), user("billing")] {
        assert_eq!(get(&server, &token, "/doc/list", &[]).await.json, json!([]));
        for header in [(ACT_AS, "alice"), (ACT_AS, ""), (GROUPS, r#"["design"]"#)] {
            get(&server, &token, "/doc/list", &[header]).await.is_problem(403, "forbidden");
        }
    }
    let visitor = server.request(Method::GET, "/doc/list?filter=all").header(ACT_AS, "alice");
    send(visitor).await.is_problem(401, "unauthenticated");

    for headers in [
        &[(ACT_AS, "")][..],
        &[(ACT_AS, ":fallback")],
        &[(ACT_AS, "bob"), (ACT_AS, "alice")],
        &[(GROUPS, "[]")],
        &[(TYPE, "anonymous")],
        &[(ACT_AS, "bob"), (TYPE, "guest")],
        &[(ACT_AS, "bob"), (GROUPS, "design")],
        &[(ACT_AS, "bob"), (GROUPS, r#"[":sso"]"#)],
    ] {
        get(&server, &token("billing"), "/doc/list", headers).await.is_problem(400, "invalid");
    }
    let filter = get(&server, &token("billing"), "/doc/rights/filter", &[(ACT_AS, "bob")]).await;
    filter.is_problem(404, "not_found");
}

#[tokio::test]
async fn a_service_can_act_for_a_user_who_does_not_count_as_signed_in() {
    let (project, server) = with_service(Backend::Sqlite, "").await;
    project.run("share doc 1 --group :authenticated --role read").done();
    for (user_type, is_allowed) in [("regular", true), ("anonymous", false)] {
        let headers = [(ACT_AS, "gina"), (TYPE, user_type)];
        let answer = get(&server, &token("billing"), "/doc/1", &headers).await;
        assert_eq!(answer.status == 200, is_allowed, "{user_type}: {}", answer.text);
    }
}

#[tokio::test]
async fn a_server_can_be_for_services_alone() {
    let (_project, server) = with_service(Backend::Sqlite, "claims.user = false").await;
    server.get_with("/doc/1", &token("alice")).await.is_problem(401, "unauthenticated");
    assert_eq!(get(&server, &token("billing"), "/doc/1", &[(ACT_AS, "alice")]).await.status, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_users_mongodb_filter_finds_what_they_can_list() {
    let (project, server) = with_service(Backend::MongoDb, "").await;
    project.run("move doc 2 --parent 1").done();
    project.run("share doc 3 --group :all --role read").done();
    let client = mongodb::Client::with_uri_str(project.database.url()).await.unwrap();
    let documents = client.default_database().unwrap().collection::<Document>("doc");
    let billing = token("billing");
    for (query, headers, expected) in [
        ("", &[(ACT_AS, "bob")][..], &[1, 2, 3][..]),
        ("", &[(ACT_AS, "eve")], &[3]),
        ("action=update", &[(ACT_AS, "bob")], &[]),
        ("action=update", &[(ACT_AS, "alice")], &[1, 2, 3]),
        ("visitor=true", &[], &[3]),
    ] {
        let answer = get(&server, &billing, &format!("/doc/rights/filter?{query}"), headers).await;
        assert_eq!((answer.status, answer.header("cache-control")), (200, Some("no-store")));
        let filter = Bson::try_from(answer.json).unwrap().as_document().unwrap().clone();
        let found = documents.distinct("_id", filter).await.unwrap();
        let mut found = Vec::from_iter(found.iter().map(|id| id.as_i64().unwrap()));
        found.sort_unstable();
        assert_eq!(found, expected, "{query} {headers:?}");
    }
    for (query, headers) in [
        ("", &[][..]),
        ("user=bob", &[]),
        ("visitor=true", &[(ACT_AS, "bob")]),
        ("action=fly", &[(ACT_AS, "bob")]),
    ] {
        let answer = get(&server, &billing, &format!("/doc/rights/filter?{query}"), headers).await;
        answer.is_problem(400, "invalid");
    }
    server.get_with("/doc/rights/filter", &token("bob")).await.is_problem(403, "forbidden");
    server.get("/doc/rights/filter?visitor=true").await.is_problem(401, "unauthenticated");
    let document = server.get("/openapi.json").await.json;
    assert_eq!(document["paths"]["/doc/rights/filter"]["get"]["operationId"], "doc_filter");
}
