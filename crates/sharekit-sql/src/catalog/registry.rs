//! What `migrate` has recorded: the format, and each type.

use sharekit_core::{Error, ErrorKind, ResourceType, Result};
use sharekit_migrations::FORMAT;

use super::not_ready;
use crate::{SqlSession, places::place};

/// A row of `sharekit_types`.
pub(crate) struct Registered {
    pub kind: ResourceType,
    pub version: i64,
    pub managed: bool,
    pub ready: bool,
    /// The digest of the triggers that were installed. Format 1 has none.
    pub triggers: Option<String>,
    /// The digest of the expressions that they index. Format 1 has none.
    pub indexed_by: Option<String>,
    /// The columns of further orders that they keep, with spaces between.
    pub order_columns: String,
    /// Those of them that some rows still lack.
    pub filling: Option<String>,
    /// Whether its triggers let a write through that they could not follow.
    pub missed_writes: bool,
    /// Its table's schema, unless that is sharekit's.
    table_schema: Option<String>,
}

impl Registered {
    /// The place that its table had.
    pub fn resource(&self) -> String {
        place(self.table_schema.as_deref(), &self.kind.layout().table)
    }

    /// Whether the index that was built for this declaration is right for `kind` too.
    pub fn indexes(&self, kind: &ResourceType) -> bool {
        let (old, new) = (self.kind.layout(), kind.layout());
        self.stores(kind)
            && (old.owner_field(), &old.order_by, &old.visibility)
                == (new.owner_field(), &new.order_by, &new.visibility)
            && (self.kind.has_plain_routes(), self.kind.folder_column())
                == (kind.has_plain_routes(), kind.folder_column())
    }

    /// Whether `kind` has its resources and shares under the same names.
    pub fn stores(&self, kind: &ResourceType) -> bool {
        let (old, new) = (self.kind.layout(), kind.layout());
        (&old.table, &old.shares_table, old.id_field())
            == (&new.table, &new.shares_table, new.id_field())
    }

    /// Whether every row has its value in this column of a further order.
    pub fn has_filled(&self, column: &str) -> bool {
        self.order_columns.contains(column) && !self.filling.iter().any(|it| it.contains(column))
    }

    pub fn require_built(&self) -> Result<()> {
        if self.ready {
            return Ok(());
        }
        Err(not_ready(&self.kind, "is still being indexed: wait for `migrate`, or run it again"))
    }
}

impl SqlSession<'_> {
    /// The schema's format version, or 0 if it is not migrated. A newer one is refused.
    pub(super) async fn format(&mut self) -> Result<i64> {
        // A statement on a missing table would end the caller's transaction.
        match self.has_table("sharekit_schema").await? {
            true => self.stored_format(ErrorKind::Configuration).await,
            false => Ok(0),
        }
    }

    /// `if_newer` is the kind of error for a version that this release doesn't know.
    pub(super) async fn stored_format(&mut self, if_newer: ErrorKind) -> Result<i64> {
        // Where the table lacks a column, its name means the outer one.
        let sql = "/* sharekit looks */ SELECT found.*, (SELECT table_prefix FROM {schema}.sharekit_schema LIMIT 1),
                (SELECT directory IS NOT NULL FROM {schema}.sharekit_schema LIMIT 1)
            FROM (SELECT max(version), count(*) FROM {schema}.sharekit_schema) AS found,
                (SELECT CAST(NULL AS TEXT) AS table_prefix, NULL AS directory) AS in_format_1";
        let mut row = self.fetch_one(sql, []).await?;
        let fault = match (row.maybe_int()?, row.int()?) {
            (Some(version), 1) => {
                require_known(version, if_newer)?;
                self.require_prefix(&row.maybe_text()?.unwrap_or_default())?;
                if !row.flag()? || !self.places().directory.is_empty() {
                    return Ok(version);
                }
                "the database was migrated with the application's own users or groups, and this process \
                 declares none: declare them, or set `directory` to null in table `sharekit_schema` and run `migrate`"
            }
            (None, _) => "table `sharekit_schema` is empty, or hidden from this role",
            (Some(_), _) => {
                "data was restored over a migrated schema, which loses folders and sync documents: \
                 restore it again as the page on backups says"
            }
        };
        Err(Error::new(ErrorKind::Configuration, fault))
    }

    /// Under another prefix, the convention's names may be those of the application's own tables.
    fn require_prefix(&self, migrated: &str) -> Result<()> {
        let configured = &self.places().prefix;
        if migrated == configured {
            return Ok(());
        }
        let message = format!(
            "the database was migrated with `table_prefix` {migrated:?}, and this process has {configured:?}"
        );
        Err(Error::new(ErrorKind::Configuration, message))
    }

    /// The schema's [format](Self::format), and its types.
    pub(crate) async fn registry(&mut self) -> Result<(i64, Vec<Registered>)> {
        let version = self.format().await?;
        let upkeep = match version {
            0 => return Ok((0, Vec::new())),
            1 => "NULL, NULL, NULL, NULL, FALSE, NULL",
            _ => {
                "triggers, indexed_by, order_columns, filling, EXISTS (SELECT 1 FROM {schema}.sharekit_locks l
                    WHERE {find l.name, replace('{missed_mark ?}', '?', t.name)} = 1), table_schema"
            }
        };
        let sql = format!(
            "SELECT version, definition, managed, ready, {upkeep} FROM {{schema}}.sharekit_types t ORDER BY name"
        );
        let types = self.fetch(&sql, []).await?.into_iter().map(|mut row| {
            Ok(Registered {
                version: require_known(row.int()?, ErrorKind::Configuration)?,
                kind: ResourceType::from_stored(&row.text()?)?,
                managed: row.flag()?,
                ready: row.flag()?,
                triggers: row.maybe_text()?,
                indexed_by: row.maybe_text()?,
                order_columns: row.maybe_text()?.unwrap_or_default(),
                filling: row.maybe_text()?,
                missed_writes: row.flag()?,
                table_schema: row.maybe_text()?,
            })
        });
        Ok((version, types.collect::<Result<_>>()?))
    }
}

fn require_known(version: i64, if_newer: ErrorKind) -> Result<i64> {
    if version > FORMAT {
        let message = format!(
            "the database has format version {version}, which is newer than this sharekit's {FORMAT}: upgrade sharekit"
        );
        return Err(Error::new(if_newer, message));
    }
    Ok(version)
}
