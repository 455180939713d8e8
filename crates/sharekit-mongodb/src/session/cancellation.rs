//! What happens to a transaction whose call is dropped.

use std::{sync::Arc, time::Duration};

use futures_util::FutureExt;
use mongodb::{ClientSession, bson::doc};
use sharekit_core::storage::Mode;
use tokio::{
    runtime::Handle,
    sync::{Mutex, OwnedMutexGuard},
};

use super::{Client, MongoSession, Transaction};

/// The pauses before each try, since one can overtake the command that starts the transaction.
const KILL_AFTER_MS: [u64; 4] = [0, 100, 1_000, 5_000];

impl Drop for MongoSession<'_> {
    /// A cancelled change must neither keep its locks, nor leave the caller's session able to
    /// commit half of it.
    fn drop(&mut self) {
        let unfinished = match self.transaction {
            Transaction::Own { .. } => true,
            Transaction::Callers => self.dirty,
            Transaction::None => false,
        };
        let (true, Ok(runtime)) = (unfinished, Handle::try_current()) else { return };
        match &mut self.client {
            Client::Own(session) if self.mode == Mode::Write => {
                runtime.spawn(kill(OwnedMutexGuard::mutex(session).clone()));
            }
            Client::Own(_) => {}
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

/// Ends a session's transaction. The driver's own abort misses one whose first command or commit
/// was cut short, which would then hold its locks until the server's time limit.
async fn kill(session: Arc<Mutex<ClientSession>>) {
    // While this has the session, the driver gives its id to nobody else.
    let session = session.lock().await;
    let admin = session.client().database("admin");
    for pause in KILL_AFTER_MS {
        tokio::time::sleep(Duration::from_millis(pause)).await;
        drop(admin.run_command(doc! { "killSessions": [session.id()] }).await);
    }
}
