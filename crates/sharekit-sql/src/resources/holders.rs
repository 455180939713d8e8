//! Writes the owner, the visibility and the folder, where they are columns of the application's own rows.

use sharekit_core::{Data, Error, ErrorKind, ResourceId, Result, UserId, storage::AccessChange};

use super::columns::Values;
use crate::{Class, Column, SqlSession, table::Table};

/// The new owner may have the key of the deleted one, whom the row names already.
pub(super) const CLAIM: &str =
    "UPDATE {own nodes} AS n SET former_owner = NULL, owner = {owner_of r} FROM {resource} r
    WHERE n.resource_id {in_keys $1} AND n.former_owner IS NOT NULL AND r.{id} = n.resource_id";

impl SqlSession<'_> {
    /// Stores the owners, visibilities and folders' columns that changed.
    pub(crate) async fn write_holders(
        &mut self,
        table: &Table,
        changes: &[AccessChange],
    ) -> Result<()> {
        let (mut rows, mut ownerless) = (Vec::new(), Vec::new());
        for AccessChange { id, before, after } in changes {
            let mut values = Values::for_row(&table.shape, id);
            if before.visibility != after.visibility {
                values.visibility(after);
            }
            if let Some(column) =
                table.kind.folder_column().filter(|_| before.placement != after.placement)
            {
                let folder = after.placement.parents.get(column).map(ResourceId::as_str);
                values.parents(&Data::from_iter([(column.into(), folder.into())]));
            }
            if before.owner != after.owner {
                owner_column(table)?;
                if after.owner.as_ref().is_some_and(UserId::is_fallback) {
                    ownerless.push(values);
                    continue;
                }
                values.owner(after.owner.as_ref());
            }
            rows.extend((values.by_name.len() > 1).then_some(values));
        }
        self.update_rows(table, rows).await?;
        let claimed = changes.iter().filter(|it| {
            it.before.owner.is_none() && it.after.owner.as_ref().is_some_and(|it| !it.is_fallback())
        });
        let claimed = Vec::from_iter(claimed.map(|change| &change.id));
        if !claimed.is_empty() {
            self.execute_on(&table.words, CLAIM, [table.keys(claimed)]).await?;
        }
        if ownerless.is_empty() { Ok(()) } else { self.disown(table, ownerless).await }
    }

    /// Writes `:fallback`, or null, which counts as the same. Only trying tells which of them the
    /// column's type and constraints allow.
    async fn disown(&mut self, table: &Table, mut rows: Vec<Values<'_>>) -> Result<()> {
        let mut owners = vec![Some(UserId::fallback()), None];
        if !matches!(owner_column(table)?.class, Class::Text | Class::Other) {
            // SQLite would put text into any column, where the application cannot read it.
            owners.reverse();
        }
        if self.would_break_reference(table).await? {
            owners = vec![None];
        }
        let is_refusal =
            |error: &Error| matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Conflict);
        let mut outcome = Ok(());
        self.conn.script("SAVEPOINT sharekit_owner".into()).await?;
        for owner in owners {
            rows.iter_mut().for_each(|row| row.owner(owner.as_ref()));
            outcome = self.update_rows(table, rows.clone()).await;
            if !outcome.as_ref().is_err_and(is_refusal) {
                break;
            }
            self.conn.script("ROLLBACK TO SAVEPOINT sharekit_owner".into()).await?;
        }
        outcome?;
        self.conn.script("RELEASE SAVEPOINT sharekit_owner".into()).await
    }

    /// Whether a foreign key that may not be checked before the commit would refuse `:fallback`.
    async fn would_break_reference(&mut self, table: &Table) -> Result<bool> {
        let name = owner_column(table)?.name.as_str();
        for mut key in self.fetch_on(&table.words, "{late_references $1}", [name.into()]).await? {
            let (target, column) = (key.text()?, key.text()?);
            let sql = format!(
                "SELECT 1 FROM {target} WHERE CAST({column} AS TEXT) = ':fallback' LIMIT 1"
            );
            if self.conn.fetch(sql, None, Vec::new()).await?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn owner_column(table: &Table) -> Result<&Column> {
    table.shape.owner.as_ref().ok_or_else(|| {
        Error::new(
            ErrorKind::Invalid,
            format!("table `{}` has no column for an owner", table.shape.layout.table),
        )
    })
}
