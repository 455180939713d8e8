//! Connects to MongoDB.

use std::io::{self, Write};

use anyhow::{Context, Result, anyhow, bail};
use mongodb::{
    Client,
    bson::doc,
    options::{ClientOptions, Tls, TlsOptions},
};
use tempfile::NamedTempFile;

use super::{
    APPLICATION_NAME, Driver, PATIENCE,
    certificates::{DEFAULT_ROOTS, Pem, to_pem},
    misconfigured,
};
use crate::Config;

/// Standard options that the driver doesn't know: the value that says what it does anyway, and
/// what to do instead of any other.
const FIXED: [(&str, Option<&str>, &str); 4] = [
    ("tlsAllowInvalidHostnames", Some("false"), "use a name that the server's certificate has"),
    ("tlsDisableOCSPEndpointCheck", Some("true"), "revocation is never checked"),
    ("tlsDisableCertificateRevocationCheck", Some("true"), "revocation is never checked"),
    ("tlsCertificateKeyFilePassword", None, "decrypt the key with `openssl pkey`"),
];

pub async fn connect(url: &str, config: &Config) -> Result<Driver> {
    let url = for_driver(url).map_err(misconfigured)?;
    let mut options = ClientOptions::parse(url).await.map_err(failure)?;
    options.server_selection_timeout.get_or_insert(PATIENCE);
    options.max_pool_size.get_or_insert(config.pool_size());
    options.app_name.get_or_insert_with(|| APPLICATION_NAME.into());
    // The driver reads the file when the client is made.
    let _roots = match &mut options.tls {
        Some(Tls::Enabled(tls)) => prepare(tls).map_err(misconfigured)?,
        _ => None,
    };
    let database = Client::with_options(options)
        .map_err(failure)?
        .default_database()
        .context("the URL names no database, as `mongodb://HOST/NAME` does")
        .map_err(misconfigured)?;
    database.run_command(doc! { "ping": 1 }).await.map_err(failure)?;
    Ok(Driver::mongodb(database, config))
}

/// The driver's words, without its labels.
fn failure(error: mongodb::error::Error) -> anyhow::Error {
    use mongodb::error::ErrorKind::{Authentication, InvalidArgument, InvalidTlsConfig};
    match *error.kind {
        Authentication { .. } | InvalidArgument { .. } | InvalidTlsConfig { .. } => {
            misconfigured(anyhow!(error.kind))
        }
        _ => anyhow!(error.kind),
    }
}

/// The URL without the [`FIXED`] options. The driver judges the rest.
fn for_driver(url: &str) -> Result<String> {
    let Some((address, query)) = url.split_once('?') else { return Ok(url.into()) };
    let (mut kept, mut turns_off, mut turns_on) = (Vec::new(), None, None);
    for option in query.split('&') {
        let (key, value) = option.split_once('=').unwrap_or((option, ""));
        match (key.to_lowercase().as_str(), value) {
            ("tls" | "ssl", "false") => turns_off = Some(key),
            (name, _) if name == "ssl" || name.starts_with("tls") => turns_on = Some(key),
            _ => {}
        }
        match FIXED.iter().find(|(name, ..)| name.eq_ignore_ascii_case(key)) {
            None => kept.push(option),
            Some((_, supported, _)) if *supported == Some(value) => {}
            Some((name, _, advice)) => bail!("`{name}` is not supported: {advice}"),
        }
    }
    if let Some((off, on)) = turns_off.zip(turns_on) {
        bail!("`{off}=false` contradicts `{on}`");
    }
    // Any option of TLS turns it on, also one that was taken out.
    if turns_on.is_some() && !kept.iter().any(|option| option.to_lowercase().starts_with("tls")) {
        kept.push("tls=true");
    }
    Ok(format!("{address}?{}", kept.join("&")))
}

/// Checks the files that the URL names, since the driver passes over what it cannot read. Where it
/// names no authority, gives the file of the default ones.
fn prepare(tls: &mut TlsOptions) -> Result<Option<NamedTempFile>> {
    if let Some(path) = &tls.cert_key_file_path {
        let identity = Pem::read("tlsCertificateKeyFile", path)?;
        identity.certificates()?;
        identity.key()?;
    }
    if let Some(path) = &tls.ca_file_path {
        return Pem::read("tlsCAFile", path)?.certificates().map(|_| None);
    }
    if tls.allow_invalid_certificates == Some(true) {
        return Ok(None);
    }
    let roots = write_default_roots().inspect_err(|error| {
        tracing::warn!(
            "only public authorities are trusted, since the system's cannot be copied \
             to TMPDIR: {error}"
        );
    });
    tls.ca_file_path = roots.as_ref().ok().map(|file| file.path().into());
    Ok(roots.ok())
}

/// The driver takes authorities only from a file.
fn write_default_roots() -> io::Result<NamedTempFile> {
    let mut file = NamedTempFile::new()?;
    file.write_all(String::from_iter(DEFAULT_ROOTS.iter().map(to_pem)).as_bytes())?;
    Ok(file)
}
