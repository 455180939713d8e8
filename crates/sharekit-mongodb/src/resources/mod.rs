//! Inserting, updating, deleting and importing the resources themselves.

mod ids;
mod import;

use async_trait::async_trait;
use mongodb::bson::{Bson, Document, doc, oid::ObjectId};
use sharekit_core::{
    Data, Error, ErrorKind, ResourceId, ResourceType, Result, Timestamp,
    storage::{Access, DataChange, ImportStore, NewResource, Record, ResourceStore, Session},
};

use crate::{
    document::{
        Key, Stored, Table, data, date, modified, owner,
        placement::{self, KeyTypes, stores_folders},
        shared,
        state::{self, Reference},
    },
    error,
    schema::TYPES,
    session::MongoSession,
};

#[async_trait]
impl ResourceStore for MongoSession<'_> {
    async fn resource_types(&mut self) -> Result<Vec<ResourceType>> {
        let entries = self.find(TYPES, doc! { "definition": { "$exists": true } }).await?;
        let kind = |entry: &Document| {
            let definition = entry.get_str("definition");
            ResourceType::from_stored(definition.map_err(|_| error::unreadable("resource type"))?)
        };
        let mut kinds = entries.iter().map(kind).collect::<Result<Vec<_>>>()?;
        kinds.sort_by(|one, other| one.name().cmp(other.name()));
        Ok(kinds)
    }

    async fn heirs(&mut self, kind: &ResourceType) -> Result<Vec<ResourceType>> {
        self.schema.heirs(kind).await
    }

    async fn insert(
        &mut self,
        kind: &ResourceType,
        resource: NewResource<'_>,
    ) -> Result<ResourceId> {
        let table = self.table(kind).await?;
        let key = match resource.id {
            Some(id) => self.free_key(table, id).await?,
            None => self.new_key(table).await?,
        };
        let id = table.key.decode(&key).ok_or_else(|| error::unreadable("key"))?;
        let now = self.now().await?;
        let mut place = Place::new(resource.access.inherits);
        if let Some(parent) = resource.access.parent.as_ref().filter(|_| stores_folders(kind)) {
            let (parent, chain) = self.open_folder(table, parent).await?;
            place.put_under(parent, chain);
        }
        let content = Content {
            owner_name: resource.owner_name,
            created: Some(now),
            modified: Some(now),
            data: resource.data,
            access: resource.access,
        };
        let fields = content.document(self.key_types(table, resource.data, None), key, &place)?;
        self.insert_many(table.name(), std::slice::from_ref(&fields)).await?;
        self.held.insert((table.name().into(), id.clone()), Stored { id: id.clone(), fields, now });
        Ok(id)
    }

    async fn update(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        change: &DataChange,
    ) -> Result<bool> {
        let table = self.table(kind).await?;
        let stored = self.read_resources(table, std::slice::from_ref(id), true).await?.pop();
        let Some(stored) = stored else { return Ok(false) };
        let keys = self.key_types(table, &change.set, Some(&stored.fields));
        let mut edit = data::change(&stored.fields, change, keys)?;
        if let Some(column) = kind.closed_by().filter(|_| change.closes) {
            edit.set(column, placement::closing(stored.fields.get(column), stored.now));
        }
        if edit.is_empty() && !change.is_blind {
            return Ok(false);
        }
        let field = &kind.layout().modified;
        match modified::like(stored.fields.get(field), stored.now) {
            Some(now) => edit.set(field, now),
            None => tracing::warn!(
                "`{field}` of {} `{id}` is in no known form of a time, so the update leaves it",
                kind.name()
            ),
        }
        let update = edit.into_update();
        Self::encode(&update)?;
        if !update.is_empty() {
            self.update_many(table.name(), doc! { "_id": stored.key() }, update).await?;
        }
        Ok(true)
    }

    /// Their events name their tokens, which no later document has.
    async fn delete(&mut self, kind: &ResourceType, ids: &[ResourceId]) -> Result<()> {
        let table = self.table(kind).await?;
        for id in ids {
            self.held.remove(&(table.name().to_owned(), id.clone()));
        }
        self.forget_pending(kind, ids.iter().map(ResourceId::as_str).collect()).await?;
        self.delete_many(table.name(), table.with_ids(ids)).await.map(drop)
    }
}

impl MongoSession<'_> {
    /// A tenant that `data` has as text gets the type that it has in a locked parent, or else that
    /// of the `stored` one, since the application's own queries tell 7 from "7".
    fn key_types<'k>(
        &self,
        table: Table<'k>,
        data: &Data,
        stored: Option<&Document>,
    ) -> KeyTypes<'k> {
        let kind = table.kind;
        let tenant = kind.tenant().and_then(|(column, _)| {
            let given = data.get(column)?.as_str()?;
            let parents = kind.parents().iter().map(|parent| &parent.kind).chain([kind]);
            let in_parents = parents.flat_map(|parent| {
                let held = self.held.iter().filter(|((name, _), _)| *name == parent.layout().table);
                held.filter_map(|(_, held)| held.fields.get(parent.tenant()?.0))
            });
            let mut same = in_parents.filter(|it| placement::text(it).as_deref() == Some(given));
            Key::of(same.next().or_else(|| stored?.get(column))?)
        });
        KeyTypes { table, tenant }
    }
}

#[async_trait]
impl ImportStore for MongoSession<'_> {
    async fn check_import(&mut self, kind: &ResourceType, record: &Record) -> Result<()> {
        let table = self.expected_table(kind).await?;
        record
            .access
            .parent
            .iter()
            .try_for_each(|parent| table.key.require(kind, parent).map(drop))?;
        let key = table.key.require(kind, &record.id)?;
        let keys = KeyTypes { table, tenant: None };
        Self::encode(&Content::of(record).document(keys, key, &Place::new(true))?).map(drop)
    }

    async fn import(&mut self, kind: &ResourceType, records: &[Record]) -> Result<()> {
        let table = self.table(kind).await?;
        self.import_records(table, records).await
    }
}

/// Who a document is, and where it is among folders.
#[derive(Clone)]
struct Place {
    token: ObjectId,
    parent: Option<Reference>,
    inherits: bool,
    inherits_from: Vec<ResourceId>,
    is_folder: bool,
}

impl Place {
    fn new(inherits: bool) -> Self {
        let token = ObjectId::new();
        Self { token, parent: None, inherits, inherits_from: Vec::new(), is_folder: false }
    }

    fn put_under(&mut self, parent: Reference, chain: Vec<ResourceId>) {
        self.parent = Some(parent);
        self.inherits_from = if self.inherits { chain } else { Vec::new() };
    }

    fn fields(&self, key: Key) -> impl Iterator<Item = (String, Bson)> {
        let marks = [
            (state::INHERITS, (!self.inherits).then(|| false.into())),
            (state::FOLDER, self.is_folder.then(|| true.into())),
        ];
        let placement = state::placement(key, self.parent.as_ref(), &self.inherits_from);
        placement
            .into_iter()
            .chain(marks)
            .filter_map(|(path, value)| Some((state::within(path).into(), value?)))
    }
}

/// What a new document holds.
struct Content<'a> {
    owner_name: Option<&'a str>,
    created: Option<Timestamp>,
    modified: Option<Timestamp>,
    data: &'a Data,
    access: &'a Access,
}

impl<'a> Content<'a> {
    fn of(record: &'a Record) -> Self {
        let Record { owner_name, created, modified, data, access, .. } = record;
        let owner_name = owner_name.as_deref();
        Self { owner_name, created: *created, modified: *modified, data, access }
    }

    fn document(&self, keys: KeyTypes<'_>, key: Bson, place: &Place) -> Result<Document> {
        let (table, layout, access) = (keys.table, keys.table.kind.layout(), self.access);
        let mut fields = doc! { "_id": &key };
        data::write(self.data, keys, &mut fields)?;
        if fields.get_array(&layout.order_by).is_ok() {
            let message =
                format!("field `{}` is the sort key, and cannot be an array", layout.order_by);
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        owner::write(layout, &mut fields, access.owner.as_ref(), self.owner_name);
        fields
            .insert("shared", shared::rewrite(Vec::new(), &Access::new(None, access.now), access));
        fields.extend(self.modified.map(|at| (layout.modified.clone(), date(at).into())));
        if let Some(field) = &layout.visibility {
            fields.insert(field, layout.visibility_value(access.visibility));
        }
        let mut own = state::new(place.token, self.created, access);
        own.insert(state::within(state::OF), key);
        own.extend(place.fields(table.key));
        fields.insert(state::FIELD, own);
        Ok(fields)
    }
}
