//! What the server does besides answering.

use std::time::Duration;

use sharekit_core::Outbox;

use super::{routes::Services, webhook::Webhook};

/// Time for an event's recipients to be read, on top of the time for its request.
const RECIPIENTS_TIMEOUT: Duration = Duration::from_secs(10);

/// Returns once the server has been asked to stop, and deliveries under way have ended.
pub async fn run(services: &Services<'_>, webhook: Option<Webhook>) {
    let (config, stop) = (&services.config.server, || services.shutdown.clone().wait());
    let metrics = services.metrics.clone();
    let mut upkeep = (services.kit.upkeep().interval(config.sweep_interval.0))
        .timeout(config.request_timeout.0)
        .on_sweep(move |resources| metrics.count_swept(resources));
    if let Some(age) = config.retention {
        upkeep = upkeep.retention(age.0);
    }
    if let Some(webhook) = webhook {
        let timeout = webhook.timeout + RECIPIENTS_TIMEOUT;
        upkeep = upkeep.outbox(Outbox::new(&services.kit, webhook).timeout(timeout));
    }
    let too_late = async {
        tokio::select! {
            _ = async { tokio::join!(services.verifier.keep_keys_fresh(), std::future::pending::<()>()) } => {}
            () = stop() => tokio::time::sleep(config.shutdown_timeout.0).await,
        }
    };
    tokio::select! {
        () = upkeep.run(stop()) => {}
        () = too_late => tracing::warn!("cut off deliveries, which will be repeated"),
    }
}
