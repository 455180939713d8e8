//! What an export asks beside the records themselves.

use async_trait::async_trait;
use mongodb::bson::{Document, doc};
use sharekit_core::{ResourceId, ResourceType, Result, storage::ExportStore};

use crate::{document::integer, error, schema::EVENTS, session::MongoSession};

#[async_trait]
impl ExportStore for MongoSession<'_> {
    async fn sizes(
        &mut self,
        kind: &ResourceType,
        after: Option<&ResourceId>,
        limit: usize,
    ) -> Result<Vec<usize>> {
        let table = self.table(kind).await?;
        let start = after.map(|id| table.key.require(kind, id)).transpose()?;
        let mut filter = table.key.fits();
        filter.extend(start.map(|key| ("_id".into(), doc! { "$gt": key }.into())));
        let size = doc! { "$project": { "_id": 0, "bytes": { "$bsonSize": "$$ROOT" } } };
        let in_order = doc! { "$sort": { "_id": 1 } };
        let pipeline = vec![doc! { "$match": filter }, in_order, Self::limit(limit), size];
        let found = self.query_by_id(table.name(), pipeline).await?;
        found.iter().map(bytes).collect()
    }

    async fn has_events(&mut self, undelivered: bool) -> Result<bool> {
        let filter = if undelivered {
            doc! { "due": { "$exists": true } }
        } else {
            doc! {}
        };
        Ok(!self.query(EVENTS, vec![doc! { "$match": filter }, Self::limit(1)]).await?.is_empty())
    }
}

fn bytes(found: &Document) -> Result<usize> {
    let bytes = found.get("bytes").and_then(integer).and_then(|bytes| bytes.try_into().ok());
    bytes.ok_or_else(|| error::unreadable("size"))
}
