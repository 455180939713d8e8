//! A page from filters that are known before it is read.

use mongodb::bson::{Document, doc};
use sharekit_core::Result;

use super::{
    judge::{Candidate, Found, owner_lookup},
    page::Request,
    plan::Part,
};
use crate::session::MongoSession;

impl MongoSession<'_> {
    /// The first documents that match any of `parts`. It is one query if there is one part or no
    /// transaction, and no folders.
    pub(super) async fn merge(&mut self, request: Request<'_>, parts: Vec<Part>) -> Result<Found> {
        let Request { table, query, order, .. } = request;
        let mut projection = table.projection(true);
        projection.insert("key", order.key_expression());
        let mut pipeline = self.union(request, parts).await?;
        // Straight after the query, the server joins twice as fast as after a projection.
        pipeline.extend(query.with_access.then(|| owner_lookup(table)));
        pipeline.push(doc! { "$project": projection });

        let found = self.query(table.name(), pipeline).await?;
        let is_whole = found.len() < query.limit;
        let candidate = |mut found: Document| {
            Some(Candidate::joined(found.remove("key")?, table.read(found)?, false))
        };
        let candidates = Vec::from_iter(found.into_iter().filter_map(candidate));
        let lineage = self.lineage(table, candidates.iter().map(|one| &one.stored)).await?;
        Ok(Found { candidates, lineage, is_whole, has_clock: true })
    }

    async fn union(&mut self, request: Request<'_>, parts: Vec<Part>) -> Result<Vec<Document>> {
        let (collection, limit) = (request.table.name(), request.query.limit);
        let cut = [doc! { "$sort": request.order.sort() }, Self::limit(limit)];
        let mut parts = parts.into_iter().map(|part| part.first(limit));
        if parts.len() > 1 && self.may_be_in_transaction() {
            // A transaction cannot use `$unionWith`.
            let mut ids = Vec::new();
            for mut pipeline in parts {
                pipeline.push(doc! { "$project": { "_id": 1 } });
                let found = self.query(collection, pipeline).await?.into_iter();
                ids.extend(found.filter_map(|mut found| found.remove("_id")));
            }
            return Ok([&[doc! { "$match": { "_id": { "$in": ids } } }], &cut[..]].concat());
        }
        let mut pipeline = parts.next().unwrap_or_default();
        if parts.len() > 0 {
            let join = |part| doc! { "$unionWith": { "coll": collection, "pipeline": part } };
            pipeline.extend(parts.map(join).chain(each_once()).chain(cut));
        }
        Ok(pipeline)
    }
}

/// The stages that drop a document's repeats.
pub(super) fn each_once() -> [Document; 2] {
    [
        doc! { "$group": { "_id": "$_id", "document": { "$first": "$$ROOT" } } },
        doc! { "$replaceWith": "$document" },
    ]
}
