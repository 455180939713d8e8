//! Wakes the long polls that a change concerns.
//!
//! One task watches a database for all of this process's polls. It reads each written document
//! once, so a write costs the same however many polls wait. It only says when a poll should read
//! its feed again, and when in doubt it says so to all.

use std::{
    collections::{BTreeSet, HashMap},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError, Weak,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use sharekit_core::{
    Error, ErrorKind, Result, Viewer,
    limits::VIEWER_GROUPS,
    storage::{Mode, Session, spaces::Head},
};
use tokio::{
    sync::Notify,
    task::JoinHandle,
    time::{Instant, sleep, timeout, timeout_at},
};

use super::entitlement::Entitlement;
use crate::{
    SyncDatabase,
    document::EVERYTHING,
    key, limits,
    read::{Reader, Records, load_documents},
};

/// However busy the database is, it is checked no more often.
pub(crate) const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
/// A check that takes longer is given up, since its connection may have gone silent.
const LONGEST_CHECK: Duration = Duration::from_secs(20);
/// Written documents that are read at once.
const PAGE: usize = 200;

/// A long poll that found nothing, with the state in which it did.
pub(crate) struct IdlePoll {
    viewer: Viewer,
    channels: BTreeSet<String>,
    entitlement: Option<Entitlement>,
    /// Its channels have nothing new up to this sequence number.
    checked: AtomicI64,
    /// How often it wants other processes' changes to be looked for.
    pub interval: Duration,
    woken: Notify,
}

impl IdlePoll {
    pub(super) async fn new(
        reader: &mut Reader<'_>,
        viewer: &Viewer,
        interval: Duration,
    ) -> Result<Self> {
        Ok(Self {
            entitlement: Entitlement::load(&mut *reader.session, reader.space, &[viewer])
                .await?
                .pop(),
            viewer: viewer.clone(),
            channels: reader.held.clone(),
            checked: reader.head.into(),
            interval,
            woken: Notify::new(),
        })
    }

    fn checked(&self) -> i64 {
        self.checked.load(Ordering::Relaxed)
    }

    fn wake(&self) {
        self.woken.notify_one();
    }
}

/// A database's idle polls in this process.
#[derive(Default)]
pub(crate) struct Watch {
    state: Mutex<State>,
    check_soon: Notify,
}

#[derive(Default)]
struct State {
    /// By user. A poll leaves by being dropped.
    polls: HashMap<String, Vec<Weak<IdlePoll>>>,
    watcher: Option<JoinHandle<()>>,
}

impl Watch {
    /// Tells of this process's write, and of the users whose grants it changed.
    pub fn written(&self, regranted: &BTreeSet<String>) {
        let state = self.state();
        let polls = regranted.iter().filter_map(|user| state.polls.get(user)).flatten();
        polls.filter_map(Weak::upgrade).for_each(|poll| poll.wake());
        self.check_soon.notify_one();
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The polls that still wait. With none, the watcher must end, and the next poll starts another.
    fn polls_to_watch(&self) -> Vec<Arc<IdlePoll>> {
        let (mut state, mut waiting) = (self.state(), Vec::new());
        state.polls.retain(|_, polls| {
            polls.retain(|poll| poll.upgrade().map(|poll| waiting.push(poll)).is_some());
            !polls.is_empty()
        });
        state.watcher.take_if(|_| waiting.is_empty());
        waiting
    }
}

impl SyncDatabase {
    /// Returns once something may have changed for the poll.
    pub(crate) async fn wait_for_change(&self, poll: IdlePoll) {
        let poll = Arc::new(poll);
        {
            let mut state = self.watch.state();
            let user = key::user_of(&poll.viewer).into();
            state.polls.entry(user).or_default().push(Arc::downgrade(&poll));
            if state.watcher.as_ref().is_none_or(JoinHandle::is_finished) {
                state.watcher = Some(tokio::spawn(self.clone().keep_watch()));
            }
        }
        // A write may have come since the poll read its feed.
        self.watch.check_soon.notify_one();
        poll.woken.notified().await;
    }

    async fn keep_watch(self) {
        let mut last_full_check = Instant::now();
        loop {
            sleep(SHORTEST_PAUSE).await;
            let polls = self.watch.polls_to_watch();
            let Some(interval) = polls.iter().map(|poll| poll.interval).min() else { return };
            let is_full = last_full_check.elapsed() + SHORTEST_PAUSE >= interval;
            if is_full {
                last_full_check = Instant::now();
            }
            let checked = timeout(LONGEST_CHECK, self.check(&polls, is_full)).await;
            let too_slow = |_| Err(Error::new(ErrorKind::Unavailable, "the database is silent"));
            if let Err(error) = checked.unwrap_or_else(too_slow) {
                tracing::warn!(database = self.name(), %error, "could not watch for changes");
                polls.iter().for_each(|poll| poll.wake());
            }
            drop(polls);
            let next = last_full_check + interval.saturating_sub(SHORTEST_PAUSE);
            drop(timeout_at(next, self.watch.check_soon.notified()).await);
        }
    }

    /// Looks for written documents and, in a full check, for changed entitlements.
    async fn check(&self, polls: &[Arc<IdlePoll>], is_full: bool) -> Result<()> {
        let mut session = self.database.session(Mode::Snapshot).await?;
        let head: Option<Head> =
            Records::load(&mut *session, &self.name, &[Head::KEY.into()]).await?.get(Head::KEY)?;
        match head {
            Some(head) if self.is_settled(&head)? => {
                self.check_documents(&mut *session, polls, head.seq).await?;
                if is_full {
                    self.check_entitlements(&mut *session, polls).await?;
                }
            }
            // Reading a feed settles the database.
            _ => polls.iter().for_each(|poll| poll.wake()),
        }
        session.rollback().await;
        Ok(())
    }

    async fn check_documents(
        &self,
        session: &mut dyn Session,
        polls: &[Arc<IdlePoll>],
        head: i64,
    ) -> Result<()> {
        let mut after = polls.iter().map(|poll| poll.checked()).min().unwrap_or(head);
        let mut latest: HashMap<String, i64> = HashMap::new();
        while after < head {
            let written = session
                .revision_store()?
                .feed(&self.name, &[EVERYTHING.into()], after, PAGE)
                .await?;
            let ids = Vec::from_iter(written.iter().map(|(_, id)| id.as_str()));
            for (id, document) in load_documents(session, &self.name, &ids).await? {
                for entry in document.entries(&id) {
                    let seq = latest.entry(entry.channel).or_default();
                    *seq = entry.seq.max(*seq);
                }
            }
            after = written.last().map_or(head, |(seq, _)| *seq);
        }
        for poll in polls {
            let checked = poll.checked.swap(head, Ordering::Relaxed);
            let has_news = |channel| latest.get(channel).is_some_and(|seq| *seq > checked);
            // A head that went back is that of a restored backup.
            if checked > head || checked < head && poll.channels.iter().any(has_news) {
                poll.wake();
            }
        }
        Ok(())
    }

    async fn check_entitlements(
        &self,
        session: &mut dyn Session,
        mut polls: &[Arc<IdlePoll>],
    ) -> Result<()> {
        while !polls.is_empty() {
            // No more groups in one query than one viewer may have.
            let fitting = limits::fitting(polls, VIEWER_GROUPS, |poll| poll.channels.len());
            let (some, rest) = polls.split_at(fitting);
            let viewers = Vec::from_iter(some.iter().map(|poll| &poll.viewer));
            let current = Entitlement::load(session, &self.name, &viewers).await?;
            for (poll, current) in some.iter().zip(current) {
                if poll.entitlement != Some(current) {
                    poll.wake();
                }
            }
            polls = rest;
        }
        Ok(())
    }
}
