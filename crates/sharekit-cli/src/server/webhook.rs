//! Events as Standard Webhooks: a JSON body, signed with its id and the time of sending.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result, bail};
use async_trait::async_trait;
use base64::{Engine, engine::general_purpose::STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, header::CONTENT_TYPE};
use serde::Serialize;
use serde_json::json;
use sha2::Sha256;
use sharekit_axum::{InvitationMail, Mailer};
use sharekit_core::{
    Event, EventKind, Notification, Notifier, NotifyError, UserId, storage::describe,
};
use url::Url;

use super::{metrics::Metrics, outbound};
use crate::{
    config::server::{Period, WebhookConfig},
    secret,
};

const SECRET_VARIABLE: &str = "SHAREKIT_WEBHOOK_SECRET";
const SECRET_FORM: &str = "`whsec_` and 24 to 64 random bytes in base64, as `echo whsec_$(openssl rand -base64 32)` gives";
const DEFAULT_TIMEOUT: Period = Period::seconds(15);

#[derive(Clone)]
pub struct Webhook {
    client: Client,
    url: Url,
    /// More than one while a secret is being replaced.
    keys: Vec<Hmac<Sha256>>,
    events: Option<Vec<EventKind>>,
    with_recipients: bool,
    pub timeout: Duration,
    metrics: Arc<Metrics>,
}

#[derive(Serialize)]
struct EventData<'a> {
    #[serde(flatten)]
    event: &'a Event,
    #[serde(skip_serializing_if = "Option::is_none")]
    recipients: Option<Vec<UserId>>,
}

impl Webhook {
    pub fn new(config: &WebhookConfig, metrics: Arc<Metrics>) -> Result<Self> {
        let secrets = secret::from_environment(SECRET_VARIABLE)?.unwrap_or_default();
        let keys: Option<Vec<_>> = secrets.split_whitespace().map(signing_key).collect();
        let keys = keys.filter(|keys| !keys.is_empty());
        let timeout = config.timeout.unwrap_or(DEFAULT_TIMEOUT).0;
        Ok(Self {
            keys: keys
                .with_context(|| format!("a webhook needs {SECRET_VARIABLE}: {SECRET_FORM}"))?,
            client: outbound::client(&config.url.0, timeout)?,
            url: config.url.0.clone(),
            events: config.events.clone(),
            with_recipients: config.recipients.unwrap_or(true),
            timeout,
            metrics,
        })
    }

    async fn deliver(&self, notification: &Notification) -> Result<()> {
        let event = notification.event();
        let recipients = match self.with_recipients {
            true => Some(notification.recipients().await?),
            false => None,
        };
        let kind = format!("resource.{}", json!(event.kind).as_str().unwrap_or_default());
        let data = EventData { event, recipients };
        let body = json!({"type": kind, "timestamp": event.at, "data": data}).to_string();
        self.post(&event.id, body).await
    }

    async fn post(&self, id: &str, body: String) -> Result<()> {
        let sent_at = chrono::Utc::now().timestamp();
        let signatures = self.keys.iter().map(|key| sign(key, id, sent_at, &body));
        let request = self
            .client
            .post(self.url.clone())
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", sent_at)
            .header("webhook-signature", signatures.collect::<Vec<_>>().join(" "))
            .body(body);
        // A webhook's URL often has a secret in it.
        let status = request.send().await.map_err(reqwest::Error::without_url)?.status();
        if !status.is_success() {
            bail!("the webhook answered {status}");
        }
        Ok(())
    }
}

#[async_trait]
impl Notifier for Webhook {
    async fn notify(&self, notification: &Notification) -> Result<(), NotifyError> {
        if self.events.as_ref().is_some_and(|wanted| !wanted.contains(&notification.event().kind)) {
            return Ok(());
        }
        let outcome = self.deliver(notification).await;
        self.metrics.count_delivery(outcome.is_ok());
        outcome.map_err(|error| describe(error.as_ref()).into())
    }
}

/// A token is never stored, so it goes straight to the receiver, and not through the outbox.
#[async_trait]
impl Mailer for Webhook {
    async fn send(&self, mail: &InvitationMail<'_>) -> Result<(), NotifyError> {
        let (invitation, mut data) = (&mail.new_invitation.invitation, json!(mail.new_invitation));
        data["type"] = mail.sharing.resource_type().name().into();
        data["resourceId"] = mail.id.as_str().into();
        let body =
            json!({"type": "invitation.created", "timestamp": invitation.created, "data": data});
        let outcome = self.post(&invitation.id, body.to_string()).await;
        self.metrics.count_delivery(outcome.is_ok());
        outcome.map_err(|error| describe(error.as_ref()).into())
    }
}

fn signing_key(secret: &str) -> Option<Hmac<Sha256>> {
    let bytes = STANDARD.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok()?;
    Hmac::new_from_slice(&bytes).ok().filter(|_| (24..=64).contains(&bytes.len()))
}

fn sign(key: &Hmac<Sha256>, id: &str, sent_at: i64, body: &str) -> String {
    let signed = key.clone().chain_update(format!("{id}.{sent_at}.")).chain_update(body);
    format!("v1,{}", STANDARD.encode(signed.finalize().into_bytes()))
}
