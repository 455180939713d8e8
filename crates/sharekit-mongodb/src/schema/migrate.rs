//! Works out which commands a database lacks, and runs or prints them. Each is safe to repeat, and
//! the one that says "ready" comes last, so none needs a lock.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use super::{
    Schema, TYPES, VERSION, VERSION_ID,
    catalog::is_router,
    claim::PENDING,
    indexes::{self, Index},
};
use crate::{
    document::{Key, integer, state},
    error::{self, failed},
};

/// The wire version of MongoDB 6.0.
const OLDEST_SERVER: i64 = 17;

struct Plan {
    /// For sharekit's own collections.
    common: Vec<Document>,
    of_types: Vec<Document>,
}

impl Schema {
    pub async fn migrate(&self, kind: Option<&ResourceType>) -> Result<()> {
        let plan = self.plan(kind.map_or(&[], std::slice::from_ref)).await?;
        self.run(plan.common).await?;
        self.require_format().await?;
        if let Some(kind) = kind {
            self.claim(kind).await?;
            self.run(plan.of_types).await?;
            self.readiness.forget(kind);
            self.ready_key(kind).await?;
        }
        Ok(())
    }

    async fn run(&self, commands: Vec<Document>) -> Result<()> {
        for mut command in commands {
            command.insert("writeConcern", doc! { "w": "majority" });
            match self.database.run_command(command).await {
                Ok(reply) => require_written(&reply)?,
                Err(error) if error::code(&error) == Some(error::NAMESPACE_EXISTS) => {}
                Err(error) => return Err(failed(error)),
            }
        }
        Ok(())
    }

    /// The plan as lines for `mongosh`.
    pub async fn plan_as_text(&self, kinds: &[ResourceType]) -> Result<Vec<String>> {
        let line =
            |command| format!("db.runCommand({});", Bson::from(command).into_relaxed_extjson());
        let Plan { common, of_types } = self.plan(kinds).await?;
        Ok(common.into_iter().chain(of_types).map(line).collect())
    }

    /// A mistyped name gets an empty twin of the application's collection, which must not pass unnoticed.
    pub async fn notes(&self, kinds: &[ResourceType]) -> Result<Vec<String>> {
        self.plan(kinds).await?;
        let mut notes = Vec::new();
        for name in kinds.iter().map(|kind| &kind.layout().table) {
            if self.indexes_of(name).await?.is_none() {
                notes.push(format!("created collection `{}.{name}`", self.database.name()));
            }
        }
        Ok(notes)
    }

    pub(super) async fn require_transactions(&self) -> Result<()> {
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

    async fn plan(&self, kinds: &[ResourceType]) -> Result<Plan> {
        self.require_transactions().await?;
        let version = self.version(ErrorKind::Configuration).await?;
        self.require_own_collections(kinds).await?;
        let (mut common, mut of_types) = (Vec::new(), Vec::new());
        for (collection, indexes) in indexes::common() {
            common.extend(self.missing(collection, &indexes).await?);
        }
        if version < VERSION {
            common.push(upsert(VERSION_ID, doc! { "$max": { "version": VERSION } }));
        }
        for kind in kinds {
            self.require_servable(kind, ErrorKind::Configuration).await?;
            self.require_kept_folders(kind).await?;
            of_types.extend(self.missing(&kind.layout().table, &indexes::of_type(kind)).await?);
            of_types.extend(self.registration(kind).await?);
        }
        Ok(Plan { common, of_types })
    }

    /// Without `parent`, an export would lose the folders, and their access could come back later.
    async fn require_kept_folders(&self, kind: &ResourceType) -> Result<()> {
        let entry = self.entry(kind.name()).await?.unwrap_or_default();
        let stored = entry.get_str("definition").ok().map(ResourceType::from_stored).transpose()?;
        if kind.has_parent() || !stored.is_some_and(|stored| stored.has_parent()) {
            return Ok(());
        }
        let collection = self.database.collection::<Document>(&kind.layout().table);
        let inside = collection.find_one(doc! { state::PARENT: { "$type": "string" } });
        if inside.await.map_err(failed)?.is_none() {
            return Ok(());
        }
        let message = format!(
            "type `{}` has resources in folders, so it needs `parent` in its configuration",
            kind.name()
        );
        Err(Error::new(ErrorKind::Configuration, message))
    }

    /// The command that gives a collection what it lacks, if it lacks anything.
    async fn missing(&self, collection: &str, wanted: &[Index]) -> Result<Option<Document>> {
        let listing = self.indexes_of(collection).await?;
        let existing = listing.as_deref().unwrap_or_default();
        let by_bytes = indexes::of_collation(existing);
        let lacking: Vec<_> = wanted
            .iter()
            .chain(&by_bytes)
            .filter(|index| !existing.iter().any(|existing| index.is_served_by(existing)))
            .map(Index::specification)
            .collect();
        Ok(match (lacking.is_empty(), listing.is_some()) {
            (false, _) => Some(doc! { "createIndexes": collection, "indexes": lacking }),
            (true, false) => Some(doc! { "create": collection }),
            (true, true) => None,
        })
    }

    /// The command that records a type, unless it is recorded as it is.
    async fn registration(&self, kind: &ResourceType) -> Result<Option<Document>> {
        let entry = self.entry(kind.name()).await?.unwrap_or_default();
        let is_same_table = entry.get_str("table") == Ok(&kind.layout().table);
        let recorded = Key::recorded_in(&entry).filter(|_| is_same_table);
        let key = self.ids_of(kind).await?.key_for(kind, recorded)?;
        let definition = kind.to_stored();
        let is_same = key == recorded && entry.get_str("definition") == Ok(&definition);
        if is_same && covers(&entry, kind) && !entry.contains_key(PENDING) {
            return Ok(None);
        }
        let mut set = doc! { "definition": definition, "table": &kind.layout().table };
        set.insert("key", key.map(Key::name));
        let names: Vec<_> = indexes::of_type(kind).iter().map(Index::name).collect();
        // Processes with an earlier order go on working while they are replaced.
        let update = doc! {
            "$set": set,
            "$unset": { PENDING: "" },
            "$addToSet": { "indexes": { "$each": names } },
        };
        Ok(Some(upsert(kind.name(), update)))
    }
}

/// Whether a type's entry says that all its indexes were built.
pub(super) fn covers(entry: &Document, kind: &ResourceType) -> bool {
    let built = entry.get_array("indexes").map_or(&[][..], Vec::as_slice);
    entry.get_str("table") == Ok(&kind.layout().table)
        && indexes::of_type(kind).iter().all(|index| built.contains(&index.name().into()))
}

/// A raw write command succeeds even when its statements fail.
pub(crate) fn require_written(reply: &Document) -> Result<()> {
    let statement = reply.get_array("writeErrors").ok().and_then(|errors| errors.first());
    match statement.or(reply.get("writeConcernError")).and_then(Bson::as_document) {
        Some(fault) => Err(error::statement_failed(
            fault.get_i32("code").ok(),
            fault.get_str("errmsg").unwrap_or_default(),
        )),
        None => Ok(()),
    }
}

fn upsert(id: &str, update: Document) -> Document {
    doc! { "update": TYPES, "updates": [{ "q": { "_id": id }, "u": update, "upsert": true }] }
}
