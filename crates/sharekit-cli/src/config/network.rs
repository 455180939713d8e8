//! `[network]`, and the client's address that follows from it.

use std::net::{IpAddr, SocketAddr};

use axum::http::HeaderMap;
use serde::Deserialize;
use sharekit_core::{SignIn, Subnet};

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct NetworkConfig {
    intranet: Vec<Subnet>,
    trusted_proxies: Vec<Subnet>,
    forwarding_header: ForwardingHeader,
}

/// Only one is read, since a proxy that writes one passes the other on as the client sent it.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum ForwardingHeader {
    #[default]
    XForwardedFor,
    Forwarded,
}

impl NetworkConfig {
    pub fn sign_in_from(&self, address: Option<IpAddr>) -> SignIn {
        address
            .into_iter()
            .fold(SignIn::new(), |sign_in, address| sign_in.address(address, &self.intranet))
    }

    /// The nearest hop that is no trusted proxy. It is unknown if a proxy doesn't say who called,
    /// since the proxy's own address would pass for the intranet.
    pub fn client_address(&self, peer: IpAddr, headers: &HeaderMap) -> Option<IpAddr> {
        let is_trusted =
            |address| self.trusted_proxies.iter().any(|proxies| proxies.contains(address));
        if !is_trusted(peer) {
            return Some(peer);
        }
        self.forwarding_header.hops(headers).find(|hop| !hop.is_some_and(is_trusted)).flatten()
    }
}

impl ForwardingHeader {
    /// Nearest first. Reading from the right, nothing that a client wrote can alter a proxy's part.
    fn hops(self, headers: &HeaderMap) -> impl Iterator<Item = Option<IpAddr>> {
        let name = match self {
            Self::XForwardedFor => "x-forwarded-for",
            Self::Forwarded => "forwarded",
        };
        let lines = headers.get_all(name).into_iter().rev();
        let elements = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        elements.map(move |element| {
            let element = str::from_utf8(element).ok()?;
            parse_node(match self {
                Self::XForwardedFor => element,
                Self::Forwarded => forwarded_for(element)?,
            })
        })
    }
}

/// An element with two `for` has had one smuggled in, through a quoted `host` for instance.
fn forwarded_for(element: &str) -> Option<&str> {
    let pairs = element.split(';').filter_map(|pair| pair.split_once('='));
    let mut nodes = pairs.filter(|(name, _)| name.trim().eq_ignore_ascii_case("for"));
    let (_, node) = nodes.next().filter(|_| nodes.next().is_none())?;
    let is_balanced = element.matches('"').count().is_multiple_of(2);
    is_balanced.then(|| node.trim().trim_matches('"'))
}

/// An address, perhaps in brackets or with a port.
fn parse_node(node: &str) -> Option<IpAddr> {
    let node = node.trim();
    let bare = node.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(node);
    bare.parse().ok().or_else(|| node.parse().ok().map(|socket: SocketAddr| socket.ip()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client(header: &'static str, peer: &str, lines: &[&str]) -> String {
        let config = format!("trusted_proxies = ['10.0.0.0/24']\nforwarding_header = '{header}'");
        let mut headers = HeaderMap::new();
        for other in ["forwarded", "x-forwarded-for"].into_iter().filter(|other| *other != header) {
            headers.append(other, "10.9.9.9".parse().unwrap());
        }
        for line in lines {
            headers.append(header, line.as_bytes().try_into().unwrap());
        }
        let config: NetworkConfig = toml::from_str(&config).unwrap();
        let address = config.client_address(peer.parse().unwrap(), &headers);
        address.map_or("unknown".into(), |address| address.to_string())
    }

    #[test]
    fn only_a_trusted_proxy_is_believed_and_only_about_the_hop_before_it() {
        let client = |peer, lines: &[&str]| client("x-forwarded-for", peer, lines);
        assert_eq!(client("192.0.2.1", &["10.1.1.1"]), "192.0.2.1");
        assert_eq!(client("10.0.0.1", &["10.1.1.1, 192.0.2.1"]), "192.0.2.1");
        assert_eq!(
            client("::ffff:10.0.0.1", &["10.1.1.1", "192.0.2.1:4711, 10.0.0.2"]),
            "192.0.2.1"
        );
        assert_eq!(client("10.0.0.1", &["nönsense, [2001:db8::1]"]), "2001:db8::1");
    }

    #[test]
    fn a_proxy_that_names_no_client_leaves_the_address_unknown() {
        for lines in [
            &[][..],
            &[""],
            &["10.0.0.3, 10.0.0.2"],
            &["10.1.1.1, unknown"],
            &["10.1.1.1, , 10.0.0.2"],
        ] {
            assert_eq!(client("x-forwarded-for", "10.0.0.1", lines), "unknown");
        }
    }

    #[test]
    fn the_standard_header_is_read_when_it_is_chosen() {
        let client = |line| client("forwarded", "10.0.0.1", &[line]);
        assert_eq!(client(r#"for=10.1.1.1, proto=https;For="[2001:db8::1]:80""#), "2001:db8::1");
        assert_eq!(client(r#"for="10.1.1.1, for=192.0.2.1"#), "192.0.2.1");
        assert_eq!(client(r#"host="a;for=10.1.1.1;";for=192.0.2.1"#), "unknown");
        assert_eq!(client(r#"for=192.0.2.1;host="a,for=10.1.1.1""#), "unknown");
        assert_eq!(client("for=10.1.1.1, for=_hidden"), "unknown");
    }
}
