use sharekit_mongodb::mongodb::{self, bson::doc};
use sharekit_testkit::Server;
use tempfile::TempDir;

use super::{Authority, Client, own_pool};

#[tokio::test(flavor = "multi_thread")]
async fn mongodb_gives_the_protection_and_the_compression_that_were_asked_for() {
    let (authority, folder) = (Authority::new("IP:127.0.0.1"), TempDir::new().unwrap());
    // The test kit sets the server up in plain text.
    let arguments = [
        "--tlsMode=allowTLS",
        &format!("--tlsCertificateKeyFile={}", authority.path("server-and-key.pem")),
        &format!("--tlsCAFile={}", authority.path("ca.pem")),
        "--tlsAllowConnectionsWithoutCertificates",
        "--wiredTigerCacheSizeGB=0.25",
        "--oplogSize=16",
        "--setParameter=shutdownTimeoutMillisForSignaledShutdown=0",
    ];
    let server = Server::kept_mongodb(folder.path(), &arguments).await.unwrap();
    let host = server.url().split('/').nth(2).unwrap();
    let operator = mongodb::Client::with_uri_str(server.url()).await.unwrap();
    let user = doc! { "createUser": "CN=client,O=client", "roles": [] };
    operator.database("$external").run_command(user).await.unwrap();
    let (client, url) = (Client::new(&authority).await, format!("mongodb://{host}/app?"));

    let system = "SSL_CERT_FILE=ca.pem";
    client.expect(
        &url,
        &[
            ("", "tlsCAFile=ca.pem", None),
            (system, "tls=true", None),
            (system, "ssl=true&tlsAllowInvalidHostnames=false", None),
            ("", "tlsInsecure=true", None),
            ("", "tlsCAFile=missing", Some("the file of `tlsCAFile`")),
            ("", "tlsCAFile=ca.key", Some("`tlsCAFile` has no certificate")),
            ("", "tlsCAFile=ca.pem&tls=false", Some("`tls=false` contradicts `tlsCAFile`")),
            ("", "tlsCAFile=ca.pem&authMechanism=MONGODB-X509", Some("Authentication failed")),
            (system, "tlsCertificateKeyFile=client-and-key.pem&authMechanism=MONGODB-X509", None),
            (
                "",
                "tlsCertificateKeyFile=client.pem",
                Some("`tlsCertificateKeyFile` has no private"),
            ),
            ("", "tlsCertificateKeyFilePassword=a&hunter2", Some("decrypt the key")),
            ("", "tlsAllowInvalidHostnames=true", Some("`tlsAllowInvalidHostnames` is not")),
            ("", "tlsDisableOCSPEndpointCheck=false", Some("revocation is never checked")),
            ("", "tsl=true", Some("tsl is an invalid option")),
        ],
    );
    // The driver tries until its time is up.
    let untrusted = Some("Server selection timeout");
    client.expect(
        &format!("{url}serverSelectionTimeoutMS=1000&"),
        &[
            ("", "tls=true", untrusted),
            ("", "tlsDisableOCSPEndpointCheck=true", untrusted),
            (system, "tlsCAFile=other.pem", untrusted),
        ],
    );

    let misnamed = url.replace("127.0.0.1", "localhost") + "directConnection=true&tlsCAFile=ca.pem";
    client.expect(&misnamed, &[("", "&serverSelectionTimeoutMS=1000", untrusted)]);

    for compressor in ["zlib", "snappy", "zstd"] {
        let unpacked = async || {
            let status = operator.database("admin").run_command(doc! { "serverStatus": 1 }).await;
            let path = ["network", "compression", compressor, "decompressor"].into_iter();
            let counts =
                path.fold(status.unwrap(), |it, key| it.get_document(key).unwrap().clone());
            counts.get_i64("bytesIn").unwrap()
        };
        let before = unpacked().await;
        client.connect("", &format!("{url}compressors={compressor}")).done();
        assert!(unpacked().await > before, "{compressor}");
    }

    client.follow("MongoDB", host);
    let own = own_pool::mongodb(host, &authority.path("ca.pem")).await.unwrap();
    own.database().migrate().await.unwrap();
}
