//! The usual page, as one plain query whose answer needs next to no decoding.

use mongodb::bson::doc;
use sharekit_core::{Result, storage::ListQuery};

use super::{
    Wanted,
    glance::Glance,
    judge::{Candidate, owner_lookup},
    order::Order,
    page::MERGED_SCANS,
    plan::Plan,
};
use crate::{
    document::Table,
    session::{Find, MongoSession},
};

impl MongoSession<'_> {
    /// The first documents that the plan matches. `None` if one query cannot give them.
    pub(super) async fn find_quickly(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        wanted: Wanted<'_>,
        plan: &Plan<'_>,
        order: &Order<'_>,
    ) -> Result<Option<Vec<Candidate>>> {
        let Some((field, stretch)) = order.plain_stretch()? else { return Ok(None) };
        // The indexes answer a plain bound without reading a document, unlike the stretch's own.
        // It also matches the rows before the cursor that have its key, which are dropped here.
        let (mut bound, mut repeated) = (None, 0);
        if let Some((key, _, run)) = order.cursor() {
            if Order::plain_key(Some(key.clone())).is_none()
                || self.schema.has_rival_index(table.kind).await?
            {
                return Ok(None);
            }
            (bound, repeated) = (Some(doc! { field: { "$lte": key } }), run);
        }
        let Ok([filter]) = <[_; 1]>::try_from(plan.in_order(bound.as_slice(), false, MERGED_SCANS))
        else {
            return Ok(None);
        };
        let glance = Glance::new(table, query, wanted, field);
        let limit = query.limit + repeated;
        let found = if query.with_access {
            // A projection, even just to add the server's time, would cost a quarter more.
            let (filter, sort) = (doc! { "$match": filter }, doc! { "$sort": stretch.sort });
            let pipeline = vec![filter, sort, Self::limit(limit), owner_lookup(table)];
            self.query_with(table.name(), pipeline, |raw| glance.read(raw)).await?
        } else {
            let find = Find::matching(filter).first(stretch.sort, limit);
            self.find_with(table.name(), find, |raw| glance.read(raw)).await?
        };
        let Some(found) = found.into_iter().collect::<Option<Vec<_>>>() else { return Ok(None) };
        let Some((key, id, _)) = order.cursor() else { return Ok(Some(found)) };

        let is_cursor = |one: &Candidate| (&one.key, &one.stored.key()) == (key, id);
        let Some(place) = found.iter().position(is_cursor) else { return Ok(None) };
        let found = Vec::from_iter(found.into_iter().skip(place + 1).take(query.limit));
        // The bound matches only keys of its own kind, and others may follow.
        Ok(Some(found).filter(|found| found.len() == query.limit))
    }
}
