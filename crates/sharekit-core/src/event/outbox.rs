use std::{collections::BTreeSet, fmt, panic::AssertUnwindSafe, pin::pin, time::Duration};

use async_trait::async_trait;
use futures_util::{
    FutureExt,
    future::{Either, select},
    stream::{FuturesUnordered, StreamExt},
};
use tokio::time::{Instant, sleep, timeout};

use crate::{
    Database, Error, ErrorKind, Event, Member, Result, UserId, pending,
    storage::{ClaimedEvent, KnownTenants, Mode},
};

/// Deliveries that one worker has under way.
const IN_FLIGHT: usize = 32;
const PRUNE_EVERY: Duration = Duration::from_secs(600);
const LONGEST_WAIT: Duration = Duration::from_secs(30 * 86_400);
/// The least time that the database gets to answer, however short a delivery's is.
const LEAST_PATIENCE: Duration = Duration::from_secs(10);

/// Why a delivery failed.
///
/// ```
/// # use sharekit_fixture::*;
/// let error: NotifyError = "the mail server is down".into();
/// assert_eq!(error.to_string(), "the mail server is down");
/// ```
pub type NotifyError = Box<dyn std::error::Error + Send + Sync>;

/// Receives events from an [`Outbox`]. Implement it with `#[async_trait]`.
///
/// Each event of a committed change arrives at least once, and in no promised order. A repeat has
/// the same [`Event::id`].
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, .. }| {
/// struct Inbox(std::sync::mpsc::Sender<EventKind>);
///
/// #[async_trait]
/// impl Notifier for Inbox {
///     async fn notify(&self, notification: &Notification) -> Result<(), NotifyError> {
///         Ok(self.0.send(notification.event().kind)?)
///     }
/// }
///
/// let (sender, received) = std::sync::mpsc::channel();
/// Outbox::new(database, Inbox(sender)).run_once().await?;
/// assert_eq!(received.try_recv()?, EventKind::Created);
/// # Ok(()) });
/// ```
#[async_trait]
pub trait Notifier: Send + Sync + 'static {
    /// Delivers one event. An error, a panic or a time-out brings it back later.
    async fn notify(&self, notification: &Notification) -> Result<(), NotifyError>;
}

/// An event on its way to a [`Notifier`].
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// struct Tell(std::sync::mpsc::Sender<Vec<UserId>>);
///
/// #[async_trait]
/// impl Notifier for Tell {
///     async fn notify(&self, notification: &Notification) -> Result<(), NotifyError> {
///         Ok(self.0.send(notification.recipients().await?)?)
///     }
/// }
///
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let (sender, told) = std::sync::mpsc::channel();
/// Outbox::new(database, Tell(sender)).run_once().await?;
/// assert!(told.try_iter().flatten().eq([UserId::new("bob")?]));
/// # Ok(()) });
/// ```
#[derive(Debug)]
pub struct Notification {
    claimed: ClaimedEvent,
    database: Database,
}

impl Notification {
    /// The event.
    pub fn event(&self) -> &Event {
        &self.claimed.event
    }

    /// Which try this is, from 1.
    pub fn attempt(&self) -> u32 {
        self.claimed.attempt
    }

    /// The users who gained something, in order of id and without the actor: a new owner, users
    /// with a share, and the users that the directory now has in a group with one, at any depth.
    /// If the directory has users of the event's [tenant](Event::tenant), they are among those.
    ///
    /// Of a request for access that is still open, they are those who may share. Of a declined one
    /// it is who asked, and of an accepted invitation, who invited.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn recipients(&self) -> Result<Vec<UserId>> {
        let event = self.event();
        let concerned = match &event.pending {
            Some(it) => {
                pending::concerned(&mut *self.database.session(Mode::Read).await?, event, it)
                    .await?
            }
            None => BTreeSet::new(),
        };
        let members: Vec<_> =
            event.gained.iter().map(crate::ShareEntry::member).chain(&concerned).collect();
        let groups: Vec<_> =
            members.iter().copied().filter_map(Member::as_group).cloned().collect();
        let mut users: BTreeSet<_> =
            members.into_iter().filter_map(Member::as_user).cloned().collect();
        users.extend(event.owner.iter().filter_map(|owner| owner.to.clone()));
        users.extend(self.database.directory().users_within(groups).await?);
        if let Some(tenant) = event.tenant.as_ref().filter(|_| !users.is_empty()) {
            let session = &mut *self.database.session(Mode::Read).await?;
            if let Some(known) = KnownTenants::find(session, std::slice::from_ref(tenant)).await? {
                let members = Vec::from_iter(users.iter().map(Member::from));
                let insiders = known.insiders(session, &members).await?;
                users.retain(|user| insiders.contains(&Member::from(user)));
            }
        }
        Ok(users
            .into_iter()
            .filter(|user| Some(user) != event.actor.as_ref() && !user.is_fallback())
            .collect())
    }
}

/// Delivers a database's events to a [`Notifier`]. Any number of workers can run on one database,
/// and each event goes to one of them.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, .. }| {
/// struct Log;
///
/// #[async_trait]
/// impl Notifier for Log {
///     async fn notify(&self, notification: &Notification) -> Result<(), NotifyError> {
///         println!("{:?}", notification.event().kind);
///         Ok(())
///     }
/// }
///
/// let outbox = Outbox::new(database, Log);
/// assert_eq!(outbox.run_once().await?, 1); // The creation of post 1
/// assert_eq!(outbox.run_once().await?, 0);
/// # Ok(()) });
/// ```
pub struct Outbox {
    database: Database,
    notifier: Box<dyn Notifier>,
    poll_interval: Duration,
    timeout: Duration,
    first_retry: Duration,
    longest_retry: Duration,
    retention: Option<Duration>,
}

impl Outbox {
    /// A worker with the default settings.
    pub fn new(database: impl Into<Database>, notifier: impl Notifier) -> Self {
        Self {
            database: database.into(),
            notifier: Box::new(notifier),
            poll_interval: Duration::from_secs(1),
            timeout: Duration::from_secs(30),
            first_retry: Duration::from_secs(1),
            longest_retry: Duration::from_secs(3600),
            retention: None,
        }
    }

    /// How long an idle worker waits before it looks again. Default: a second.
    #[must_use]
    pub fn poll_interval(mut self, interval: Duration) -> Self {
        self.poll_interval = interval;
        self
    }

    /// How long one delivery may take. After twice that, another worker takes over from one that
    /// died. The worker also waits that long for the database, and at least 10 seconds. Default: 30
    /// seconds.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.min(LONGEST_WAIT);
        self
    }

    /// The wait after a first failure, which doubles with each further one up to `longest`.
    /// Default: a second, up to an hour.
    #[must_use]
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        (self.first_retry, self.longest_retry) = (first, longest.min(LONGEST_WAIT));
        self
    }

    /// Deletes delivered events once they are this old. Default: they are kept.
    #[must_use]
    pub fn retention(mut self, age: Duration) -> Self {
        self.retention = Some(age);
        self
    }

    /// Delivers until `shutdown` completes, then finishes what is under way. It logs a database
    /// error and goes on.
    pub async fn run(&self, shutdown: impl Future<Output = ()>) {
        let mut shutdown = pin!(shutdown);
        let mut under_way = FuturesUnordered::new();
        let mut next_prune = Instant::now();
        loop {
            let room = IN_FLIGHT - under_way.len();
            let prune = Instant::now() >= next_prune;
            if prune {
                next_prune = Instant::now() + PRUNE_EVERY;
            }
            // Deliveries go on meanwhile: they may hold the connections that this waits for.
            let mut taking = pin!(self.take_or_log(room, prune));
            let claimed = loop {
                match select(&mut taking, under_way.next()).await {
                    Either::Left((claimed, _)) => break claimed,
                    Either::Right((Some(_), _)) => {}
                    Either::Right((None, _)) => break taking.await,
                }
            };
            under_way.extend(claimed.into_iter().map(|claimed| self.deliver(claimed)));
            let progress = pin!(async {
                if timeout(self.poll_interval, under_way.next()).await == Ok(None) {
                    sleep(self.poll_interval).await;
                }
            });
            if let Either::Left(_) = select(&mut shutdown, progress).await {
                break;
            }
        }
        under_way.count().await;
    }

    /// Delivers what is due now, applies the retention, and returns how many events were delivered.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn run_once(&self) -> Result<u64> {
        let mut delivered = 0;
        loop {
            let round: FuturesUnordered<_> = self
                .claim(IN_FLIGHT)
                .await?
                .into_iter()
                .map(|claimed| self.deliver(claimed))
                .collect();
            let outcomes: Vec<bool> = round.collect().await;
            delivered += outcomes.iter().filter(|done| **done).count() as u64;
            if !outcomes.contains(&true) {
                self.apply_retention().await?;
                return Ok(delivered);
            }
        }
    }

    async fn take_or_log(&self, room: usize, prune: bool) -> Vec<ClaimedEvent> {
        if prune && let Err(error) = self.in_time(self.apply_retention()).await {
            tracing::warn!(%error, "could not prune events");
        }
        self.claim(room)
            .await
            .inspect_err(|error| tracing::warn!(%error, "could not read the outbox"))
            .unwrap_or_default()
    }

    async fn apply_retention(&self) -> Result<()> {
        match self.retention {
            Some(age) => self.database.prune(age, false).await.map(drop),
            None => Ok(()),
        }
    }

    async fn claim(&self, limit: usize) -> Result<Vec<ClaimedEvent>> {
        if limit == 0 {
            return Ok(Vec::new());
        }
        let lease = self.timeout * 2;
        self.in_time(async {
            self.database
                .session(Mode::Read)
                .await?
                .history_store()?
                .claim_events(limit, lease)
                .await
        })
        .await
    }

    /// A connection that has gone silent must not stop deliveries for good.
    async fn in_time<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        timeout(self.timeout.max(LEAST_PATIENCE), work).await.unwrap_or_else(|_| {
            Err(Error::new(ErrorKind::Unavailable, "the database did not answer in time"))
        })
    }

    async fn deliver(&self, claimed: ClaimedEvent) -> bool {
        let notification = Notification { claimed, database: self.database.clone() };
        let (event, attempt) = (notification.event().id.as_str(), notification.attempt());
        let failure = match timeout(
            self.timeout,
            AssertUnwindSafe(self.notifier.notify(&notification)).catch_unwind(),
        )
        .await
        {
            Ok(Ok(outcome)) => outcome.err().map(|error| error.to_string()),
            Ok(Err(_)) => Some("the notifier panicked".into()),
            Err(_) => Some("the notifier timed out".into()),
        };
        let retry_in = failure.map(|error| {
            tracing::warn!(event, attempt, error, "could not deliver an event");
            self.first_retry
                .saturating_mul(2u32.saturating_pow(attempt.saturating_sub(1)))
                .min(self.longest_retry)
        });
        let settled = async {
            self.database
                .session(Mode::Read)
                .await?
                .history_store()?
                .settle_event(event, retry_in)
                .await
        };
        if let Err(error) = self.in_time(settled).await {
            tracing::warn!(event, %error, "could not record a delivery, so it will be repeated");
        }
        retry_in.is_none()
    }
}

impl fmt::Debug for Outbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outbox").finish_non_exhaustive()
    }
}
