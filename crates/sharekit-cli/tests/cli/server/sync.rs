//! Which long polls a change wakes, and the preconditions of a sync database.

use reqwest::{Method, RequestBuilder, Response};
use serde_json::{Value, json};
use sharekit_testkit::Backend;

use super::process::{FAR_AWAY, Server, send, serve, signed, token};
use crate::project::Project;

on_each_backend!(
    a_long_poll_reads_its_feed_again_only_for_a_change_that_concerns_it,
    a_long_poll_hears_of_grants_that_a_document_makes_and_ends,
);

const DATABASES: &str = r#"
[sync.notes]
policy = "groups"

[sync.fleet]
policy = "rules"
tenant = "company"
user = "user"
types.user = { enrols = true, grant_channels = ["{channels}"] }
types.mission = { channels = ["{region}"] }
"#;

/// Two servers on one database. The first logs each time that a long poll reads its feed again.
async fn servers(backend: Backend) -> (Project, Server, Server) {
    let project = Project::with_sample(backend).await;
    project.configure(DATABASES);
    // Both would write to one log file.
    let other = Server::start(&project);
    std::fs::remove_file(project.folder().join("server.log")).unwrap();
    let server = Server::spawn(serve(&project).env("SHAREKIT_LOG", "warn,sharekit_sync=debug"));
    (project, server, other)
}

fn as_admin(server: &Server, method: Method, path: &str) -> RequestBuilder {
    let token = signed(&json!({"sub": "admin", "exp": FAR_AWAY, "admin": true}));
    server.request(method, &format!("/sync/{path}")).bearer_auth(token)
}

/// Writes a document, and gives its revision.
async fn put(server: &Server, path: &str, document: Value) -> Value {
    let saved = send(as_admin(server, Method::PUT, path).json(&document)).await;
    assert_eq!(saved.status, 201, "{}", saved.text);
    saved.json["rev"].clone()
}

/// Returns once the poll has found nothing, and waits.
async fn poll(server: &Server, database: &str, user: &str) -> Response {
    let path = format!("/sync/{database}/_changes?feed=longpoll&revocations=true&since=now");
    server.request(Method::GET, &path).bearer_auth(token(user)).send().await.unwrap()
}

/// The ids that a poll ends with, each revoked one after a `-`.
async fn news(poll: Response) -> String {
    let page: Value = poll.json().await.unwrap();
    let rows = page["results"].as_array().unwrap().iter().map(|row| {
        format!("{}{}", if row["revoked"] == true { "-" } else { "" }, row["id"].as_str().unwrap())
    });
    Vec::from_iter(rows).join(" ")
}

fn rereads(server: &Server) -> usize {
    server.log().matches("a long poll reads its feed again").count()
}

async fn a_long_poll_reads_its_feed_again_only_for_a_change_that_concerns_it(backend: Backend) {
    let (project, server, other) = servers(backend).await;
    let mut bystanders = Vec::new();
    for number in 0..8 {
        bystanders.push(poll(&server, "notes", &format!("user{number}")).await);
    }
    let bob = poll(&server, "notes", "bob").await;
    for (number, writer) in [&server, &other].repeat(5).into_iter().enumerate() {
        put(writer, &format!("notes/private{number}"), json!({"~c8oAcl": "alice"})).await;
    }
    let rev = put(&other, "notes/plan", json!({"~c8oAcl": "alice", "c8oGrp": "staff"})).await;
    assert_eq!(news(bob).await, "plan");

    for (change, expected) in [
        ("remove staff --group design", "-plan"),
        ("add staff --user bob", "plan"),
        ("edit staff --subnet 10.1.0.0/16", "-plan"),
        ("edit staff --subnet 127.0.0.0/8", "plan"),
    ] {
        let bob = poll(&server, "notes", "bob").await;
        project.run(&format!("group {change}")).done();
        assert_eq!(news(bob).await, expected, "{change}");
    }
    let bob = poll(&server, "notes", "bob").await;
    put(&server, "notes/plan", json!({"_rev": rev, "~c8oAcl": "alice"})).await;
    assert_eq!(news(bob).await, "-plan");
    assert_eq!(rereads(&server), 6, "only bob's polls: {}", server.log());

    put(&server, "notes/notice", json!({})).await;
    for bystander in bystanders {
        assert_eq!(news(bystander).await, "notice");
    }
    assert_eq!(rereads(&server), 6 + 8);
}

async fn a_long_poll_hears_of_grants_that_a_document_makes_and_ends(backend: Backend) {
    let (_project, server, other) = servers(backend).await;
    let mission = json!({"type": "mission", "company": "north", "region": "east"});
    put(&server, "fleet/mission", mission).await;
    let mut driver = json!({"type": "user", "company": "north", "user": "bob"});
    for writer in [&server, &other] {
        for (channels, expected) in [(json!(["east"]), "mission"), (json!([]), "-mission")] {
            let bob = poll(&server, "fleet", "bob").await;
            driver["channels"] = channels;
            driver["_rev"] = put(writer, "fleet/driver", driver.clone()).await;
            assert_eq!(news(bob).await, expected);
        }
    }
    assert_eq!(rereads(&server), 4);
}

#[tokio::test]
async fn an_edit_honours_its_precondition_and_any_other_write_refuses_one() {
    let project = Project::new(Backend::Sqlite).await;
    project.configure(DATABASES);
    let server = Server::start(&project);
    let write = async |method, path: &str, name, value: &str| {
        let request = as_admin(&server, method, &format!("notes/{path}")).header(name, value);
        send(request.json(&json!({"docs": []}))).await
    };
    let created = write(Method::PUT, "plan", "if-none-match", "*").await;
    let first = created.header("etag").unwrap();
    let mut rev = created.json["rev"].as_str().unwrap().to_owned();
    for (path, form) in [("plan", "R"), ("plan", r#"W/"R""#), ("plan/photo", r#""R-gzip""#)] {
        let saved = write(Method::PUT, path, "if-match", &form.replace('R', &rev)).await;
        rev = saved.json["rev"].as_str().expect(&saved.text).into();
    }

    let (current, listed) = (format!("plan?rev={rev}"), format!("{first}, \"{rev}\""));
    for (method, path, name, value, status) in [
        (Method::PUT, "plan", "if-match", first, 409),
        (Method::DELETE, "plan", "if-match", first, 409),
        (Method::DELETE, "plan/photo", "if-match", first, 404),
        (Method::PUT, "plan", "if-none-match", "*", 409),
        (Method::PUT, &current, "if-match", first, 400),
        (Method::DELETE, &current, "if-none-match", "*", 400),
        (Method::PUT, &current, "if-none-match", first, 400),
        (Method::PUT, &current, "if-unmodified-since", "Thu, 01 Jan 2026 00:00:00 GMT", 400),
        (Method::PUT, "plan", "if-match", &listed, 400),
        (Method::PUT, "plan", "if-match", "*", 400),
        (Method::PUT, "plan?new_edits=false", "if-match", "9-a", 400),
        (Method::POST, "_bulk_docs", "if-match", first, 400),
        (Method::PUT, "_local/mark", "if-match", "0-1", 400),
    ] {
        let refusal = write(method, path, name, value).await;
        assert_eq!(refusal.status, status, "{path} with {name}: {value}: {}", refusal.text);
    }
    assert_eq!(send(as_admin(&server, Method::GET, "notes/plan")).await.json["_rev"], rev);
}
