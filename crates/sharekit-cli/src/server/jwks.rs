//! An identity provider's published keys, followed as they rotate.

use std::{
    sync::{Arc, PoisonError, RwLock},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use http_body_util::{BodyExt, Limited};
use jsonwebtoken::{
    Algorithm, DecodingKey, DecodingKeyKind,
    jwk::{Jwk, KeyOperations, PublicKeyUse},
};
use reqwest::Client;
use serde::Deserialize;
use serde_json::{Value, json};
use sharekit_core::storage::describe;
use tokio::{sync::Mutex, time::Instant};
use url::Url;

use super::outbound;
use crate::config::server::Period;

const DEFAULT_REFRESH: Period = Period::seconds(600);
/// Anyone can send a token with an unknown key, so those cause a fetch no more often than this.
const COOLDOWN: Duration = Duration::from_secs(10);
const FETCH_TIMEOUT: Duration = Duration::from_secs(10);
const DOCUMENT_BYTES: usize = 1024 * 1024;
const FEWEST_RSA_BYTES: usize = 2048 / 8;

pub struct KeySet {
    client: Client,
    url: Url,
    algorithm: Algorithm,
    refresh_every: Duration,
    keys: RwLock<Vec<(Option<String>, Arc<DecodingKey>)>>,
    /// When an unknown key last caused a fetch. It is held during any fetch.
    last_asked: Mutex<Option<Instant>>,
}

impl KeySet {
    pub async fn fetch(url: Url, algorithm: Algorithm, refresh: Option<Period>) -> Result<Self> {
        if url.scheme() != "https" && !outbound::is_loopback(&url) {
            bail!("`server.jwt.jwks_url` must be https, unless it is on this machine");
        }
        let set = Self {
            client: outbound::client(&url, FETCH_TIMEOUT)?,
            url,
            algorithm,
            refresh_every: refresh.unwrap_or(DEFAULT_REFRESH).0,
            keys: RwLock::default(),
            last_asked: Mutex::default(),
        };
        if set.download().await.context("cannot fetch `server.jwt.jwks_url`")? == 0 {
            bail!("`server.jwt.jwks_url` has no signing key for {algorithm:?}, or only weak ones");
        }
        Ok(set)
    }

    /// The keys with this id, or every key for a token that names none.
    pub async fn named(&self, id: Option<&str>) -> Vec<Arc<DecodingKey>> {
        let known = self.known(id);
        if !known.is_empty() {
            return known;
        }
        let mut last_asked = self.last_asked.lock().await;
        if self.known(id).is_empty() && last_asked.is_none_or(|at| at.elapsed() >= COOLDOWN) {
            // Set before as well, since a client that leaves cancels this half way.
            *last_asked = Some(Instant::now());
            self.refresh().await;
            *last_asked = Some(Instant::now());
        }
        self.known(id)
    }

    pub async fn keep_fresh(&self) {
        loop {
            tokio::time::sleep(self.refresh_every).await;
            let _one_at_a_time = self.last_asked.lock().await;
            self.refresh().await;
        }
    }

    fn known(&self, id: Option<&str>) -> Vec<Arc<DecodingKey>> {
        let keys = self.keys.read().unwrap_or_else(PoisonError::into_inner);
        let named = keys.iter().filter(|(name, _)| id.is_none() || name.as_deref() == id);
        named.map(|(_, key)| key.clone()).collect()
    }

    async fn refresh(&self) {
        match self.download().await {
            Ok(0) => tracing::error!("the provider publishes no usable key, so no token is valid"),
            Ok(keys) => tracing::debug!(keys, "fetched the provider's keys"),
            Err(error) => {
                let error = describe(error.as_ref());
                tracing::warn!(error, "could not fetch the provider's keys, so the last ones stay");
            }
        }
    }

    /// Replaces the keys, and returns how many are usable.
    async fn download(&self) -> Result<usize> {
        #[derive(Deserialize)]
        struct Document {
            keys: Vec<Value>,
        }

        let response =
            self.client.get(self.url.clone()).send().await.map_err(reqwest::Error::without_url)?;
        if !response.status().is_success() {
            bail!("the answer is {}", response.status());
        }
        let body = Limited::new(reqwest::Body::from(response), DOCUMENT_BYTES).collect().await;
        let body = body.map_err(anyhow::Error::from_boxed)?.to_bytes();
        let document: Document =
            serde_json::from_slice(&body).context("the answer is not a key set")?;
        let keys = Vec::from_iter(document.keys.iter().filter_map(|key| self.usable(key)));
        let count = keys.len();
        *self.keys.write().unwrap_or_else(PoisonError::into_inner) = keys;
        Ok(count)
    }

    fn usable(&self, published: &Value) -> Option<(Option<String>, Arc<DecodingKey>)> {
        let jwk = Jwk::deserialize(published).ok()?;
        let (key, about) = (DecodingKey::from_jwk(&jwk).ok()?, jwk.common);
        let is_strong = match key.kind() {
            DecodingKeyKind::RsaModulusExponent { n, .. } => {
                n.iter().skip_while(|byte| **byte == 0).count() >= FEWEST_RSA_BYTES
            }
            DecodingKeyKind::SecretOrDer(_) => true,
        };
        let fits = key.family() == self.algorithm.family()
            && published.get("alg").is_none_or(|algorithm| *algorithm == json!(self.algorithm))
            && about.public_key_use.is_none_or(|purpose| purpose == PublicKeyUse::Signature)
            && about
                .key_operations
                .is_none_or(|purposes| purposes.contains(&KeyOperations::Verify));
        (fits && is_strong).then(|| (about.key_id, Arc::new(key)))
    }
}
