//! What the server makes of a token's sign-in and a request's address.

use reqwest::Method;
use sharekit_testkit::Backend;

use super::process::{SECRET, Server, send, token};
use crate::project::{Outcome, Project};

async fn status(server: &Server, path: &str, token: Option<&str>, forwarded: &str) -> u16 {
    let request = server.request(Method::GET, path).header("x-forwarded-for", forwarded);
    send(token.into_iter().fold(request, reqwest::RequestBuilder::bearer_auth)).await.status
}

#[tokio::test]
async fn a_forwarded_address_counts_only_from_a_trusted_proxy() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.run("group edit design --subnet 10.1.0.0/16").done();
    project.run("share doc 2 --group :intranet_connection --role read").done();
    project.run("share doc 3 --group :internet_connection --role read").done();
    let bob = token("bob");
    let reach = async |server: &Server, forwarded| {
        [
            status(server, "/doc/1", Some(&bob), forwarded).await,
            status(server, "/doc/2", None, forwarded).await,
            status(server, "/doc/3", None, forwarded).await,
        ]
    };

    project.configure("[network]\nintranet = ['10.0.0.0/8']");
    assert_eq!(reach(&Server::start(&project), "10.1.0.1").await, [404, 401, 200]);
    project.configure(
        "[network]\nintranet = ['10.0.0.0/8', '127.0.0.1']\ntrusted_proxies = ['127.0.0.1']",
    );
    let server = Server::start(&project);
    assert_eq!(reach(&server, "10.1.0.1").await, [200, 200, 401]);
    assert_eq!(reach(&server, "10.2.0.1").await, [404, 200, 401]);
    assert_eq!(reach(&server, "10.1.0.1, 192.0.2.1").await, [404, 401, 200]);
    assert_eq!(reach(&server, "unknown").await, [404, 401, 401]);
}

#[tokio::test]
async fn a_tokens_sign_in_decides_system_groups_and_automatic_links() {
    let project = Project::with_sample(Backend::Sqlite).await;
    project.run("group edit staff --sign-on-map sso:regexp:dept-.*").done();
    project.run("share doc 2 --group :sso --role read").done();
    project.run("share doc 3 --group :email --role read").done();
    let server = Server::start(&project);
    let reach = async |options: &str| {
        let mut mint = project.command(&format!("token --user carol {options}"));
        let token = Outcome::of(mint.env("SHAREKIT_JWT_SECRET", SECRET)).done();
        let listed = server.get_with("/doc/list", token.trim()).await.json;
        Vec::from_iter(listed.as_array().unwrap().iter().map(|item| item["id"].clone()))
    };

    assert_eq!(reach("--auth-method sso --provider-group dept-7").await, ["2", "1"]);
    let record = server.get_with("/api/user/carol", &token("carol")).await.json;
    assert_eq!(record[0]["_groups"][0]["_automatic_auth"]["matched"], "dept-7");
    assert_eq!(reach("--user-type email").await, ["3", "1"]);
    assert_eq!(reach("--auth-method sso --provider-group other").await, ["2"]);
}
