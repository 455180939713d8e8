//! Checks, listings and counts. [`page`] has the steps of a page.

mod decode;
mod effort;
mod merge;
mod order;
mod page;
mod plan;
mod query;
mod reach;
mod rows;
mod walk;

use async_trait::async_trait;
use mongodb::bson::Document;
use sharekit_core::{
    Condition, Member, ResourceId, ResourceType, Result,
    storage::{Holder, Holders, ListQuery, ListingStore, Permit, Row},
};

use crate::{
    document::{Table, placement::inherits},
    error,
    parents::Ancestors,
    session::{MongoSession, at_one_moment},
};

/// The application's own condition on a listing: a filter, as for `find`. It can only narrow the
/// listing, and it compares strings by their bytes, whatever the collection's collation.
///
/// ```
/// # use sharekit_fixture::*; mongodb_blog(async |Blog { posts, alice, .. }| {
/// use sharekit_mongodb::{condition, mongodb::bson::doc};
///
/// posts.create(&alice, &json!({ "likes": 12 })).await?;
/// let popular = condition(doc! { "likes": { "$gt": 10 } });
/// assert_eq!(posts.list(&alice).matching(popular).count().await?, 1);
/// # Ok(()) });
/// ```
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
        at_one_moment!(self, inherits(kind), self.read_permits(table, ids, holders))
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
        blame_conditions(query, at_one_moment!(self, inherits(kind), self.read_count(table, query)))
    }
}

impl MongoSession<'_> {
    async fn read_permits(
        &mut self,
        table: Table<'_>,
        ids: &[ResourceId],
        holders: Holders<'_>,
    ) -> Result<Vec<(ResourceId, Permit)>> {
        let concerns = |member: &Member| holders.contains(&Holder::Member(member.clone()));
        let (mut ancestors, mut permits) = (Ancestors::for_check(&concerns), Vec::new());
        self.read_with_ancestors(&mut ancestors, table, ids).await?;
        for id in ids {
            let access = ancestors.ancestry.access(table.kind, id);
            let all = access.into_iter().flat_map(|access| access.permits(table.kind));
            permits.extend(all.map(|permit| (id.clone(), permit)));
        }
        Ok(permits)
    }
}

fn blame_conditions<T>(query: &ListQuery, outcome: Result<T>) -> Result<T> {
    if query.conditions.is_empty() { outcome } else { outcome.map_err(error::blame_condition) }
}
