//! The application's own fields that decide access: its parents' keys, its tenant and what closes it.

use mongodb::bson::{Bson, Document};
use sharekit_core::{
    GroupId, ResourceId, ResourceType, Result, Timestamp,
    storage::{NO_TENANT, Placement},
};

use super::{Key, Table, date, modified, state};

/// Whether the type has `inherits`, `tenant`, `closed_by` or `owner_rights`.
pub(crate) fn has_rules(kind: &ResourceType) -> bool {
    !kind.has_plain_routes() || kind.folder_column().is_some()
}

/// Whether its folders are in `_sharekit`, and not in a field of the application's.
pub(crate) fn stores_folders(kind: &ResourceType) -> bool {
    kind.has_parent() && kind.folder_column().is_none()
}

/// Whether an index has each document by all the folders that it inherits from.
pub(crate) fn indexes_ancestors(kind: &ResourceType) -> bool {
    stores_folders(kind) && !has_rules(kind)
}

/// Whether a resource's access can depend on another document.
pub(crate) fn inherits(kind: &ResourceType) -> bool {
    kind.has_parent() || !kind.parents().is_empty()
}

/// The field that names a document's folder.
pub(crate) fn folder_path(kind: &ResourceType) -> &str {
    kind.folder_column().unwrap_or(state::PARENT)
}

/// The type of that field's values.
pub(crate) fn folder_key(table: Table<'_>) -> Key {
    if stores_folders(table.kind) { Key::Text } else { table.key }
}

/// Whether a document goes on naming a stored folder that is gone, so that its owner gains nothing.
pub(crate) fn keeps_lost_folders(kind: &ResourceType) -> bool {
    stores_folders(kind) && kind.owner_rights() == sharekit_core::OwnerRights::Top
}

pub(crate) fn fields(kind: &ResourceType) -> impl Iterator<Item = &str> {
    let parents = kind.parent_columns().map(|(column, _)| column);
    parents.chain(kind.tenant().map(|(column, _)| column)).chain(kind.closed_by())
}

pub(crate) fn read(table: Table<'_>, fields: &Document) -> Placement {
    let set = |column: &str| fields.get(column).filter(|value| **value != Bson::Null);
    let parent = |(column, _, key): (&str, _, Key)| {
        // No resource has the empty id, so a value of another type names a missing parent.
        let id = key.decode(set(column)?).unwrap_or_else(|| ResourceId::from_stored(""));
        Some((column.to_owned(), id))
    };
    let tenant = |(column, prefix): (&str, &str)| {
        let group = set(column).and_then(text).map(|text| [prefix, &text].concat());
        GroupId::from_stored(group.unwrap_or_else(|| NO_TENANT.into()))
    };
    Placement {
        parents: table.parent_columns().filter_map(parent).collect(),
        tenant: table.kind.tenant().map(tenant),
        is_closed: table.kind.closed_by().and_then(set).is_some_and(|value| !is_off(value)),
    }
}

/// Every value of the tenant's field that names this group: its text, and the key that it spells.
pub(crate) fn tenant_values(kind: &ResourceType, group: &GroupId) -> Vec<Bson> {
    let text = kind.tenant().and_then(|(_, prefix)| group.as_str().strip_prefix(prefix));
    let spelt = |text| Key::ALL.map(|key| key.encode(&ResourceId::from_stored(text)));
    text.into_iter().flat_map(spelt).flatten().collect()
}

/// A key as text, whatever its type.
pub(crate) fn text(value: &Bson) -> Option<String> {
    match value {
        Bson::String(text) => Some(text.clone()),
        other => Key::of(other)?.decode(other).map(|id| id.to_string()),
    }
}

/// What closes a document, in the type of the value that it has while it is open.
pub(crate) fn closing(open: Option<&Bson>, now: Timestamp) -> Bson {
    match open {
        Some(Bson::Boolean(_)) => true.into(),
        Some(Bson::Int32(_)) => 1.into(),
        other => modified::like(other, now).unwrap_or_else(|| date(now).into()),
    }
}

/// Gives the keys in data their types. JSON has only text for an `ObjectId` or a UUID.
#[derive(Clone, Copy)]
pub(crate) struct KeyTypes<'k> {
    pub table: Table<'k>,
    /// The type for a tenant that is given as text, if anything implies one.
    pub tenant: Option<Key>,
}

impl KeyTypes<'_> {
    /// The value to store in a top-level field that has `stored`.
    pub fn apply(self, name: &str, value: Bson, stored: Option<&Bson>) -> Result<Bson> {
        let Some(id) = text(&value).map(ResourceId::from_stored) else { return Ok(value) };
        if let Some((_, parent, key)) = self.table.parent_columns().find(|it| it.0 == name) {
            let same = stored.filter(|stored| key.decode(stored).as_ref() == Some(&id));
            return same.map_or_else(|| key.require(parent, &id), |same| Ok(same.clone()));
        }
        let is_tenant = self.table.kind.tenant().is_some_and(|(column, _)| column == name);
        let key = self.tenant.filter(|_| is_tenant && value.as_str().is_some());
        Ok(key.and_then(|key| key.encode(&id)).unwrap_or(value))
    }
}

fn is_off(value: &Bson) -> bool {
    match value {
        Bson::Boolean(false) | Bson::Int32(0) | Bson::Int64(0) => true,
        Bson::Double(number) => *number == 0.0,
        Bson::Decimal128(number) => {
            let text = number.to_string();
            text.bytes().take_while(|byte| *byte != b'E').all(|byte| b"-0.".contains(&byte))
        }
        _ => false,
    }
}
