//! Locks. A MongoDB transaction excludes another only by writing a document that it writes too.
//!
//! A lock that many may share is a row of documents: each sharer writes one, and whoever wants it
//! alone writes them all.

use std::{
    collections::BTreeSet,
    sync::{
        LazyLock,
        atomic::{AtomicUsize, Ordering},
    },
};

use mongodb::bson::doc;
use sharekit_core::Result;

use super::{MongoSession, Statement, Transaction};
use crate::schema::LOCKS;

const STRIPES: usize = 32;
/// Members share this many locks, so that the collection stays small.
const MEMBER_LOCKS: u32 = 251;

/// Goes round, so that one process's concurrent transactions take different stripes.
static NEXT_STRIPE: LazyLock<AtomicUsize> =
    LazyLock::new(|| AtomicUsize::new(fastrand::usize(..STRIPES)));

impl MongoSession<'_> {
    /// Excludes [`lock_alone`](Self::lock_alone) of these names until the transaction ends.
    pub async fn lock_shared(&mut self, names: BTreeSet<String>) -> Result<()> {
        let stripe = NEXT_STRIPE.fetch_add(1, Ordering::Relaxed) % STRIPES;
        self.touch(names.iter().map(|name| format!("{name}:{stripe}")).collect()).await
    }

    /// Excludes every other holder of this name until the transaction ends.
    pub async fn lock_alone(&mut self, name: &str) -> Result<()> {
        self.queue_for(name.into()).await;
        self.touch((0..STRIPES).map(|stripe| format!("{name}:{stripe}")).collect()).await
    }

    /// Waits for this process's other transactions that are about to lock the same thing. Each
    /// waits in one line at most, so none waits for another that waits for it.
    pub async fn queue_for(&mut self, name: String) {
        if self.turn.is_none() && matches!(self.transaction, Transaction::Own { .. }) {
            self.turn = self.schema.queues.wait_for(name).await;
        }
    }

    /// The name of the lock on a user or group. Every process and release must agree on it.
    pub fn member_lock(id: &str) -> String {
        let hash = id.bytes().fold(0, |hash, byte| (hash * 31 + u32::from(byte)) % MEMBER_LOCKS);
        format!("member:{hash}")
    }

    async fn touch(&mut self, ids: Vec<String>) -> Result<()> {
        let was_dirty = self.is_dirty();
        let touch = |id: String| Statement {
            id: id.into(),
            update: doc! { "$inc": { "turn": 1_i64 } },
            upsert: true,
        };
        self.update_each(LOCKS, ids.into_iter().map(touch).collect()).await?;
        self.excuse_writes(was_dirty);
        Ok(())
    }
}
