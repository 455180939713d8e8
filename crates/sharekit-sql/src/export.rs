//! Whole resources, and what else an export asks.

use async_trait::async_trait;
use sharekit_core::{
    ResourceId, ResourceType, Result,
    storage::{ExportStore, Record},
};

use crate::SqlSession;

/// A row of access counts as 100 bytes.
const SIZES: &str = "SELECT coalesce(octet_length({exact_data}), 0) + 100 * (
        (SELECT count(*) FROM {shares} s WHERE s.resource_id = r.{id})
        + (SELECT count(*) FROM {own timed} t WHERE t.resource_id = r.{id})
        + (SELECT count(*) FROM {own links} l WHERE l.resource_id = r.{id}))
    FROM {resource} r";

#[async_trait]
impl ExportStore for SqlSession<'_> {
    async fn scan(
        &mut self,
        kind: &ResourceType,
        after: Option<&ResourceId>,
        limit: usize,
    ) -> Result<Vec<Record>> {
        let table = self.table(kind).await?;
        if after.is_none() {
            self.require_seen(&table, None).await?;
        }
        let (rest, params) = match after {
            None => ("WHERE r.{id} IS NOT NULL ORDER BY r.{id} LIMIT $1", vec![limit.into()]),
            Some(id) => (
                "WHERE r.{id} > {key $2} ORDER BY r.{id} LIMIT $1",
                vec![limit.into(), id.as_str().into()],
            ),
        };
        let mut records = self.records(&table, "{exact_data}", rest, params).await?;
        records.iter_mut().for_each(|record| record.access.inherited.clear());
        Ok(records)
    }

    async fn sizes(
        &mut self,
        kind: &ResourceType,
        after: Option<&ResourceId>,
        limit: usize,
    ) -> Result<Vec<usize>> {
        let table = self.table(kind).await?;
        let start = if after.is_some() { "> {key $2}" } else { "IS NOT NULL" };
        let sql = format!("{SIZES} WHERE r.{{id}} {start} ORDER BY r.{{id}} LIMIT $1");
        let params = [limit.into()].into_iter().chain(after.map(|id| id.as_str().into()));
        let rows = self.fetch_on(&table.words, &sql, Vec::from_iter(params)).await?;
        rows.into_iter().map(|mut row| Ok(row.int()?.try_into().unwrap_or(usize::MAX))).collect()
    }

    async fn has_events(&mut self, undelivered: bool) -> Result<bool> {
        let filter = if undelivered { "WHERE due IS NOT NULL" } else { "" };
        let sql = format!("SELECT 1 FROM {{schema}}.sharekit_events {filter} LIMIT 1");
        Ok(!self.fetch(&sql, []).await?.is_empty())
    }
}
