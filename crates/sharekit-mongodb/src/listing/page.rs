//! Reading one page: with the cheapest query that can give it, and again if that falls short.

use std::borrow::Cow;

use mongodb::bson::Bson;
use sharekit_core::{
    Result,
    storage::{ListQuery, Row},
};

use super::{
    Wanted,
    care::{Care, Precision},
    judge::Found,
    order::{Order, Stretch},
    plan::Plan,
    staged,
};
use crate::{
    document::Table,
    error::has_outgrown_pipeline,
    session::{MongoSession, at_one_moment},
};

/// One try at a page.
#[derive(Clone, Copy)]
pub(super) struct Request<'q> {
    pub table: Table<'q>,
    /// Its limit counts spare rows too.
    pub query: &'q ListQuery,
    pub order: &'q Order<'q>,
    pub care: Care,
    /// Whether an index of the application's competes for a page with a cursor.
    pub has_rival_index: bool,
}

impl<'q> Request<'q> {
    pub fn wanted(self) -> Option<Wanted<'q>> {
        Wanted::by(self.query)
    }

    pub fn precision(self) -> Precision {
        self.care.of_listing.precision
    }

    pub fn stretches(self) -> Result<Vec<Stretch>> {
        self.order.stretches(self.care.of_listing.has_odd_keys)
    }

    /// Whether its routes are [`Routes::with_any_timed`](super::Routes::with_any_timed).
    pub fn takes_any_timed(self) -> bool {
        self.precision() == Precision::Members
            && !self.care.of_type.has_timed_shares
            && !self.table.kind.has_parent()
            && self.order.is_indexed
            && self.query.conditions.is_empty()
    }

    /// The page's `limit` rows, unless the query was too careless for what it met. Then `care` has
    /// grown, which it cannot do for ever.
    fn settle(self, found: Option<Found>, limit: usize, care: &mut Care) -> Option<Vec<Row>> {
        let has_odd_keys = self.care.of_listing.has_odd_keys;
        let has_nulls = |found: &Found| found.candidates.iter().any(|one| one.key == Bson::Null);
        let is_in_order =
            |found: &Found| has_odd_keys || self.order.is_among_nulls() || !has_nulls(found);
        let Some(found) = found.filter(is_in_order) else {
            care.of_listing.has_odd_keys = true;
            return None;
        };
        let (is_whole, has_clock) = (found.is_whole, found.has_clock);
        let verdict = found.judge(self);
        care.of_type.has_timed_shares |= verdict.met_timed_share;
        care.of_type.has_ends |= verdict.met_end;
        if !has_clock && (verdict.met_timed_share || verdict.met_end) {
            return None;
        }
        let mut rows = verdict.rows;
        if is_whole || rows.len() >= limit || self.precision() == Precision::Exact {
            rows.truncate(limit);
            return Some(rows);
        }
        if self.takes_any_timed() && verdict.met_timed_share {
            return None;
        }
        let of_listing = &mut care.of_listing;
        if !of_listing.has_misses && rows.len() * 2 >= limit {
            of_listing.has_misses = true;
        } else {
            of_listing.precision = self.precision().next(self.table);
        }
        None
    }
}

impl MongoSession<'_> {
    pub(super) async fn read_page(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
    ) -> Result<Vec<Row>> {
        let order = &Order::new(table, query)?;
        let has_rival_index = order.is_indexed
            && query.after.is_some()
            && self.schema.has_rival_index(table.kind).await?;
        let mut care = self.schema.care_for(table.kind, query);
        let precision = &mut care.of_listing.precision;
        *precision = Precision::first_for(table, query).max(*precision);
        loop {
            let (mut wider, documents) =
                (Cow::Borrowed(query), care.documents_for(table, query.limit));
            if documents > query.limit {
                wider.to_mut().limit = documents;
            }
            let request = Request { table, query: &wider, order, care, has_rival_index };
            let rows = match self.find_candidates(request).await {
                // The failure has ended any transaction of the caller's, which the next try reports.
                Err(error)
                    if has_outgrown_pipeline(&error) && !care.of_listing.outgrows_pipeline =>
                {
                    care.of_listing.outgrows_pipeline = true;
                    None
                }
                found => request.settle(found?, query.limit, &mut care),
            };
            if care != request.care {
                self.schema.take_care(table.kind, query, care.for_next_page(table));
            }
            if let Some(rows) = rows {
                return Ok(rows);
            }
        }
    }

    /// `None` if a quick query met sort keys that it cannot follow.
    async fn find_candidates(&mut self, request: Request<'_>) -> Result<Option<Found>> {
        let Request { table, query, .. } = request;
        let plan = Plan::for_page(request)?;
        let needs_stages = table.kind.has_parent()
            || (staged::is_walked(request) && !self.schema.is_sharded().await?);
        if !needs_stages {
            if let Some(quick) = request.quick(&plan) {
                return self.find_quickly(request, quick).await;
            }
            let parts = plan.parts(request)?;
            if parts.len() == 1 || !self.may_be_in_transaction() {
                return self.merge(request, parts).await.map(Some);
            }
        }
        if !self.schema.is_sharded().await? && staged::can_read(request, &plan)? {
            return at_one_moment!(self, true, self.read_staged(request, &plan)).map(Some);
        }
        let in_steps = async |session: &mut Self| {
            let plan = session.plan_with_folders(table, query, request.precision()).await?;
            session.merge(request, plan.parts(request)?).await
        };
        at_one_moment!(self, true, in_steps(self)).map(Some)
    }
}
