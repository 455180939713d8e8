//! What runs beside an application's requests. Each job logs a failure and tries again later.

use std::{fmt, time::Duration};

use futures_util::FutureExt;
use sharekit_core::{Error, ErrorKind, Outbox, Result};

use crate::Sharekit;

/// A loop that removes ended shares and links, deletes old events and delivers notifications. No
/// answer depends on it, and several processes can run one at once.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { kit, .. }| {
/// let ninety_days = std::time::Duration::from_secs(90 * 86_400);
/// let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
/// let task = tokio::spawn(kit.upkeep().retention(ninety_days).run(async { drop(stopped.await) }));
///
/// drop(stop);
/// assert!(task.await.is_ok());
/// # Ok(()) });
/// ```
#[must_use = "nothing happens until it is run"]
pub struct Upkeep {
    kit: Sharekit,
    interval: Duration,
    timeout: Duration,
    retention: Option<Duration>,
    outbox: Option<Outbox>,
    on_sweep: Box<dyn Fn(u64) + Send + Sync>,
}

impl Sharekit {
    /// The upkeep of every declared type.
    pub fn upkeep(&self) -> Upkeep {
        Upkeep {
            kit: self.clone(),
            interval: Duration::from_secs(60),
            timeout: Duration::from_secs(30),
            retention: None,
            outbox: None,
            on_sweep: Box::new(drop),
        }
    }
}

impl Upkeep {
    /// The pause between sweeps. Default: a minute.
    pub fn interval(self, interval: Duration) -> Self {
        Self { interval, ..self }
    }

    /// How long a job may take before it is tried again, with twice as long. Default: 30 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Deletes the events that are older than this; with an outbox, only those that it has
    /// delivered. Default: events stay.
    pub fn retention(self, age: Duration) -> Self {
        Self { retention: Some(age), ..self }
    }

    /// Also runs this outbox.
    pub fn outbox(self, outbox: Outbox) -> Self {
        Self { outbox: Some(outbox), ..self }
    }

    /// Calls this with the number of resources that a type's sweep has changed, if any.
    pub fn on_sweep(self, watcher: impl Fn(u64) + Send + Sync + 'static) -> Self {
        Self { on_sweep: Box::new(watcher), ..self }
    }

    /// Runs until `shutdown` completes, and then until the deliveries under way have ended.
    pub async fn run(mut self, shutdown: impl Future<Output = ()>) {
        let (shutdown, outbox) = (shutdown.shared(), self.outbox.take());
        // With an outbox, only that prunes, since it spares what is not delivered yet.
        let outbox = outbox.map(|it| self.retention.take().into_iter().fold(it, Outbox::retention));
        let sweeping = async {
            tokio::select! {
                () = self.sweep() => {}
                () = shutdown.clone() => {}
            }
        };
        let delivering = async {
            if let Some(outbox) = outbox {
                outbox.run(shutdown.clone()).await;
            }
        };
        tokio::join!(sweeping, delivering);
    }

    async fn sweep(&self) {
        let patience = Patience::new(self.timeout);
        let mut sharings = Vec::from_iter(self.kit.sharings().into_iter().map(|it| (it, patience)));
        let mut pruning = patience;
        loop {
            for (sharing, sweeping) in &mut sharings {
                let kind = sharing.resource_type().name();
                match sweeping.limit(sharing.sweep()).await {
                    Ok(0) => {}
                    Ok(resources) => {
                        (self.on_sweep)(resources);
                        tracing::info!(kind, resources, "removed ended shares and links");
                    }
                    Err(error) => tracing::warn!(kind, %error, "could not sweep"),
                }
            }
            if let Some(age) = self.retention {
                match pruning.limit(self.kit.database().prune_events(age)).await {
                    Ok(0) => {}
                    Ok(events) => tracing::info!(events, "deleted old events"),
                    Err(error) => tracing::warn!(%error, "could not delete old events"),
                }
            }
            tokio::time::sleep(self.interval).await;
        }
    }
}

impl fmt::Debug for Upkeep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upkeep").field("interval", &self.interval).finish_non_exhaustive()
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
