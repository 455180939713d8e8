//! What a row's own columns say about access, and what follows for the routes that reach it.

use std::collections::BTreeMap;

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::Value;
use uuid::Uuid;

use super::{Access, Holder, Permit, Source};
use crate::{
    Data, Error, GroupId, OwnerRights, ResourceId, ResourceType, Result, resource_type::Parent,
};

/// The values of the columns that a type names in `inherits`, `tenant` and `closed_by`.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Placement {
    /// For each parent's column that is not null, the key that it has. That row may be missing.
    pub parents: BTreeMap<String, ResourceId>,
    /// The tenant's group. A row of a type with tenants that names none has [`NO_TENANT`].
    pub tenant: Option<GroupId>,
    /// Whether the row is closed.
    pub is_closed: bool,
}

/// The id of a group that nobody is in.
pub const NO_TENANT: &str = "";

impl Placement {
    /// That of a row with this data, which is refused unless each key is text or a whole number.
    pub fn of(kind: &ResourceType, data: &Data) -> Result<Self> {
        let tenant = kind.tenant().map(|_| GroupId::from_stored(NO_TENANT));
        Self { tenant, ..Self::default() }.with(kind, data)
    }

    /// What it becomes when these fields are set.
    pub(crate) fn with(mut self, kind: &ResourceType, set: &Data) -> Result<Self> {
        for (column, _) in kind.parent_columns() {
            match set.get(column).map(|value| key(column, value)).transpose()? {
                Some(Some(id)) => self.parents.insert(column.into(), ResourceId::new(id)?),
                Some(None) => self.parents.remove(column),
                None => None,
            };
        }
        if let Some((column, prefix)) = kind.tenant()
            && let Some(value) = set.get(column)
        {
            let group = key(column, value)?.map(|id| GroupId::new([prefix, &id].concat()));
            self.tenant = group.transpose()?.or(Some(GroupId::from_stored(NO_TENANT)));
        }
        if let Some(value) = kind.closed_by().and_then(|column| set.get(column)) {
            self.is_closed = !(value.is_null() || *value == false || *value == 0.0);
        }
        Ok(self)
    }

    /// Whether a parent's tenant keeps it from passing anything to this row.
    pub fn is_apart_from(&self, parent: &Self) -> bool {
        self.tenant.as_ref().zip(parent.tenant.as_ref()).is_some_and(|(own, its)| own != its)
    }
}

/// A key's text. MongoDB's data has an `ObjectId` or a UUID as extended JSON.
fn key(column: &str, value: &Value) -> Result<Option<String>> {
    if let Some(id) = value.get("$binary").and_then(uuid) {
        return Ok(Some(id.to_string()));
    }
    match value.get("$oid").unwrap_or(value) {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text.clone())),
        Value::Number(number) if !number.is_f64() => Ok(Some(number.to_string())),
        // JavaScript programs write whole numbers as doubles.
        Value::Number(number) if number.as_f64().is_some_and(is_whole) => {
            Ok(number.as_f64().map(|whole| (whole as i64).to_string()))
        }
        _ => Err(Error::invalid(format!("`{column}` is a key: text, a whole number or null"))),
    }
}

fn is_whole(number: f64) -> bool {
    number.fract() == 0.0 && number.abs() <= (1_u64 << f64::MANTISSA_DIGITS) as f64
}

fn uuid(binary: &Value) -> Option<Uuid> {
    let bytes = binary.get("base64").filter(|_| binary["subType"] == "04")?.as_str()?;
    Uuid::from_slice(&STANDARD.decode(bytes).ok()?).ok()
}

impl Access {
    /// The owner, unless the type gives an owner nothing here. A parent that is missing still counts.
    pub(crate) fn entitled_owner(&self, kind: &ResourceType) -> Option<Holder> {
        let has_rights = match kind.owner_rights() {
            OwnerRights::All => true,
            OwnerRights::Top => {
                self.parent.is_none() && !self.has_lost_folder && self.placement.parents.is_empty()
            }
            OwnerRights::None => false,
        };
        self.owner.clone().filter(|_| has_rights).map(Holder::Owner)
    }

    /// What the folder `id` passes to this resource. Its own `inherited` must be complete.
    pub fn inherit_from_folder(&mut self, kind: &ResourceType, id: &ResourceId, folder: &Self) {
        let always = kind.folder().is_some_and(|folder| folder.always);
        let pass = |permit: Permit| Some(Permit { always: permit.always || always, ..permit });
        self.receive(kind, id, folder, pass);
    }

    /// The same for a parent of another type.
    pub fn inherit_from(&mut self, parent: &Parent, id: &ResourceId, above: &Self) {
        // Only a tenant's own rows can open anything to those outside it.
        let entered = self.placement.tenant.clone().filter(|_| parent.kind.tenant().is_none());
        let pass = |permit: Permit| {
            parent.pass(Permit { tenant: entered.clone().or(permit.tenant), ..permit })
        };
        self.receive(&parent.kind, id, above, pass);
    }

    fn receive(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        above: &Self,
        pass: impl Fn(Permit) -> Option<Permit>,
    ) {
        if self.placement.is_apart_from(&above.placement) {
            return;
        }
        let (source, is_cut) =
            (Source::new(kind, id.clone()), !self.inherits || self.placement.is_closed);
        let passed = above.permits(kind).filter_map(|it| pass(it.inherited_from(&source)));
        self.inherited.extend(passed.filter(|permit| permit.always || !is_cut));
        // A folder and its child often have the same parent of another type.
        self.inherited.sort();
        self.inherited.dedup();
    }
}
