//! Certificates and keys: those that a URL names, and the authorities that are trusted by default.

use std::{fs, path::Path, sync::LazyLock};

use anyhow::{Context, Result, anyhow, bail};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

/// The system's authorities, and the public ones, which a small container may have no store for.
pub static DEFAULT_ROOTS: LazyLock<Vec<CertificateDer<'static>>> = LazyLock::new(|| {
    let system = rustls_native_certs::load_native_certs();
    for error in system.errors {
        tracing::warn!("cannot read all of the system's certificates: {error}");
    }
    [&system.certs, webpki_root_certs::TLS_SERVER_ROOT_CERTS].concat()
});

/// Text in PEM format. It has no `Debug`, since it may hold a key.
pub struct Pem {
    /// The option that it comes from, for a message.
    origin: String,
    pub text: Vec<u8>,
}

impl Pem {
    /// Reads an option's file. As in sqlx, the value can also be the text itself.
    pub fn read(option: &str, value: &Path) -> Result<Self> {
        let origin = format!("`{option}`");
        let text = match value.to_str().filter(|text| text.contains("-----BEGIN")) {
            Some(text) => text.into(),
            // The value isn't shown: it may be a key in some other form.
            None => fs::read(value).with_context(|| format!("cannot read the file of {origin}"))?,
        };
        Ok(Self { origin, text })
    }

    /// All its sections of one kind, of which it must have some.
    pub fn all<T: PemObject>(&self, what: &str) -> Result<Vec<T>> {
        match T::pem_slice_iter(&self.text).collect::<Result<Vec<_>, _>>() {
            Ok(found) if !found.is_empty() => Ok(found),
            _ => bail!("{} has no {what} in PEM format, or a damaged one", self.origin),
        }
    }

    pub fn certificates(&self) -> Result<Vec<CertificateDer<'static>>> {
        self.all("certificate")
    }

    pub fn key(&self) -> Result<PrivateKeyDer<'static>> {
        if String::from_utf8_lossy(&self.text).contains("ENCRYPTED") {
            bail!("the key in {} is encrypted; decrypt it with `openssl pkey`", self.origin);
        }
        PrivateKeyDer::from_pem_slice(&self.text)
            .map_err(|_| anyhow!("{} has no private key in PEM format", self.origin))
    }
}

#[cfg(feature = "mongodb")]
pub fn to_pem(certificate: &CertificateDer<'_>) -> String {
    use base64::{Engine, prelude::BASE64_STANDARD};
    let body = BASE64_STANDARD.encode(certificate);
    format!("-----BEGIN CERTIFICATE-----\n{body}\n-----END CERTIFICATE-----\n")
}
