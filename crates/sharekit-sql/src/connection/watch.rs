//! Tells a slow statement from a dead connection, and stops one that nobody waits for.

use std::{io, pin::pin, sync::Arc, time::Duration};

use async_trait::async_trait;
use sqlx::Database;
use tokio::time::{Instant, timeout};

/// How long a statement goes unanswered before the server is asked about it.
const QUIET: Duration = Duration::from_secs(10);
/// How long an abandoned statement has to end by itself. Nearly all do.
const GRACE: Duration = Duration::from_secs(1);
/// More than the server keeps of a statement's text by default.
const TEXT_BYTES: usize = 1024;

/// A statement that has been sent, and not answered.
#[derive(Clone, Debug)]
pub struct Statement {
    /// The start of its text.
    pub text: String,
    /// When it was sent.
    pub sent: Instant,
    /// The server's number for its session, if that is known.
    pub session: Option<i32>,
}

/// What a server says of a statement.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Activity {
    /// It is running, or the server cannot tell.
    Running,
    /// It is not running, or the server cannot be reached.
    Absent,
}

/// Asks a server about statements, on a connection of its own.
#[async_trait]
pub trait Monitor<Db: Database>: Send + Sync {
    /// The server's number for a connection's session.
    async fn session(&self, conn: &mut Db::Connection) -> sqlx::Result<i32>;

    /// Whether the server is at work on the statement.
    async fn activity(&self, statement: &Statement) -> Activity;

    /// Cancels the statement, if it is still running and is surely that one.
    async fn cancel(&self, statement: &Statement);
}

/// What one connection is waiting for. Without a monitor, it only waits.
pub(super) struct Watch<Db: Database> {
    monitor: Option<Arc<dyn Monitor<Db>>>,
    session: Option<i32>,
    unanswered: Option<Statement>,
    is_dead: bool,
}

impl<Db: Database> Default for Watch<Db> {
    fn default() -> Self {
        Self::by(None)
    }
}

impl<Db: Database> Watch<Db> {
    pub fn by(monitor: Option<Arc<dyn Monitor<Db>>>) -> Self {
        Self { monitor, session: None, unanswered: None, is_dead: false }
    }

    pub fn has_monitor(&self) -> bool {
        self.monitor.is_some()
    }

    pub async fn identify(&mut self, conn: &mut Db::Connection) -> sqlx::Result<()> {
        if let Some(monitor) = &self.monitor {
            let session = timeout(2 * QUIET, monitor.session(conn)).await;
            self.is_dead = session.is_err();
            self.session = Some(session.map_err(|_| silence())??);
        }
        Ok(())
    }

    pub fn expect(&mut self, sql: &str) {
        if self.has_monitor() {
            let text = sql.get(..sql.floor_char_boundary(TEXT_BYTES)).unwrap_or_default().into();
            self.unanswered = Some(Statement { text, sent: Instant::now(), session: self.session });
        }
    }

    /// Waits for the answer to the expected statement, for as long as the server is at work on it.
    pub async fn over<T>(
        &mut self,
        answer: impl Future<Output = sqlx::Result<T>>,
    ) -> sqlx::Result<T> {
        let (Some(monitor), Some(statement)) = (&self.monitor, &self.unanswered) else {
            return answer.await;
        };
        if self.is_dead {
            return Err(silence());
        }
        let outcome = tokio::select! {
            biased;
            outcome = answer => Some(outcome),
            () = until_lost(&**monitor, statement) => None,
        };
        (self.is_dead, self.unanswered) = (outcome.is_none(), None);
        outcome.unwrap_or_else(|| Err(silence()))
    }

    /// Drives a connection's `way_back` to its pool. Giving up on that closes the connection, and
    /// frees its place.
    pub async fn see_off(self, way_back: impl Future<Output = ()>) {
        let mut way_back = pin!(way_back);
        if self.is_dead || timeout(GRACE, &mut way_back).await.is_ok() {
            return;
        }
        // The connection is not polled meanwhile, so it cannot pass to anyone else first.
        if let (Some(monitor), Some(statement)) = (&self.monitor, &self.unanswered) {
            monitor.cancel(statement).await;
        }
        drop(timeout(QUIET, way_back).await);
    }
}

/// Ends when the server is twice in a row not running the statement. The first time, its answer
/// may be on its way.
async fn until_lost<Db: Database>(monitor: &dyn Monitor<Db>, statement: &Statement) {
    let mut absences = 0;
    while absences < 2 {
        tokio::time::sleep(QUIET).await;
        absences = match monitor.activity(statement).await {
            Activity::Running => 0,
            Activity::Absent => absences + 1,
        };
    }
}

fn silence() -> sqlx::Error {
    io::Error::new(io::ErrorKind::TimedOut, "the connection went silent").into()
}
