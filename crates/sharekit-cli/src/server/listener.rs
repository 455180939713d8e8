//! Connections, from the first accepted to the last drained.

use std::{io, net::SocketAddr, pin::pin, time::Duration};

use anyhow::{Context, Result};
use axum::{
    Router,
    extract::{ConnectInfo, Request},
};
use hyper::{body::Incoming, server::conn::http1};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::watch,
    task::JoinSet,
};
use tower::ServiceExt;

use super::socket::ClientSocket;
use crate::config::server::ServerConfig;

/// For a request's line and headers: room for a token with 10,000 groups whose ids are UUIDs.
const HEAD_BYTES: usize = 1 << 20;

/// Completes once the process has been asked to stop.
#[derive(Clone)]
pub struct Shutdown(watch::Receiver<bool>);

impl Shutdown {
    pub async fn wait(mut self) {
        drop(self.0.wait_for(|asked| *asked).await);
    }
}

pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    shutdown: Shutdown,
}

impl Listener {
    /// From here on, SIGINT and SIGTERM ask for a graceful stop.
    pub async fn bind(address: &str) -> Result<Self> {
        let socket = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on `{address}`"))?;
        let (ask, asked) = watch::channel(false);
        let signal = stop_signal()?;
        tokio::spawn(async move {
            signal.await;
            ask.send_replace(true);
        });
        Ok(Self { address: socket.local_addr()?, socket, shutdown: Shutdown(asked) })
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn shutdown(&self) -> Shutdown {
        self.shutdown.clone()
    }

    /// Serves until it is asked to stop, and then lets the requests under way finish.
    pub async fn serve(mut self, router: Router, config: &ServerConfig) {
        let (mut connections, mut stop) = (JoinSet::new(), pin!(self.shutdown().wait()));
        // Routes are built here, once, rather than for each request.
        let router = router.with_state(());
        loop {
            tokio::select! {
                () = &mut stop => break,
                Some(_) = connections.join_next() => {}
                (stream, peer) = axum::serve::Listener::accept(&mut self.socket) => {
                    let idle = config.idle_timeout.0;
                    connections.spawn(converse(stream, peer, router.clone(), idle, self.shutdown()));
                }
            }
        }
        drop(self.socket);
        tracing::info!(connections = connections.len(), "stopping");
        let drained = async { while connections.join_next().await.is_some() {} };
        if tokio::time::timeout(config.shutdown_timeout.0, drained).await.is_err() {
            tracing::warn!(connections = connections.len(), "cut off what was still under way");
        }
    }
}

async fn converse(
    stream: TcpStream,
    peer: SocketAddr,
    router: Router,
    idle: Duration,
    shutdown: Shutdown,
) {
    let socket = TokioIo::new(ClientSocket::new(stream, idle));
    let service = router.map_request(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(ConnectInfo(peer));
        request
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(idle)
            .max_buf_size(HEAD_BYTES)
            .max_header_size(HEAD_BYTES)
            .serve_connection(socket, TowerToHyperService::new(service))
    );
    let outcome = tokio::select! {
        outcome = connection.as_mut() => outcome,
        () = shutdown.wait() => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(error) = outcome {
        tracing::debug!(%error, "a connection ended badly");
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
