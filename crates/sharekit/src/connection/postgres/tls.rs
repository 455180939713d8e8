//! The protection that the settings ask for.

use std::{env, path::PathBuf, sync::Arc};

use anyhow::{Context, Result, bail};
use rustls::{
    ClientConfig, SupportedProtocolVersion,
    crypto::aws_lc_rs,
    version::{TLS12, TLS13},
};
use sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::{
    settings::{Setting, Settings},
    verifier::Verifier,
};
use crate::connection::certificates::{DEFAULT_ROOTS, Pem};

#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

const MODES: [(&str, Mode); 6] = [
    ("disable", Mode::Disable),
    ("allow", Mode::Allow),
    ("prefer", Mode::Prefer),
    ("require", Mode::Require),
    ("verify-ca", Mode::VerifyCa),
    ("verify-full", Mode::VerifyFull),
];
const SWITCH: [(&str, bool); 4] = [("true", true), ("false", false), ("1", true), ("0", false)];
const VERSIONS: [(&str, u8); 4] = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];

pub struct Tls {
    mode: Mode,
    /// The only authorities to trust, in place of the default ones.
    roots: Option<File>,
    revoked: Option<File>,
    certificate: Option<File>,
    key: Option<File>,
    versions: Vec<&'static SupportedProtocolVersion>,
}

/// A file that a setting names, or that is where `psql` looks for it.
struct File {
    name: String,
    path: PathBuf,
    is_named: bool,
}

impl File {
    fn find(setting: Option<&Setting>, default: &str) -> Option<Self> {
        if let Some(Setting { name, value, .. }) = setting {
            return Some(Self { name: (*name).into(), path: value.into(), is_named: true });
        }
        let path = env::home_dir()?.join(".postgresql").join(default);
        path.exists().then(|| Self { name: path.display().to_string(), path, is_named: false })
    }

    fn read(&self) -> Result<Pem> {
        Pem::read(&self.name, &self.path)
    }
}

impl Tls {
    pub fn new(settings: &Settings) -> Result<Self> {
        let system = settings.get("sslrootcert").filter(|roots| roots.value == "system");
        let file = |option, default| File::find(settings.get(option), default);
        let roots = file("sslrootcert", "root.crt").filter(|_| system.is_none());
        let mode = match asked_mode(settings, system)? {
            Mode::Require if roots.is_some() => Mode::VerifyCa,
            mode => mode,
        };
        if let Some(negotiation) = settings.get("sslnegotiation")
            && negotiation.one_of(&[("postgres", false), ("direct", true)])?
            && mode < Mode::Require
        {
            bail!("{negotiation} can be `direct` only with `sslmode=require` or more");
        }
        let tls = Self {
            mode,
            roots,
            revoked: file("sslcrl", "root.crl"),
            certificate: file("sslcert", "postgresql.crt"),
            key: file("sslkey", "postgresql.key"),
            versions: versions(settings)?,
        };
        tls.warn_of_weak_checks();
        Ok(tls)
    }

    fn warn_of_weak_checks(&self) {
        if self.mode == Mode::VerifyCa && self.roots.is_none() {
            tracing::warn!(
                "with no `sslrootcert`, `verify-ca` accepts any public certificate; \
                 use `sslmode=verify-full`"
            );
        }
        let is_unchecked = (Mode::Allow..Mode::VerifyCa).contains(&self.mode);
        for file in self.roots.iter().chain(&self.revoked) {
            if is_unchecked && file.is_named {
                tracing::warn!("`{}` has no effect without `sslmode=verify-full`", file.name);
            }
        }
    }

    /// sqlx trusts every public authority beside those that it is given, reads no revocation list,
    /// and takes either version of TLS.
    pub fn needs_relay(&self) -> bool {
        self.mode > Mode::Require || (self.mode == Mode::Require && self.versions.len() == 1)
    }

    /// For a connection that [needs no relay](Self::needs_relay).
    pub fn for_driver(&self, options: PgConnectOptions) -> Result<PgConnectOptions> {
        let options = match self.mode {
            Mode::Disable => return Ok(options.ssl_mode(PgSslMode::Disable)),
            Mode::Allow => options.ssl_mode(PgSslMode::Allow),
            Mode::Prefer => options.ssl_mode(PgSslMode::Prefer),
            Mode::Require => options.ssl_mode(PgSslMode::Require),
            Mode::VerifyCa | Mode::VerifyFull => options.ssl_mode(PgSslMode::VerifyFull),
        };
        Ok(match self.identity()? {
            Some((certificate, key)) => {
                options.ssl_client_cert_from_pem(certificate.text).ssl_client_key_from_pem(key.text)
            }
            None => options,
        })
    }

    /// Reads the files afresh, so that a running server follows their renewal.
    pub fn client_config(&self) -> Result<ClientConfig> {
        let builder = ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_protocol_versions(&self.versions)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(self.verifier()?));
        let Some((certificate, key)) = self.identity()? else {
            return Ok(builder.with_no_client_auth());
        };
        let config = builder.with_client_auth_cert(certificate.certificates()?, key.key()?);
        config.context("`sslcert` and `sslkey` cannot be used together")
    }

    /// What the server's certificate is checked against, in words.
    pub fn authorities(&self) -> String {
        let named = |file: &File| format!("`{}`", file.name);
        let roots =
            self.roots.as_ref().map_or("the system's and the public authorities".into(), named);
        self.revoked.iter().fold(roots, |roots, list| format!("{roots} and {}", named(list)))
    }

    fn verifier(&self) -> Result<Verifier> {
        if self.mode < Mode::VerifyCa {
            return Ok(Verifier::Nothing);
        }
        let roots = match &self.roots {
            Some(file) => file.read()?.certificates()?,
            None => DEFAULT_ROOTS.clone(),
        };
        let revoked = self.revoked.as_ref().map(|file| file.read()?.all("revocation list"));
        Verifier::new(
            roots,
            revoked.transpose()?.unwrap_or_default(),
            self.mode == Mode::VerifyFull,
        )
        .with_context(|| format!("cannot use {}", self.authorities()))
    }

    /// The client's certificate and key.
    fn identity(&self) -> Result<Option<(Pem, Pem)>> {
        let Some(certificate) = &self.certificate else {
            return match self.key.as_ref().filter(|key| key.is_named) {
                Some(key) => bail!("`{}` needs `sslcert`", key.name),
                None => Ok(None),
            };
        };
        let read = || {
            let key = self.key.as_ref();
            let key = key.with_context(|| format!("`{}` needs `sslkey`", certificate.name))?;
            let (certificate, key) = (certificate.read()?, key.read()?);
            certificate.certificates().and(key.key()).map(|_| Some((certificate, key)))
        };
        // One that nobody named may be for another server.
        read().or_else(|fault| {
            if certificate.is_named {
                return Err(fault);
            }
            tracing::warn!("no client certificate is sent: {fault:#}");
            Ok(None)
        })
    }
}

/// `system` is the setting that asks for the system's authorities.
fn asked_mode(settings: &Settings, system: Option<&Setting>) -> Result<Mode> {
    let stated = settings.get("sslmode");
    let default = if system.is_some() { Mode::VerifyFull } else { Mode::Prefer };
    let mut mode = stated.map_or(Ok(default), |stated| stated.one_of(&MODES))?;
    for switch in ["ssl", "requiressl"].into_iter().filter_map(|option| settings.get(option)) {
        if !switch.one_of(&SWITCH)? || mode >= Mode::Require {
            continue;
        }
        match stated {
            Some(stated) if stated.is_in_url && switch.is_in_url => {
                bail!("{switch} asks for TLS, but {stated} doesn't")
            }
            Some(_) if !switch.is_in_url => {}
            _ => mode = Mode::Require,
        }
    }
    if let Some(roots) = system.filter(|_| mode != Mode::VerifyFull) {
        bail!("{roots} can be `system` only with `sslmode=verify-full`");
    }
    Ok(mode)
}

fn versions(settings: &Settings) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let minor = |option, default| {
        settings.get(option).map_or(Ok(default), |version| version.one_of(&VERSIONS))
    };
    let range = minor("ssl_min_protocol_version", 0)?..=minor("ssl_max_protocol_version", 3)?;
    let known = [(3, &TLS13), (2, &TLS12)].into_iter();
    let allowed =
        Vec::from_iter(known.filter_map(|(minor, it)| range.contains(&minor).then_some(it)));
    if allowed.is_empty() {
        bail!("`ssl_max_protocol_version` is below TLSv1.2, or below `ssl_min_protocol_version`");
    }
    Ok(allowed)
}
