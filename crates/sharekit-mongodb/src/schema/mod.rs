//! sharekit's own collections, and what `migrate` has recorded about each type.

mod claim;
mod examine;
mod hints;
mod indexes;
mod migrate;

use std::{
    collections::HashMap,
    sync::{
        PoisonError, RwLock,
        atomic::{AtomicBool, Ordering},
    },
};

use futures_util::TryStreamExt;
pub(crate) use indexes::{ANY_TIMED, EVERYTHING, everything_key};
pub(crate) use migrate::require_written;
use mongodb::{
    Collection, Database,
    bson::{Bson, Document, doc},
};
use sharekit_core::{Error, ErrorKind, ResourceType, Result};
use tokio::sync::OnceCell;

use crate::{
    document::{Key, Table},
    error::{self, failed},
    session::{MongoSession, Queues},
};

pub(crate) const BOOKMARKS: &str = "sharekit_bookmarks";
pub(crate) const COUNTERS: &str = "sharekit_counters";
pub(crate) const EVENTS: &str = "sharekit_events";
pub(crate) const GROUPS: &str = "sharekit_groups";
pub(crate) const LOCKS: &str = "sharekit_locks";
pub(crate) const MEMBERS: &str = "sharekit_members";
pub(crate) const MEMBERSHIPS: &str = "sharekit_memberships";
pub(crate) const SYNC_FEED: &str = "sharekit_sync_feed";
pub(crate) const SYNC_RECORDS: &str = "sharekit_sync_records";
/// One document for each type, and one whose id is [`VERSION_ID`].
pub(crate) const TYPES: &str = "sharekit_types";

/// No type can have this name.
const VERSION_ID: &str = ":version";
/// The format that this release reads and writes.
const VERSION: i32 = 1;

/// A database, with what is known about its layout. It remembers nothing about access.
pub(crate) struct Schema {
    pub database: Database,
    pub queues: Queues,
    is_ready: AtomicBool,
    is_sharded: OnceCell<bool>,
    keys: RwLock<HashMap<String, (ResourceType, Key)>>,
    hints: hints::Hints,
}

impl Schema {
    pub fn new(database: Database) -> Self {
        Self {
            database,
            queues: Queues::default(),
            is_ready: AtomicBool::new(false),
            is_sharded: OnceCell::new(),
            keys: RwLock::default(),
            hints: hints::Hints::default(),
        }
    }

    /// A collection. One of sharekit's own is refused until the database is migrated.
    pub async fn collection(&self, name: &str) -> Result<Collection<Document>> {
        if name.starts_with("sharekit_") && !self.is_ready.load(Ordering::Relaxed) {
            if self.version().await? < VERSION {
                self.require_transactions().await?;
                let message = "the database is not set up for sharekit; run `migrate`";
                return Err(Error::new(ErrorKind::NotReady, message));
            }
            self.is_ready.store(true, Ordering::Relaxed);
        }
        Ok(self.database.collection(name))
    }

    pub async fn hello(&self) -> Result<Document> {
        self.database.run_command(doc! { "hello": 1 }).await.map_err(failed)
    }

    /// Before MongoDB 8, a transaction cannot `$lookup` in a sharded collection.
    pub async fn is_sharded(&self) -> Result<bool> {
        let ask = async || Ok(migrate::is_router(&self.hello().await?));
        self.is_sharded.get_or_try_init(ask).await.copied()
    }

    /// The stored format, or 0. A newer one than this release's is refused.
    async fn version(&self) -> Result<i32> {
        let stored = self.entry(VERSION_ID).await?;
        let version = match stored.as_ref().map(|stored| stored.get("version")) {
            None => return Ok(0),
            Some(version) => version.and_then(crate::document::integer),
        };
        let version = version.ok_or_else(|| error::unreadable("schema version"))?;
        i32::try_from(version).ok().filter(|version| *version <= VERSION).ok_or_else(|| {
            let message = format!(
                "the database has schema version {version}, which is newer than this sharekit's \
                 {VERSION}; upgrade sharekit"
            );
            Error::new(ErrorKind::Configuration, message)
        })
    }

    /// Read outside any transaction, whose snapshot may be older than the migration.
    async fn entry(&self, id: &str) -> Result<Option<Document>> {
        Ok(self.entries(doc! { "_id": id }).await?.pop())
    }

    async fn entries(&self, filter: Document) -> Result<Vec<Document>> {
        let found = self.database.collection(TYPES).find(filter).await.map_err(failed)?;
        found.try_collect().await.map_err(failed)
    }

    /// The type's recorded key, if it has one yet. A type that lacks an index is not ready.
    async fn recorded_key(&self, kind: &ResourceType) -> Result<Option<Key>> {
        self.collection(TYPES).await?;
        let entry = self.entry(kind.name()).await?.filter(|entry| migrate::covers(entry, kind));
        let entry = entry.ok_or_else(|| {
            let message = format!("type `{}` is not set up yet; run `migrate`", kind.name());
            Error::new(ErrorKind::NotReady, message)
        })?;
        Ok(Key::recorded_in(&entry))
    }

    fn known_key(&self, kind: &ResourceType) -> Option<Key> {
        let keys = self.keys.read().unwrap_or_else(PoisonError::into_inner);
        let (known, key) = keys.get(kind.name())?;
        (known.layout() == kind.layout() && known.has_parent() == kind.has_parent()).then_some(*key)
    }

    fn remember_key(&self, kind: &ResourceType, key: Option<Key>) {
        let mut keys = self.keys.write().unwrap_or_else(PoisonError::into_inner);
        match key {
            Some(key) => keys.insert(kind.name().into(), (kind.clone(), key)),
            None => keys.remove(kind.name()),
        };
    }
}

impl MongoSession<'_> {
    /// A migrated type's collection. While it has never had a document, its key is the declared
    /// one; the first document settles it, whoever inserts that.
    pub async fn table<'k>(&mut self, kind: &'k ResourceType) -> Result<Table<'k>> {
        if let Some(key) = self.schema.known_key(kind) {
            return Ok(Table { kind, key });
        }
        let mut key = self.schema.recorded_key(kind).await?;
        if key.is_none()
            && let Some(seen) = self.fitting_key(kind, None).await?
        {
            let unsettled = doc! { "_id": kind.name(), "key": Bson::Null };
            let types = self.schema.collection(TYPES).await?;
            types
                .update_one(unsettled, doc! { "$set": { "key": seen.name() } })
                .await
                .map_err(failed)?;
            key = self.schema.recorded_key(kind).await?;
        }
        self.schema.remember_key(kind, key);
        Ok(Table { kind, key: key.unwrap_or_else(|| Key::declared(kind)) })
    }

    /// Like [`table`](Self::table), but it writes nothing, and works before the type is migrated.
    pub async fn expected_table<'k>(&mut self, kind: &'k ResourceType) -> Result<Table<'k>> {
        if let Some(key) = self.schema.known_key(kind).or(self.expected.get(kind.name()).copied()) {
            return Ok(Table { kind, key });
        }
        let recorded = self.schema.entry(kind.name()).await?.as_ref().and_then(Key::recorded_in);
        let key = self.fitting_key(kind, recorded).await?.unwrap_or_else(|| Key::declared(kind));
        self.expected.insert(kind.name().into(), key);
        Ok(Table { kind, key })
    }

    /// The key that the collection's documents have, or `None` if it is empty. `_id`s sort by
    /// type, so the two ends show whether they all have the same.
    async fn fitting_key(
        &mut self,
        kind: &ResourceType,
        recorded: Option<Key>,
    ) -> Result<Option<Key>> {
        let Some(lowest) = self.end_id(kind, doc! {}, 1).await? else { return Ok(None) };
        let highest = self.end_id(kind, doc! {}, -1).await?;
        let seen = Key::of(&lowest).filter(|key| highest.as_ref().and_then(Key::of) == Some(*key));
        let declared = kind.layout().key.map(|_| Key::declared(kind));
        seen.or(declared).or(recorded).map(Some).ok_or_else(|| {
            let message = format!(
                "the `_id`s of collection `{}` are not all integers, strings, ObjectIds or UUIDs; \
                 declare the `key` of those that are resources",
                kind.layout().table
            );
            Error::new(ErrorKind::Configuration, message)
        })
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
