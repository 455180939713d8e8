//! The usual page, as one plain query whose answer needs next to no decoding.

use mongodb::bson::{Bson, Document, RawDocument, doc};
use sharekit_core::Result;

use super::{
    care::Precision,
    glance::Glance,
    judge::{Candidate, Found, owner_lookup},
    order::Order,
    page::Request,
    plan::{MERGED_SCANS, Plan},
};
use crate::{
    folders::Lineage,
    session::{Find, MongoSession},
};

pub(super) struct Quick<'q> {
    sort_field: &'q str,
    filter: Document,
}

impl<'q> Request<'q> {
    /// `None` if the page takes more than a quick query has: the time, or an exact filter.
    pub fn quick(self, plan: &Plan<'_>) -> Option<Quick<'q>> {
        let (of_type, sort_field) = (self.care.of_type, self.order.plain_field()?);
        let needs_clock = of_type.has_timed_shares || (of_type.has_ends && self.query.with_access);
        let is_plain = self.precision() == Precision::Members && !self.care.of_listing.has_odd_keys;
        if needs_clock || !is_plain || self.wanted().is_none() {
            return None;
        }
        let mut bound = None;
        if let Some((key, ..)) = self.order.cursor() {
            if self.has_rival_index || self.order.is_in_long_run() || !is_simple(key) {
                return None;
            }
            // Far cheaper than a stretch's own bound. It also matches the rows before the cursor
            // that have its key, which are dropped on arrival.
            bound = Some(doc! { sort_field: { "$not": { "$gt": key } } });
        }
        let [filter] = plan.in_order(bound.as_slice(), false, MERGED_SCANS).try_into().ok()?;
        Some(Quick { sort_field, filter })
    }
}

impl MongoSession<'_> {
    /// `None` if the sort keys are not what a quick query can follow.
    pub(super) async fn find_quickly(
        &mut self,
        request: Request<'_>,
        Quick { sort_field, filter }: Quick<'_>,
    ) -> Result<Option<Found>> {
        let Request { table, query, order, .. } = request;
        let glance = Glance::new(table, query);
        let read = |raw: &RawDocument| {
            Ok(glance.read(raw)?.and_then(|(stored, is_granted)| {
                let key = Order::plain_key(stored.fields.get(sort_field).cloned())?;
                Some(Candidate::joined(key, stored, is_granted))
            }))
        };
        let limit = query.limit + order.cursor().map_or(0, |(.., run)| run);
        let found = if query.with_access {
            // A projection, even just to add the server's time, would cost a quarter more.
            let (filter, sort) = (doc! { "$match": filter }, doc! { "$sort": order.sort() });
            let pipeline = vec![filter, sort, Self::limit(limit), owner_lookup(table)];
            self.query_with(table.name(), pipeline, read).await?
        } else {
            let find = Find::matching(filter).first(order.sort(), limit);
            self.find_with(table.name(), find, read).await?
        };
        let is_exhausted = found.len() < limit;
        let found = found.into_iter().collect::<Option<Vec<_>>>();
        let Some(mut candidates) = found.and_then(|found| past_cursor(request, found)) else {
            return Ok(None);
        };
        let is_whole = candidates.len() < query.limit;
        candidates.truncate(query.limit);
        let found = Found { candidates, lineage: Lineage::default(), is_whole, has_clock: false };
        Ok(Some(found).filter(|_| is_exhausted || !is_whole))
    }
}

/// `None` if the first rows have another kind of key than the cursor, and so may precede it.
fn past_cursor(request: Request<'_>, mut found: Vec<Candidate>) -> Option<Vec<Candidate>> {
    let Some((key, id, _)) = request.order.cursor() else { return Some(found) };
    let (keys, id) = (request.table.key, request.table.key.decode(id)?);
    let is_listed = |one: &&Candidate| one.key == *key && keys.compare(&one.stored.id, &id).is_ge();
    found.drain(..found.iter().take_while(is_listed).count());
    found.first().is_none_or(|next| next.key.element_type() == key.element_type()).then_some(found)
}

/// Whether keys of this kind are equal here just when they are on the server.
fn is_simple(key: &Bson) -> bool {
    match key {
        Bson::Double(number) => !number.is_nan(),
        Bson::DateTime(_) | Bson::String(_) | Bson::ObjectId(_) => true,
        Bson::Int32(_) | Bson::Int64(_) => true,
        _ => false,
    }
}
