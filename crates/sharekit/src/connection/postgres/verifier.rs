//! Checks a server's certificate as far as `sslmode` says.

use std::sync::Arc;

use anyhow::Result;
use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms, aws_lc_rs},
    pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime},
    server::ParsedCertificate,
};

#[derive(Debug)]
pub enum Verifier {
    /// Encryption alone.
    Nothing,
    Chain {
        chain: Arc<WebPkiServerVerifier>,
        roots: Vec<CertificateDer<'static>>,
        with_name: bool,
    },
}

impl Verifier {
    pub fn new(
        roots: Vec<CertificateDer<'static>>,
        revoked: Vec<CertificateRevocationListDer<'static>>,
        with_name: bool,
    ) -> Result<Self> {
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().cloned());
        let provider = aws_lc_rs::default_provider().into();
        let chain = WebPkiServerVerifier::builder_with_provider(store.into(), provider)
            .with_crls(revoked)
            .enforce_revocation_expiration()
            .build()?;
        Ok(Self::Chain { chain, roots, with_name })
    }
}

fn algorithms() -> WebPkiSupportedAlgorithms {
    aws_lc_rs::default_provider().signature_verification_algorithms
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        use CertificateError::{NotValidForName, NotValidForNameContext, Other};
        let Self::Chain { chain, roots, with_name } = self else {
            return Ok(ServerCertVerified::assertion());
        };
        match chain.verify_server_cert(certificate, intermediates, name, ocsp, now) {
            // The name is the last thing that rustls checks.
            Ok(_)
            | Err(Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. })) => {}
            // `openssl req -x509` marks a self-signed certificate as an authority, and rustls, once
            // it has checked the dates, refuses that of a server.
            Err(Error::InvalidCertificate(Other(_))) if roots.contains(certificate) => {}
            Err(fault) => return Err(fault),
        }
        if *with_name {
            verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &algorithms())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &algorithms())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        algorithms().supported_schemes()
    }
}

#[cfg(test)]
mod tests {
    use std::{process::Command, time::Duration};

    use rustls::pki_types::pem::PemObject;

    use super::*;

    fn self_signed() -> CertificateDer<'static> {
        let request = "req -x509 -newkey rsa:2048 -nodes -keyout /dev/null -days 1 -subj /CN=db \
                       -addext subjectAltName=DNS:db";
        let made = Command::new("openssl").args(request.split(' ')).output().unwrap();
        CertificateDer::from_pem_slice(&made.stdout).unwrap()
    }

    #[test]
    fn a_self_signed_certificate_passes_only_as_itself_for_its_name_and_in_its_time() {
        let (trusted, lookalike) = (self_signed(), self_signed());
        let verifier = Verifier::new(vec![trusted.clone()], Vec::new(), true).unwrap();
        let passes = |certificate, name: &str, days: u64| {
            let then = Duration::from_secs(UnixTime::now().as_secs() + days * 86_400);
            let (name, then) = (name.try_into().unwrap(), UnixTime::since_unix_epoch(then));
            verifier.verify_server_cert(certificate, &[], &name, &[], then).is_ok()
        };
        assert!(passes(&trusted, "db", 0));
        assert!(!passes(&lookalike, "db", 0));
        assert!(!passes(&trusted, "other", 0));
        assert!(!passes(&trusted, "db", 2));
    }
}
