use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::{Event, ResourceId, ResourceType, Result};

/// An event that a worker has taken from the outbox.
#[derive(Clone, Debug)]
pub struct ClaimedEvent {
    /// The event.
    pub event: Event,
    /// How often it has been claimed, this time included.
    pub attempt: u32,
}

/// Finds an event in its resource's history. A user can read and forge it in a cursor, so it tells
/// nothing of other resources' events: a count of all would show whether a request for access was kept.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub enum EventPlace {
    /// Its number among its own resource's events, which rises in the order of commit.
    Number(i64),
    /// The millisecond in which it was stored, and its id.
    Stored(i64, String),
}

/// Takes the event of each change, in that change's transaction.
#[async_trait]
pub trait EventStore {
    /// Stores events about resources that exist and are locked. Each is due for delivery at once.
    async fn append_events(&mut self, kind: &ResourceType, events: &[Event]) -> Result<()>;
}

/// Reads events back, as each resource's history and as the outbox.
#[async_trait]
pub trait HistoryStore: Send {
    /// A resource's events, the last to commit first, each with its place.
    /// Those of a deleted resource that had this id are included only with `with_deleted`.
    async fn history(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        with_deleted: bool,
        before: Option<&EventPlace>,
        limit: usize,
    ) -> Result<Vec<(EventPlace, Event)>>;

    /// Takes up to `limit` due events, oldest first, and makes them due again after `lease`. It is
    /// atomic in a `Read` session: two workers never take the same event within a lease.
    async fn claim_events(&mut self, limit: usize, lease: Duration) -> Result<Vec<ClaimedEvent>>;

    /// Marks an event delivered, or with `retry_in`, due again after that long. It is atomic in a
    /// `Read` session, and never makes a delivered event due.
    async fn settle_event(&mut self, event_id: &str, retry_in: Option<Duration>) -> Result<()>;

    /// Deletes up to `limit` events that are older than `age`, and returns how many. It is atomic
    /// in a `Read` session.
    async fn prune_events(
        &mut self,
        age: Duration,
        undelivered_too: bool,
        limit: usize,
    ) -> Result<u64>;
}
