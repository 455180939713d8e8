//! `sharekit_pending`: `{type, resource, token, id, user, hash, role, created, ends, detail}`.
//!
//! The token is the resource's, so a later document with its id has none of these. A user's count
//! of requests is in `sharekit_counters`: `{_id: {type, asker}, made, ends}`.

use std::ops::Range;

use async_trait::async_trait;
use mongodb::bson::{Document, doc};
use sharekit_core::{
    ResourceId, ResourceType, Result, Timestamp, UserId,
    storage::{PendingDetail, PendingSelector, PendingStore, StoredPending},
};

use crate::{
    document::{date, integer, timestamp},
    error,
    schema::{COUNTERS, PENDING},
    session::{MongoSession, Statement},
};

#[async_trait]
impl PendingStore for MongoSession<'_> {
    async fn pending(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
    ) -> Result<Vec<StoredPending>> {
        let table = self.table(kind).await?;
        let found = self.find(PENDING, on(kind, id)).await?;
        if found.is_empty() {
            return Ok(Vec::new());
        }
        let stored = self.read_resources(table, std::slice::from_ref(id), false).await?.pop();
        let Some(token) = stored.and_then(|stored| stored.state().token()) else {
            return Ok(Vec::new());
        };
        found.iter().filter(|it| it.get_object_id("token") == Ok(token)).map(read).collect()
    }

    async fn select_pending(
        &mut self,
        kind: &ResourceType,
        selector: PendingSelector<'_>,
    ) -> Result<Vec<ResourceId>> {
        self.table(kind).await?;
        let mut filter = match selector {
            PendingSelector::Any => doc! {},
            PendingSelector::EndedBy(now) => doc! { "ends": { "$lte": date(now) } },
            PendingSelector::Token(hash) => doc! { "hash": hash.as_str() },
        };
        filter.insert("type", kind.name());
        let pipeline = vec![doc! { "$match": filter }, doc! { "$group": { "_id": "$resource" } }];
        let found = self.query(PENDING, pipeline).await?;
        Ok(found.iter().filter_map(|it| it.get_str("_id").ok()).map(ResourceId::from).collect())
    }

    async fn count_request(
        &mut self,
        kind: &ResourceType,
        user: &UserId,
        period: Range<Timestamp>,
        most: usize,
    ) -> Result<bool> {
        self.table(kind).await?;
        let id = doc! { "type": kind.name(), "asker": user.as_str() };
        let running = doc! { "_id": &id, "ends": { "$gt": date(period.start) } };
        let update = match self.find(COUNTERS, running).await?.pop() {
            Some(count) => {
                let made = count.get("made").and_then(integer).and_then(|it| it.try_into().ok());
                if made.is_none_or(|made: usize| made >= most) {
                    return Ok(false);
                }
                doc! { "$inc": { "made": 1 } }
            }
            None => doc! { "made": 1, "ends": date(period.end) },
        };
        let count = Statement { id: id.into(), update, upsert: true };
        self.update_each(COUNTERS, vec![count]).await.map(|_| true)
    }

    async fn delete_ended_counts(&mut self, kind: &ResourceType, now: Timestamp) -> Result<()> {
        let ended = doc! { "_id.type": kind.name(), "ends": { "$lte": date(now) } };
        self.delete_many(COUNTERS, ended).await.map(drop)
    }

    async fn put_pending(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        pending: &StoredPending,
    ) -> Result<()> {
        let table = self.table(kind).await?;
        let mut update = on(kind, id);
        update.extend(doc! {
            "token": self.held(table, id).await?.state().token(),
            "id": &pending.id,
            "user": pending.user.as_ref().map(UserId::as_str),
            "role": &pending.role,
            "created": date(pending.created),
            "ends": date(pending.ends),
            "detail": pending.detail.to_stored(),
        });
        update.extend(pending.detail.hash().map(|hash| ("hash".to_owned(), hash.as_str().into())));
        let put = Statement { id: key(kind, id, &pending.id).into(), update, upsert: true };
        self.update_each(PENDING, vec![put]).await.map(drop)
    }

    async fn delete_pending(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        pending_id: &str,
    ) -> Result<bool> {
        Ok(self.delete_many(PENDING, doc! { "_id": key(kind, id, pending_id) }).await? > 0)
    }

    async fn delete_ended(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        now: Timestamp,
    ) -> Result<()> {
        let mut ended = on(kind, id);
        ended.insert("ends", doc! { "$lte": date(now) });
        self.delete_many(PENDING, ended).await.map(drop)
    }
}

impl MongoSession<'_> {
    /// Deletes all that is pending on resources that are deleted or replaced.
    pub async fn forget_pending(&mut self, kind: &ResourceType, ids: Vec<&str>) -> Result<()> {
        if !ids.is_empty() {
            self.delete_many(PENDING, doc! { "type": kind.name(), "resource": { "$in": ids } })
                .await?;
        }
        Ok(())
    }
}

fn on(kind: &ResourceType, id: &ResourceId) -> Document {
    doc! { "type": kind.name(), "resource": id.as_str() }
}

fn key(kind: &ResourceType, id: &ResourceId, pending_id: &str) -> Document {
    doc! { "type": kind.name(), "resource": id.as_str(), "id": pending_id }
}

fn read(stored: &Document) -> Result<StoredPending> {
    let unreadable = || error::unreadable("invitation or request");
    let text = |field| stored.get_str(field).map_err(|_| unreadable());
    let time = |field| stored.get(field).and_then(timestamp).ok_or_else(unreadable);
    Ok(StoredPending {
        id: text("id")?.into(),
        // Only null is the application, whose invitations nobody's rights limit.
        user: if stored.is_null("user") { None } else { Some(UserId::from_stored(text("user")?)) },
        role: text("role")?.into(),
        created: time("created")?,
        ends: time("ends")?,
        detail: PendingDetail::from_stored(text("detail")?)?,
    })
}
