//! What a viewer reaches by a document's own owner, shares and visibility.
//!
//! Merging takes an index scan for each of their groups. A viewer in hundreds tends to see much of
//! the collection, and then a walk through the newest documents finds their page sooner.

use mongodb::bson::{Bson, doc};
use sharekit_core::Result;

use super::stages::{Stages, has_fewer, state, unindexed};
use crate::{
    listing::{
        care::Precision,
        page::Request,
        plan::{MERGED_SCANS, Part, Plan, is_narrowed},
    },
    schema::{EVERYTHING, everything_key},
    session::MongoSession,
};

/// A walk tries at least this many documents for each row.
const PER_ROW: usize = 6;
/// The server tries this many documents in about the time that merging takes for one holder.
const PER_HOLDER: usize = 2;

/// Whether a walk is tried before the merges.
pub(in crate::listing) fn is_walked(request: Request<'_>) -> bool {
    let Request { query, order, .. } = request;
    query.holders.as_ref().is_some_and(|holders| holders.len() > MERGED_SCANS)
        && request.precision() == Precision::Members
        && !is_narrowed(query)
        && order.plain_field().is_some()
        && !order.is_among_nulls()
        && !order.is_in_long_run()
}

impl Stages<'_> {
    pub fn own(&mut self, plan: &Plan<'_>) -> Result<()> {
        let (limit, parts) = (self.request.query.limit, plan.parts(self.request)?);
        let merge = |stages: &mut Self| {
            parts.into_iter().for_each(|part| stages.add(part, &[], limit));
        };
        if !is_walked(self.request) {
            merge(self);
            return Ok(());
        }
        let (walked, merged) = (self.walk(plan)?, self.source());
        self.when(&merged, has_fewer(&walked, limit), |stages| {
            merge(stages);
            stages.give_first(limit);
        });
        Ok(())
    }

    /// Adds a source of the first entries among the newest documents, and returns its field. The
    /// server cannot be told how many to try, so it first finds the sort key at which they end.
    fn walk(&mut self, plan: &Plan<'_>) -> Result<String> {
        let Request { table, query, order, .. } = self.request;
        let holders = query.holders.as_ref().map_or(0, Vec::len);
        let length = (query.limit * PER_ROW).max(holders * PER_HOLDER);
        // Unlike a test for null, this needs no document.
        let mut start = doc! { EVERYTHING: { "$gte": Bson::MinKey } };
        start.extend(
            order.cursor().map(|(key, ..)| (order.path.into(), doc! { "$lte": key }.into())),
        );
        let edge = vec![
            doc! { "$match": start },
            doc! { "$sort": everything_key(table.kind) },
            doc! { "$skip": length as i64 },
            MongoSession::limit(1),
            doc! { "$project": self.entry() },
        ];
        self.read("edge", edge);

        let edge = doc! { "$first": state(&format!("edge.{}", order.path)) };
        let is_newer =
            doc! { "$gt": [format!("${}", order.path), { "$ifNull": [edge, Bson::MaxKey] }] };
        let mut all =
            vec![doc! { EVERYTHING: null, "$expr": is_newer }, unindexed(plan.whole(&[]))];
        all.extend(order.stretches(false)?.into_iter().flat_map(|stretch| stretch.narrowing));
        let (field, part) =
            (self.source(), Part { filter: doc! { "$and": all }, sort: order.sort() });
        self.read(&field, self.first_entries(part, &[], query.limit));
        Ok(field)
    }
}
