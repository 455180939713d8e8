//! Checks, listings and counts. [`page`] has the steps of a page, and [`rounds`] how they repeat in
//! a type with rules.

mod decode;
mod merge;
mod order;
mod page;
mod plan;
mod rounds;
mod rows;
mod walk;

use async_trait::async_trait;
use mongodb::bson::{Document, doc};
use plan::Precision;
use sharekit_core::{
    Condition, Member, ResourceId, ResourceType, Result,
    storage::{Holder, Holders, ListQuery, ListingStore, Permit, Row},
};

use crate::{
    document::{
        Table, integer,
        placement::{has_rules, inherits},
    },
    error,
    parents::Ancestors,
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
        if has_rules(kind) {
            return at_one_moment!(
                self,
                inherits(kind),
                self.permits_by_rules(table, ids, holders)
            );
        }
        let (resources, lineage) =
            at_one_moment!(self, kind.has_parent(), self.with_lineage(table, ids))?;
        let mut permits = Vec::new();
        for stored in &resources {
            let access = stored.own_access(table);
            let is_theirs = |permit: &Permit| holders.contains(&permit.holder);
            let inherited = lineage.inherited(stored).filter(|permit| is_theirs(permit)).cloned();
            let theirs = access.own_permits(kind).filter(is_theirs).chain(inherited);
            permits.extend(theirs.map(|permit| (stored.id.clone(), permit)));
        }
        Ok(permits)
    }

    async fn page(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<Vec<Row>> {
        let table = self.table(kind).await?;
        let page = match has_rules(kind) {
            true => at_one_moment!(self, true, self.page_by_rules(table, query)),
            false => self.read_page(table, query).await,
        };
        let mut rows = blame_conditions(query, page)?;
        if query.with_access {
            self.name_owners_from_table(&mut rows).await?;
        }
        Ok(rows)
    }

    async fn count(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<u64> {
        let table = self.table(kind).await?;
        let count = match has_rules(kind) {
            true => at_one_moment!(self, true, self.count_by_rules(table, query)),
            false => at_one_moment!(self, kind.has_parent(), self.read_count(table, query)),
        };
        blame_conditions(query, count)
    }
}

impl MongoSession<'_> {
    async fn read_count(&mut self, table: Table<'_>, query: &ListQuery) -> Result<u64> {
        let plan = self.plan(table, query, Precision::Exact).await?;
        self.count_matching(table, plan.whole(&[])).await
    }

    async fn permits_by_rules(
        &mut self,
        table: Table<'_>,
        ids: &[ResourceId],
        holders: Holders<'_>,
    ) -> Result<Vec<(ResourceId, Permit)>> {
        let concerns = |member: &Member| holders.contains(&Holder::Member(member.clone()));
        let (mut ancestors, mut permits) = (Ancestors::new(&concerns), Vec::new());
        self.read_with_ancestors(&mut ancestors, table, ids).await?;
        for id in ids {
            let access = ancestors.ancestry.access(table.kind, id);
            let all = access.into_iter().flat_map(|access| access.permits(table.kind));
            permits.extend(all.map(|permit| (id.clone(), permit)));
        }
        Ok(permits)
    }

    async fn count_matching(&mut self, table: Table<'_>, filter: Document) -> Result<u64> {
        let pipeline = vec![doc! { "$match": filter }, doc! { "$count": "count" }];
        let counted = self.query(table.name(), pipeline).await?.pop();
        let count = counted.and_then(|counted| integer(counted.get("count")?));
        Ok(count.map_or(0, i64::unsigned_abs))
    }
}

fn blame_conditions<T>(query: &ListQuery, outcome: Result<T>) -> Result<T> {
    if query.conditions.is_empty() { outcome } else { outcome.map_err(error::blame_condition) }
}
