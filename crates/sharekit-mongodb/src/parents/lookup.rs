//! Has the server join resources to their ancestors, which saves a check a query for each level.

use mongodb::bson::{Document, doc};
use sharekit_core::{ResourceId, Result};

use crate::{
    document::{Stored, Table, integer, state},
    session::MongoSession,
};

/// Tags a looked-up document with its place among the lookups.
const PLACE: &str = "sharekit:place";

impl MongoSession<'_> {
    /// These resources, and the stored folders that they inherit from.
    pub(super) async fn look_up_folders(
        &mut self,
        table: Table<'_>,
        ids: &[ResourceId],
    ) -> Result<Vec<Stored>> {
        let keys = doc! { "$concatArrays": [["$_id"], state::listed_ancestors()] };
        let mut pipeline =
            vec![doc! { "$match": table.with_ids(ids) }, doc! { "$project": { "keys": keys } }];
        if ids.len() > 1 {
            pipeline.push(doc! { "$unwind": "$keys" });
            pipeline.push(doc! { "$group": { "_id": null, "keys": { "$addToSet": "$keys" } } });
        }
        pipeline.extend([
            doc! { "$lookup": {
                "from": table.name(), "localField": "keys", "foreignField": "_id", "as": "found",
                "pipeline": [{ "$project": table.projection(false) }],
            } },
            doc! { "$unwind": "$found" },
            doc! { "$replaceWith": "$found" },
        ]);
        let found = self.query_by_id(table.name(), pipeline).await?;
        Ok(found.into_iter().filter_map(|one| table.read(one)).collect())
    }

    /// One resource, and its chains of parents of other types.
    pub(super) async fn look_up_parents<'k>(
        &mut self,
        table: Table<'k>,
        id: &ResourceId,
    ) -> Result<Vec<(Table<'k>, Stored)>> {
        let mut pipeline = vec![
            doc! { "$match": table.with_ids([id]) },
            tagged(table, 0),
            doc! { "$replaceWith": { "at0": ["$$ROOT"] } },
        ];
        let (mut tables, mut next) = (vec![table], 0);
        while let Some(child) = tables.get(next).copied() {
            for parent in child.kind.parents() {
                let above = self.table(&parent.kind).await?;
                pipeline.push(lookup(above, tables.len(), &format!("$at{next}.{}", parent.column)));
                tables.push(above);
            }
            next += 1;
        }
        let places = Vec::from_iter((0..tables.len()).map(|place| format!("$at{place}")));
        pipeline.extend([
            doc! { "$project": { "found": { "$concatArrays": places } } },
            doc! { "$unwind": "$found" },
            doc! { "$replaceWith": "$found" },
        ]);
        let read = |mut fields: Document| {
            let place = integer(&fields.remove(PLACE)?)?;
            let table = *tables.get(usize::try_from(place).ok()?)?;
            Some((table, table.read(fields)?))
        };
        Ok(self.query(table.name(), pipeline).await?.into_iter().filter_map(read).collect())
    }
}

fn tagged(table: Table<'_>, place: usize) -> Document {
    let mut projection = table.projection(false);
    projection.insert(PLACE, doc! { "$literal": place as i64 });
    doc! { "$project": projection }
}

/// The server compares an array or a missing value without the index, so those become null.
fn lookup(parent: Table<'_>, place: usize, keys: &str) -> Document {
    let key = doc! { "$first": keys };
    let is_key = doc! { "$in": [{ "$type": &key }, parent.key.bson_types()] };
    doc! { "$lookup": {
        "from": parent.name(),
        "let": { "key": { "$cond": [is_key, key, null] } },
        "pipeline": [{ "$match": { "$expr": { "$eq": ["$_id", "$$key"] } } }, tagged(parent, place)],
        "as": format!("at{place}"),
    } }
}
