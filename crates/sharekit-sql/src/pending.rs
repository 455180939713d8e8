//! Invitations and requests for access. Triggers delete them with their resource or their user.

use std::ops::Range;

use async_trait::async_trait;
use sharekit_core::{
    ResourceId, ResourceType, Result, Timestamp, UserId,
    storage::{PendingDetail, PendingSelector, PendingStore, StoredPending},
};

use crate::{Row, SqlSession, value::read_ids};

#[async_trait]
impl PendingStore for SqlSession<'_> {
    async fn pending(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
    ) -> Result<Vec<StoredPending>> {
        self.table(kind).await?;
        let sql = "SELECT id, user_id, role, created, ends, detail FROM {schema}.sharekit_pending
            WHERE type = $1 AND resource_id = $2";
        let read = |mut row: Row| {
            Ok(StoredPending {
                id: row.text()?,
                user: row.maybe_text()?.map(UserId::from_stored),
                role: row.text()?,
                created: row.time()?,
                ends: row.time()?,
                detail: PendingDetail::from_stored(&row.text()?)?,
            })
        };
        self.fetch(sql, [kind.name().into(), id.as_str().into()])
            .await?
            .into_iter()
            .map(read)
            .collect()
    }

    async fn select_pending(
        &mut self,
        kind: &ResourceType,
        selector: PendingSelector<'_>,
    ) -> Result<Vec<ResourceId>> {
        self.table(kind).await?;
        let (condition, value) = match selector {
            PendingSelector::Any => ("ends <= $2", i64::MAX.into()),
            PendingSelector::EndedBy(now) => ("ends <= $2", now.timestamp_millis().into()),
            PendingSelector::Token(hash) => ("hash = $2", hash.as_str().into()),
        };
        let sql = "SELECT DISTINCT resource_id FROM {schema}.sharekit_pending WHERE type = $1 AND ";
        read_ids(self.fetch(&[sql, condition].concat(), [kind.name().into(), value]).await?)
    }

    async fn count_request(
        &mut self,
        kind: &ResourceType,
        user: &UserId,
        period: Range<Timestamp>,
        most: usize,
    ) -> Result<bool> {
        self.table(kind).await?;
        let sql = "INSERT INTO {schema}.sharekit_request_counts AS c (type, user_id, made, ends)
            VALUES ($1, $2, 1, $4)
            ON CONFLICT (type, user_id) DO UPDATE SET
                made = CASE WHEN c.ends > $3 THEN c.made + 1 ELSE 1 END,
                ends = CASE WHEN c.ends > $3 THEN c.ends ELSE excluded.ends END
            WHERE c.ends <= $3 OR c.made < $5";
        let [start, end] = [period.start, period.end].map(|it| it.timestamp_millis().into());
        let params = [kind.name().into(), user.as_str().into(), start, end, most.into()];
        Ok(self.execute(sql, params).await? > 0)
    }

    async fn delete_ended_counts(&mut self, kind: &ResourceType, now: Timestamp) -> Result<()> {
        let ended = "FROM {schema}.sharekit_request_counts WHERE type = $1 AND ends <= $2";
        let params = [kind.name().into(), now.timestamp_millis().into()];
        // An idle sweep must not take SQLite's one write lock.
        if !self.fetch(&format!("SELECT 1 {ended} LIMIT 1"), params.clone()).await?.is_empty() {
            self.execute(&format!("DELETE {ended}"), params).await?;
        }
        Ok(())
    }

    async fn put_pending(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        pending: &StoredPending,
    ) -> Result<()> {
        let sql = "INSERT INTO {schema}.sharekit_pending
                (type, resource_id, id, user_id, hash, role, created, ends, detail)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
            ON CONFLICT (type, resource_id, id) DO UPDATE SET (user_id, hash, role, created, ends, detail)
                = (excluded.user_id, excluded.hash, excluded.role, excluded.created, excluded.ends, excluded.detail)";
        let params = [
            kind.name().into(),
            id.as_str().into(),
            pending.id.as_str().into(),
            pending.user.as_ref().map(UserId::as_str).into(),
            pending.detail.hash().map(|hash| hash.as_str()).into(),
            pending.role.as_str().into(),
            pending.created.timestamp_millis().into(),
            pending.ends.timestamp_millis().into(),
            pending.detail.to_stored().into(),
        ];
        self.execute(sql, params).await.map(drop)
    }

    async fn delete_pending(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        pending_id: &str,
    ) -> Result<bool> {
        let sql = "DELETE FROM {schema}.sharekit_pending WHERE type = $1 AND resource_id = $2 AND id = $3";
        Ok(self.execute(sql, [kind.name().into(), id.as_str().into(), pending_id.into()]).await?
            > 0)
    }

    async fn delete_ended(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "DELETE FROM {schema}.sharekit_pending WHERE type = $1 AND resource_id = $2 AND ends <= $3";
        let params = [kind.name().into(), id.as_str().into(), now.timestamp_millis().into()];
        self.execute(sql, params).await.map(drop)
    }
}
