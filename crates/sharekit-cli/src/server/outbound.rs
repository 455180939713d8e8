//! The server's own requests, which go only where its configuration says.

use std::time::Duration;

use anyhow::Result;
use reqwest::{Client, redirect::Policy};
use url::{Host, Url};

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// A client for one URL. It follows no redirect.
pub fn client(url: &Url, timeout: Duration) -> Result<Client> {
    let mut builder = Client::builder()
        .user_agent(concat!("sharekit/", env!("CARGO_PKG_VERSION")))
        .redirect(Policy::none())
        .timeout(timeout);
    if is_loopback(url) {
        builder = builder.no_proxy();
    }
    // Plain HTTP works on a machine that has no root certificates.
    if url.scheme() == "http" {
        builder = builder.tls_certs_only([]);
    }
    Ok(builder.build()?)
}
