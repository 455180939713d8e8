//! Keeps rows that row-level security hides from passing for deleted ones.

use sharekit_core::{Error, ErrorKind, ResourceId, ResourceType, Result};

use crate::{SqlSession, catalog::tables_of, table::Table};

/// The nodes `n` whose row, or one of whose shares, this role cannot see. The triggers see all, so
/// the index tells what is there.
const HIDDEN: &str = "SELECT 1 FROM {own nodes} n WHERE {restricted} AND (
    NOT EXISTS (SELECT 1 FROM {resource} r WHERE r.{id} = n.resource_id)
    OR EXISTS (
        SELECT 1 FROM {own routes} a
        WHERE a.resource_id = n.resource_id AND {is_own a} AND NOT {is_foreign a} AND a.expires = {forever}
            AND substr(a.holder, 1, 2) IN ('u:', 'g:') AND NOT EXISTS (
                SELECT 1 FROM {shares} s JOIN {members} m ON m.id = s.member_id
                WHERE s.resource_id = n.resource_id AND {holder_of m} {bytewise} = {plain a.holder})))";

impl SqlSession<'_> {
    /// Refuses unless this role sees the whole of these resources, or with `None` of all.
    pub(crate) async fn require_seen(
        &mut self,
        table: &Table,
        ids: Option<&[ResourceId]>,
    ) -> Result<()> {
        if !table.has_row_security {
            return Ok(());
        }
        let among = if ids.is_some() { " AND n.resource_id {in_keys $1}" } else { "" };
        let params = Vec::from_iter(ids.map(|ids| table.keys(ids)));
        match self
            .fetch_on(&table.words, &[HIDDEN, among, " LIMIT 1"].concat(), params)
            .await?
            .pop()
        {
            Some(_) => Err(withheld(table, "hides some of them from this role")),
            None => Ok(()),
        }
    }

    /// Refuses a role that row-level security binds on any of a type's tables.
    pub(crate) async fn require_unrestricted(&mut self, kind: &ResourceType) -> Result<()> {
        self.require_unrestricted_on(tables_of(self.places(), kind)).await
    }

    pub(crate) async fn require_unrestricted_on(&mut self, tables: Vec<String>) -> Result<()> {
        let relations = self.relations(tables).await?;
        let Some(bound) = relations.iter().find(|relation| relation.is_restricted) else {
            return Ok(());
        };
        let message = format!(
            "row-level security on table `{}` could hide rows from this role: use the table's \
             owner, or with `FORCE ROW LEVEL SECURITY` a role that has `BYPASSRLS`",
            bound.name
        );
        Err(Error::new(ErrorKind::Configuration, message))
    }
}

/// `how` says what row-level security does to the rows or shares that a call needs.
pub(crate) fn withheld(table: &Table, how: &str) -> Error {
    let message = format!(
        "this call needs rows and shares of table `{}`, and row-level security {how}",
        table.shape.layout.table
    );
    Error::new(ErrorKind::Configuration, message)
}
