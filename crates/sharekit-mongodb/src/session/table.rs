//! A type's collection, with the key that its `_id`s have.

use std::collections::HashSet;

use futures_util::future::BoxFuture;
use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Error, ErrorKind, ResourceId, ResourceType, Result};

use super::{Find, MongoSession};
use crate::{
    document::{Key, MOST_PARENTS, Stored, Table},
    error::failed,
    schema::{Ids, TYPES},
};

impl MongoSession<'_> {
    /// The collection of a type that is migrated, as are those that it inherits from.
    pub async fn table<'k>(&mut self, kind: &'k ResourceType) -> Result<Table<'k>> {
        let key = self.schema.ready_key(kind).await?;
        self.table_with(kind, key).await
    }

    /// While a collection has never had a document, it has no recorded key, and the declared one
    /// applies. The first document settles it, whoever inserts that.
    pub async fn table_with<'k>(
        &mut self,
        kind: &'k ResourceType,
        recorded: Option<Key>,
    ) -> Result<Table<'k>> {
        let key = match recorded {
            Some(key) => key,
            None => Box::pin(self.settle_key(kind)).await?.unwrap_or_else(|| Key::declared(kind)),
        };
        let mut table = Table { kind, key, parent_keys: room_for_parents(kind)? };
        for (parent, key) in kind.parents().iter().zip(&mut table.parent_keys) {
            *key = self.parent_key(&parent.kind, true).await?;
        }
        Ok(table)
    }

    /// Boxed, since a parent has parents of its own.
    fn parent_key<'a>(
        &'a mut self,
        kind: &'a ResourceType,
        is_ready: bool,
    ) -> BoxFuture<'a, Result<Key>> {
        Box::pin(async move {
            Ok(if is_ready { self.table(kind).await? } else { self.expected_table(kind).await? }
                .key)
        })
    }

    async fn settle_key(&mut self, kind: &ResourceType) -> Result<Option<Key>> {
        let schema = self.schema;
        let mut key = schema.recorded_key(kind).await?;
        if key.is_none()
            && let Some(seen) = self.visible_ids(kind).await?.key_for(kind, None)?
        {
            let unsettled = doc! { "_id": kind.name(), "key": Bson::Null };
            let types = schema.collection(TYPES).await?;
            let settle = types.update_one(unsettled, doc! { "$set": { "key": seen.name() } });
            schema.watch().reply(settle.into_future()).await.map_err(failed)?;
            key = schema.recorded_key(kind).await?;
        }
        if key.is_some() {
            schema.readiness.forget(kind);
        }
        Ok(key)
    }

    /// Like [`table`](Self::table), but it writes nothing, and works before the type is migrated.
    pub async fn expected_table<'k>(&mut self, kind: &'k ResourceType) -> Result<Table<'k>> {
        let recent = self.schema.readiness.recent_key(kind).flatten();
        let key = match self.expected.get(kind.name()).copied().or(recent) {
            Some(key) => key,
            None => {
                let entry = self.schema.entry(kind.name()).await?;
                let recorded = entry.as_ref().and_then(Key::recorded_in);
                let key = self.visible_ids(kind).await?.key_for(kind, recorded)?;
                key.unwrap_or_else(|| Key::declared(kind))
            }
        };
        self.expected.insert(kind.name().into(), key);
        let mut table = Table { kind, key, parent_keys: room_for_parents(kind)? };
        for (parent, key) in kind.parents().iter().zip(&mut table.parent_keys) {
            *key = self.parent_key(&parent.kind, false).await?;
        }
        Ok(table)
    }

    /// The resources that have exactly these ids. No ids take no query.
    pub async fn read_resources(
        &mut self,
        table: Table<'_>,
        ids: &[ResourceId],
        with_data: bool,
    ) -> Result<Vec<Stored>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let find = Find::by_id(table.with_ids(ids)).only(table.projection(with_data));
        let found = self.find_whole(table.name(), find).await?.into_iter();
        let wanted: HashSet<_> = ids.iter().collect();
        let found = found.filter_map(|projected| table.read(projected));
        Ok(found.filter(|stored| wanted.contains(&stored.id)).collect())
    }

    /// The `_id`s as this session sees them, with those that its transaction has inserted.
    async fn visible_ids(&mut self, kind: &ResourceType) -> Result<Ids> {
        let Some(lowest) = self.end_id(kind, doc! {}, 1).await? else { return Ok(Ids::None) };
        Ok(Ids::between(Some(&lowest), self.end_id(kind, doc! {}, -1).await?.as_ref()))
    }

    /// The lowest (`direction` 1) or highest (-1) `_id` that matches.
    pub async fn end_id(
        &mut self,
        kind: &ResourceType,
        filter: Document,
        direction: i32,
    ) -> Result<Option<Bson>> {
        let pipeline = vec![
            doc! { "$match": filter },
            doc! { "$sort": { "_id": direction } },
            doc! { "$limit": 1 },
            doc! { "$project": { "_id": 1 } },
        ];
        let mut found = self.query_by_id(&kind.layout().table, pipeline).await?;
        Ok(found.pop().and_then(|mut document| document.remove("_id")))
    }
}

fn room_for_parents(kind: &ResourceType) -> Result<[Key; MOST_PARENTS]> {
    if kind.parents().len() > MOST_PARENTS {
        let message = format!("type `{}` has more than {MOST_PARENTS} parents", kind.name());
        return Err(Error::new(ErrorKind::LimitExceeded, message));
    }
    Ok([Key::Integer; MOST_PARENTS])
}
