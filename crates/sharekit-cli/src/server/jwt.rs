//! The checks on each token.

use std::collections::HashSet;

use anyhow::{Context, Result, bail};
use jsonwebtoken::{
    Algorithm, AlgorithmFamily, DecodingKey, Validation, decode, decode_header, errors::ErrorKind,
};

use super::{
    claims::{OddityLog, Subject},
    jwks::KeySet,
    payload::Payload,
};
use crate::{
    config::{
        jwt::{JwtConfig, Texts},
        server::Period,
    },
    secret,
};

const SECRET_VARIABLE: &str = "SHAREKIT_JWT_SECRET";
const HOW_TO_MAKE_ONE: &str = "`openssl rand -hex 32` makes one";
/// Fewer different bytes than this are a pattern, however long.
const FEWEST_DIFFERENT_BYTES: usize = 6;
const DEFAULT_LEEWAY: Period = Period::seconds(5);

pub struct Verifier {
    config: JwtConfig,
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
        validation.validate_aud = config.claims.audience.is("aud");
        if validation.validate_aud && config.audience.is_some() {
            validation.set_audience(config.audiences());
            validation.required_spec_claims.insert("aud".into());
        }
        Ok(Self { config: config.clone(), validation, keys, oddities: OddityLog::default() })
    }

    /// Whom the token stands for, or a reason that quotes nothing of it.
    pub async fn verify(&self, token: &str) -> Result<Subject, String> {
        let payload = self.open(token).await?;
        self.require_audience(&payload)?;
        Subject::of(&payload, &self.config, &self.oddities)
    }

    /// The library checks only an audience that is in `aud`.
    fn require_audience(&self, payload: &Payload) -> Result<(), String> {
        let path = &self.config.claims.audience;
        if self.validation.validate_aud || path.is_off() {
            return Ok(());
        }
        let raw = payload.get(&path.0)?.ok_or_else(|| format!("the token has no `{path}`"))?;
        let is_ours = |named: Texts| {
            named.as_slice().iter().any(|audience| self.config.audiences().contains(audience))
        };
        if serde_json::from_str(raw.get()).is_ok_and(is_ours) {
            return Ok(());
        }
        Err(reason(&ErrorKind::InvalidAudience).into())
    }

    async fn open(&self, token: &str) -> Result<Payload, &'static str> {
        let header = decode_header(token).map_err(|_| "the token is malformed")?;
        if !self.validation.algorithms.contains(&header.alg) {
            return Err("the token is signed with another algorithm");
        }
        let open = |key: &DecodingKey| {
            decode::<Payload>(token, key, &self.validation)
                .map(|token| token.claims)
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

pub(super) fn shared_secret(config: &JwtConfig) -> Result<(Algorithm, String)> {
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
    if config.issuer.is_none() || (config.audience.is_none() && !config.claims.audience.is_off()) {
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
