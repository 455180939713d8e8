//! A page for a viewer with hundreds of groups or folders.
//!
//! Merging takes an index scan for each of those. Such a viewer tends to see much of the
//! collection, and then filtering the newest documents in order finds their page sooner. The
//! server cannot be told how many to try, so each step first finds where in the index it ends.

use std::collections::HashSet;

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Result, storage::ListQuery};

use super::{Routes, Wanted, glance::Glance, judge::Candidate, order::Order, sieve::Sieve};
use crate::{
    document::Table,
    error,
    schema::{EVERYTHING, everything_key},
    session::{Find, MongoSession},
};

/// For each row wanted, a walk first tries this many documents, to see how it fares.
const TRIAL: usize = 6;
/// A walk that would try more than this many documents for each row is given up.
const LONGEST: usize = 60;
/// The server tries this many documents in well under the time that merging takes for one holder.
const PER_HOLDER: usize = 2;

impl MongoSession<'_> {
    /// The first documents that may be the viewer's. `None` if they are too far apart.
    pub(super) async fn walk(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        wanted: Wanted<'_>,
        order: &Order<'_>,
    ) -> Result<Option<Vec<Candidate>>> {
        // A walk names its index, and the lack of that would end the caller's transaction.
        if self.is_callers() || !self.schema.may_walk(table.kind) {
            return Ok(None);
        }
        match self.walk_in_steps(table, query, wanted, order).await {
            Err(refusal) if error::is_missing_index(&refusal) => {
                self.schema.miss_walks_index(table.kind);
                // The refusal has ended any transaction, which is then to be run again.
                if self.may_be_in_transaction() {
                    Err(error::interrupted(refusal))
                } else {
                    Ok(None)
                }
            }
            outcome => outcome,
        }
    }

    async fn walk_in_steps(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        wanted: Wanted<'_>,
        order: &Order<'_>,
    ) -> Result<Option<Vec<Candidate>>> {
        let (kind, limit) = (table.kind, query.limit);
        let Some(field) = order.plain_field() else { return Ok(None) };
        let is_plain = |key: Option<&Bson>| Order::plain_key(key.cloned()).is_some();
        let place = |key: Bson, id: Bson| doc! { EVERYTHING: null, field: key, "_id": id };
        let (mut filter, mut start) = (Document::new(), place(Bson::MaxKey, Bson::MaxKey));
        if let Some((key, id, _)) = order.cursor() {
            start = place(key.clone(), id.clone());
            filter.insert("$nor", vec![doc! { field: { "$eq": key }, "_id": id }]);
        }
        if !is_plain(start.get(field)) {
            return Ok(None);
        }
        let mut sieve = kind.has_parent().then(|| Sieve::new(kind, wanted));
        let routes = match sieve {
            Some(_) => Routes::with_any_timed(kind, wanted).with_any_inherited(),
            None if self.schema.has_met_timed_shares(kind) => Routes::own(kind, wanted),
            None => Routes::with_any_timed(kind, wanted),
        };
        filter.extend(routes.filter(false, &[]));

        let (index, end) = (everything_key(kind), place(Bson::MinKey, Bson::MinKey));
        let glance = Glance::new(table, query, wanted, field);
        // A sieve reads the ancestors of all that a step passes, so its first one is short.
        let cheap = if sieve.is_some() { 0 } else { wanted.holders.len() * PER_HOLDER };
        let (mut hits, mut walked, mut step) = (Vec::new(), 0, cheap.max(limit * TRIAL));
        let longest = (limit * LONGEST).max(step * 3);
        loop {
            let edge = Find::matching(doc! {}).along(&index, &start, &end).key_after(step);
            let edge = self.find_whole(table.name(), edge).await?.pop();
            if edge.as_ref().is_some_and(|edge| !is_plain(edge.get(field))) {
                return Ok(None);
            }
            let find = Find::matching(filter.clone());
            let find = find.along(&index, &start, edge.as_ref().unwrap_or(&end));
            let found = match &mut sieve {
                Some(sieve) => self.sift(table, find, sieve, &glance, limit - hits.len()).await?,
                None => {
                    let find = find.at_most(limit - hits.len());
                    self.find_with(table.name(), find, |raw| glance.read(raw)).await?
                }
            };
            hits.extend(found);
            let Some(edge) = edge.filter(|_| hits.len() < limit) else {
                return Ok(distinct(hits));
            };
            (start, walked) = (edge, walked + step);
            // A quarter more than it should take, so that one more step mostly does.
            step = ((limit - hits.len()) * walked * 5 / 4 / hits.len().max(1)).max(limit);
            if walked + step > longest {
                return Ok(None);
            }
        }
    }
}

/// `None` if one is odd, or was met twice because its sort key changed between steps.
fn distinct(hits: Vec<Option<Candidate>>) -> Option<Vec<Candidate>> {
    let hits: Vec<_> = hits.into_iter().collect::<Option<_>>()?;
    let ids: HashSet<_> = hits.iter().map(|hit| &hit.stored.id).collect();
    (ids.len() == hits.len()).then_some(hits)
}
