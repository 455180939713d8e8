//! Which types are migrated, and what their tables look like.

use std::{
    collections::HashMap,
    sync::{Arc, PoisonError, RwLock},
};

use sharekit_core::{Error, ErrorKind, ResourceType, Result};
use sharekit_migrations::FORMAT;

use crate::{Shape, SqlSession, table::Table};

/// The tables of the types that were found ready. It holds shapes, never access.
#[derive(Default)]
pub(crate) struct Catalog(RwLock<HashMap<String, Arc<Table>>>);

impl Catalog {
    fn get(&self, kind: &ResourceType) -> Option<Arc<Table>> {
        let tables = self.0.read().unwrap_or_else(PoisonError::into_inner);
        let table = tables.get(kind.name())?;
        let matches = table.shape.layout == *kind.layout() && table.has_parent == kind.has_parent();
        matches.then(|| table.clone())
    }

    pub fn forget(&self, kind: &ResourceType) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).remove(kind.name());
    }
}

/// A row of `sharekit_types`.
pub(crate) struct Registered {
    pub kind: ResourceType,
    pub version: i64,
    pub managed: bool,
    pub ready: bool,
}

impl Registered {
    /// Whether the index that was built for this declaration is right for `kind` too.
    pub fn indexes(&self, kind: &ResourceType) -> bool {
        let (old, new) = (self.kind.layout(), kind.layout());
        self.stores(kind)
            && (old.owner_field(), &old.order_by, &old.visibility)
                == (new.owner_field(), &new.order_by, &new.visibility)
    }

    /// Whether `kind` has its resources and shares in the same place.
    pub fn stores(&self, kind: &ResourceType) -> bool {
        let (old, new) = (self.kind.layout(), kind.layout());
        (&old.table, &old.shares_table, old.id_field())
            == (&new.table, &new.shares_table, new.id_field())
    }
}

impl SqlSession<'_> {
    /// The table of a type that is migrated and ready.
    pub(crate) async fn table(&mut self, kind: &ResourceType) -> Result<Arc<Table>> {
        if let Some(table) = self.store.catalog.get(kind) {
            return Ok(table);
        }
        let not_ready =
            |why: &str| Error::new(ErrorKind::NotReady, format!("type `{}` {why}", kind.name()));
        let (version, types) = self.registry().await?;
        let Some(stored) = types.into_iter().find(|stored| stored.kind.name() == kind.name())
        else {
            return Err(not_ready("is not in this database: run `migrate`"));
        };
        let lost_folders = stored.kind.has_parent() && !kind.has_parent();
        if version.min(stored.version) < FORMAT || !stored.indexes(kind) || lost_folders {
            return Err(not_ready("has changed since it was migrated: run `migrate`"));
        }
        if !stored.ready {
            return Err(not_ready("is still being indexed: wait for `migrate`, or run it again"));
        }
        let (table, exists) = self.inspect(kind, Some(&stored)).await?;
        if !exists {
            let message = format!("table `{}` is missing", kind.layout().table);
            return Err(Error::new(ErrorKind::Configuration, message));
        }
        let table = Arc::new(table);
        let mut tables = self.store.catalog.0.write().unwrap_or_else(PoisonError::into_inner);
        tables.insert(kind.name().into(), table.clone());
        Ok(table)
    }

    /// A type's table as it is, or as `migrate` would create it, and whether it is there.
    pub(crate) async fn inspect(
        &mut self,
        kind: &ResourceType,
        stored: Option<&Registered>,
    ) -> Result<(Table, bool)> {
        let dialect = &*self.store.dialect;
        let columns = dialect.columns(self, &kind.layout().table).await?;
        let exists = !columns.is_empty();
        let shape = if exists {
            Shape::new(kind, columns, stored.is_some_and(|stored| stored.managed))?
        } else {
            Shape::new(kind, dialect.managed_columns(kind.layout()), true)?
        };
        Ok((Table::new(dialect, self.words, kind, shape)?, exists))
    }

    /// The schema's format version, 0 if it is not migrated, and its types. A newer one is refused.
    pub(crate) async fn registry(&mut self) -> Result<(i64, Vec<Registered>)> {
        // A statement on a missing table would end the caller's transaction.
        if self.store.dialect.columns(self, "sharekit_schema").await?.is_empty() {
            return Ok((0, Vec::new()));
        }
        let sql = "SELECT max(version) FROM {schema}.sharekit_schema";
        let version = require_known(self.fetch_one(sql, []).await?.int()?)?;
        let sql =
            "SELECT version, definition, managed, ready FROM {schema}.sharekit_types ORDER BY name";
        let types = self.fetch(sql, []).await?.into_iter().map(|mut row| {
            Ok(Registered {
                version: require_known(row.int()?)?,
                kind: ResourceType::from_stored(&row.text()?)?,
                managed: row.flag()?,
                ready: row.flag()?,
            })
        });
        Ok((version, types.collect::<Result<_>>()?))
    }
}

fn require_known(version: i64) -> Result<i64> {
    if version > FORMAT {
        let message = format!(
            "the database has format version {version}, which is newer than this sharekit's {FORMAT}: upgrade sharekit"
        );
        return Err(Error::new(ErrorKind::Configuration, message));
    }
    Ok(version)
}
