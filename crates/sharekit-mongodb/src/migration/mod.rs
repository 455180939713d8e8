//! Works out which commands a database lacks, and runs or prints them. Each is safe to repeat, and
//! the one that says "ready" comes after what it needs, so none needs a lock.

mod claim;
mod collection;
mod examine;
mod words;

use claim::PENDING;
use collection::Reindexing;
use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use crate::{
    document::{
        Key,
        placement::{has_rules, stores_folders},
        state,
    },
    error::{self, failed},
    schema::{
        Schema, TYPES, VERSION, VERSION_ID, VERSION_WITH_RULES, covers,
        indexes::{self, Index},
    },
};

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
            // Its parents remember their heirs.
            kind.with_ancestors().iter().for_each(|kind| self.readiness.forget(kind));
            self.ready_key(kind).await?;
        }
        Ok(())
    }

    async fn run(&self, commands: Vec<Document>) -> Result<()> {
        for mut command in commands {
            command.insert("writeConcern", doc! { "w": "majority" });
            match self.database.run_command(command).await {
                Ok(reply) => error::require_written(&reply)?,
                // Another process has just done it.
                Err(error)
                    if matches!(
                        error::code(&error),
                        Some(error::NAMESPACE_EXISTS | error::INDEX_NOT_FOUND)
                    ) => {}
                Err(error) => return Err(failed(error)),
            }
        }
        Ok(())
    }

    /// The plan as lines for `mongosh`.
    pub async fn plan_as_text(&self, kinds: &[ResourceType]) -> Result<Vec<String>> {
        let line = |command| {
            let json = Bson::from(command).into_relaxed_extjson().to_string();
            format!("db.runCommand({});", json.replace(r#"{"$minKey":1}"#, "MinKey()"))
        };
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
        for kind in kinds {
            let unindexed =
                kind.indexed_actions().iter().filter(|action| !indexes::can_index(action));
            notes.extend(unindexed.map(|action| {
                format!(
                    "made no index for `{action}` of type `{}`: another program may spell it with \
                     dots, which MongoDB cannot index",
                    kind.name()
                )
            }));
        }
        Ok(notes)
    }

    async fn plan(&self, kinds: &[ResourceType]) -> Result<Plan> {
        self.require_transactions().await?;
        let mut version = self.version(ErrorKind::Configuration).await?;
        self.require_own_collections(kinds).await?;
        let (mut common, mut of_types) = (Vec::new(), Vec::new());
        for (collection, indexes) in indexes::common() {
            let existing = self.indexes_of(collection).await?;
            common.extend(collection::creation(collection, existing.as_deref(), &indexes));
        }
        if version < VERSION {
            common.push(upsert(VERSION_ID, doc! { "$max": { "version": VERSION } }));
        }
        common.extend(self.rewording().await?);
        for kind in kinds {
            self.require_servable(kind, ErrorKind::Configuration).await?;
            self.require_kept_folders(kind).await?;
            let Reindexing { before, after } = self.reindexing(kind).await?;
            of_types.extend(before);
            if has_rules(kind) && version < VERSION_WITH_RULES {
                version = VERSION_WITH_RULES;
                of_types.push(upsert(VERSION_ID, doc! { "$max": { "version": version } }));
            }
            of_types.extend(self.registration(kind).await?.into_iter().chain(after));
        }
        Ok(Plan { common, of_types })
    }

    /// Without `parent`, an export would lose the folders, and their access could come back later.
    /// Nor is a tree carried between `_sharekit` and a field of the application's.
    async fn require_kept_folders(&self, kind: &ResourceType) -> Result<()> {
        let entry = self.entry(kind.name()).await?.unwrap_or_default();
        let stored = entry.get_str("definition").ok().map(ResourceType::from_stored).transpose()?;
        let Some(stored) = stored.filter(ResourceType::has_parent) else { return Ok(()) };
        let (inside, needs) = match (stored.folder_column(), stores_folders(kind)) {
            (None, false) => (
                doc! { state::PARENT: { "$type": "string" } },
                "it needs `parent` in its configuration".to_owned(),
            ),
            (Some(column), true) => (
                doc! { column: { "$ne": null } },
                format!("it needs to inherit by `{column}`, and cannot have `parent` instead"),
            ),
            _ => return Ok(()),
        };
        let collection = self.database.collection::<Document>(&kind.layout().table);
        let inside = collection.find_one(inside).projection(doc! { "_id": 1 });
        if inside.await.map_err(failed)?.is_none() {
            return Ok(());
        }
        let message = format!("type `{}` has resources in folders, so {needs}", kind.name());
        Err(Error::new(ErrorKind::Configuration, message))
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
        let mut unset = doc! { PENDING: "" };
        let parents = Vec::from_iter(kind.parents().iter().map(|parent| parent.kind.name()));
        if parents.is_empty() { &mut unset } else { &mut set }.insert("parents", parents);
        let names: Vec<_> = indexes::of_type(kind).iter().map(Index::name).collect();
        // Processes with an earlier order go on working while they are replaced.
        let update = doc! {
            "$set": set,
            "$unset": unset,
            "$addToSet": { "indexes": { "$each": names } },
        };
        Ok(Some(upsert(kind.name(), update)))
    }
}

fn upsert(id: &str, update: Document) -> Document {
    doc! { "update": TYPES, "updates": [{ "q": { "_id": id }, "u": update, "upsert": true }] }
}
