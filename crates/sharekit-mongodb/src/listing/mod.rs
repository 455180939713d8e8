//! Checks, listings and counts.
//!
//! A page is read from the indexes by member alone, and each row is then judged by the code that
//! answers a check. Only if that leaves the page short is it read again, with more rows or with the
//! exact condition, which costs the server several times more. That listing's next pages start so.

mod care;
mod expression;
mod glance;
mod judge;
mod merge;
mod order;
mod page;
mod plan;
mod quick;
mod routes;
mod staged;

use std::time::{Duration, Instant};

use async_trait::async_trait;
use care::Precision;
pub(crate) use care::{Care, ListingCare, TypeCare};
pub(crate) use expression::anyone_has;
use mongodb::bson::{Document, doc};
pub(crate) use order::sort_path;
pub(crate) use routes::{Routes, Wanted};
use sharekit_core::{
    Condition, ResourceId, ResourceType, Result,
    storage::{Holders, ListQuery, ListingStore, Permit, Row},
};

use crate::{
    document::{Table, integer},
    error,
    session::{MongoSession, at_one_moment},
};

/// A later page that takes this long may have met an index that was built since the last look.
const SLOW_PAGE: Duration = Duration::from_millis(100);

/// The application's own condition on a listing: a filter, as for `find`. It can only narrow the
/// listing, and it compares strings by their bytes, whatever the collection's collation.
pub fn condition(filter: Document) -> Condition {
    Condition::new(filter)
}

#[async_trait]
impl ListingStore for MongoSession<'_> {
    async fn permits(
        &mut self,
        kind: &ResourceType,
        ids: &[ResourceId],
        holders: Holders<'_>,
    ) -> Result<Vec<(ResourceId, Permit)>> {
        let table = self.table(kind).await?;
        let (resources, lineage) =
            at_one_moment!(self, kind.has_parent(), self.with_lineage(table, ids))?;
        let mut permits = Vec::new();
        for stored in &resources {
            let access = stored.own_access(kind);
            let is_theirs = |permit: &Permit| holders.contains(&permit.holder);
            let inherited = lineage.inherited(stored).filter(|permit| is_theirs(permit)).cloned();
            let theirs = access.own_permits().filter(is_theirs).chain(inherited);
            permits.extend(theirs.map(|permit| (stored.id.clone(), permit)));
        }
        Ok(permits)
    }

    async fn page(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<Vec<Row>> {
        let table = self.table(kind).await?;
        let start = Instant::now();
        let rows = self.read_page(table, query).await;
        if query.after.is_some() && start.elapsed() > SLOW_PAGE {
            self.schema.forget_indexes(kind);
        }
        blame_conditions(query, rows)
    }

    async fn count(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<u64> {
        let table = self.table(kind).await?;
        let count = at_one_moment!(self, kind.has_parent(), self.read_count(table, query));
        blame_conditions(query, count)
    }
}

impl MongoSession<'_> {
    async fn read_count(&mut self, table: Table<'_>, query: &ListQuery) -> Result<u64> {
        let plan = self.plan_with_folders(table, query, Precision::Exact).await?;
        let pipeline = vec![doc! { "$match": plan.whole(&[]) }, doc! { "$count": "count" }];
        let counted = self.query(table.name(), pipeline).await?.pop();
        let count = counted.and_then(|counted| integer(counted.get("count")?));
        Ok(count.map_or(0, i64::unsigned_abs))
    }
}

fn blame_conditions<T>(query: &ListQuery, outcome: Result<T>) -> Result<T> {
    if query.conditions.is_empty() { outcome } else { outcome.map_err(error::blame_condition) }
}
