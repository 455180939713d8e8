//! Reads how the database is laid out. It does so outside any transaction, whose snapshot may be
//! older than the migration.

use futures_util::{TryStreamExt, future::try_join};
use mongodb::{
    Collection, Cursor,
    bson::{Bson, Document, doc},
    error::Result as DriverResult,
};
use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use super::{Schema, TYPES};
use crate::{
    document::{Key, integer},
    error::{self, failed},
};

/// The wire version of MongoDB 6.0.
const OLDEST_SERVER: i64 = 17;
/// Tells these commands from a call's own, in the server's log and profiler.
const COMMENT: &str = "sharekit: catalog";

/// What a collection's `_id`s are.
#[derive(Clone, Copy)]
pub(crate) enum Ids {
    None,
    All(Key),
    Mixed,
}

impl Ids {
    /// `_id`s sort by type, so the two ends show whether they all have the same.
    pub fn between(lowest: Option<&Bson>, highest: Option<&Bson>) -> Self {
        let (Some(lowest), Some(highest)) = (lowest, highest) else { return Self::None };
        let key = Key::of(lowest).filter(|key| Key::of(highest) == Some(*key));
        key.map_or(Self::Mixed, Self::All)
    }

    /// The key to record for a collection with these, unless it is empty.
    pub fn key_for(self, kind: &ResourceType, recorded: Option<Key>) -> Result<Option<Key>> {
        let declared = kind.layout().key.map(|_| Key::declared(kind));
        match self {
            Self::None => Ok(None),
            Self::All(key) => Ok(Some(key)),
            Self::Mixed => declared.or(recorded).map(Some).ok_or_else(|| {
                let message = format!(
                    "the `_id`s of collection `{}` are not all integers, strings, ObjectIds or \
                     UUIDs; declare the `key` of those that are resources",
                    kind.layout().table
                );
                Error::new(ErrorKind::Configuration, message)
            }),
        }
    }
}

impl Schema {
    /// A document of `sharekit_types`.
    pub async fn entry(&self, id: &str) -> Result<Option<Document>> {
        Ok(self.entries(doc! { "_id": id }).await?.pop())
    }

    pub async fn entries(&self, filter: Document) -> Result<Vec<Document>> {
        self.documents(TYPES, filter).await
    }

    pub async fn documents(&self, collection: &str, filter: Document) -> Result<Vec<Document>> {
        let collection: Collection<Document> = self.database.collection(collection);
        self.read_all(collection.find(filter).comment(COMMENT).into_future()).await.map_err(failed)
    }

    /// A collection's indexes, or `None` if it is missing.
    pub async fn indexes_of(&self, collection: &str) -> Result<Option<Vec<Document>>> {
        let collection: Collection<Document> = self.database.collection(collection);
        match self.read_all(collection.list_indexes().comment(COMMENT).into_future()).await {
            Err(error) if error::code(&error) == Some(error::NAMESPACE_NOT_FOUND) => Ok(None),
            indexes => indexes.map(Some).map_err(failed),
        }
    }

    pub async fn ids_of(&self, kind: &ResourceType) -> Result<Ids> {
        let (lowest, highest) = try_join(self.end_id(kind, 1), self.end_id(kind, -1)).await?;
        Ok(Ids::between(lowest.as_ref(), highest.as_ref()))
    }

    async fn end_id(&self, kind: &ResourceType, direction: i32) -> Result<Option<Bson>> {
        let collection: Collection<Document> = self.database.collection(&kind.layout().table);
        let end = collection.find(doc! {}).sort(doc! { "_id": direction }).limit(1);
        let end = end.projection(doc! { "_id": 1 }).comment(COMMENT).into_future();
        Ok(self.read_all(end).await.map_err(failed)?.pop().and_then(|mut end| end.remove("_id")))
    }

    /// The UUID that tells a type's collection from a copy, if it exists and the user may ask. One
    /// that sharekit cannot serve is refused as `refusal`.
    pub async fn require_servable(
        &self,
        kind: &ResourceType,
        refusal: ErrorKind,
    ) -> Result<Option<Bson>> {
        let name = &kind.layout().table;
        let (description, shard_key) =
            try_join(self.description(name), self.shard_key(name)).await?;
        let within = |part, field| description.get_document(part).ok()?.get(field);
        let fault = match description.get_str("type") {
            Ok("view") => "is a view, which has no indexes and takes no writes",
            Ok("timeseries") => "is a time series, which a transaction cannot write to",
            _ if within("options", "capped") == Some(&true.into()) => {
                "is capped, so a transaction cannot write to it"
            }
            _ if shard_key.keys().any(|field| field != "_id") => {
                "is sharded by another key than `_id` alone, so two documents can have one `_id`"
            }
            _ => return Ok(within("info", "uuid").cloned()),
        };
        let message = format!("type `{}` cannot use collection `{name}`: it {fault}", kind.name());
        Err(Error::new(refusal, message))
    }

    async fn description(&self, collection: &str) -> Result<Document> {
        let named = self.database.list_collections().filter(doc! { "name": collection });
        let found = self.read_all(named.comment(COMMENT).into_future()).await;
        Ok(error::unless_unauthorized(found.map_err(failed))?.pop().unwrap_or_default())
    }

    async fn shard_key(&self, collection: &str) -> Result<Document> {
        if !self.is_sharded().await? {
            return Ok(Document::new());
        }
        let config = self.database.client().database("config");
        let sharded: Collection<Document> = config.collection("collections");
        let named = sharded.find(doc! { "_id": format!("{}.{collection}", self.database.name()) });
        let found = self.read_all(named.comment(COMMENT).into_future()).await;
        let entry = error::unless_unauthorized(found.map_err(failed))?.pop().unwrap_or_default();
        Ok(entry.get_document("key").cloned().unwrap_or_default())
    }

    pub async fn hello(&self) -> Result<Document> {
        self.watch()
            .reply(self.database.run_command(doc! { "hello": 1 }).into_future())
            .await
            .map_err(failed)
    }

    pub async fn require_transactions(&self) -> Result<()> {
        let hello = self.hello().await?;
        if hello.get("maxWireVersion").and_then(integer).is_none_or(|wire| wire < OLDEST_SERVER) {
            let message = "this MongoDB server is too old; sharekit needs 6.0 or later";
            return Err(Error::new(ErrorKind::Configuration, message));
        }
        let is_sharded = self.is_sharded.get_or_init(async || is_router(&hello)).await;
        if !hello.contains_key("setName") && !is_sharded {
            return Err(error::standalone());
        }
        Ok(())
    }

    /// Before MongoDB 8, a transaction cannot `$lookup` in a sharded collection.
    pub async fn is_sharded(&self) -> Result<bool> {
        let ask = async || Ok(is_router(&self.hello().await?));
        self.is_sharded.get_or_try_init(ask).await.copied()
    }

    async fn read_all<T>(
        &self,
        cursor: impl Future<Output = DriverResult<Cursor<T>>>,
    ) -> DriverResult<Vec<Document>> {
        let read = async {
            let documents = cursor.await?.with_type::<Document>();
            documents.try_collect().await
        };
        self.watch().reply(read).await
    }
}

/// Whether a reply to `hello` is from a sharded cluster.
fn is_router(hello: &Document) -> bool {
    hello.get_str("msg") == Ok("isdbgrid")
}
