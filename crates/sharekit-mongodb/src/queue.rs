//! Lines up one process's changes to the same thing.
//!
//! MongoDB fails the loser of a race where other databases make it wait. With many at once, the
//! losers' retries would starve the winner. This only saves work: the server's locks decide.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError, Weak},
    time::Duration,
};

use tokio::sync::{Mutex as Line, OwnedMutexGuard};

/// After this, a change stops waiting for one that may be stuck, and races it.
const LONGEST_WAIT: Duration = Duration::from_secs(20);

pub(crate) type Turn = OwnedMutexGuard<()>;

#[derive(Default)]
pub(crate) struct Queues(Mutex<HashMap<String, Weak<Line<()>>>>);

impl Queues {
    pub async fn wait_for(&self, name: String) -> Option<Turn> {
        tokio::time::timeout(LONGEST_WAIT, self.line(name).lock_owned()).await.ok()
    }

    fn line(&self, name: String) -> Arc<Line<()>> {
        let mut lines = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        lines.retain(|_, line| line.strong_count() > 0);
        lines.get(&name).and_then(Weak::upgrade).unwrap_or_else(|| {
            let line = Arc::default();
            lines.insert(name, Arc::downgrade(&line));
            line
        })
    }
}
