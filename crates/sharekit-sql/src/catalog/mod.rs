//! What a process knows of the schema, and how it notices that the schema has changed.
//!
//! What it knows is trusted for a moment. After that, one statement shows whether it still holds.

mod directory;
mod registry;
mod relations;
mod upkeep;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

pub(crate) use registry::Registered;
pub(crate) use relations::{Relation, tables_of};
use sharekit_core::{Error, ErrorKind, ResourceType, Result};
use sharekit_migrations::FORMAT;
pub(crate) use upkeep::Upkeep;

use crate::{
    Param, Shape, SqlSession,
    objects::{Inventory, Object, State},
    table::{Table, type_words},
};

const TRUSTED_FOR: Duration = Duration::from_secs(2);

/// It holds shapes, never access.
#[derive(Default)]
pub(crate) struct Catalog(Mutex<Known>);

#[derive(Default)]
struct Known {
    /// Set once the schema has been seen in a format that this release knows.
    format: Option<Confirmed>,
    types: HashMap<String, KnownType>,
    directory: Option<directory::KnownDirectory>,
}

struct KnownType {
    table: Arc<Table>,
    stamp: String,
    confirmed: Confirmed,
}

/// When a fact last held on the pool, and in a caller's transaction. They are kept apart because
/// a caller's snapshot can be old, and must not vouch for the pool.
#[derive(Clone, Copy, Default)]
struct Confirmed {
    on_pool: Option<Instant>,
    in_caller: Option<Instant>,
}

impl Confirmed {
    fn time(&mut self, joins_caller: bool) -> &mut Option<Instant> {
        if joins_caller { &mut self.in_caller } else { &mut self.on_pool }
    }

    fn is_recent(mut self, joins_caller: bool) -> bool {
        self.time(joins_caller).is_some_and(|time| time.elapsed() < TRUSTED_FOR)
    }
}

impl Catalog {
    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_seen_schema(&self) -> bool {
        self.known().format.is_some()
    }
}

impl SqlSession<'_> {
    /// Refuses a schema that has become newer than this release, or been restored over.
    pub(crate) async fn confirm_format(&mut self) -> Result<()> {
        let (seen, now) = (self.store.catalog.known().format, Instant::now());
        let is_migrated = match seen {
            Some(confirmed) if confirmed.is_recent(self.joins_caller) => return Ok(()),
            Some(_) => self.stored_format(ErrorKind::NotReady).await? > 0,
            None => self.format().await? > 0,
        };
        if is_migrated {
            let mut known = self.store.catalog.known();
            *known.format.get_or_insert_default().time(self.joins_caller) = Some(now);
        }
        Ok(())
    }

    /// The table of a type that is migrated, ready, and followed by its triggers.
    pub(crate) async fn table(&mut self, kind: &ResourceType) -> Result<Arc<Table>> {
        // A session keeps its first answer, since its snapshot grows old.
        if let Some(table) = self.tables.get(kind.name()).filter(|table| table.serves(kind)) {
            return Ok(table.clone());
        }
        // Its routes are derived from theirs, and its statements read them.
        for parent in kind.parents() {
            Box::pin(self.table(&parent.kind)).await?;
        }
        let table = self.confirmed_table(kind).await?;
        self.tables.insert(kind.name().into(), table.clone());
        Ok(table)
    }

    /// Makes the next [`table`](Self::table) look at the database.
    pub(crate) fn forget(&mut self, kind: &ResourceType) {
        self.tables.remove(kind.name());
        self.store.catalog.known().types.remove(kind.name());
    }

    async fn confirmed_table(&mut self, kind: &ResourceType) -> Result<Arc<Table>> {
        let (catalog, name, now) = (&self.store.catalog, kind.name(), Instant::now());
        let was_known = match catalog.known().types.get(name).filter(|it| it.table.serves(kind)) {
            Some(known) if known.confirmed.is_recent(self.joins_caller) => {
                return Ok(known.table.clone());
            }
            known => known.is_some(),
        };
        if !was_known && !self.has_table("sharekit_types").await? {
            return Err(not_ready(kind, NOT_MIGRATED));
        }
        // It is read first, so that a change during the examination shows next time.
        let stamp = self.stamp(kind).await?;
        if let Some(known) = catalog.known().types.get_mut(name)
            && known.stamp == stamp
            && known.table.serves(kind)
        {
            *known.confirmed.time(self.joins_caller) = Some(now);
            return Ok(known.table.clone());
        }
        self.forget(kind);
        let table = Arc::new(self.ready_table(kind).await?);
        let mut known = KnownType { table: table.clone(), stamp, confirmed: Confirmed::default() };
        *known.confirmed.time(self.joins_caller) = Some(now);
        catalog.known().types.insert(name.into(), known);
        Ok(table)
    }

    async fn stamp(&mut self, kind: &ResourceType) -> Result<String> {
        let (words, sql) = (type_words(self.words, kind)?, self.store.dialect.templates().stamp);
        let mut rows =
            self.fetch_on(&words, sql, [Param::List(tables_of(self.places(), kind))]).await?;
        rows.first_mut().map_or_else(|| Ok(String::new()), |row| row.text())
    }

    async fn ready_table(&mut self, kind: &ResourceType) -> Result<Table> {
        let (mut table, stored) = self.migrated_table(kind).await?;
        let inventory = Inventory::read(self).await?;
        let stale =
            |cause| not_ready(kind, &format!("may be out of date, as {cause}: run `migrate`"));
        if let Upkeep::Broken(cause) = self.upkeep(&inventory, &table, &stored)? {
            return Err(stale(cause));
        }
        // On SQLite, these are what takes a deleted user's shares along.
        let is_lost = |it: &Object| it.kind == "trigger" && inventory.state(it) == State::Missing;
        if let Some(lost) = self.faulty_common_code(&inventory)?.into_iter().find(is_lost) {
            return Err(stale(format!("{lost} is missing")));
        }
        stored.require_built()?;
        if let Some(name) = self.sources().await?.and_then(|sources| sources.user_name()) {
            let former = "SELECT o.former_owner FROM {own nodes} o WHERE o.resource_id = %s.{id}";
            let shown = table.words.render(&format!("nullif({{owner_of}}, ({former}))"))?;
            let shown = (!table.shape.managed).then_some(("shown_owner", shown));
            table.words = table.words.with([("user_name", name)].into_iter().chain(shown));
        }
        let is_sound =
            |name: &str| inventory.has_index(&format!("sharekit_{}_{name}", kind.name()));
        table.indexes.narrow(|column| stored.has_filled(column), is_sound);
        Ok(table)
    }

    /// The table and the record of a type that is migrated as `kind` declares it.
    pub(crate) async fn migrated_table(
        &mut self,
        kind: &ResourceType,
    ) -> Result<(Table, Registered)> {
        let (version, types) = self.registry().await?;
        self.require_apart(kind, &types, &[])?;
        let is_heir = |other: &&ResourceType| {
            other.name() != kind.name()
                && other.with_ancestors().iter().any(|it| it.name() == kind.name())
        };
        let heirs = types.iter().map(|stored| &stored.kind).filter(is_heir).cloned().collect();
        let Some(stored) = types.into_iter().find(|stored| stored.kind.name() == kind.name())
        else {
            return Err(not_ready(kind, NOT_MIGRATED));
        };
        if version.min(stored.version) < FORMAT {
            return Err(not_ready(kind, "is stored in an older format: run `migrate`"));
        }
        let changed = || not_ready(kind, "has changed since it was migrated: run `migrate`");
        let (was, is) = (stored.resource(), self.places().resource(kind));
        if stored.stores(kind) && was != is {
            let why = format!(
                "was migrated with table `{was}`, not `{is}`: set `table` and `table_schema` as they \
                 were, or run `migrate` if the table has moved"
            );
            return Err(not_ready(kind, &why));
        }
        if !stored.indexes(kind) || (stored.kind.has_parent() && !kind.has_parent()) {
            return Err(changed());
        }
        let (table, exists) = self.inspect(kind, Some(&stored)).await?;
        if !exists {
            return Err(missing_table(kind, &is, "table"));
        }
        if stored.indexed_by != Some(table.indexed_by()?)
            || table.shape.parent_keys.iter().any(|key| key.is_missing)
        {
            return Err(changed());
        }
        Ok((Table { heirs, ..table }, stored))
    }

    /// A type's table as it is, or as `migrate` would create it, and whether it is there. It has the
    /// indexes that were migrated, whichever `kind` declares.
    pub(crate) async fn inspect(
        &mut self,
        kind: &ResourceType,
        stored: Option<&Registered>,
    ) -> Result<(Table, bool)> {
        let is_managed = stored.is_some_and(|stored| stored.managed);
        self.inspect_as(kind, stored.map_or(kind, |stored| &stored.kind), is_managed).await
    }

    /// Every path to a table comes through here, and so refuses one that sharekit cannot follow.
    pub(crate) async fn inspect_as(
        &mut self,
        kind: &ResourceType,
        indexed: &ResourceType,
        is_managed: bool,
    ) -> Result<(Table, bool)> {
        let dialect = &*self.store.dialect;
        let columns = dialect.columns(self, &self.places().resource(kind)).await?;
        let exists = !columns.is_empty();
        let mut shape = if exists {
            Shape::new(kind, columns, is_managed)?
        } else {
            Shape::new(kind, dialect.managed_columns(kind.layout()), true)?
        };
        shape.layout.orders.clone_from(&indexed.layout().orders);
        let relations = self.relations(tables_of(self.places(), kind)).await?;
        relations::require_followable(self.places(), kind, &relations)?;
        let mut parents = Vec::new();
        for parent in kind.parents() {
            let (_, types) = self.registry().await?;
            let stored = types.iter().find(|stored| stored.kind.name() == parent.kind.name());
            parents.push(Box::pin(self.inspect(&parent.kind, stored)).await?.0);
        }
        Ok((Table::new(dialect, self.words, kind, (shape, parents), indexed, &relations)?, exists))
    }

    pub(crate) async fn has_table(&mut self, name: &str) -> Result<bool> {
        Ok(!self.store.dialect.columns(self, name).await?.is_empty())
    }
}

const NOT_MIGRATED: &str = "is not in this database: run `migrate`";

pub(crate) fn not_ready(kind: &ResourceType, why: &str) -> Error {
    Error::new(ErrorKind::NotReady, format!("type `{}` {why}", kind.name()))
}

/// `setting` is the key of the configuration that names the table.
pub(crate) fn missing_table(kind: &ResourceType, table: &str, setting: &str) -> Error {
    let message = format!(
        "type `{}`: table `{table}` is missing; if it was renamed, set `{setting}` and run `migrate`",
        kind.name()
    );
    Error::new(ErrorKind::Configuration, message)
}
