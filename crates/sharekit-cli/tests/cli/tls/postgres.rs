use std::{fs, net::TcpListener, os::unix::fs::chown};

use serde_json::json;
use sharekit_testkit::Server;
use tempfile::TempDir;

use super::{Authority, Client, own_pool};
use crate::server::process::{self, eventually, serve, token};

const NOBODY: u32 = 65534;
/// `app` and `client` get in only with TLS, so their connecting shows that it was used.
const ACCESS: &str = "host all postgres all trust
hostssl all app all scram-sha-256
hostssl all client all cert
hostnossl all plain all trust
";
const UNTRUSTED: Option<&str> = Some("certificate fails the check against `sslrootcert`");

struct Postgres {
    port: u16,
    _server: Server,
    _folder: TempDir,
}

impl Postgres {
    /// Starts a server that shows the authority's certificate of that name.
    async fn start(authority: &Authority, certificate: &str, setting: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let at = |file: &str| folder.path().join(file).display().to_string();
        let own = [("ssl_cert_file", "pem"), ("ssl_key_file", "key")]
            .map(|(option, ending)| (option, format!("{certificate}.{ending}")));
        let mut arguments = vec!["--fsync=off".into(), "--ssl=on".into(), setting.to_owned()];
        for (option, file) in own.into_iter().chain([("ssl_ca_file", "ca.pem".into())]) {
            fs::copy(authority.path(&file), at(&file)).unwrap();
            // Root's server runs as `nobody`, and a key must be its own. Others cannot do this.
            drop(chown(at(&file), Some(NOBODY), None));
            arguments.push(format!("--{option}={}", at(&file)));
        }
        fs::write(at("access"), ACCESS).unwrap();
        arguments.push(format!("--hba_file={}", at("access")));
        let arguments = Vec::from_iter(arguments.iter().map(String::as_str));
        let server = Server::kept_postgres(folder.path(), &arguments).await.unwrap();
        let pool = sqlx::PgPool::connect(server.url()).await.unwrap();
        for statement in [
            "CREATE USER app SUPERUSER PASSWORD 'hunter2'",
            "CREATE USER client SUPERUSER",
            "CREATE USER plain SUPERUSER",
            "CREATE DATABASE app",
        ] {
            sqlx::raw_sql(statement).execute(&pool).await.unwrap();
        }
        pool.close().await;
        Self { port: pool.connect_options().get_port(), _server: server, _folder: folder }
    }

    fn url(&self, user: &str, host: &str) -> String {
        format!("postgres://{user}:hunter2@{host}:{}/app?", self.port)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn postgres_gives_the_protection_that_was_asked_for() {
    let authority = Authority::new("DNS:localhost");
    let server = Postgres::start(&authority, "server", "--max_connections=40").await;
    let client = Client::new(&authority).await;
    modes_check_the_authority_and_the_name(&client, &server);
    a_client_proves_itself_with_a_certificate(&client, &server);
    other_options_are_honoured_or_named(&client, &server);
    large_messages_pass_both_ways(&client, &server);
    the_files_that_psql_finds_by_itself_count(&Client::new(&authority).await, &server);
    a_running_server_reconnects_and_follows_a_renewed_file(&client, &server).await;

    let url = server.url("app", "localhost");
    assert!(own_pool::postgres(&url, &authority.path("other.pem")).await.is_err());
    let own = own_pool::postgres(&url, &authority.path("ca.pem")).await.unwrap();
    own.database().migrate().await.unwrap();
    client.follow("PostgreSQL", &format!("localhost:{}", server.port));
}

fn modes_check_the_authority_and_the_name(client: &Client, server: &Postgres) {
    let system = "SSL_CERT_FILE=ca.pem";
    let not_the_systems = Some("against the system's and the public authorities");
    client.expect(
        &server.url("app", "localhost"),
        &[
            ("", "sslmode=disable", Some("no encryption")),
            ("", "", None),
            ("", "sslmode=allow", None),
            ("", "sslmode=require", None),
            ("", "sslmode=require&sslrootcert=ca.pem", None),
            ("", "sslmode=require&sslrootcert=other.pem", UNTRUSTED),
            ("", "sslmode=require&sslrootcert=missing", Some("the file of `sslrootcert`")),
            ("", "sslmode=require&sslrootcert=ca.key", Some("`sslrootcert` has no certificate")),
            ("", "ssl=true&sslrootcert=other.pem", UNTRUSTED),
            ("", "sslmode=verify-ca&sslrootcert=other.pem", UNTRUSTED),
            ("", "ssl-mode=verify-full&ssl-ca=ca.pem", None),
            ("", "sslmode=verify-full", not_the_systems),
            ("", "sslmode=verify-full&ssl=true", not_the_systems),
            ("", "sslrootcert=system", not_the_systems),
            (system, "sslmode=verify-ca", None),
            (system, "sslmode=verify-full", None),
            (system, "sslrootcert=system", None),
            (system, "sslmode=verify-full&sslrootcert=other.pem", UNTRUSTED),
            (system, "sslmode=require&sslrootcert=system", Some("only with `sslmode=verify-full`")),
            ("PGSSLMODE=verify-full PGSSLROOTCERT=ca.pem", "", None),
            ("PGSSLROOTCERT=other.pem", "sslmode=require", Some("against `PGSSLROOTCERT`")),
            ("PGSSLMODE=verify-full", "sslmode=require", None),
            ("PGSSLMODE=verify_full", "", Some("`PGSSLMODE` is one of")),
            ("", "sslmode=verify-ca&sslrootcert=ca.pem&sslcrl=empty.crl", None),
            ("", "sslmode=verify-ca&sslrootcert=ca.pem&sslcrl=revoked.crl", Some("Revoked")),
            ("", "sslmode=verify-ca&sslrootcert=ca.pem&sslcrl=ca.pem", Some("`sslcrl` has no")),
            ("", "sslmode=require&ssl_min_protocol_version=TLSv1.3", None),
        ],
    );
    client.expect(
        &server.url("app", "127.0.0.1"),
        &[
            ("", "sslmode=verify-ca&sslrootcert=ca.pem", None),
            ("", "sslmode=verify-full&sslrootcert=ca.pem", Some("not valid for name")),
            ("", "sslmode=verify-full&sslrootcert=ca.pem&host=localhost&hostaddr=127.0.0.1", None),
        ],
    );
    client.expect(&server.url("plain", "localhost"), &[("", "sslmode=allow", None)]);
}

fn a_client_proves_itself_with_a_certificate(client: &Client, server: &Postgres) {
    for mode in ["sslmode=require", "sslmode=verify-full&sslrootcert=ca.pem"] {
        client.expect(
            &format!("{}{mode}", server.url("client", "localhost")),
            &[
                ("", "", Some("requires a valid client certificate")),
                ("", "&sslcert=client.pem&sslkey=client.key", None),
                ("PGSSLCERT=client.pem PGSSLKEY=client.key", "", None),
                ("", "&sslcert=other.pem&sslkey=other.key", Some("cannot connect")),
                ("", "&sslcert=client.pem", Some("`sslcert` needs `sslkey`")),
                (
                    "",
                    "&sslcert=client.pem&sslkey=encrypted.key&sslpassword=hunter2",
                    Some("the key in `sslkey` is encrypted"),
                ),
            ],
        );
    }
}

fn other_options_are_honoured_or_named(client: &Client, server: &Postgres) {
    let url = server.url("app", "localhost");
    let read_only = "options[default_transaction_read_only]=on&target_session_attrs=read-write";
    client.expect(
        &url,
        &[
            ("", "channel_binding=prefer&gssencmode=disable&connect_timeout=0", None),
            ("", "channel_binding=require", Some("`channel_binding` is supported only as")),
            ("PGGSSENCMODE=require", "", Some("`PGGSSENCMODE` is supported only as")),
            ("", "require_auth=scram-sha-256", Some("`require_auth` is not supported")),
            ("PGSERVICE=production", "", Some("`PGSERVICE` is not supported")),
            ("PGSERVICE=production", "sslmode=require", None),
            ("", "sslmod=require", Some("unknown option `sslmod`; the nearest is `sslmode`")),
            ("", "sslMode=require", Some("unknown option `sslMode`")),
            ("", "sslmode=", Some("`sslmode` needs a value")),
            ("", "ssl=true&sslmode=disable", Some("`ssl` asks for TLS, but `sslmode` doesn't")),
            ("", "sslnegotiation=direct", Some("`sslnegotiation` can be `direct` only")),
            ("", "ssl_max_protocol_version=TLSv1.1", Some("`ssl_max_protocol_version` is below")),
            ("", "application_name=a?sslmode=require", Some("holds another option")),
            ("", "application_name=a#1&sslmode=require", Some("write `#` as %23")),
            ("", "connect_timeout=5s", Some("`connect_timeout` is a whole number")),
            ("", "target_session_attrs=read-write", None),
            ("", "target_session_attrs=primary", None),
            ("", "target_session_attrs=standby", Some("asks for a standby server")),
            ("", read_only, Some("asks for a read-write server")),
        ],
    );
    client.expect(
        &format!("postgres://app@localhost:{}", server.port),
        &[
            ("", "/app?password=half&hunter2", Some("write `&` as %26")),
            ("", &format!(",127.0.0.1:{}/app", server.port), Some("a list of hosts is not")),
        ],
    );
    for (options, warning) in [
        ("pgbouncer=true", "warning: the URL's option `pgbouncer` has no effect\n"),
        (
            "sslrootcert=ca.pem",
            "warning: `sslrootcert` has no effect without `sslmode=verify-full`\n",
        ),
        ("sslmode=verify-full&sslrootcert=ca.pem&statement-cache-capacity=0", ""),
    ] {
        let outcome = client.connect("", &format!("{url}{options}"));
        assert_eq!((outcome.status, outcome.err.as_str()), (0, warning));
    }
}

fn large_messages_pass_both_ways(client: &Client, server: &Postgres) {
    let url = format!("{}sslmode=verify-full&sslrootcert=ca.pem", server.url("app", "localhost"));
    let url = url.replace("/app?", "/postgres?");
    let text = "0123456789".repeat(300_000);
    let line = json!({"resource": {"type": "doc", "id": 1, "owner": "a", "data": {"text": text}}});
    client.0.write("large.jsonl", line.to_string());
    client.run("", &url, "import large.jsonl").done();
    assert!(client.run("", &url, "export").done().contains(&text));
}

async fn a_running_server_reconnects_and_follows_a_renewed_file(
    client: &Client,
    server: &Postgres,
) {
    let url = server.url("app", "localhost").replace("/app?", "/postgres?");
    let operator = sqlx::PgPool::connect(&format!("{url}application_name=test")).await.unwrap();
    let trust = |file| fs::copy(client.0.folder().join(file), client.0.folder().join("live.pem"));
    trust("ca.pem").unwrap();
    let url = format!("{url}sslmode=verify-full&sslrootcert=live.pem");
    let running = process::Server::spawn(&mut client.aim(serve(&client.0), "", &url));
    let status = async || running.get_with("/doc/list", &token("a")).await.status;
    assert_eq!(status().await, 200);
    for (file, expected) in [("other.pem", 503), ("ca.pem", 200)] {
        trust(file).unwrap();
        let cut = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE application_name = 'sharekit' AND $1";
        let follows = async || {
            sqlx::query(cut).bind(expected == 503).execute(&operator).await.unwrap();
            // The first request may only find that its connection is gone.
            ([status().await, status().await] == [expected; 2]).then_some(())
        };
        eventually("the server follows the file", follows).await;
    }
}

fn the_files_that_psql_finds_by_itself_count(client: &Client, server: &Postgres) {
    let (home, url) = (client.0.folder(), server.url("client", "localhost"));
    let install = |file, name| fs::copy(home.join(file), home.join(".postgresql").join(name));
    fs::create_dir(home.join(".postgresql")).unwrap();
    for (file, name, error) in [
        ("client.pem", "postgresql.crt", Some("requires a valid client certificate")),
        ("client.key", "postgresql.key", None),
        ("other.pem", "root.crt", Some("root.crt`")),
        ("ca.pem", "root.crt", None),
        ("revoked.crl", "root.crl", Some("Revoked")),
    ] {
        install(file, name).unwrap();
        client.expect(&url, &[("", "sslmode=require", error)]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn postgres_can_have_a_self_signed_certificate_and_an_older_version_of_tls() {
    let authority = Authority::new("DNS:localhost");
    let server = Postgres::start(&authority, "self", "--ssl_max_protocol_version=TLSv1.2").await;
    let too_old = Some("no version of TLS from `ssl_min_protocol_version`");
    Client::new(&authority).await.expect(
        &server.url("app", "localhost"),
        &[
            ("", "sslmode=require&sslrootcert=self.pem", None),
            ("", "sslmode=verify-full&sslrootcert=self.pem", None),
            ("", "sslmode=require&sslrootcert=ca.pem", UNTRUSTED),
            ("", "sslmode=require&ssl_min_protocol_version=TLSv1.2", None),
            ("", "sslmode=require&ssl_min_protocol_version=TLSv1.3", too_old),
            ("PGSSLMINPROTOCOLVERSION=TLSv1.3", "ssl=true", too_old),
        ],
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn whoever_asks_for_tls_never_gets_plain_text() {
    let authority = Authority::new("DNS:localhost");
    let server = Postgres::start(&authority, "server", "--ssl=off").await;
    let (client, refused) = (Client::new(&authority).await, Some("does not support TLS"));
    client.expect(
        &server.url("plain", "localhost"),
        &[
            ("", "", None),
            ("", "ssl=false", None),
            ("", "requiressl=0", None),
            ("", "ssl=true", refused),
            ("", "requiressl=1", refused),
            ("", "sslmode=require", refused),
            ("", "sslmode=verify-ca&sslrootcert=ca.pem", refused),
            ("", "sslrootcert=system", refused),
            ("", "ssl=on", Some("`ssl` is one of")),
            ("PGREQUIRESSL=1", "", refused),
            ("PGREQUIRESSL=1", "sslmode=disable", None),
            ("PGSSLMODE=require", "", refused),
            ("PGSSLMODE=disable", "ssl=true", refused),
        ],
    );
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://app@{}/app?connect_timeout=1", silent.local_addr().unwrap());
    client.expect(&url, &[("", "&sslmode=verify-full", Some("does not answer within 1 second"))]);
}
