//! What the server does besides answering. Each job logs a failure and tries again later.

use std::time::Duration;

use sharekit_core::{Error, ErrorKind, Outbox, Result};

use super::{routes::Services, webhook::Webhook};

/// Time for an event's recipients to be read, on top of the time for its request.
const RECIPIENTS_TIMEOUT: Duration = Duration::from_secs(10);

/// Returns once the server has been asked to stop, and deliveries under way have ended.
pub async fn run(services: &Services<'_>, webhook: Option<Webhook>) {
    let (config, stop) = (&services.config.server, || services.shutdown.clone().wait());
    // With a webhook, only the outbox prunes, since it spares what is not delivered yet.
    let retention = config.retention.map(|age| age.0);
    let sweeping = sweep(services, retention.filter(|_| webhook.is_none()));
    let periodic = async {
        tokio::select! {
            _ = async { tokio::join!(sweeping, services.verifier.keep_keys_fresh()) } => {}
            () = stop() => {}
        }
    };
    let delivering = async {
        let Some(webhook) = webhook else { return };
        let timeout = webhook.timeout + RECIPIENTS_TIMEOUT;
        let outbox = Outbox::new(services.database.clone(), webhook).timeout(timeout);
        let outbox = retention.into_iter().fold(outbox, Outbox::retention);
        let too_late = async {
            stop().await;
            tokio::time::sleep(config.shutdown_timeout.0).await;
        };
        tokio::select! {
            () = outbox.run(stop()) => {}
            () = too_late => tracing::warn!("cut off deliveries, which will be repeated"),
        }
    };
    tokio::join!(periodic, delivering);
}

async fn sweep(services: &Services<'_>, retention: Option<Duration>) {
    let patience = Patience::new(services.config.server.request_timeout.0);
    let mut sharings = Vec::from_iter(services.sharings().into_iter().map(|one| (one, patience)));
    let mut pruning = patience;
    loop {
        for (sharing, sweeping) in &mut sharings {
            let kind = sharing.resource_type().name();
            match sweeping.limit(sharing.sweep()).await {
                Ok(0) => {}
                Ok(resources) => {
                    services.metrics.count_swept(resources);
                    tracing::info!(kind, resources, "removed ended shares and links");
                }
                Err(error) => tracing::warn!(kind, %error, "could not sweep"),
            }
        }
        if let Some(age) = retention {
            match pruning.limit(services.database.prune_events(age)).await {
                Ok(0) => {}
                Ok(events) => tracing::info!(events, "deleted old events"),
                Err(error) => tracing::warn!(%error, "could not delete old events"),
            }
        }
        tokio::time::sleep(services.config.server.sweep_interval.0).await;
    }
}

/// How long a job may take, so that a connection that has gone silent doesn't stop it for good.
///
/// A job keeps the batches that it has finished. Its time doubles whenever it runs out, so that one
/// that is only slow gets through.
#[derive(Clone, Copy)]
struct Patience {
    usual: Duration,
    next: Duration,
}

impl Patience {
    fn new(usual: Duration) -> Self {
        Self { usual, next: usual }
    }

    async fn limit(&mut self, job: impl Future<Output = Result<u64>>) -> Result<u64> {
        let allowed = std::mem::replace(&mut self.next, self.usual);
        tokio::time::timeout(allowed, job).await.unwrap_or_else(|_| {
            self.next = allowed.saturating_mul(2);
            Err(Error::new(ErrorKind::Unavailable, "the database did not answer in time"))
        })
    }
}
