//! Whether the database is still as `migrate` left it. Another process may upgrade it, declare a
//! type anew or replace a collection, so what was found is trusted only for a moment.

use std::{
    sync::{PoisonError, RwLock},
    time::{Duration, Instant},
};

use futures_util::future::join;
use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use super::{
    Schema, VERSION, VERSION_ID, VERSION_WITH_RULES,
    catalog::Ids,
    indexes::{self, Competition},
};
use crate::{
    document::{Key, integer, owner},
    error,
};

const TRUSTED_FOR: Duration = Duration::from_secs(2);

/// What was last found in order.
#[derive(Default)]
pub(crate) struct Readiness {
    format: RwLock<Option<Instant>>,
    types: RwLock<Vec<(ResourceType, Ready)>>,
}

/// A type that was found ready.
#[derive(Clone)]
pub(crate) struct Ready {
    /// None until the collection has had a document.
    pub key: Option<Key>,
    /// The UUID of the collection whose documents were seen to fit the key.
    collection: Option<Bson>,
    competition: Competition,
    /// The types that inherit straight from it.
    heirs: Vec<ResourceType>,
    at: Instant,
}

impl Readiness {
    fn format(&self) -> Option<Instant> {
        *self.format.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn of<T>(&self, kind: &ResourceType, read: impl FnOnce(&Ready) -> Option<T>) -> Option<T> {
        let types = self.types.read().unwrap_or_else(PoisonError::into_inner);
        read(&types.iter().find(|(known, _)| is_stored_alike(known, kind))?.1)
    }

    /// The type's key, as far as it is settled, if the type was found ready a moment ago.
    pub fn recent_key(&self, kind: &ResourceType) -> Option<Option<Key>> {
        self.of(kind, |ready| is_recent(ready.at).then_some(ready.key))
    }

    fn remember(&self, kind: &ResourceType, ready: Ready) {
        let mut types = self.types.write().unwrap_or_else(PoisonError::into_inner);
        types.retain(|(known, _)| !is_stored_alike(known, kind));
        types.push((kind.clone(), ready));
    }

    /// Forgets every declaration of this type.
    pub fn forget(&self, kind: &ResourceType) {
        let mut types = self.types.write().unwrap_or_else(PoisonError::into_inner);
        types.retain(|(known, _)| known.name() != kind.name());
    }
}

impl Schema {
    /// Refuses a database that is not in this release's format.
    pub async fn require_format(&self) -> Result<()> {
        let (confirmed, now) = (self.readiness.format(), Instant::now());
        if confirmed.is_some_and(is_recent) {
            return Ok(());
        }
        // A process that has been overtaken waits to be replaced. One that starts so is a mistake.
        let if_newer = confirmed.map_or(ErrorKind::Configuration, |_| ErrorKind::NotReady);
        if self.version(if_newer).await? < VERSION {
            self.require_transactions().await?;
            let message = "the database is not set up for sharekit; run `migrate`";
            return Err(Error::new(ErrorKind::NotReady, message));
        }
        *self.readiness.format.write().unwrap_or_else(PoisonError::into_inner) = Some(now);
        Ok(())
    }

    /// Like [`require_format`](Self::require_format), for what also works before `migrate`.
    pub async fn require_unchanged_format(&self) -> Result<()> {
        if self.readiness.format().is_some() { self.require_format().await } else { Ok(()) }
    }

    /// The stored format, or 0. A newer one than this release's is refused as `if_newer`.
    pub async fn version(&self, if_newer: ErrorKind) -> Result<i32> {
        let Some(stored) = self.entry(VERSION_ID).await? else { return Ok(0) };
        let version = stored.get("version").and_then(integer);
        let version = version.ok_or_else(|| error::unreadable("schema version"))?;
        i32::try_from(version).ok().filter(|version| *version <= VERSION_WITH_RULES).ok_or_else(|| {
            let message = format!(
                "the database has schema version {version}, which is newer than this sharekit's \
                 {VERSION_WITH_RULES}; upgrade sharekit"
            );
            Error::new(if_newer, message)
        })
    }

    /// The recorded key of a type that is ready, if it has one yet.
    pub async fn ready_key(&self, kind: &ResourceType) -> Result<Option<Key>> {
        self.require_format().await?;
        if let Some(key) = self.readiness.recent_key(kind) {
            return Ok(key);
        }
        // Boxed, since it is rare and would make every call's future large.
        let both = Box::pin(join(self.inspect(kind), self.require_indexed(kind)));
        let (ready, indexed) = both.await;
        let mut ready = ready?;
        ready.competition = error::unless_unauthorized(indexed)?;
        self.readiness.remember(kind, ready.clone());
        Ok(ready.key)
    }

    pub fn competition(&self, kind: &ResourceType) -> Competition {
        self.readiness.of(kind, |ready| Some(ready.competition)).unwrap_or_default()
    }

    /// The types that inherit straight from this one, as of a moment ago.
    pub async fn heirs(&self, kind: &ResourceType) -> Result<Vec<ResourceType>> {
        self.ready_key(kind).await?;
        match self.readiness.of(kind, |ready| Some(ready.heirs.clone())) {
            Some(heirs) => Ok(heirs),
            None => Ok(self.recorded(kind).await?.1),
        }
    }

    /// Looks afresh at all that a type needs to be ready, but for its indexes.
    pub async fn inspect(&self, kind: &ResourceType) -> Result<Ready> {
        let at = Instant::now();
        let (recorded, collection) =
            join(self.recorded(kind), self.require_servable(kind, ErrorKind::NotReady)).await;
        let ((key, heirs), collection) = (recorded?, collection?);
        let ready =
            |collection| Ready { key, collection, competition: Competition::default(), heirs, at };
        let known = self.readiness.of(kind, |ready| ready.collection.clone().zip(ready.key));
        if known.is_some() && known == collection.clone().zip(key) {
            return Ok(ready(collection));
        }
        match (self.ids_of(kind).await?, key) {
            (Ids::All(seen), Some(recorded)) if seen != recorded => {
                let (seen, recorded) = (seen.name(), recorded.name());
                Err(not_ready(
                    kind,
                    &format!("has the key `{recorded}`, but its `_id`s are `{seen}`"),
                ))
            }
            (Ids::None, _) => Ok(ready(None)),
            _ => Ok(ready(collection)),
        }
    }

    /// The key in the type's entry, if that entry allows this declaration.
    pub async fn recorded_key(&self, kind: &ResourceType) -> Result<Option<Key>> {
        Ok(self.recorded(kind).await?.0)
    }

    /// That key, and the type's heirs.
    async fn recorded(&self, kind: &ResourceType) -> Result<(Option<Key>, Vec<ResourceType>)> {
        let name = kind.name();
        let entries = self.entries(doc! { "$or": [{ "_id": name }, { "parents": name }] }).await?;
        let (own, heirs): (Vec<_>, Vec<_>) =
            entries.into_iter().partition(|entry| entry.get_str("_id") == Ok(name));
        let entry = own.into_iter().next().unwrap_or_default();
        let Ok(definition) = entry.get_str("definition") else {
            return Err(not_ready(kind, "is not set up yet"));
        };
        if !covers(&entry, kind) || !agrees(kind, &ResourceType::from_stored(definition)?) {
            return Err(not_ready(kind, "was last migrated with another declaration"));
        }
        let heirs = heirs.iter().filter_map(|heir| heir.get_str("definition").ok());
        Ok((Key::recorded_in(&entry), heirs.map(ResourceType::from_stored).collect::<Result<_>>()?))
    }

    /// Refuses a collection that has none of sharekit's indexes, as a copy has. To miss only some
    /// is for `doctor` to report, so that one can be rebuilt while the application runs.
    async fn require_indexed(&self, kind: &ResourceType) -> Result<Competition> {
        let name = &kind.layout().table;
        let Some(existing) = self.indexes_of(name).await? else {
            return Err(not_ready(kind, &format!("has lost its collection `{name}`")));
        };
        let wanted = indexes::required(kind);
        let mut names = existing.iter().filter_map(|index| index.get_str("name").ok());
        if names.any(|name| name.starts_with("sharekit_"))
            || wanted.iter().all(|index| existing.iter().any(|it| index.is_served_by(it)))
        {
            return Ok(Competition::among(kind, &existing));
        }
        Err(not_ready(kind, &format!("has lost its indexes on collection `{name}`")))
    }
}

fn is_recent(at: Instant) -> bool {
    at.elapsed() < TRUSTED_FOR
}

fn is_stored_alike(one: &ResourceType, other: &ResourceType) -> bool {
    (one.name(), one.layout(), one.has_parent())
        == (other.name(), other.layout(), other.has_parent())
        && have_same_rules(one, other)
}

/// Each parent's own rules are compared when it is found ready.
fn have_same_rules(one: &ResourceType, other: &ResourceType) -> bool {
    fn own(kind: &ResourceType) -> impl PartialEq {
        let always = kind.folder().is_some_and(|folder| folder.always);
        (kind.tenant(), kind.closed_by(), kind.owner_rights(), kind.folder_column(), always)
    }
    fn parents(kind: &ResourceType) -> impl Iterator<Item = impl PartialEq> {
        kind.parents().iter().map(|it| (it.kind.name(), &it.column, &it.gives, it.always))
    }
    own(one) == own(other) && parents(one).eq(parents(other))
}

/// Whether a type's entry says that the indexes that it requires were built.
pub(crate) fn covers(entry: &Document, kind: &ResourceType) -> bool {
    let built = entry.get_array("indexes").map_or(&[][..], Vec::as_slice);
    entry.get_str("table") == Ok(&kind.layout().table)
        && indexes::required(kind).iter().all(|index| built.contains(&index.name().into()))
}

/// Whether a declaration finds access where the migrated one keeps it. Its order may differ.
fn agrees(kind: &ResourceType, migrated: &ResourceType) -> bool {
    let (own, stored) = (kind.layout(), migrated.layout());
    (owner::path(own), &own.visibility) == (owner::path(stored), &stored.visibility)
        && (kind.has_parent() || !migrated.has_parent())
        && have_same_rules(kind, migrated)
}

fn not_ready(kind: &ResourceType, why: &str) -> Error {
    Error::new(ErrorKind::NotReady, format!("type `{}` {why}; run `migrate`", kind.name()))
}
