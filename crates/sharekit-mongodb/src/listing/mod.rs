//! Checks, listings and counts. [`page`] has the steps of a page.

mod decode;
mod merge;
mod order;
mod page;
mod plan;
mod rows;
mod walk;

use async_trait::async_trait;
use mongodb::bson::{Document, doc};
use plan::Precision;
use sharekit_core::{
    Condition, ResourceId, ResourceType, Result,
    storage::{Holders, ListQuery, ListingStore, Permit, Row},
};

use crate::{
    document::{Table, integer},
    error,
    session::{MongoSession, at_one_moment},
};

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
            let theirs = access.own_permits(kind).filter(is_theirs).chain(inherited);
            permits.extend(theirs.map(|permit| (stored.id.clone(), permit)));
        }
        Ok(permits)
    }

    async fn page(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<Vec<Row>> {
        let table = self.table(kind).await?;
        let mut rows = blame_conditions(query, self.read_page(table, query).await)?;
        if query.with_access {
            self.name_owners_from_table(&mut rows).await?;
        }
        Ok(rows)
    }

    async fn count(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<u64> {
        let table = self.table(kind).await?;
        let count = at_one_moment!(self, kind.has_parent(), self.read_count(table, query));
        blame_conditions(query, count)
    }
}

impl MongoSession<'_> {
    async fn read_count(&mut self, table: Table<'_>, query: &ListQuery) -> Result<u64> {
        let plan = self.plan(table, query, Precision::Exact).await?;
        let pipeline = vec![doc! { "$match": plan.whole(&[]) }, doc! { "$count": "count" }];
        let counted = self.query(table.name(), pipeline).await?.pop();
        let count = counted.and_then(|counted| integer(counted.get("count")?));
        Ok(count.map_or(0, i64::unsigned_abs))
    }
}

fn blame_conditions<T>(query: &ListQuery, outcome: Result<T>) -> Result<T> {
    if query.conditions.is_empty() { outcome } else { outcome.map_err(error::blame_condition) }
}
