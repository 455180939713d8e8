//! The resources themselves, in the application's table or in one that sharekit created.

mod columns;
mod holders;
mod import;
mod modified;
mod rows;

use async_trait::async_trait;
use columns::Values;
use sharekit_core::{
    Data, Error, ErrorKind, KeyKind, ResourceId, ResourceType, Result,
    storage::{
        Access, DataChange, ImportStore, NewResource, Record, ResourceStore, Session, is_sampled,
    },
};

use crate::{
    Param, SqlSession, containers::Extent, hidden::withheld, shares::Writes, table::Table,
    value::unreadable,
};

#[async_trait]
impl ResourceStore for SqlSession<'_> {
    async fn resource_types(&mut self) -> Result<Vec<ResourceType>> {
        Ok(self.registry().await?.1.into_iter().map(|stored| stored.kind).collect())
    }

    async fn heirs(&mut self, kind: &ResourceType) -> Result<Vec<ResourceType>> {
        Ok(self.table(kind).await?.heirs.clone())
    }

    async fn insert(
        &mut self,
        kind: &ResourceType,
        resource: NewResource<'_>,
    ) -> Result<ResourceId> {
        let table = self.table_with(kind, resource.data).await?;
        let id = match resource.id {
            Some(id) => Some(id.clone()),
            None => self.new_key(kind, &table).await?,
        };
        let now = self.now().await?;
        let mut values = Values::new(&table.shape);
        id.iter().try_for_each(|id| values.id(id))?;
        values.holders(resource.access);
        values.data(resource.data, false)?;
        values.created(Some(now));
        self.spellings(&table, []).await?.touch(&mut values, None, now);
        values.require_complete()?;
        if let Some(id) = resource.id
            && !self.existing(&table, [id]).await?.is_empty()
        {
            let message = format!("{} `{id}` already exists", kind.name());
            return Err(Error::new(ErrorKind::Conflict, message));
        }

        let phrases = self.store.dialect.phrases();
        self.execute(phrases.before_change, []).await?;
        let id = self.insert_afresh(&table, values, id).await?;
        let (nothing, mut writes) = (Access::new(None, resource.access.now), Writes::default());
        writes.add(&id, &nothing, resource.access);
        writes.run(self, &table).await?;
        if is_sampled(&id, self.store.large_above()) {
            let grown = resource.access.parent.iter().map(|folder| (folder, 0)).collect();
            self.weigh(&table, &grown, Extent::Around).await?;
            self.weigh_parents(&table, std::slice::from_ref(&id)).await?;
        }
        self.execute(phrases.after_change, []).await?;
        self.advance_keys(&table, resource.id).await?;
        Ok(id)
    }

    fn chooses_unnamed(&self, id: &ResourceId) -> bool {
        key_after(id).is_some()
    }

    async fn update(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        change: &DataChange,
    ) -> Result<bool> {
        let table = self.table_with(kind, &change.set).await?;
        self.change_row(&table, id, change).await
    }

    async fn delete(&mut self, kind: &ResourceType, ids: &[ResourceId]) -> Result<()> {
        let table = self.table(kind).await?;
        let phrases = &table.phrases;
        self.execute(phrases.before_bulk, []).await?;
        // Shares first, since an adopted foreign key from them may not cascade.
        for sql in [
            "DELETE FROM {shares} WHERE resource_id {in_keys $1}",
            "DELETE FROM {resource} WHERE {id} {in_keys $1}",
            phrases.after_bulk_delete,
        ] {
            self.execute_on(&table.words, sql, [table.keys(ids)]).await?;
        }
        let left = "SELECT 1 FROM {own nodes} WHERE resource_id {in_keys $1} LIMIT 1";
        if table.has_row_security
            && !self.fetch_on(&table.words, left, [table.keys(ids)]).await?.is_empty()
        {
            return Err(withheld(&table, "keeps this role from deleting them"));
        }
        Ok(())
    }
}

#[async_trait]
impl ImportStore for SqlSession<'_> {
    async fn check_import(&mut self, kind: &ResourceType, record: &Record) -> Result<()> {
        import::check(self, kind, record).await
    }

    async fn import(&mut self, kind: &ResourceType, records: &[Record]) -> Result<()> {
        import::write(self, kind, records).await
    }

    async fn begin_load(&mut self, kinds: &[ResourceType]) -> Result<bool> {
        import::begin_load(self, kinds).await
    }
}

impl SqlSession<'_> {
    /// The type's table, looked at again if the data names a column that may have been added since.
    async fn table_with(
        &mut self,
        kind: &ResourceType,
        data: &Data,
    ) -> Result<std::sync::Arc<Table>> {
        let table = self.table(kind).await?;
        if table.shape.managed || data.keys().all(|field| table.shape.column(field).is_some()) {
            return Ok(table);
        }
        self.forget(kind);
        self.table(kind).await
    }

    /// Inserts a row without the shares that a deleted row with its key may have left, and with
    /// those that the application's own triggers give it.
    async fn insert_afresh(
        &mut self,
        table: &Table,
        mut values: Values<'_>,
        id: Option<ResourceId>,
    ) -> Result<ResourceId> {
        let no_key = || unreadable("a key");
        let id = match id {
            Some(id) => id,
            // Only an insert tells the key, and by then the two kinds of shares look alike.
            None => loop {
                self.conn.script("SAVEPOINT sharekit_key".into()).await?;
                let inserted = self.insert_rows(table, vec![values.clone()]).await?.pop();
                let id = inserted.ok_or_else(no_key)?;
                let free = self.unnamed_key(table, id.clone()).await?;
                let sql = "SELECT 1 FROM {shares} WHERE resource_id {in_keys $1} LIMIT 1";
                if free == id
                    && self.fetch_on(&table.words, sql, [table.keys([&id])]).await?.is_empty()
                {
                    return Ok(id);
                }
                self.conn.script("ROLLBACK TO SAVEPOINT sharekit_key".into()).await?;
                // A sequence moves on by itself. SQLite would choose the same key again.
                if free == id || self.store.dialect.templates().has_one_writer {
                    values.id(&free)?;
                    break free;
                }
            },
        };
        let sql = "DELETE FROM {shares} WHERE resource_id {in_keys $1}";
        self.execute_on(&table.words, sql, [table.keys([&id])]).await?;
        self.insert_rows(table, vec![values]).await?.pop().ok_or_else(no_key)
    }

    /// A key for a new resource, or `None` if the database chooses one.
    async fn new_key(&mut self, kind: &ResourceType, table: &Table) -> Result<Option<ResourceId>> {
        let uuid = uuid::Uuid::now_v7();
        Ok(match table.shape.key {
            _ if table.shape.id.has_default => None,
            KeyKind::Integer => {
                self.lock(&format!("keys of {}", kind.name())).await?;
                // The nodes have the keys of rows that are hidden from this role.
                let sql = "SELECT CAST(coalesce(max(used), 0) + 1 AS BIGINT) FROM (
                    SELECT max({id}) AS used FROM {resource}
                    UNION ALL SELECT max(resource_id) FROM {own nodes}) AS keys";
                let mut rows = self.fetch_on(&table.words, sql, []).await?;
                let next = rows.first_mut().ok_or_else(|| unreadable("a key"))?.int()?;
                Some(self.unnamed_key(table, next.into()).await?)
            }
            KeyKind::ObjectId => Some(format!("{:024x}", uuid.as_u128() >> 32).into()),
            _ => Some(uuid.into()),
        })
    }

    /// The first integer from `id` on that no row still names as its parent. Any other key is not reused.
    async fn unnamed_key(&mut self, table: &Table, mut id: ResourceId) -> Result<ResourceId> {
        'keys: while let Some(next) = key_after(&id) {
            for heir in table.heirs.iter().chain([&table.kind]) {
                for (column, _) in
                    heir.parent_columns().filter(|(_, it)| it.name() == table.kind.name())
                {
                    if self.is_pointed_at(table, heir, column, std::slice::from_ref(&id)).await? {
                        id = next.into();
                        continue 'keys;
                    }
                }
            }
            break;
        }
        Ok(id)
    }

    async fn advance_keys(
        &mut self,
        table: &Table,
        used: impl IntoIterator<Item = &ResourceId>,
    ) -> Result<()> {
        let greatest = used.into_iter().filter_map(ResourceId::as_i64).max();
        if let Some(greatest) = greatest.filter(|_| table.shape.key == KeyKind::Integer) {
            let sql = self.store.dialect.phrases().advance_keys;
            self.execute_on(&table.words, sql, [Param::from(greatest)]).await?;
        }
        Ok(())
    }
}

fn key_after(id: &ResourceId) -> Option<i64> {
    id.as_i64()?.checked_add(1)
}
