//! `[server]`. Its secrets come from the environment, so the file can be committed.

use std::time::Duration;

use serde::Deserialize;
use sharekit_core::{EventKind, limits};
use url::Url;

use super::jwt::JwtConfig;
use crate::text::parse_duration;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct ServerConfig {
    pub listen: String,
    pub migrate: bool,
    body_limit: Option<BodyLimit>,
    sync_body_limit: Option<SyncBodyLimit>,
    pub request_timeout: Period,
    pub idle_timeout: Period,
    pub shutdown_timeout: Period,
    pub sweep_interval: Period,
    pub retention: Option<Period>,
    pub cors_origins: Vec<Origin>,
    /// The library reads these two.
    #[serde(rename = "known_recipients_only")]
    _known_recipients_only: bool,
    #[serde(rename = "hide_memberships")]
    _hide_memberships: bool,
    pub jwt: JwtConfig,
    pub webhook: Option<WebhookConfig>,
}

impl ServerConfig {
    pub fn body_bytes(&self) -> usize {
        self.body_limit.map_or(limits::BODY_BYTES, |limit| limit.0)
    }

    /// Whoever has set only `body_limit` meant every route.
    pub fn sync_body_bytes(&self) -> usize {
        let given =
            self.sync_body_limit.map(|limit| limit.0).or(self.body_limit.map(|limit| limit.0));
        given.unwrap_or(sharekit_sync::limits::REQUEST_BYTES)
    }
}

impl Default for ServerConfig {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8080".into(),
            migrate: true,
            body_limit: None,
            sync_body_limit: None,
            request_timeout: Period::seconds(30),
            idle_timeout: Period::seconds(75),
            shutdown_timeout: Period::seconds(20),
            sweep_interval: Period::seconds(60),
            retention: None,
            cors_origins: Vec::new(),
            _known_recipients_only: false,
            _hide_memberships: false,
            jwt: JwtConfig::default(),
            webhook: None,
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct WebhookConfig {
    pub url: HttpUrl,
    pub timeout: Option<Period>,
    pub events: Option<Vec<EventKind>>,
    pub recipients: Option<bool>,
    #[serde(default)]
    pub invitations: bool,
}

/// A length of time, written with its unit.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Period(pub Duration);

impl Period {
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl TryFrom<String> for Period {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        parse_duration(&text).map(Self)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "usize")]
pub struct BodyLimit(pub usize);

impl TryFrom<usize> for BodyLimit {
    type Error = String;

    fn try_from(bytes: usize) -> Result<Self, String> {
        if !(1..=limits::BODY_BYTES).contains(&bytes) {
            return Err(format!("`body_limit` is from 1 to {} bytes", limits::BODY_BYTES));
        }
        Ok(Self(bytes))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "usize")]
pub struct SyncBodyLimit(pub usize);

impl TryFrom<usize> for SyncBodyLimit {
    type Error = &'static str;

    fn try_from(bytes: usize) -> Result<Self, Self::Error> {
        if bytes == 0 { Err("`sync_body_limit` is at least 1 byte") } else { Ok(Self(bytes)) }
    }
}

/// It may carry a credential, so no message quotes it.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct HttpUrl(pub Url);

impl TryFrom<String> for HttpUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let url = Url::parse(&text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        url.map(Self).ok_or("expected an http or https URL")
    }
}

#[derive(Clone, Deserialize, PartialEq)]
#[serde(try_from = "String")]
pub enum Origin {
    /// `*`: every site, but never with the cookie.
    Any,
    /// One site, spelled as a browser sends it.
    Site(String),
}

impl TryFrom<String> for Origin {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text == "*" {
            return Ok(Self::Any);
        }
        let is_bare =
            |url: &Url| url.as_str() == format!("{}/", url.origin().ascii_serialization());
        match HttpUrl::try_from(text.clone()) {
            Ok(HttpUrl(url)) if is_bare(&url) && !text.contains('*') => {
                Ok(Self::Site(url.origin().ascii_serialization()))
            }
            _ => {
                Err(format!("`{text}` is not `*` or an origin, such as `https://app.example.org`"))
            }
        }
    }
}
