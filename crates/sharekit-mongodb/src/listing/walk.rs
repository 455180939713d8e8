//! The plan for a viewer with hundreds of groups or folders.
//!
//! Merging takes an index scan for each of those. Such a viewer tends to see much of the
//! collection, and then filtering its first documents in order finds their page sooner.

use mongodb::bson::{Bson, doc};
use sharekit_core::{ResourceId, Result, storage::ListQuery};

use super::{order::is_simple, plan::Plan};
use crate::{
    document::state,
    schema::indexes::EVERYTHING,
    session::{Find, MongoSession},
};

/// The server tries this many documents in about the time that it takes to merge one more scan.
pub(super) const DOCUMENTS_PER_SCAN: usize = 2;
/// It lists this many of the viewer's folders in less time than it takes to try a document's own.
pub(super) const FOLDERS_PER_DOCUMENT: usize = 2;
const DOCUMENTS_PER_ROW: usize = 8;
const LONGEST_FIRST_WALK: usize = 4000;
const SECOND_WALK_FACTOR: usize = 8;

/// How many documents the first walk tries, and how many the second.
pub(super) fn lengths(query: &ListQuery) -> [usize; 2] {
    let for_holders = query.holders.as_ref().map_or(0, Vec::len) * DOCUMENTS_PER_SCAN;
    let first = (query.limit * DOCUMENTS_PER_ROW).max(for_holders).min(LONGEST_FIRST_WALK);
    [first, first * SECOND_WALK_FACTOR]
}

impl MongoSession<'_> {
    /// Narrows a plan to the collection's next `length` documents. Unless it is given the viewer's
    /// `folders`, it finds those that are above these. `None` if no sort key marks where they end.
    pub(super) async fn plan_walk<'q>(
        &mut self,
        plan: &Plan<'q>,
        folders: Option<&[ResourceId]>,
        length: usize,
    ) -> Result<Option<Plan<'q>>> {
        let (table, order, sign) = (plan.table, &plan.order, plan.order.direction());
        let (Some(field), Some(start)) = (order.plain_field(), order.start()) else {
            return Ok(None);
        };
        // The server cannot be told how many documents to try, so this finds the key at which to
        // stop. Unlike a test for null, `$gte` is answered by the index alone.
        let all = doc! { "$and": ([&start[..], &[doc! { EVERYTHING: { "$gte": Bson::MinKey } }]].concat()) };
        let by_index = doc! { EVERYTHING: -sign, field: sign, "_id": sign };
        let last = Find::matching(all).first(by_index, 1).skip(length).only(doc! { field: 1 });
        let last = self.find_whole(table.name(), last).await?.pop();
        let Some(end) = last.and_then(|mut last| last.remove(field)).filter(is_simple) else {
            return Ok(None);
        };
        let window =
            doc! { "$and": ([start, vec![doc! { EVERYTHING: null }, order.before(end)]].concat()) };

        let mut walk = plan.clone().with_descendants_of(folders.unwrap_or_default());
        if let (None, Some(filter)) = (folders, &plan.folder_filter) {
            let pipeline = vec![
                doc! { "$match": &window },
                doc! { "$project": { "_id": 0, "above": format!("${}", state::INHERITS_FROM) } },
                doc! { "$unwind": "$above" },
                doc! { "$group": { "_id": "$above" } },
            ];
            let above = self.query(table.name(), pipeline).await?;
            let above = above.iter().filter_map(|one| table.key.decode(one.get("_id")?));
            let theirs = self.folders_among(table, filter, &Vec::from_iter(above)).await?;
            walk = walk.with_descendants_of(&theirs);
        }
        walk.window = Some(window);
        Ok(Some(walk))
    }
}
