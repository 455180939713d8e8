//! Loading, locking and storing who may do what.

use std::collections::HashSet;

use async_trait::async_trait;
use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    Error, ErrorKind, Member, ResourceId, ResourceType, Result,
    storage::{Access, AccessChange, Load, Record, Selector, Session, ShareStore, TreeLock},
};

use crate::{
    document::{
        Edit, Stored, Table, date, malformed, owner,
        placement::{inherits, stores_folders},
        shared, state,
    },
    parents::Ancestors,
    routes::{anyone_has, pointing_at},
    schema::rows::Rows,
    session::{MongoSession, Statement, at_one_moment},
};

#[async_trait]
impl ShareStore for MongoSession<'_> {
    async fn load(
        &mut self,
        kind: &ResourceType,
        ids: &[ResourceId],
        load: Load,
    ) -> Result<Vec<Record>> {
        let table = self.table(kind).await?;
        let mut records = match ids {
            [id] if load.lock => {
                let locked = self.lock_resource(table, id, load.data).await?;
                self.records_of(table, Vec::from_iter(locked), load).await?
            }
            _ => {
                if load.lock {
                    self.lock_resources(table, ids).await?;
                }
                at_one_moment!(self, inherits(kind), self.records(table, ids, load))?
            }
        };
        if load.data {
            self.name_owners(&mut records).await?;
        }
        Ok(records)
    }

    async fn store_access(&mut self, kind: &ResourceType, changes: &[AccessChange]) -> Result<()> {
        let table = self.table(kind).await?;
        let handed_over = changes.iter().filter(|change| change.before.owner != change.after.owner);
        let new_owners = handed_over.filter_map(|change| change.after.owner.clone()).collect();
        let names = self.names_of(new_owners).await?;
        let mut statements = Vec::new();
        for change in changes {
            let name = change.after.owner.as_ref().and_then(|owner| names.get(owner));
            let stored = self.held(table, &change.id).await?;
            let update =
                edit_access(table, stored, change, name.map(String::as_str))?.into_update();
            if !update.is_empty() {
                statements.push(Statement { id: stored.key(), update, upsert: false });
            }
        }
        self.update_each(table.name(), statements).await?;
        for AccessChange { id, before, after } in changes.iter().filter(|_| stores_folders(kind)) {
            let is_mended = before.has_lost_folder != after.has_lost_folder;
            let is_moved = (&before.parent, before.inherits) != (&after.parent, after.inherits);
            if is_mended || is_moved && !after.has_lost_folder {
                self.place(table, id, after.parent.as_ref(), after.inherits).await?;
            }
        }
        Ok(())
    }

    fn locks_descendants(&self) -> bool {
        false
    }

    async fn select(
        &mut self,
        kind: &ResourceType,
        selector: Selector<'_>,
    ) -> Result<Vec<ResourceId>> {
        let table = self.table(kind).await?;
        let in_any_state =
            |filter: Document| filter.into_iter().chain(Rows::Any.filter(kind)).collect();
        let filter = match selector {
            Selector::OwnedBy(user) => in_any_state(owner::is(kind.layout(), user)),
            Selector::Naming(member) => {
                doc! { "$or": Vec::<Document>::from_iter(naming(member).into_iter().map(in_any_state)) }
            }
            Selector::WithAction(action) => anyone_has(action),
            Selector::PointingAt { column, ids } => {
                let parent = table.parent_columns().find(|(name, ..)| *name == column);
                let key = parent.map_or(table.key, |(.., key)| key);
                pointing_at(kind, Rows::Any, (column, key), &key.encode_all(ids))
            }
            Selector::Expired => doc! { state::FIRST_END: { "$lte": date(self.now().await?) } },
        };
        let pipeline = vec![doc! { "$match": filter }, doc! { "$project": { "_id": 1 } }];
        let found = self.query(table.name(), pipeline).await?;
        // Outside a transaction, a document that moves in the index can be met twice.
        let mut seen = HashSet::new();
        let ids = found.iter().filter_map(|fields| table.key.decode(fields.get("_id")?));
        Ok(ids.filter(|id| seen.insert(id.clone())).collect())
    }

    async fn lock_tree(&mut self, kind: &ResourceType, lock: TreeLock<'_>) -> Result<()> {
        let name = format!("tree:{}", kind.layout().table);
        match lock {
            TreeLock::Grow(_) => self.lock_shared([name].into()).await,
            TreeLock::Reshape { .. } => self.lock_alone(&name).await,
        }
    }

    async fn ancestors(&mut self, kind: &ResourceType, id: &ResourceId) -> Result<Vec<ResourceId>> {
        let table = self.table(kind).await?;
        if kind.folder_column().is_some() {
            let folders = at_one_moment!(self, true, self.folders_by_column(table, id))?;
            return Ok(folders.unwrap_or_default());
        }
        at_one_moment!(self, true, self.walk_up(table, id))
    }

    async fn descendants(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        limit: usize,
    ) -> Result<Vec<(ResourceId, usize)>> {
        let table = self.table(kind).await?;
        if let Some(column) = kind.folder_column() {
            return at_one_moment!(
                self,
                true,
                self.descendants_by_column(table, column, id, limit)
            );
        }
        at_one_moment!(self, true, self.walk_down(table, id, limit))
    }
}

impl MongoSession<'_> {
    /// Locks and reads one resource with one command.
    async fn lock_resource(
        &mut self,
        table: Table<'_>,
        id: &ResourceId,
        with_data: bool,
    ) -> Result<Option<Stored>> {
        self.queue_for(format!("resource:{}:{id}", table.name())).await;
        let (was_dirty, projection) = (self.is_dirty(), table.projection(with_data));
        let lock = vec![state::lock()];
        let locked = self.update_and_read(table.name(), table.with_ids([id]), lock, projection);
        let locked = match locked.await {
            // The lock is taken, but the driver reads no such reply with text that is not UTF-8.
            Err(error) if malformed::is_cause_of(&error) => {
                self.read_resources(table, std::slice::from_ref(id), with_data).await?.pop()
            }
            locked => locked?.and_then(|projected| table.read(projected)),
        };
        self.excuse_writes(was_dirty);
        Ok(locked.filter(|stored| stored.id == *id))
    }

    async fn lock_resources(&mut self, table: Table<'_>, ids: &[ResourceId]) -> Result<()> {
        let was_dirty = self.is_dirty();
        self.update_many(table.name(), table.with_ids(ids), vec![state::lock()]).await?;
        self.excuse_writes(was_dirty);
        Ok(())
    }

    /// A locked resource's owner, `shared` and token, as they are stored.
    pub async fn held(&mut self, table: Table<'_>, id: &ResourceId) -> Result<&mut Stored> {
        let place = (table.name().to_owned(), id.clone());
        if !self.held.contains_key(&place) {
            let found = self.read_resources(table, std::slice::from_ref(id), false).await?.pop();
            self.held.extend(found.map(|stored| (place.clone(), stored)));
        }
        self.held.get_mut(&place).ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("{} `{id}` was not found", table.kind.name()))
        })
    }

    async fn records(
        &mut self,
        table: Table<'_>,
        ids: &[ResourceId],
        load: Load,
    ) -> Result<Vec<Record>> {
        let resources = self.read_resources(table, ids, load.data).await?;
        self.records_of(table, resources, load).await
    }

    async fn records_of(
        &mut self,
        table: Table<'_>,
        resources: Vec<Stored>,
        load: Load,
    ) -> Result<Vec<Record>> {
        let accesses = self.access_of(table, &resources).await?;
        let mut records = Vec::with_capacity(resources.len());
        for (stored, access) in resources.into_iter().zip(accesses) {
            if load.lock {
                self.held.insert((table.name().into(), stored.id.clone()), stored.clone());
            }
            records.push(stored.into_record(table.kind, access));
        }
        Ok(records)
    }

    /// Each resource's whole access, with its folder and what it inherits.
    pub async fn access_of(
        &mut self,
        table: Table<'_>,
        resources: &[Stored],
    ) -> Result<Vec<Access>> {
        let mut ancestors = Ancestors::of_everyone();
        if inherits(table.kind) {
            self.read_above(&mut ancestors, table, resources).await?;
        }
        let access = |stored: &Stored| Access {
            flags: shared::flags(&stored.fields),
            ..ancestors.placed(table, stored)
        };
        Ok(resources.iter().map(access).collect())
    }
}

/// The edit that stores a change, but for a move among stored folders. It keeps `stored` in step.
fn edit_access(
    table: Table<'_>,
    stored: &mut Stored,
    AccessChange { id, before, after }: &AccessChange,
    owner_name: Option<&str>,
) -> Result<Edit> {
    let (kind, layout, mut edit) = (table.kind, table.kind.layout(), Edit::default());
    if before.shares != after.shares || before.flags != after.flags {
        let entries = match stored.fields.remove("shared") {
            Some(Bson::Array(entries)) => entries,
            None | Some(Bson::Null | Bson::Undefined) => Vec::new(),
            Some(_) => {
                let message = format!(
                    "`shared` of {} `{id}` is not an array, and sharing would overwrite it",
                    kind.name()
                );
                return Err(Error::new(ErrorKind::Conflict, message));
            }
        };
        let entries = shared::rewrite(entries, before, after);
        stored.fields.insert("shared", entries.clone());
        edit.set("shared", entries);
    }
    if before.owner != after.owner {
        owner::write(layout, &mut stored.fields, after.owner.as_ref(), owner_name);
        edit.put(layout.owner_field(), stored.fields.get(layout.owner_field()).cloned());
    }
    if let Some(field) =
        layout.visibility.as_ref().filter(|_| before.visibility != after.visibility)
    {
        edit.set(field, layout.visibility_value(after.visibility));
    }
    if let Some(column) = kind.folder_column() {
        let folder = after.placement.parents.get(column);
        if folder != before.placement.parents.get(column) {
            edit.set(column, folder.map(|id| table.key.require(kind, id)).transpose()?);
        }
    }
    if (!stores_folders(kind) || after.has_lost_folder) && before.inherits != after.inherits {
        edit.put(state::INHERITS, (!after.inherits).then_some(false));
    }
    state::change(before, after, &mut edit);
    Ok(edit)
}

/// Filters that together match what names this member.
fn naming(member: &Member) -> Vec<Document> {
    let timed = doc! { state::TIMED_MEMBER: state::member_key(member) };
    match member {
        Member::User(user) => vec![timed, doc! { "shared.userId": user.as_str() }],
        Member::Group(group) => vec![
            timed,
            doc! { "shared.groupId": group.as_str() },
            doc! { state::SCOPE: group.as_str() },
        ],
    }
}
