//! Creating or replacing many resources with a few commands.

use std::collections::{HashMap, HashSet};

use mongodb::bson::{Document, doc};
use sharekit_core::{
    Error, ErrorKind, ResourceId, ResourceType, Result,
    storage::{Access, Record, ShareStore, TreeLock},
};

use super::{Content, Place};
use crate::{
    document::{
        Key, Stored, Table, malformed, modified, owner,
        placement::{KeyTypes, stores_folders},
        shared,
        state::{self, Reference},
    },
    parents::chain_below,
    session::{Find, MongoSession, Statement},
};

impl MongoSession<'_> {
    /// A resource that exists keeps its token, so its children and its history. It is first
    /// replaced where it is, and then moved like any other.
    pub(super) async fn import_records(
        &mut self,
        table: Table<'_>,
        records: &[Record],
    ) -> Result<()> {
        let (kind, keys) = (table.kind, KeyTypes { table, tenant: None });
        let stored_folder =
            |record: &Record| record.access.parent.clone().filter(|_| stores_folders(kind));
        let parents: HashSet<_> = records.iter().filter_map(stored_folder).collect();
        if kind.has_parent() {
            let tops = &Vec::from_iter(records.iter().map(|record| record.id.clone()));
            let into = &Vec::from_iter(parents.iter().cloned());
            self.lock_tree(kind, TreeLock::Reshape { tops, into }).await?;
            self.open_stored_folders(table, into).await?;
        }
        let ids = records.iter().map(|record| &record.id).chain(&parents);
        let stored = self.read_reserved_fields(table, table.with_ids(ids)).await?;
        let mut places: HashMap<_, _> =
            stored.iter().map(|stored| (stored.id.clone(), place_of(stored))).collect();
        let stored: HashMap<_, _> = stored.iter().map(|stored| (&stored.id, stored)).collect();

        let (mut new, mut replaced, mut moved) = (Vec::new(), Vec::new(), Vec::new());
        for record in records {
            let (id, access) = (&record.id, &record.access);
            let key =
                stored.get(id).map_or_else(|| table.key.require(kind, id), |old| Ok(old.key()))?;
            let parent = stored_folder(record).map(|it| folder(table, &places, record, &it));
            let parent = parent.transpose()?;
            if let Some(place) = places.get_mut(id) {
                let parent = parent.map(|(parent, _)| parent);
                if !stores_folders(kind) {
                    *place = Place { token: place.token, ..Place::new(access.inherits) };
                } else if (&place.parent, place.inherits) != (&parent, access.inherits) {
                    moved.push((id, access));
                }
                let mut update = Content::of(record).document(keys, key.clone(), place)?;
                if let Some(old) = stored.get(id) {
                    keep_unexpressed(kind, &old.fields, record, &mut update);
                }
                replaced.push(Statement { id: key, update, upsert: false });
            } else {
                let mut place =
                    Place { is_folder: parents.contains(id), ..Place::new(access.inherits) };
                if let Some((parent, chain)) = parent {
                    place.put_under(parent, chain);
                }
                new.push(Content::of(record).document(keys, key, &place)?);
                places.insert(id.clone(), place);
            }
        }
        self.insert_many(table.name(), &new).await?;
        self.update_each(table.name(), replaced).await?;
        let replaced = records.iter().map(|record| &record.id).filter(|id| stored.contains_key(id));
        self.forget_pending(kind, replaced.map(ResourceId::as_str).collect()).await?;

        // All leave their folders first, so that a parent and its child can swap places.
        for (resource, _) in &moved {
            self.place(table, resource, None, true).await?;
        }
        for (resource, access) in moved {
            if let Some(parent) = &access.parent
                && (parent == resource || self.walk_up(table, parent).await?.contains(resource))
            {
                let message = format!("that would make a cycle of folders: {resource} in {parent}");
                return Err(Error::new(ErrorKind::Conflict, message));
            }
            self.place(table, resource, access.parent.as_ref(), access.inherits).await?;
        }

        let highest = records.iter().filter_map(|record| record.id.as_i64()).max();
        if let (Key::Integer, Some(highest)) = (table.key, highest) {
            self.advance_counter(table, highest, 0).await?;
        }
        Ok(())
    }

    /// What an import keeps of documents. Their data may be far larger than what replaces it.
    async fn read_reserved_fields(
        &mut self,
        table: Table<'_>,
        ids: Document,
    ) -> Result<Vec<Stored>> {
        let mut fields = table.projection(false);
        fields.insert(table.kind.layout().id_field(), 1);
        let found = self.find_whole(table.name(), Find::by_id(ids).only(fields)).await?;
        Ok(found.into_iter().filter_map(|projected| table.read(projected)).collect())
    }

    async fn open_stored_folders(&mut self, table: Table<'_>, ids: &[ResourceId]) -> Result<()> {
        if !ids.is_empty() {
            let open = vec![state::lock(), doc! { "$set": { state::FOLDER: true } }];
            self.update_many(table.name(), table.with_ids(ids), open).await?;
        }
        Ok(())
    }
}

/// Carries over what the reserved fields held that a record cannot express.
fn keep_unexpressed(kind: &ResourceType, old: &Document, record: &Record, new: &mut Document) {
    let layout = kind.layout();
    for name in [layout.id_field(), layout.owner_field()] {
        new.extend(old.get(name).map(|value| (name.to_owned(), value.clone())));
    }
    owner::write(layout, new, record.access.owner.as_ref(), record.owner_name.as_deref());
    if let Ok(entries) = old.get_array("shared") {
        let mut after = Access { flags: shared::flags(old), ..record.access.clone() };
        let before = Access { shares: shared::read(old), ..after.clone() };
        after.drop_lost_flags(kind, &before);
        new.insert("shared", shared::rewrite(entries.clone(), &before, &after));
    }
    let time = match old.get(&layout.modified) {
        Some(time) if modified::read(time) == record.modified => Some(time.clone()),
        stored => record.modified.and_then(|time| modified::like(stored, time)),
    };
    new.extend(time.map(|time| (layout.modified.clone(), time)));
    new.iter_mut().for_each(|(_, value)| malformed::as_strings(value));
}

fn place_of(stored: &Stored) -> Place {
    let state = stored.state();
    Place {
        token: state.token().unwrap_or_default(),
        parent: state.parent(),
        inherits: state.inherits(),
        inherits_from: state.inherits_from(),
        is_folder: state.is_folder(),
    }
}

/// A record's parent, and what a child of it inherits from.
fn folder(
    table: Table<'_>,
    places: &HashMap<ResourceId, Place>,
    record: &Record,
    parent: &ResourceId,
) -> Result<(Reference, Vec<ResourceId>)> {
    let place = places.get(parent).ok_or_else(|| {
        let name = table.kind.name();
        let message = format!("the parent of {name} `{}`, `{parent}`, was not found", record.id);
        Error::new(ErrorKind::NotFound, message)
    })?;
    let reference = Reference { id: parent.clone(), token: place.token };
    Ok((reference, chain_below(parent, place.inherits_from.clone())))
}
