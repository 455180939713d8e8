//! Tokens: the checks on each, and minting one for development.

use std::{collections::HashSet, time::Duration};

use anyhow::{Context, Result, bail};
use jsonwebtoken::{
    Algorithm, AlgorithmFamily, DecodingKey, EncodingKey, Header, Validation, decode,
    decode_header, encode, errors::ErrorKind, get_current_timestamp,
};
use serde::Serialize;

use super::{
    claims::{Claims, OddityLog, RawClaims},
    jwks::KeySet,
};
use crate::{
    config::server::{JwtConfig, Period},
    secret,
};

const SECRET_VARIABLE: &str = "SHAREKIT_JWT_SECRET";
const HOW_TO_MAKE_ONE: &str = "`openssl rand -hex 32` makes one";
/// Fewer different bytes than this are a pattern, however long.
const FEWEST_DIFFERENT_BYTES: usize = 6;
const DEFAULT_LEEWAY: Period = Period::seconds(5);

pub struct Verifier {
    validation: Validation,
    keys: Keys,
    oddities: OddityLog,
}

enum Keys {
    Secret(DecodingKey),
    Published(Box<KeySet>),
}

impl Verifier {
    pub async fn new(config: &JwtConfig) -> Result<Self> {
        let (algorithm, keys) = match &config.jwks_url {
            None => {
                let (algorithm, secret) = shared_secret(config)?;
                (algorithm, Keys::Secret(DecodingKey::from_secret(secret.as_bytes())?))
            }
            Some(url) => {
                let algorithm = published_algorithm(config)?;
                let keys = KeySet::fetch(url.0.clone(), algorithm, config.jwks_refresh).await?;
                (algorithm, Keys::Published(Box::new(keys)))
            }
        };
        let mut validation = Validation::new(algorithm);
        validation.leeway = config.leeway.unwrap_or(DEFAULT_LEEWAY).0.as_secs().min(3600);
        validation.validate_nbf = true;
        // The library checks these two only in a token that has them, unless they are required.
        if let Some(issuer) = &config.issuer {
            validation.set_issuer(&[issuer]);
            validation.required_spec_claims.insert("iss".into());
        }
        if let Some(audience) = &config.audience {
            validation.set_audience(&[audience]);
            validation.required_spec_claims.insert("aud".into());
        }
        Ok(Self { validation, keys, oddities: OddityLog::default() })
    }

    /// The claims, or a reason that quotes nothing of the token.
    pub async fn verify(&self, token: &str) -> Result<Claims, &'static str> {
        let header = decode_header(token).map_err(|_| "the token is malformed")?;
        if !self.validation.algorithms.contains(&header.alg) {
            return Err("the token is signed with another algorithm");
        }
        let open = |key: &DecodingKey| {
            decode::<RawClaims>(token, key, &self.validation)
                .map(|token| token.claims.usable(&self.oddities))
                .map_err(|error| reason(error.kind()))
        };
        match &self.keys {
            Keys::Secret(key) => open(key),
            Keys::Published(keys) => {
                let mut outcome = Err("the token is signed with an unknown key");
                for key in keys.named(header.kid.as_deref()).await {
                    outcome = open(&key);
                    if !matches!(outcome, Err(WRONG_SIGNATURE)) {
                        break;
                    }
                }
                outcome
            }
        }
    }

    /// Follows the published keys for ever. With a secret, it returns at once.
    pub async fn keep_keys_fresh(&self) {
        if let Keys::Published(keys) = &self.keys {
            keys.keep_fresh().await;
        }
    }
}

const WRONG_SIGNATURE: &str = "the token's signature is wrong";

fn reason(error: &ErrorKind) -> &'static str {
    match error {
        ErrorKind::InvalidSignature => WRONG_SIGNATURE,
        ErrorKind::ExpiredSignature => "the token has expired",
        ErrorKind::ImmatureSignature => "the token is not valid yet",
        ErrorKind::InvalidIssuer => "the token is from another issuer",
        ErrorKind::InvalidAudience => "the token is for another audience",
        ErrorKind::MissingRequiredClaim(claim) if claim == "exp" => "the token has no `exp`",
        ErrorKind::MissingRequiredClaim(claim) if claim == "iss" => "the token has no `iss`",
        ErrorKind::MissingRequiredClaim(claim) if claim == "aud" => "the token has no `aud`",
        ErrorKind::Json(_) => "the token has no `sub` that is text, or repeats a claim",
        _ => "the token is malformed",
    }
}

fn shared_secret(config: &JwtConfig) -> Result<(Algorithm, String)> {
    let algorithm = config.algorithm.unwrap_or(Algorithm::HS256);
    let fewest_bytes = match algorithm {
        Algorithm::HS256 => 32,
        Algorithm::HS384 => 48,
        Algorithm::HS512 => 64,
        other => bail!("the algorithm {other:?} needs `server.jwt.jwks_url`"),
    };
    let secret = secret::from_environment(SECRET_VARIABLE)?.with_context(|| {
        format!("there is no key for tokens: set {SECRET_VARIABLE} ({HOW_TO_MAKE_ONE}), or `server.jwt.jwks_url`")
    })?;
    if secret.len() < fewest_bytes
        || HashSet::<u8>::from_iter(secret.bytes()).len() < FEWEST_DIFFERENT_BYTES
    {
        bail!(
            "{SECRET_VARIABLE} is weak: {algorithm:?} needs at least {fewest_bytes} random bytes, and {HOW_TO_MAKE_ONE}"
        );
    }
    Ok((algorithm, secret))
}

fn published_algorithm(config: &JwtConfig) -> Result<Algorithm> {
    if secret::from_environment(SECRET_VARIABLE)?.is_some() {
        bail!("both {SECRET_VARIABLE} and `server.jwt.jwks_url` are set; keep one");
    }
    if config.issuer.is_none() || config.audience.is_none() {
        bail!(
            "`server.jwt.jwks_url` needs `issuer` and `audience`, since a provider signs other applications' tokens too"
        );
    }
    match config.algorithm.unwrap_or(Algorithm::RS256) {
        shared if shared.family() == AlgorithmFamily::Hmac => {
            bail!("the algorithm {shared:?} needs {SECRET_VARIABLE}, not `server.jwt.jwks_url`")
        }
        algorithm => Ok(algorithm),
    }
}

/// A token that a server with this configuration and secret accepts.
pub fn mint(config: &JwtConfig, claims: &Claims, lifetime: Duration) -> Result<String> {
    #[derive(Serialize)]
    struct Payload<'a> {
        #[serde(flatten)]
        claims: &'a Claims,
        iat: u64,
        exp: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        iss: Option<&'a str>,
        #[serde(skip_serializing_if = "Option::is_none")]
        aud: Option<&'a str>,
    }

    if config.jwks_url.is_some() {
        bail!("with `server.jwt.jwks_url`, only the provider can sign tokens");
    }
    let (algorithm, secret) = shared_secret(config)?;
    let (iat, iss, aud) =
        (get_current_timestamp(), config.issuer.as_deref(), config.audience.as_deref());
    let payload = Payload { claims, iat, exp: iat + lifetime.as_secs(), iss, aud };
    Ok(encode(&Header::new(algorithm), &payload, &EncodingKey::from_secret(secret.as_bytes())?)?)
}
