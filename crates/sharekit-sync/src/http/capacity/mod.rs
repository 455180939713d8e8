//! Keeps memory bounded, however many devices send, read or stall.
//!
//! What waits for a client is in a [`Spool`], and what is being worked on has a [`Turn`]. Nothing
//! waits for a client while it has a turn, so a slow one holds up nobody.

mod quota;
mod spool;

use std::sync::Arc;

pub(super) use quota::Claim;
use quota::Quota;
pub(super) use spool::Spool;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::failure::{Failure, Reply};
use crate::limits;

const MIB: usize = 1024 * 1024;
/// This little counts as a part of its connection.
const FREE_BYTES: usize = 64 * 1024;
const SPOOLED_IN_MEMORY: usize = 32 * MIB;
/// Stands in for a temporary folder that cannot be written to.
const SPOOLED_WITHOUT_FOLDER: usize = 4 * limits::ANSWER_BYTES;
const PARSED_AT_ONCE: usize = limits::REVISION_BYTES;
const FILTERS_OF_OPEN_FEEDS: usize = 32 * MIB;
const FILTERS_PARSED_AT_ONCE: usize = 128 * MIB;
const LARGE_ANSWERS_AT_ONCE: usize = 2;
/// An answer with more documents than this needs a turn.
pub(super) const SMALL_ANSWER_BYTES: usize = MIB;

/// The right to use memory, until it is dropped. Small work needs none.
pub(super) type Turn = Option<OwnedSemaphorePermit>;

pub(super) struct Capacity {
    pub body_bytes: usize,
    /// The most in an answer that is put together from several reads.
    pub answer_bytes: usize,
    memory: Arc<Quota>,
    disk: Arc<Quota>,
    reserve: Arc<Quota>,
    filters: Arc<Quota>,
    filtering: Arc<Semaphore>,
    parsing: Arc<Semaphore>,
    large_answers: Arc<Semaphore>,
}

impl Capacity {
    pub fn new(body_bytes: usize) -> Self {
        let largest = body_bytes.max(2 * limits::ANSWER_BYTES);
        Self {
            body_bytes,
            answer_bytes: largest,
            memory: Quota::new(SPOOLED_IN_MEMORY, SPOOLED_IN_MEMORY / 2),
            disk: Quota::new(largest.saturating_mul(8), largest.saturating_mul(2)),
            filters: Quota::new(FILTERS_OF_OPEN_FEEDS, FILTERS_OF_OPEN_FEEDS / 2),
            reserve: Quota::new(SPOOLED_WITHOUT_FOLDER, SPOOLED_WITHOUT_FOLDER / 2),
            filtering: Arc::new(Semaphore::new(FILTERS_PARSED_AT_ONCE)),
            parsing: Arc::new(Semaphore::new(PARSED_AT_ONCE)),
            large_answers: Arc::new(Semaphore::new(LARGE_ANSWERS_AT_ONCE)),
        }
    }

    pub fn spool(&self, user: &str) -> Spool {
        Spool::new(self.memory.claim(user), self.disk.claim(user), self.reserve.claim(user))
    }

    /// Waits until this many bytes of a request can be worked on.
    pub async fn turn_to_parse(&self, bytes: usize) -> Turn {
        turn(&self.parsing, bytes.min(PARSED_AT_ONCE)).await
    }

    /// Waits until a filter can take this many bytes, for reading one page.
    pub async fn turn_to_filter(&self, bytes: usize) -> Turn {
        turn(&self.filtering, bytes.min(FILTERS_PARSED_AT_ONCE)).await
    }

    pub async fn turn_to_answer(&self) -> Turn {
        Arc::clone(&self.large_answers).acquire_owned().await.ok()
    }

    /// Room for a filter's text, which a feed keeps for as long as it is open.
    pub fn keep_filter(&self, user: &str, bytes: usize) -> Reply<Claim> {
        let mut claim = self.filters.claim(user);
        if bytes <= FREE_BYTES || claim.resize(bytes) { Ok(claim) } else { Err(Failure::busy()) }
    }
}

async fn turn(shared: &Arc<Semaphore>, bytes: usize) -> Turn {
    let permits = u32::try_from(bytes).ok().filter(|_| bytes > FREE_BYTES)?;
    Arc::clone(shared).acquire_many_owned(permits).await.ok()
}
