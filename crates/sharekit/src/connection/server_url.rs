//! A server's URL, whose password no message may show.

use anyhow::{Result, bail};
use percent_encoding::percent_decode_str;
use sharekit_core::{Error, ErrorKind, storage::describe};

use crate::text::MASK;

#[cfg_attr(not(feature = "tls"), allow(dead_code))]
pub struct ServerUrl {
    pub(super) url: String,
    /// The hosts and the database's name, which are safe to show.
    place: String,
    passwords: Vec<String>,
}

impl ServerUrl {
    pub(super) fn new(url: &str, after_scheme: &str) -> Result<Self> {
        let end = after_scheme.find(['/', '?', '#']).unwrap_or(after_scheme.len());
        let (authority, rest) = after_scheme.split_at(end);
        // A driver would take part of the password for the host, and quote it.
        if rest.contains('@') {
            bail!(
                "the database URL has an `@` after its host; in a password or an option, write \
                 `@` as %40, `/` as %2F, `?` as %3F and `#` as %23"
            );
        }
        // A driver stops reading there, and would miss an option that asks for TLS.
        if rest.split_once('#').is_some_and(|(_, unread)| unread.contains('=')) {
            bail!("the database URL has options after a `#`; in a value, write `#` as %23");
        }
        let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let has_odd_port = |host: &str| {
            let port = host.rsplit(']').next().and_then(|rest| rest.split_once(':'));
            port.is_some_and(|(_, port)| !port.chars().all(|it| it.is_ascii_digit()))
        };
        // Either is likely to be a misplaced password, which the driver or the server would quote.
        if hosts.split(',').any(has_odd_port) {
            bail!("the database URL's port is not a number; after a password comes `@HOST`");
        } else if [hosts, path].concat().to_lowercase().contains("password=") {
            bail!("the database URL has an option before its `?`");
        }
        let in_query = query
            .split('&')
            .filter_map(|option| option.split_once('='))
            .filter(|(key, _)| key.to_lowercase().contains("password"));
        let passwords = credentials
            .split_once(':')
            .into_iter()
            .chain(in_query)
            .filter(|(_, password)| !password.is_empty())
            .flat_map(|(_, raw)| [raw.into(), percent_decode_str(raw).decode_utf8_lossy().into()]);
        Ok(Self {
            url: url.into(),
            place: format!("{hosts}{path}"),
            passwords: passwords.collect(),
        })
    }

    #[cfg_attr(not(feature = "tls"), allow(dead_code))]
    pub(super) fn failure(&self, product: &str, cause: &anyhow::Error) -> anyhow::Error {
        let hide = |cause: String, password: &String| cause.replace(password, MASK);
        let kind = cause.downcast_ref().map_or(ErrorKind::Unavailable, Error::kind);
        let cause = self.passwords.iter().fold(describe(cause.as_ref()), hide);
        Error::new(kind, format!("cannot connect to {product} at {}: {cause}", self.place)).into()
    }
}
