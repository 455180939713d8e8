use std::time::Duration;

use async_trait::async_trait;
use sharekit_core::{
    Event, ResourceId, ResourceType, Result,
    storage::{ClaimedEvent, EventPlace, EventStore, HistoryStore, foreign_cursor},
};
use uuid::Uuid;

use crate::{Param, Row, SqlSession, value::parse};

#[async_trait]
impl EventStore for SqlSession<'_> {
    async fn append_events(&mut self, kind: &ResourceType, events: &[Event]) -> Result<()> {
        let rows = events.iter().map(|event| (&event.id, &event.resource_id, event));
        let sql = "INSERT INTO {schema}.sharekit_events (id, type, resource_id, created, due, body)
            SELECT id, $2, resource_id, {now}, {now}, body FROM {rows $1 id, resource_id, body} AS new";
        self.execute(sql, [Param::rows(rows)?, kind.name().into()]).await.map(drop)
    }
}

impl SqlSession<'_> {
    /// The number of the event at `place`, which no cursor shows.
    async fn number_at(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        place: &EventPlace,
    ) -> Result<i64> {
        let (created, event) = match place {
            EventPlace::Stored(created, event) => (*created, event),
            // Format 1 gave these out. They count every resource's events, so a newer one is refused.
            EventPlace::Number(number) => {
                let sql = "SELECT 1 FROM {schema}.sharekit_locks
                    WHERE name = 'last event of format 1' AND version >= $1";
                let is_old = !self.fetch(sql, [(*number).into()]).await?.is_empty();
                return is_old.then_some(*number).ok_or_else(foreign_cursor);
            }
        };
        let event = Uuid::try_parse(event).map_err(|_| foreign_cursor())?.to_string();
        // The event is found by its age. If it was pruned, the next of its resource's stands in for it.
        // `+ 0` keeps that search off the index of all events by age.
        let sql = "SELECT coalesce(
            (SELECT number FROM {schema}.sharekit_events
                WHERE {unindexed resource_id} = $1 AND type = $2 AND created = $3 AND id = $4 LIMIT 1),
            (SELECT number FROM {schema}.sharekit_events
                WHERE resource_id = $1 AND type = $2 AND (created + 0, id) > ($3, $4) ORDER BY number LIMIT 1),
            $5)";
        let params =
            [id.as_str().into(), kind.name().into(), created.into(), event.into(), i64::MAX.into()];
        self.fetch_one(sql, params).await?.int()
    }
}

#[async_trait]
impl HistoryStore for SqlSession<'_> {
    async fn history(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        with_deleted: bool,
        before: Option<&EventPlace>,
        limit: usize,
    ) -> Result<Vec<(EventPlace, Event)>> {
        self.table(kind).await?;
        let before = match before {
            Some(place) => self.number_at(kind, id, place).await?,
            None => i64::MAX,
        };
        let sql = "SELECT created, body FROM {schema}.sharekit_events
            WHERE resource_id = $1 AND type = $2 AND ($3 OR NOT detached) AND number < $4
            ORDER BY number DESC LIMIT $5";
        let params = [
            id.as_str().into(),
            kind.name().into(),
            with_deleted.into(),
            before.into(),
            limit.into(),
        ];
        let read = |mut row: Row| {
            let (created, event) = (row.int()?, parse::<Event>(&row.text()?)?);
            Ok((EventPlace::Stored(created, event.id.clone()), event))
        };
        self.fetch(sql, params).await?.into_iter().map(read).collect()
    }

    async fn claim_events(&mut self, limit: usize, lease: Duration) -> Result<Vec<ClaimedEvent>> {
        // An idle worker must not take SQLite's one write lock at every poll.
        let any_due =
            "SELECT 1 FROM {schema}.sharekit_events WHERE due <= {now} ORDER BY due LIMIT 1";
        if self.fetch(any_due, []).await?.is_empty() {
            return Ok(Vec::new());
        }
        let sql = "WITH claimed AS MATERIALIZED (
                SELECT number FROM {schema}.sharekit_events WHERE due <= {now}
                ORDER BY due, number LIMIT $1 {skip_locked}
            )
            UPDATE {schema}.sharekit_events SET due = {now} + $2, attempts = attempts + 1
            WHERE number IN (SELECT number FROM claimed) RETURNING number, attempts, body";
        let mut claimed = Vec::new();
        for mut row in self.fetch(sql, [limit.into(), milliseconds(lease).into()]).await? {
            let (number, attempt) = (row.int()?, row.int()?.try_into().unwrap_or(u32::MAX));
            claimed.push((number, ClaimedEvent { attempt, event: parse(&row.text()?)? }));
        }
        claimed.sort_by_key(|(number, _)| *number);
        Ok(claimed.into_iter().map(|(_, event)| event).collect())
    }

    async fn settle_event(&mut self, event_id: &str, retry_in: Option<Duration>) -> Result<()> {
        let sql = "UPDATE {schema}.sharekit_events SET due = {now} + $2 WHERE id = $1 AND due IS NOT NULL";
        self.execute(sql, [event_id.into(), retry_in.map(milliseconds).into()]).await.map(drop)
    }

    async fn prune_events(
        &mut self,
        age: Duration,
        undelivered_too: bool,
        limit: usize,
    ) -> Result<u64> {
        let sql = "DELETE FROM {schema}.sharekit_events WHERE number IN (
            SELECT number FROM {schema}.sharekit_events
            WHERE created <= {now} - $1 AND ($2 OR due IS NULL) ORDER BY created LIMIT $3)";
        self.execute(sql, [milliseconds(age).into(), undelivered_too.into(), limit.into()]).await
    }
}

/// Capped so that adding it to the clock cannot overflow.
fn milliseconds(duration: Duration) -> i64 {
    duration.as_millis().try_into().unwrap_or(i64::MAX).min(i64::MAX / 2)
}
