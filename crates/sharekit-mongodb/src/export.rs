//! Whole resources, and what else an export asks.

use async_trait::async_trait;
use mongodb::bson::{Document, doc};
use sharekit_core::{
    ResourceId, ResourceType, Result,
    storage::{Access, ExportStore, Record},
};

use crate::{
    document::{Stored, integer, left_out},
    error,
    schema::EVENTS,
    session::{MongoSession, at_one_moment},
};

#[async_trait]
impl ExportStore for MongoSession<'_> {
    async fn scan(
        &mut self,
        kind: &ResourceType,
        after: Option<&ResourceId>,
        limit: usize,
    ) -> Result<Vec<Record>> {
        let table = self.table(kind).await?;
        let mut filter = table.key.fits();
        if let Some(after) = after {
            filter.insert("_id", doc! { "$gt": table.key.require(kind, after)? });
        }
        let pipeline = vec![
            doc! { "$match": filter },
            doc! { "$sort": { "_id": 1 } },
            Self::limit(limit),
            doc! { "$project": table.projection(true) },
        ];
        let mut records: Vec<_> = at_one_moment!(self, kind.has_parent(), async {
            let found = self.query_by_id(table.name(), pipeline.clone()).await?;
            let found: Vec<_> = found.into_iter().filter_map(|found| table.read(found)).collect();
            let accesses = self.access_of(table, &found).await?;
            let record = |(stored, access): (Stored, Access)| {
                let access = Access { inherited: Vec::new(), ..access };
                Record { left_out: left_out::of(kind, &stored), ..stored.into_record(kind, access) }
            };
            Ok(found.into_iter().zip(accesses).map(record).collect())
        })?;
        self.name_owners(&mut records).await?;
        Ok(records)
    }

    async fn count_unkeyed(&mut self, kind: &ResourceType) -> Result<u64> {
        let table = self.table(kind).await?;
        let others = doc! { "_id": { "$not": { "$type": table.key.bson_types() } } };
        let pipeline = vec![doc! { "$match": others }, doc! { "$count": "count" }];
        let counted = self.query_by_id(table.name(), pipeline).await?.pop();
        Ok(counted.and_then(|counted| integer(counted.get("count")?)).map_or(0, i64::unsigned_abs))
    }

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
