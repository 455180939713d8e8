//! The parts of a collection that have indexes of their own, in a type with rules.
//!
//! An index is partial by these filters, and a query repeats them. So each branch of a query has
//! just one index that it can use, and the planner has no choice to get wrong.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{OwnerRights, ResourceType, storage::Parent};

use crate::document::{Key, placement::has_rules, state};

/// Every type of value but null.
const TYPES: [&str; 20] = [
    "double",
    "string",
    "object",
    "array",
    "binData",
    "undefined",
    "objectId",
    "bool",
    "date",
    "regex",
    "dbPointer",
    "javascript",
    "symbol",
    "javascriptWithScope",
    "int",
    "timestamp",
    "long",
    "decimal",
    "minKey",
    "maxKey",
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rows {
    Open,
    Closed,
    /// Those that have had a child, where sharekit stores the folders.
    Folders,
    /// All of them, in any tenant or none.
    Any,
}

impl Rows {
    pub fn closed_if(is_closed: bool) -> Self {
        if is_closed { Self::Closed } else { Self::Open }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Closed => "closed",
            Self::Folders => "folders",
            Self::Any => "any",
        }
    }

    /// Matches these rows and some others: a partial index can say neither "not" nor "no array".
    pub fn filter(self, kind: &ResourceType) -> Document {
        match (self, kind.closed_by()) {
            (Self::Folders, _) => doc! { state::FOLDER: true },
            _ if !has_rules(kind) => Document::new(),
            (Self::Open, Some(column)) => doc! { column: { "$in": [null, false, 0] } },
            (Self::Closed, Some(column)) => doc! { column: { "$type": TYPES.as_slice() } },
            _ => marker(self.name()),
        }
    }

    /// The same, for the indexes by a parent's key.
    pub fn by_parent(self, kind: &ResourceType) -> Document {
        let mut filter = self.filter(kind);
        filter.extend(marker("child").into_iter().filter(|_| has_rules(kind)));
        filter
    }

    /// The same, for the index by the tenant alone.
    pub fn by_tenant(self, kind: &ResourceType) -> Document {
        self.filter(kind).into_iter().chain(marker("tenant")).collect()
    }
}

/// Matches the documents that name a tenant. Keeping arrays out of the indexes lets the application
/// store one, which the server would refuse to index beside `shared`.
pub(crate) fn with_tenant(column: &str) -> Document {
    let types = Vec::from_iter(Key::ALL.iter().flat_map(|key| key.bson_types()).copied());
    doc! { column: { "$type": types }, format!("{column}.0"): null, format!("{column}.1"): null }
}

/// Matches the documents whose fields leave their owner an owner's rights.
pub(crate) fn with_entitled_owner(kind: &ResourceType) -> Document {
    let columns = kind.parent_columns().filter(|_| kind.owner_rights() == OwnerRights::Top);
    columns.map(|(column, _)| (column.into(), Bson::Null)).collect()
}

/// Whether this parent has no tenant while its children do, so that they can be in any.
pub(crate) fn spans_tenants(kind: &ResourceType, parent: &Parent) -> bool {
    kind.tenant().is_some() && parent.kind.tenant().is_none()
}

/// Matches every resource, since a key has no fields.
fn marker(name: &str) -> Document {
    doc! { format!("_id.{name}"): null }
}
