//! History and the outbox. An event is in the outbox while it has a `due` time.

use std::{collections::HashMap, time::Duration};

use async_trait::async_trait;
use mongodb::bson::{Bson, DateTime, Document, doc};
use sharekit_core::{
    Event, ResourceId, ResourceType, Result,
    storage::{ClaimedEvent, EventPlace, EventStore, HistoryStore, Session, foreign_cursor},
};

use crate::{
    document::{date, integer, random_id},
    error,
    schema::EVENTS,
    session::{Find, MongoSession},
};

#[async_trait]
impl EventStore for MongoSession<'_> {
    async fn append_events(&mut self, kind: &ResourceType, events: &[Event]) -> Result<()> {
        let table = self.table(kind).await?;
        let mut numbers = self.last_numbers(kind, events).await?;
        let mut documents = Vec::with_capacity(events.len());
        for event in events {
            let number = numbers.entry(event.resource_id.to_string()).or_default();
            *number += 1;
            documents.push(doc! {
                "_id": &event.id,
                "type": kind.name(),
                "resource": event.resource_id.as_str(),
                "token": self.held(table, &event.resource_id).await?.state().token(),
                "number": *number,
                "at": date(event.at),
                "due": date(event.at),
                "event": serde_json::json!(event).to_string(),
            });
        }
        self.insert_many(EVENTS, &documents).await
    }
}

#[async_trait]
impl HistoryStore for MongoSession<'_> {
    async fn history(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        with_deleted: bool,
        before: Option<&EventPlace>,
        limit: usize,
    ) -> Result<Vec<(EventPlace, Event)>> {
        let mut filter = doc! { "type": kind.name(), "resource": id.as_str() };
        if let Some(before) = before {
            // Each resource has numbers of its own.
            let EventPlace::Number(before) = before else { return Err(foreign_cursor()) };
            filter.insert("number", doc! { "$lt": before });
        }
        if !with_deleted {
            let table = self.table(kind).await?;
            let stored = self.read_resources(table, std::slice::from_ref(id), false).await?.pop();
            let Some(token) = stored.and_then(|stored| stored.state().token()) else {
                return Ok(Vec::new());
            };
            filter.insert("token", token);
        }
        let found = self.find_first(EVENTS, filter, doc! { "number": -1 }, limit).await?;
        let read = |stored| Ok((EventPlace::Number(number(stored, "number")?), event(stored)?));
        found.iter().map(read).collect()
    }

    /// The claim waits for a majority, so no failover can undo the change that an event is about
    /// once it is delivered.
    async fn claim_events(&mut self, limit: usize, lease: Duration) -> Result<Vec<ClaimedEvent>> {
        loop {
            let now = date(self.now().await?);
            let due = doc! { "due": { "$lte": now } };
            let ids = self.event_ids(due, doc! { "due": 1, "_id": 1 }, limit).await?;
            if ids.is_empty() {
                return Ok(Vec::new());
            }
            let claim = random_id();
            let still_due = doc! { "_id": { "$in": &ids }, "due": { "$lte": now } };
            let take = doc! {
                "$set": { "claim": claim, "due": now.saturating_add_duration(lease) },
                "$inc": { "attempt": 1 },
            };
            if self.update_many(EVENTS, still_due, take).await? > 0 {
                let ours = doc! { "_id": { "$in": ids }, "claim": claim };
                let oldest_first = doc! { "at": 1, "number": 1, "_id": 1 };
                let found = self.find_first(EVENTS, ours, oldest_first, limit).await?;
                return found.iter().map(claimed).collect();
            }
        }
    }

    async fn settle_event(&mut self, event_id: &str, retry_in: Option<Duration>) -> Result<()> {
        let update = match retry_in {
            Some(wait) => {
                doc! { "$set": { "due": date(self.now().await?).saturating_add_duration(wait) } }
            }
            None => doc! { "$unset": { "due": "", "claim": "" } },
        };
        let undelivered = doc! { "_id": event_id, "due": { "$exists": true } };
        self.update_many(EVENTS, undelivered, update).await.map(drop)
    }

    async fn prune_events(
        &mut self,
        age: Duration,
        undelivered_too: bool,
        limit: usize,
    ) -> Result<u64> {
        let age = i64::try_from(age.as_millis()).unwrap_or(i64::MAX);
        let before =
            DateTime::from_millis(self.now().await?.timestamp_millis().saturating_sub(age));
        let mut old = doc! { "at": { "$lte": before } };
        if !undelivered_too {
            old.insert("due", doc! { "$exists": false });
        }
        let ids = self.event_ids(old, doc! { "at": 1 }, limit).await?;
        self.delete_many(EVENTS, doc! { "_id": { "$in": ids } }).await
    }
}

impl MongoSession<'_> {
    /// The number of each resource's latest event. Their locks keep these from changing.
    async fn last_numbers(
        &mut self,
        kind: &ResourceType,
        events: &[Event],
    ) -> Result<HashMap<String, i64>> {
        let ids: Vec<_> = events.iter().map(|event| event.resource_id.as_str()).collect();
        let filter = doc! { "type": kind.name(), "resource": { "$in": &ids } };
        let newest_first = doc! { "resource": 1, "number": -1 };
        let found = if ids.len() == 1 {
            let find = Find::matching(filter).first(newest_first, 1);
            self.find_whole(EVENTS, find.only(doc! { "_id": 0, "resource": 1, "number": 1 }))
                .await?
        } else {
            let pipeline = vec![
                doc! { "$match": filter },
                doc! { "$sort": newest_first },
                doc! { "$group": { "_id": "$resource", "number": { "$first": "$number" } } },
                doc! { "$set": { "resource": "$_id" } },
            ];
            self.query(EVENTS, pipeline).await?
        };
        let last = |found: &Document| {
            let id = found.get_str("resource").map_err(|_| error::unreadable("event"))?;
            Ok((id.to_owned(), number(found, "number")?))
        };
        found.iter().map(last).collect()
    }

    async fn event_ids(
        &mut self,
        filter: Document,
        sort: Document,
        limit: usize,
    ) -> Result<Vec<Bson>> {
        let pipeline = vec![
            doc! { "$match": filter },
            doc! { "$sort": sort },
            Self::limit(limit),
            doc! { "$project": { "_id": 1 } },
        ];
        let found = self.query(EVENTS, pipeline).await?;
        Ok(found.into_iter().filter_map(|mut found| found.remove("_id")).collect())
    }
}

fn event(stored: &Document) -> Result<Event> {
    serde_json::from_str(stored.get_str("event").unwrap_or_default())
        .map_err(|cause| error::unreadable("event").with_source(cause))
}

fn claimed(stored: &Document) -> Result<ClaimedEvent> {
    let attempt = u32::try_from(number(stored, "attempt")?).unwrap_or(u32::MAX);
    Ok(ClaimedEvent { event: event(stored)?, attempt })
}

fn number(stored: &Document, field: &str) -> Result<i64> {
    stored.get(field).and_then(integer).ok_or_else(|| error::unreadable("event"))
}
