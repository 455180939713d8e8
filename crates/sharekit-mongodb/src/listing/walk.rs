//! Bounds the walk of a viewer with hundreds of groups or containers.
//!
//! Merging takes an index scan for each of those. Such a viewer tends to see much of the
//! collection, and then filtering its next documents in order finds their page sooner.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::Result;

use super::{
    order::{Order, is_simple},
    reach::Reach,
};
use crate::{
    schema::{indexes::EVERYTHING, rows::Rows},
    session::{Find, MongoSession},
};

/// The server tries this many documents in about the time that it takes to merge one more scan.
const DOCUMENTS_PER_SCAN: usize = 2;

impl MongoSession<'_> {
    /// Matches as many of the collection's next documents as are worth trying in place of `scans`.
    /// `None` if no sort key marks where they end.
    pub(super) async fn window(
        &mut self,
        reach: &Reach<'_>,
        order: &Order<'_>,
        scans: usize,
    ) -> Result<Option<Document>> {
        let (table, query, sign) = (reach.table, reach.query, order.direction());
        let field = order.plain_field().filter(|_| reach.place.is_everything());
        let (Some(field), Some(start)) = (field, order.start()) else { return Ok(None) };

        // The server cannot be told how many documents to try, so this finds the key at which to
        // stop. Unlike a test for null, `$gte` is answered by the index alone.
        let mut all = Rows::closed_if(query.closed).filter(table.kind);
        all.insert(EVERYTHING, doc! { "$gte": Bson::MinKey });
        let all = doc! { "$and": ([&start[..], &[all]].concat()) };
        let by_index = doc! { EVERYTHING: -sign, field: sign, "_id": sign };
        let last = Find::matching(all)
            .first(by_index, 1)
            .skip(scans * DOCUMENTS_PER_SCAN)
            .only(doc! { field: 1 });
        let last = self.find_whole(table.name(), last).await?.pop();
        let end = last.and_then(|mut last| last.remove(field)).filter(is_simple);
        Ok(end.map(|end| doc! { "$and": ([start, vec![order.before(end)]].concat()) }))
    }
}
