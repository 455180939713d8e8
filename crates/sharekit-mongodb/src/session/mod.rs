//! One client session, and the transaction that it may be in.

mod cancellation;
mod commands;
mod find;
mod locks;
mod retry;
mod table;

use std::{
    collections::HashMap,
    ops::{Deref, DerefMut},
    sync::Arc,
    time::{Duration, Instant},
};

use async_trait::async_trait;
pub(crate) use commands::Statement;
pub(crate) use find::Find;
use mongodb::{
    ClientSession,
    bson::doc,
    error::{ErrorKind as DriverKind, UNKNOWN_TRANSACTION_COMMIT_RESULT},
    options::{ReadConcern, ReadPreference, WriteConcern},
};
pub(crate) use retry::in_transaction;
use sharekit_core::{
    ErrorKind, ResourceId, Result, Timestamp,
    storage::{self, Mode, Session},
};
use tokio::sync::{MappedMutexGuard, Mutex, OwnedMutexGuard};

use crate::{
    document::{Key, Stored, timestamp},
    error::{self, failed},
    queue::Turn,
    schema::Schema,
    silence::Watch,
};

/// The server ends a transaction after a minute, so a long read starts a new one before that.
const SNAPSHOT_FOR: Duration = Duration::from_secs(40);
const COMMIT_FOR: Duration = Duration::from_secs(30);
/// Without this, a commit waits for ever for a majority that is not there.
const MAJORITY_WITHIN: Duration = Duration::from_secs(10);
const COMMIT_PAUSE: Duration = Duration::from_millis(50);
/// The driver repeats no read that is in a transaction.
const READ_ATTEMPTS: u32 = 8;

/// Implements every storage trait.
pub(crate) struct MongoSession<'a> {
    pub schema: &'a Schema,
    /// What the transaction has locked, by collection and id, as it is now stored.
    pub held: HashMap<(String, ResourceId), Stored>,
    /// The keys of types that may not be migrated yet, by name.
    pub expected: HashMap<String, Key>,
    client: Client<'a>,
    watch: Watch<'a>,
    mode: Mode,
    transaction: Transaction,
    /// Whether it has written something that must not be committed without the rest.
    dirty: bool,
    turn: Option<Turn>,
}

enum Client<'a> {
    /// In a mutex only so that it can outlive a cancelled call.
    Own(OwnedMutexGuard<ClientSession>),
    Callers(MappedMutexGuard<'a, ClientSession>),
}

#[derive(Clone, Copy)]
enum Transaction {
    None,
    Own { since: Instant },
    Callers,
}

impl<'a> MongoSession<'a> {
    pub async fn open(
        schema: &'a Schema,
        caller: Option<MappedMutexGuard<'a, ClientSession>>,
        mode: Mode,
    ) -> Result<Self> {
        let client = match caller {
            Some(session) => Client::Callers(session),
            None => Client::Own(new_session(schema).await?),
        };
        let mut session = Self {
            schema,
            held: HashMap::new(),
            expected: HashMap::new(),
            watch: Watch::of(&schema.database, &client),
            client,
            mode,
            transaction: Transaction::None,
            dirty: false,
            turn: None,
        };
        if mode != Mode::Read {
            session.begin().await?;
        }
        Ok(session)
    }

    /// Whether it is, or may be, in a transaction, where the server refuses some stages.
    pub fn may_be_in_transaction(&self) -> bool {
        !matches!((&self.client, self.transaction), (Client::Own(_), Transaction::None))
    }

    /// For [`at_one_moment`]. Returns whether it began a transaction.
    pub async fn enter_moment(&mut self) -> Result<bool> {
        if !matches!(self.transaction, Transaction::None) {
            return Ok(false);
        }
        self.begin().await?;
        Ok(matches!(self.transaction, Transaction::Own { .. }))
    }

    /// For [`at_one_moment`]. Returns whether to read again.
    pub async fn leave_moment(&mut self, failure: Option<ErrorKind>, attempt: u32) -> Result<bool> {
        self.end_reading().await?;
        let again = failure == Some(ErrorKind::Contention) && attempt < READ_ATTEMPTS;
        if again {
            tokio::time::sleep(Duration::from_millis(2 << attempt)).await;
        }
        Ok(again)
    }

    async fn begin(&mut self) -> Result<()> {
        let mut majority = WriteConcern::majority();
        majority.w_timeout = Some(MAJORITY_WITHIN);
        let started = self
            .client
            .start_transaction()
            .read_concern(ReadConcern::snapshot())
            .write_concern(majority)
            .selection_criteria(ReadPreference::Primary.into())
            .await;
        self.transaction = match started {
            Ok(()) => Transaction::Own { since: Instant::now() },
            // The driver has one error for "already in one" and for "this server has none". Only
            // the second also strikes a new session.
            Err(error) if matches!(*error.kind, DriverKind::Transaction { .. }) => {
                let mut probe = new_session(self.schema).await?;
                probe.start_transaction().await.map_err(|_| error::standalone())?;
                Transaction::Callers
            }
            Err(error) => return Err(failed(error)),
        };
        Ok(())
    }

    async fn end_reading(&mut self) -> Result<()> {
        if let Client::Callers(session) = &mut self.client
            && !self.watch.is_cut_short()
        {
            self.watch.reply(session.abort_transaction().into_future()).await.map_err(failed)?;
            self.note_end();
            return Ok(());
        }
        self.abandon_transaction();
        if let Client::Own(session) = &mut self.client {
            *session = new_session(self.schema).await?;
        }
        self.watch = Watch::of(&self.schema.database, &self.client);
        Ok(())
    }

    /// A transaction whose last command had no reply may still be open, and is ended on drop.
    fn note_end(&mut self) {
        if !self.watch.is_cut_short() {
            self.transaction = Transaction::None;
        }
    }

    async fn renew_snapshot(&mut self) -> Result<()> {
        if let (Mode::Snapshot, Transaction::Own { since }) = (self.mode, self.transaction)
            && since.elapsed() > SNAPSHOT_FOR
        {
            self.end_reading().await?;
            self.begin().await?;
        }
        Ok(())
    }

    async fn commit_own(&mut self) -> Result<()> {
        let give_up = Instant::now() + COMMIT_FOR;
        loop {
            let commit = self.watch.reply(self.client.commit_transaction().into_future());
            let Err(error) = commit.await else { return Ok(()) };
            if !error.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT)
                && !self.watch.is_cut_short()
            {
                return Err(failed(error));
            }
            if Instant::now() >= give_up || error::code(&error) == Some(error::MAX_TIME_EXPIRED) {
                let message = "the database did not say whether the change was committed";
                return Err(error::caused(ErrorKind::Unavailable, message, error));
            }
            tokio::time::sleep(COMMIT_PAUSE).await;
        }
    }
}

/// Awaits `$read` so that, if `$needed`, all its queries see one state of the database.
macro_rules! at_one_moment {
    ($session:ident, $needed:expr, $read:expr) => {{
        let mut attempt = 0;
        loop {
            let entered = $needed && $session.enter_moment().await?;
            let outcome = $read.await;
            let failure = outcome.as_ref().err().map(sharekit_core::Error::kind);
            attempt += 1;
            if !entered || !$session.leave_moment(failure, attempt).await? {
                break outcome;
            }
        }
    }};
}

pub(crate) use at_one_moment;

#[async_trait]
impl Session for MongoSession<'_> {
    async fn now(&mut self) -> Result<Timestamp> {
        self.schema.require_unchanged_format().await?;
        let hello = self.schema.hello().await?;
        hello.get("localTime").and_then(timestamp).ok_or_else(|| error::unreadable("clock"))
    }

    async fn commit(mut self: Box<Self>) -> Result<()> {
        let outcome = match (self.transaction, self.mode) {
            (Transaction::Own { .. }, Mode::Write) => self.commit_own().await,
            (Transaction::Own { .. }, _) => self.end_reading().await,
            _ => Ok(()),
        };
        self.note_end();
        outcome
    }

    async fn rollback(mut self: Box<Self>) {
        // An abort fails only when the server has already ended the transaction, or soon will.
        match self.transaction {
            Transaction::Own { .. } if !self.watch.is_cut_short() => {
                drop(self.watch.reply(self.client.abort_transaction().into_future()).await);
            }
            // MongoDB has no savepoints. This aborts behind the driver's back, as a failed write
            // does: after its own abort, it would run the caller's next writes unprotected.
            Transaction::Callers if self.dirty => {
                let admin = self.schema.database.client().database("admin");
                let abort = admin.run_command(doc! { "abortTransaction": 1 });
                drop(self.watch.reply(abort.session(&mut *self.client).into_future()).await);
            }
            _ => {}
        }
        self.note_end();
    }

    fn group_store(&mut self) -> Result<&mut dyn storage::GroupStore> {
        Ok(self)
    }

    fn search_store(&mut self) -> Result<&mut dyn storage::SearchStore> {
        Ok(self)
    }

    fn bookmark_store(&mut self) -> Result<&mut dyn storage::BookmarkStore> {
        Ok(self)
    }

    fn history_store(&mut self) -> Result<&mut dyn storage::HistoryStore> {
        Ok(self)
    }

    fn pending_store(&mut self) -> Result<&mut dyn storage::PendingStore> {
        Ok(self)
    }

    fn import_store(&mut self) -> Result<&mut dyn storage::ImportStore> {
        Ok(self)
    }

    fn export_store(&mut self) -> Result<&mut dyn storage::ExportStore> {
        Ok(self)
    }

    fn revision_store(&mut self) -> Result<&mut dyn storage::RevisionStore> {
        Ok(self)
    }
}

async fn new_session(schema: &Schema) -> Result<OwnedMutexGuard<ClientSession>> {
    let session = schema.database.client().start_session().causal_consistency(false);
    Ok(Arc::new(Mutex::new(session.await.map_err(failed)?)).lock_owned().await)
}

impl Deref for Client<'_> {
    type Target = ClientSession;

    fn deref(&self) -> &ClientSession {
        match self {
            Self::Own(session) => session,
            Self::Callers(session) => session,
        }
    }
}

impl DerefMut for Client<'_> {
    fn deref_mut(&mut self) -> &mut ClientSession {
        match self {
            Self::Own(session) => session,
            Self::Callers(session) => session,
        }
    }
}
