//! `[server.jwt]`: which tokens are accepted, and where in them each fact is.

use std::{collections::BTreeSet, fmt};

use anyhow::{Result, bail};
use jsonwebtoken::Algorithm;
use serde::Deserialize;
use sharekit_core::Viewer;

use super::server::{HttpUrl, Period};

/// The part of a token that Supabase lets each user write.
const USERS_OWN: &str = "user_metadata";

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct JwtConfig {
    pub algorithm: Option<Algorithm>,
    pub issuer: Option<String>,
    pub audience: Option<Texts>,
    pub jwks_url: Option<HttpUrl>,
    pub jwks_refresh: Option<Period>,
    pub leeway: Option<Period>,
    pub claims: ClaimPaths,
    /// What the `admin` claim must have, if it is a list of roles and not a boolean.
    pub admin_role: Option<String>,
    /// Whether to refuse a token that says that it leaves out the groups.
    pub require_all_groups: bool,
    /// Each is a token's `sub`. A user could choose some other claims, such as their e-mail address.
    pub services: BTreeSet<String>,
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct ClaimPaths {
    pub user: ClaimPath,
    pub audience: ClaimPath,
    pub anonymous: ClaimPath,
    pub name: ClaimPath,
    pub groups: ClaimPath,
    pub admin: ClaimPath,
    pub user_type: ClaimPath,
    pub auth_method: ClaimPath,
    pub provider_groups: ClaimPath,
}

impl Default for ClaimPaths {
    fn default() -> Self {
        Self {
            user: "sub".into(),
            audience: "aud".into(),
            anonymous: ClaimPath(Vec::new()),
            name: "name".into(),
            groups: "groups".into(),
            admin: "admin".into(),
            user_type: "user_type".into(),
            auth_method: "auth_method".into(),
            provider_groups: "provider_groups".into(),
        }
    }
}

impl JwtConfig {
    pub fn audiences(&self) -> &[String] {
        self.audience.as_ref().map_or(&[], Texts::as_slice)
    }

    /// Refuses settings that contradict each other, or that would let users choose their rights.
    pub fn validate(&self) -> Result<()> {
        let claims = &self.claims;
        for (key, path) in [
            ("user", &claims.user),
            ("audience", &claims.audience),
            ("anonymous", &claims.anonymous),
            ("groups", &claims.groups),
            ("admin", &claims.admin),
            ("user_type", &claims.user_type),
            ("auth_method", &claims.auth_method),
            ("provider_groups", &claims.provider_groups),
        ] {
            if path.0.first().is_some_and(|first| first == USERS_OWN) {
                bail!("`server.jwt.claims.{key}` cannot be in `{USERS_OWN}`, which users can edit");
            }
        }
        if self.audience.is_some() && self.audiences().is_empty() {
            bail!("`server.jwt.audience` is an empty list, which no token could match");
        }
        if self.audience.is_some() && claims.audience.is_off() {
            bail!("`server.jwt.audience` is set, but `claims.audience` is false");
        }
        if self.audience.is_none() && !claims.audience.is_off() && !claims.audience.is("aud") {
            bail!("`server.jwt.claims.audience` needs the `audience` that it must have");
        }
        if self.admin_role.is_some() && claims.admin.is_off() {
            bail!("`server.jwt.admin_role` is set, but `claims.admin` is false");
        }
        for service in &self.services {
            if let Err(fault) = Viewer::operator().with_service(service) {
                bail!("`server.jwt.services`: {fault}");
            }
        }
        Ok(())
    }
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "expected text, or a list of texts")]
pub enum Texts {
    One(String),
    Many(Vec<String>),
}

impl Texts {
    pub fn as_slice(&self) -> &[String] {
        match self {
            Self::One(text) => std::slice::from_ref(text),
            Self::Many(texts) => texts,
        }
    }
}

/// The keys that lead to a claim, or none if it is not read. A name is never split, since it may be
/// a URL.
#[derive(Clone, Deserialize)]
#[serde(try_from = "WrittenPath")]
pub struct ClaimPath(pub Vec<String>);

#[derive(Deserialize)]
#[serde(untagged, expecting = "a claim is a name, a path as a list of names, or false")]
enum WrittenPath {
    Keys(Texts),
    Switch(bool),
}

impl ClaimPath {
    pub fn is(&self, name: &str) -> bool {
        self.0 == [name]
    }

    pub fn is_off(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<&str> for ClaimPath {
    fn from(name: &str) -> Self {
        Self(vec![name.into()])
    }
}

impl TryFrom<WrittenPath> for ClaimPath {
    type Error = &'static str;

    fn try_from(written: WrittenPath) -> Result<Self, Self::Error> {
        let is_path = |keys: &[String]| !keys.is_empty() && keys.iter().all(|key| !key.is_empty());
        match written {
            WrittenPath::Switch(false) => Ok(Self(Vec::new())),
            WrittenPath::Keys(keys) if is_path(keys.as_slice()) => Ok(Self(keys.as_slice().into())),
            _ => Err("a claim is a name, a path as a list of names, or false"),
        }
    }
}

impl fmt::Display for ClaimPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("."))
    }
}
