//! Reads the first documents that a plan matches.

use mongodb::bson::{Bson, Document, RawDocument, doc};
use sharekit_core::Result;

use super::{
    decode::{Candidate, Decoder, owner_lookup},
    order::{Indexes, Range},
    plan::{MERGED_SCANS, Plan},
    query::Precision,
};
use crate::{
    schema::indexes::Competition,
    session::{Find, MongoSession},
};

impl MongoSession<'_> {
    /// The first candidates in order, and whether none follows them. `None` if the plan's
    /// precision cannot tell which those are.
    pub(super) async fn candidates(
        &mut self,
        plan: &Plan<'_>,
    ) -> Result<Option<(Vec<Candidate>, bool)>> {
        let (order, mut candidates) = (plan.order, Vec::new());
        if plan.is_empty() {
            return Ok(Some((candidates, true)));
        }
        let mut ranges = order.ranges(plan.precision == Precision::Keys)?;
        while let Some(range) = ranges.pop_front() {
            let limit = plan.length - candidates.len() + range.repeats;
            let Some(mut found) = self.first_in(plan, &range, limit).await? else {
                return Ok(None);
            };
            let mut is_full = found.len() == limit;
            if range.repeats > 0 {
                let rows = found.iter().map(|one| (&one.key, &one.stored.id));
                let Some(listed) = order.count_listed(plan.table.key, rows) else {
                    return Ok(None);
                };
                found.drain(..listed);
            }
            let first_null = found.iter().position(|one| one.key == Bson::Null);
            if let Some(first_null) = first_null.filter(|_| range.shuffles_nulls) {
                found.truncate(first_null);
                (ranges, is_full) = (order.ranges_from_nulls(), false);
            }
            candidates.extend(found);
            if is_full || candidates.len() >= plan.length {
                return Ok(Some((candidates, false)));
            }
            // Outside a snapshot, a document could move from one range to the next.
            if !ranges.is_empty() && !self.may_be_in_transaction() {
                return Ok(None);
            }
        }
        Ok(Some((candidates, true)))
    }

    /// `None` if one of them is no resource, or has a sort key that only the server can work out.
    async fn first_in(
        &mut self,
        plan: &Plan<'_>,
        range: &Range,
        limit: usize,
    ) -> Result<Option<Vec<Candidate>>> {
        let (table, mut filters) = (plan.table, self.filters(plan, range));
        if filters.len() > 1 && self.may_be_in_transaction() {
            // A transaction cannot use `$unionWith`, so each filter is a query for ids.
            let mut ids = Vec::new();
            for filter in filters {
                let find = Find::matching(filter).first(range.sort.clone(), limit);
                let found = self.find_whole(table.name(), find.only(doc! { "_id": 1 })).await?;
                ids.extend(found.into_iter().filter_map(|mut one| one.remove("_id")));
            }
            if ids.iter().any(|id| table.key.decode(id).is_none()) {
                return Ok(None);
            }
            filters = vec![doc! { "_id": { "$in": ids } }];
        }

        let decoder = Decoder::new(plan);
        let decode = |document: &RawDocument| decoder.decode(document);
        // Straight after the query, the server joins twice as fast as after a projection.
        let lookup = (plan.query.with_access && plan.with_data).then(|| owner_lookup(table));
        let stages = Vec::from_iter(lookup.into_iter().chain(decoder.projection()));
        let found = match filters.as_mut_slice() {
            [filter] if stages.is_empty() => {
                let find = Find::matching(std::mem::take(filter)).first(range.sort.clone(), limit);
                self.find_with(table.name(), find, decode).await?
            }
            _ => {
                let mut pipeline = union(table.name(), filters, &range.sort, limit);
                pipeline.extend(stages);
                self.query_with(table.name(), pipeline, decode).await?
            }
        };
        Ok(found.into_iter().collect())
    }

    /// Filters whose first documents the server finds cheaply, and which include the range's.
    fn filters(&self, plan: &Plan<'_>, range: &Range) -> Vec<Document> {
        let (bounds, kind) = (&range.bounds, plan.table.kind);
        match plan.order.indexes {
            Indexes::None => vec![plan.whole(bounds)],
            // The index on `_id` competes for a tie. And "null or missing" takes two scans.
            _ if range.is_tie => plan.in_order(bounds, true, MERGED_SCANS / 2),
            // The indexes of the type's own order compete.
            Indexes::Declared => plan.in_order(bounds, true, MERGED_SCANS),
            Indexes::Own => {
                let Competition { by_sort_key, by_fields } = self.schema.competition(kind);
                let competes = by_fields || (by_sort_key && !bounds.is_empty());
                plan.in_order(bounds, competes, MERGED_SCANS)
            }
        }
    }
}

/// The pipeline for the first documents that match any of `filters`, each once.
fn union(collection: &str, filters: Vec<Document>, sort: &Document, limit: usize) -> Vec<Document> {
    let cut = || [doc! { "$sort": sort }, MongoSession::limit(limit)];
    let first = |filter| Vec::from_iter([doc! { "$match": filter }].into_iter().chain(cut()));
    let mut parts = filters.into_iter().map(first);
    let mut pipeline = parts.next().unwrap_or_default();
    if parts.len() > 0 {
        let join = |part| doc! { "$unionWith": { "coll": collection, "pipeline": part } };
        pipeline.extend(parts.map(join));
        pipeline.push(doc! { "$group": { "_id": "$_id", "document": { "$first": "$$ROOT" } } });
        pipeline.push(doc! { "$replaceWith": "$document" });
        pipeline.extend(cut());
    }
    pipeline
}
