//! The types of resource that a model has, and the schemas that are tested.

use super::{Method, Party};

pub(crate) type Column = &'static str;

/// A type of resource.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kind {
    pub name: &'static str,
    /// How many rows a sequence starts with.
    pub rows: usize,
    pub folders: Folders,
    /// Whether sequences put a long chain of folders in it.
    pub is_deep: bool,
    pub parents: &'static [Parent],
    /// The column whose value is the number of the tenant's group.
    pub tenant: Option<Column>,
    pub closed_by: Option<Column>,
    pub soft_delete: bool,
    pub owners: Owners,
    pub has_visibility: bool,
    /// Whom the type cannot be shared with. `Bearer(0)` stands for every link.
    pub closed_to: &'static [Party],
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Folders {
    None,
    /// With `parent = true`.
    Stored,
    /// In the application's column [`FOLDER`].
    Column {
        always: bool,
    },
}

pub(crate) const FOLDER: Column = "parent_id";

/// Where an owner has rights.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Owners {
    Everywhere,
    AtTheTop,
    /// The table has no owner column.
    Nowhere,
}

/// A parent of another type, which is at `kind` in the schema.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parent {
    pub kind: usize,
    pub column: Column,
    /// Each of the parent's methods, with a role that it gives.
    pub gives: &'static [(Method, &'static str)],
    pub always: bool,
    pub to_add: Method,
}

impl Kind {
    pub const FLAT: Self = Self {
        name: "flat",
        rows: super::SLOTS,
        folders: Folders::None,
        is_deep: false,
        parents: &[],
        tenant: None,
        closed_by: None,
        soft_delete: false,
        owners: Owners::Everywhere,
        has_visibility: false,
        closed_to: &[],
    };

    pub const NESTED: Self = Self { name: "nested", folders: Folders::Stored, ..Self::FLAT };

    pub fn forbids(&self, party: Party) -> bool {
        let party = if let Party::Bearer(_) = party { Party::Bearer(0) } else { party };
        self.closed_to.contains(&party)
    }

    pub fn has_folder_column(&self) -> bool {
        matches!(self.folders, Folders::Column { .. })
    }

    /// The columns of the tenant and of the parents of other types.
    pub fn key_columns(&self) -> Vec<Column> {
        let mut columns = Vec::from_iter(self.parents.iter().map(|parent| parent.column));
        columns.extend(self.tenant.filter(|tenant| !columns.contains(tenant)));
        columns
    }
}

const fn parent(kind: usize, column: Column, gives: &'static [(Method, &str)]) -> Parent {
    Parent { kind, column, gives, always: false, to_add: "update" }
}

const ALIKE: &[(Method, &str)] = &[("get", "read"), ("update", "contrib"), ("share", "manager")];
const ADMINISTRATORS: Parent =
    Parent { always: true, to_add: "get", ..parent(0, "org_id", &[("share", "manager")]) };
const INSIDERS_ONLY: &[Party] = &[Party::Everyone, Party::Bearer(0)];

const ORG: Kind = Kind { name: "org", rows: 2, owners: Owners::Nowhere, ..Kind::FLAT };
const PROJECT: Kind = Kind {
    name: "project",
    rows: 2,
    parents: &[ADMINISTRATORS],
    tenant: Some("org_id"),
    closed_to: INSIDERS_ONLY,
    ..Kind::FLAT
};
const DOCUMENT: Kind = Kind {
    name: "document",
    rows: 4,
    folders: Folders::Column { always: false },
    parents: &[parent(1, "project_id", ALIKE)],
    closed_by: Some("deleted_at"),
    soft_delete: true,
    owners: Owners::AtTheTop,
    ..PROJECT
};
const COMMENT: Kind = Kind {
    name: "comment",
    parents: &[parent(2, "document_id", &[("get", "read"), ("update", "manager")])],
    ..ORG
};

/// Organizations, projects, documents in folders, and comments.
pub(crate) const COMPANY: &[Kind] = &[ORG, PROJECT, DOCUMENT, COMMENT];

/// The same with folders that sharekit stores, and every way past the gate that there is.
pub(crate) const OPEN_COMPANY: &[Kind] = &[
    Kind { has_visibility: true, owners: Owners::Everywhere, ..ORG },
    Kind { has_visibility: true, closed_to: &[], closed_by: Some("is_draft"), ..PROJECT },
    Kind {
        folders: Folders::Stored,
        has_visibility: true,
        closed_to: &[],
        owners: Owners::Everywhere,
        ..DOCUMENT
    },
    COMMENT,
];

/// A document is in a team and in a project, which are both in an organization.
pub(crate) const DIAMOND: &[Kind] = &[
    Kind { has_visibility: true, ..ORG },
    Kind { closed_to: &[], owners: Owners::AtTheTop, ..PROJECT },
    Kind { name: "team", parents: &[parent(0, "org_id", ALIKE)], has_visibility: true, ..PROJECT },
    Kind {
        parents: &[
            parent(1, "project_id", ALIKE),
            parent(2, "team_id", &[("get", "read"), ("delete", "contrib"), ("delete", "read")]),
        ],
        closed_to: &[Party::Bearer(0)],
        owners: Owners::Everywhere,
        soft_delete: false,
        ..DOCUMENT
    },
];

/// No tenants, and folders whose access nothing cuts.
pub(crate) const BINDING_FOLDERS: &[Kind] = &[
    Kind { name: "project", rows: 2, closed_by: Some("is_draft"), ..Kind::FLAT },
    Kind {
        folders: Folders::Column { always: true },
        parents: &[parent(0, "project_id", ALIKE)],
        tenant: None,
        closed_to: &[],
        owners: Owners::Everywhere,
        ..DOCUMENT
    },
    Kind {
        parents: &[parent(1, "document_id", ALIKE)],
        closed_by: Some("is_draft"),
        closed_to: &[Party::SignedIn, Party::Everyone],
        ..COMMENT
    },
];

/// A tree that the application stores, around the limit of its depth.
pub(crate) const DEEP_TREE: &[Kind] = &[Kind {
    name: "page",
    rows: 5,
    folders: Folders::Column { always: false },
    is_deep: true,
    ..Kind::FLAT
}];
