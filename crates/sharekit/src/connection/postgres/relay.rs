//! Does the TLS for sqlx, which takes no verifier and no socket from its caller.
//!
//! sqlx connects to a port on loopback in plain text, and each connection is carried on to the
//! server. It proves itself with a random pass, since other users of the machine can reach the port
//! too, and must not borrow the client certificate.

use std::{io, net::Ipv4Addr, sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow, bail};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use rustls::pki_types::ServerName;
use sharekit_core::storage::describe;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    sync::RwLock,
    task::AbortHandle,
    time::{sleep, timeout},
};
use tokio_rustls::{TlsConnector, client::TlsStream};

use super::tls::Tls;
use crate::connection::PATIENCE;

/// The protocol's `SSLRequest`: its length, and then 1234 and 5679.
const ASK_FOR_TLS: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];
/// A server accepts no longer first message.
const STARTUP_BYTES: u32 = 10_000;
/// The code of a failure after which a pool tries again.
const CANNOT_CONNECT_NOW: &str = "57P03";
const CANNOT_CONNECT: &str = "08001";

/// It serves until it is stopped, and not only until it is dropped: its pool can outlive it.
pub struct Relay(Arc<Route>, AbortHandle);

struct Route {
    address: (String, u16),
    name: ServerName<'static>,
    tls: Tls,
    pass: String,
    /// Each open connection holds it for reading.
    in_use: RwLock<()>,
}

impl Relay {
    /// Gives the options with which sqlx reaches the server of `options` through the relay.
    /// `address` stands in for the host's own, which the certificate must still name.
    pub async fn start(
        options: PgConnectOptions,
        address: Option<&str>,
        tls: Tls,
    ) -> Result<(PgConnectOptions, Self)> {
        let host = options.get_host().trim_matches(['[', ']']);
        let mut random = [0; 24];
        getrandom::fill(&mut random).map_err(|error| anyhow!("no random numbers: {error}"))?;
        let route = Arc::new(Route {
            address: (address.unwrap_or(host).into(), options.get_port()),
            name: host.to_owned().try_into().context("no certificate can have the host's name")?,
            tls,
            pass: BASE64_URL_SAFE_NO_PAD.encode(random),
            in_use: RwLock::new(()),
        });
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
        let listener = listener.context("cannot listen on loopback")?;
        let marked =
            format!("{}{}", route.pass, options.get_application_name().unwrap_or_default());
        let options = options
            .hostaddr(Ipv4Addr::LOCALHOST)
            .port(listener.local_addr()?.port())
            .ssl_mode(PgSslMode::Disable)
            .application_name(&marked);
        let listening = tokio::spawn(accept(listener, Arc::clone(&route)));
        Ok((options, Self(route, listening.abort_handle())))
    }

    /// Frees its port. Open connections go on.
    pub fn stop(&self) {
        self.1.abort();
    }

    /// Waits until the last words of closed connections have been passed on.
    pub async fn drained(&self) {
        drop(self.0.in_use.write().await);
    }
}

async fn accept(listener: TcpListener, route: Arc<Route>) {
    loop {
        match listener.accept().await {
            Ok((client, _)) => drop(tokio::spawn(Arc::clone(&route).carry(client))),
            // The process may be out of files for a moment.
            Err(_) => sleep(Duration::from_millis(100)).await,
        }
    }
}

impl Route {
    /// sqlx learns of any failure from the end of its connection.
    async fn carry(self: Arc<Self>, mut client: TcpStream) -> Result<()> {
        client.set_nodelay(true)?;
        let startup = timeout(PATIENCE, admit(&mut client, &self.pass)).await??;
        let _open = self.in_use.read().await;
        let opened = tokio::select! {
            opened = self.open(&startup) => opened,
            // sqlx is silent until it has an answer, unless it gives up.
            _ = client.read_u8() => return Ok(()),
        };
        let (mut from_server, mut to_server) = match opened {
            Ok(server) => tokio::io::split(server),
            Err(fault) => return Ok(client.write_all(&error_response(&fault)?).await?),
        };
        let (mut from_client, mut to_client) = client.split();
        // The first end closes both, or a server that has gone silent would hold this for ever.
        tokio::select! {
            sent = tokio::io::copy(&mut from_client, &mut to_server) => sent?,
            received = tokio::io::copy(&mut from_server, &mut to_client) => received?,
        };
        Ok(timeout(PATIENCE, to_server.shutdown()).await??)
    }

    async fn open(&self, startup: &[u8]) -> Result<BufReader<TlsStream<TcpStream>>> {
        let connector = TlsConnector::from(Arc::new(self.tls.client_config()?));
        let mut socket = TcpStream::connect(&self.address).await?;
        socket.set_nodelay(true)?;
        socket.write_all(&ASK_FOR_TLS).await?;
        // One byte only: what follows it in plain text must not pass for the server's.
        if socket.read_u8().await? != b'S' {
            bail!("the server does not support TLS, which `sslmode` asks for");
        }
        let server = connector.connect(self.name.clone(), socket).await;
        let mut server = BufReader::new(server.map_err(|error| self.explain(error))?);
        server.write_all(startup).await?;
        server.flush().await?;
        // In TLS 1.3, the refusal of a client's certificate comes in place of the first answer.
        server.fill_buf().await.map_err(|error| self.explain(error))?;
        Ok(server)
    }

    fn explain(&self, error: io::Error) -> anyhow::Error {
        use rustls::{AlertDescription::ProtocolVersion, Error::*};
        match error.get_ref().and_then(|cause| cause.downcast_ref()) {
            Some(InvalidCertificate(fault)) => anyhow!(
                "the server's certificate fails the check against {}: {fault}",
                self.tls.authorities()
            ),
            Some(AlertReceived(ProtocolVersion)) => anyhow!(
                "the server has no version of TLS from `ssl_min_protocol_version` to \
                 `ssl_max_protocol_version`"
            ),
            Some(fault) => anyhow!("TLS failed: {fault}"),
            None => error.into(),
        }
    }
}

/// Reads a client's first message, and gives it without the pass, which it must have.
async fn admit(client: &mut (impl AsyncReadExt + Unpin), pass: &str) -> Result<Vec<u8>> {
    let length = client.read_u32().await?;
    if !(4..=STARTUP_BYTES).contains(&length) {
        bail!("not a startup message");
    }
    let mut body = vec![0; length as usize - 4];
    client.read_exact(&mut body).await?;
    let start = body.windows(pass.len()).position(|text| text == pass.as_bytes());
    let start = start.context("no pass")?;
    body.drain(start..start + pass.len());
    with_length(&body)
}

fn error_response(fault: &anyhow::Error) -> Result<Vec<u8>> {
    let is_down =
        fault.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::ConnectionRefused);
    let code = if is_down { CANNOT_CONNECT_NOW } else { CANNOT_CONNECT };
    let fields = format!("SFATAL\0C{code}\0M{}\0\0", describe(fault.as_ref()));
    Ok([b"E".into(), with_length(fields.as_bytes())?].concat())
}

fn with_length(body: &[u8]) -> Result<Vec<u8>> {
    Ok([&u32::try_from(body.len() + 4)?.to_be_bytes(), body].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_a_client_with_the_pass_is_carried_and_the_server_never_sees_it() {
        let startup = |name: &str| with_length(format!("application_name\0{name}\0\0").as_bytes());
        let admitted = async |name| admit(&mut startup(name)?.as_slice(), "sesame").await;
        assert_eq!(admitted("sesameapp").await.unwrap(), startup("app").unwrap());
        assert!(admitted("sesamapp").await.is_err());
        assert!(admit(&mut ASK_FOR_TLS.as_slice(), "sesame").await.is_err());
    }
}
