//! Who may do what.

mod load;
mod paths;
mod store;

use async_trait::async_trait;
use sharekit_core::{
    ResourceId, ResourceType, Result,
    storage::{AccessChange, Load, Record, Selector, ShareStore, TreeLock},
};
pub(crate) use store::Writes;

use crate::{
    Param, Row, SqlSession,
    containers::Extent,
    hidden::withheld,
    holder::spaced,
    rules::{node_column, own},
    table::Table,
    value::read_ids,
};

#[async_trait]
impl ShareStore for SqlSession<'_> {
    async fn load(
        &mut self,
        kind: &ResourceType,
        ids: &[ResourceId],
        load: Load,
    ) -> Result<Vec<Record>> {
        let table = self.table(kind).await?;
        if load.lock {
            // The row before the node, as the triggers of another program's update have them.
            let sql = "UPDATE {own nodes} SET version = version + 1 WHERE resource_id IN (
                SELECT r.{id} FROM {resource} r WHERE r.{id} {in_keys $1} ORDER BY 1 {for_no_key_update})";
            self.execute_on(&table.words, sql, [table.keys(ids)]).await?;
            self.hold_containers(&table, ids).await?;
        }
        let wanted = "WHERE r.{id} {in_keys $1}";
        let data = if load.data { "{data}" } else { "NULL" };
        let mut records = self.records(&table, data, wanted, vec![table.keys(ids)]).await?;
        // A column that ignores case also finds ids that were not asked for.
        let asked: std::collections::HashSet<_> = ids.iter().collect();
        records.retain(|record| asked.contains(&record.id));
        if load.lock && table.has_row_security {
            let found = Vec::from_iter(records.iter().map(|record| record.id.clone()));
            self.require_seen(&table, Some(&found)).await?;
        }
        Ok(records)
    }

    async fn store_access(&mut self, kind: &ResourceType, changes: &[AccessChange]) -> Result<()> {
        let table = self.table(kind).await?;
        let (phrases, mut writes) = (&table.phrases, Writes::default());
        self.execute(phrases.before_change, []).await?;
        for change in changes {
            writes.add(&change.id, &change.before, &change.after);
        }
        let routes = changes.iter().map(|change| (&change.id, change.after.permits(kind).count()));
        self.weigh(&table, &routes.collect(), Extent::Below).await?;
        self.write_holders(&table, changes).await?;
        if let Some(members) = writes.members_of_several() {
            self.execute(phrases.before_shares, []).await?;
            writes.run(self, &table).await?;
            let ids = table.keys(changes.iter().map(|change| &change.id));
            self.execute_on(&table.words, phrases.after_shares, [ids, Param::list(members)])
                .await?;
        } else {
            writes.run(self, &table).await?;
        }
        let moved = changes.iter().filter(|change| change.before.parent != change.after.parent);
        let grown = moved.filter_map(|change| Some((change.after.parent.as_ref()?, 0)));
        self.weigh(&table, &grown.collect(), Extent::Around).await?;
        self.execute(phrases.after_change, []).await?;
        self.require_revoked(&table, changes).await
    }

    async fn select(
        &mut self,
        kind: &ResourceType,
        selector: Selector<'_>,
    ) -> Result<Vec<ResourceId>> {
        let (keys, params) = match selector {
            Selector::PointingAt { column, ids } => return self.pointing_at(kind, column, ids).await,
            Selector::OwnedBy(user) if user.is_fallback() => {
                ("SELECT resource_id FROM {own nodes} WHERE {is_ownerless}", vec![])
            }
            Selector::OwnedBy(user) if !kind.has_plain_routes() => {
                ("SELECT resource_id FROM {own nodes} WHERE owner = $1", vec![user.as_str().into()])
            }
            Selector::OwnedBy(user) => (
                "SELECT resource_id FROM {own routes} WHERE holder = 'o:' || $1",
                vec![user.as_str().into()],
            ),
            Selector::Naming(member) => (
                "SELECT resource_id FROM {shares} WHERE member_id = $1
                UNION SELECT resource_id FROM {own timed} WHERE member_id = $1
                UNION SELECT resource_id FROM {own nodes} WHERE scope = $1",
                vec![member.id().into()],
            ),
            // A closed row's shares have no routes.
            Selector::WithAction(action) if kind.closed_by().is_some() => (
                "SELECT resource_id FROM {own nodes} WHERE closed UNION SELECT resource_id FROM {own routes} a
                WHERE {is_own a} AND NOT {is_foreign a} AND {find actions, $1} > 0",
                vec![spaced([action]).into()],
            ),
            Selector::WithAction(action) => (
                "SELECT DISTINCT resource_id FROM {own routes} a
                WHERE {is_own a} AND NOT {is_foreign a} AND {find actions, $1} > 0",
                vec![spaced([action]).into()],
            ),
            Selector::Expired => (
                "SELECT resource_id FROM {own timed} WHERE expires <= {now}
                UNION SELECT resource_id FROM {own links} WHERE expires <= {now}",
                vec![],
            ),
        };
        let table = self.table(kind).await?;
        let sql =
            ["SELECT {text resource_id} FROM (", keys, ") AS found ORDER BY found.resource_id"];
        let selected = read_ids(self.fetch_on(&table.words, &sql.concat(), params).await?)?;
        self.require_seen(&table, Some(&selected)).await.map(|()| selected)
    }

    async fn lock_tree(&mut self, kind: &ResourceType, lock: TreeLock<'_>) -> Result<()> {
        let table = self.table(kind).await?;
        self.lock_paths(&table, lock).await
    }

    async fn ancestors(&mut self, kind: &ResourceType, id: &ResourceId) -> Result<Vec<ResourceId>> {
        let sql = "WITH RECURSIVE above (id, depth) AS (
                SELECT parent, 1 FROM {own nodes} WHERE resource_id {in_keys $1}
                UNION ALL
                SELECT (SELECT parent FROM {own nodes} WHERE resource_id = above.id), depth + 1
                FROM above WHERE id IS NOT NULL AND depth < 64
            )
            SELECT {text id} FROM above WHERE id IS NOT NULL ORDER BY depth";
        let table = self.table(kind).await?;
        read_ids(self.fetch_on(&table.words, sql, [table.keys([id])]).await?)
    }

    async fn descendants(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        limit: usize,
    ) -> Result<Vec<(ResourceId, usize)>> {
        let sql = "WITH RECURSIVE below (id, depth) AS (
                SELECT resource_id, 1 FROM {own nodes} WHERE parent {in_keys $1}
                UNION ALL
                SELECT n.resource_id, below.depth + 1 FROM below CROSS JOIN {own nodes} n
                WHERE n.parent = below.id AND below.depth < 64
            )
            SELECT {text id}, depth FROM below LIMIT $2";
        let table = self.table(kind).await?;
        let rows = self.fetch_on(&table.words, sql, [table.keys([id]), limit.into()]).await?;
        let descendant = |mut row: Row| {
            Ok((ResourceId::from_stored(row.text()?), row.int()?.try_into().unwrap_or(usize::MAX)))
        };
        let descendants = rows.into_iter().map(descendant).collect::<Result<Vec<_>>>()?;
        if table.has_row_security {
            let ids = Vec::from_iter(descendants.iter().map(|(id, _)| id.clone()));
            self.require_seen(&table, Some(&ids)).await?;
        }
        Ok(descendants)
    }
}

impl SqlSession<'_> {
    /// It doesn't wait for `kind` to be ready, since a create in the parent's type asks.
    async fn pointing_at(
        &mut self,
        kind: &ResourceType,
        column: &str,
        keys: &[ResourceId],
    ) -> Result<Vec<ResourceId>> {
        let Some((_, parent)) = kind.parent_columns().find(|(field, _)| *field == column) else {
            return Ok(Vec::new());
        };
        let above = match self.tables.get(parent.name()) {
            Some(table) => table.clone(),
            None => self.table(parent).await?,
        };
        if !self.is_pointed_at(&above, kind, column, keys).await? {
            return Ok(Vec::new());
        }
        let rest = rows_under(&above, kind, column);
        let key = self.table(kind).await?.words.render("{text resource_id}")?;
        let sql = format!("SELECT {key} {}", above.words.render(&rest)?);
        read_ids(self.conn.fetch(sql, None, vec![above.keys(keys)]).await?)
    }

    /// Whether a resource of type `heir` has one of these keys of `table` in `column`.
    pub(crate) async fn is_pointed_at(
        &mut self,
        table: &Table,
        heir: &ResourceType,
        column: &str,
        keys: &[ResourceId],
    ) -> Result<bool> {
        let sql = format!("SELECT 1 {} LIMIT 1", rows_under(table, heir, column));
        Ok(!self.fetch_on(&table.words, &sql, [table.keys(keys)]).await?.is_empty())
    }

    /// A policy can let a role read a share, and silently not delete it.
    async fn require_revoked(&mut self, table: &Table, changes: &[AccessChange]) -> Result<()> {
        if !table.has_row_security {
            return Ok(());
        }
        let keys = vec![table.keys(changes.iter().map(|change| &change.id))];
        for stored in self.records(table, "NULL", "WHERE r.{id} {in_keys $1}", keys).await? {
            let is_undone = |AccessChange { id, before, after }: &AccessChange| {
                let kept = || stored.access.share_actions_not_in(after);
                *id == stored.id
                    && before.share_actions_not_in(after).any(|gone| kept().any(|it| it == gone))
            };
            if changes.iter().any(is_undone) {
                return Err(withheld(table, "keeps this role from deleting them"));
            }
        }
        Ok(())
    }
}

/// A template, in the words of `table`: the nodes of `heir` that have one of the keys `$1` in `column`.
fn rows_under(table: &Table, heir: &ResourceType, column: &str) -> String {
    format!("FROM {} WHERE {} {{in_keys $1}}", own(heir, "nodes"), node_column(column, &table.kind))
}
