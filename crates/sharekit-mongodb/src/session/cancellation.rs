//! Ends, in the background, a transaction that nobody waits for: a read's, or a dropped call's.
//!
//! Each task here owns its session, so the driver's `Client::shutdown` waits for it.

use std::{sync::Arc, time::Duration};

use futures_util::FutureExt;
use mongodb::{ClientSession, bson::doc};
use sharekit_core::storage::Mode;
use tokio::{
    runtime::Handle,
    sync::{Mutex, OwnedMutexGuard},
    time::{sleep, timeout},
};

use super::{Client, MongoSession, Transaction};

/// The pauses before each try, since one can overtake the command that starts the transaction.
const KILL_AFTER_MS: [u64; 4] = [0, 100, 1_000, 5_000];
/// A command that met a silent connection would otherwise keep its place in the pool for good.
const REPLY_WITHIN: Duration = Duration::from_secs(5);

impl Drop for MongoSession<'_> {
    fn drop(&mut self) {
        self.abandon_transaction();
    }
}

impl MongoSession<'_> {
    /// An unfinished call must neither keep its locks, nor leave the caller's session able to
    /// commit half of it.
    pub(super) fn abandon_transaction(&mut self) {
        let unfinished = match std::mem::replace(&mut self.transaction, Transaction::None) {
            Transaction::Own { .. } => true,
            Transaction::Callers => self.dirty,
            Transaction::None => false,
        };
        let (true, Ok(runtime)) = (unfinished, Handle::try_current()) else { return };
        match &mut self.client {
            Client::Own(session) => {
                let session = OwnedMutexGuard::mutex(session).clone();
                if self.mode == Mode::Write || self.watch.is_cut_short() {
                    runtime.spawn(kill(session));
                } else {
                    runtime.spawn(abort(session));
                }
            }
            // Nothing can wait here, so the caller gets a new session. Failing that, one poll of an
            // abort makes the driver refuse a commit, and the server times the transaction out.
            Client::Callers(session) => {
                match session.client().start_session().into_future().now_or_never() {
                    Some(Ok(new)) => {
                        let old = std::mem::replace(&mut **session, new);
                        runtime.spawn(kill(Arc::new(Mutex::new(old))));
                    }
                    _ => drop(session.abort_transaction().into_future().now_or_never()),
                }
            }
        }
    }
}

async fn abort(session: Arc<Mutex<ClientSession>>) {
    let outcome = timeout(REPLY_WITHIN, session.lock().await.abort_transaction()).await;
    if outcome.is_err() {
        kill(session).await;
    }
}

/// Ends a session's transaction. The driver's own abort misses one whose first command or commit
/// was cut short, which would then hold its locks until the server's time limit.
async fn kill(session: Arc<Mutex<ClientSession>>) {
    // While this has the session, the driver gives its id to nobody else.
    let mut session = session.lock().await;
    let admin = session.client().database("admin");
    for pause in KILL_AFTER_MS {
        sleep(Duration::from_millis(pause)).await;
        let kill = admin.run_command(doc! { "killSessions": [session.id()] });
        drop(timeout(REPLY_WITHIN, kill).await);
    }
    // The driver would send this itself, with no time limit.
    drop(timeout(REPLY_WITHIN, session.abort_transaction()).await);
}
