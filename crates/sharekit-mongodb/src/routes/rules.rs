//! Routes in a type with rules. They say what core's `Access` says in Rust: a route counts only in
//! the viewer's tenants, and a closed row keeps only its owner's and those that came by `always`.

use std::collections::BTreeMap;

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    GroupId, OwnerRights, ResourceType, Visibility,
    storage::{ListQuery, NO_TENANT, Parent},
};

use super::{
    Kind, Limits, Route, Routes,
    expression::{is_key_among, is_null, is_open},
};
use crate::{
    document::{
        Key, Table, owner,
        placement::{folder_key, folder_path, stores_folders, tenant_values},
        state,
    },
    schema::{
        indexes::EVERYTHING,
        rows::{self, Rows},
    },
};

/// A resource that passes its children what is wanted.
pub(crate) struct Container {
    /// What its children have in their field for it.
    pub key: Bson,
    /// Whether it also reaches those that are closed or have stopped inheriting.
    pub always: bool,
    pub tenant: Option<GroupId>,
    pub is_closed: bool,
}

/// The containers that one field of a type can name.
pub(crate) struct Containers<'k> {
    /// `None` for the type's own folders.
    pub parent: Option<&'k Parent>,
    pub all: Vec<Container>,
}

impl<'q> Routes<'q> {
    /// Keeps of a document's own routes what counts among these rows, for a member of `tenants`.
    pub(super) fn by_rules(
        mut self,
        kind: &'q ResourceType,
        tenants: &[GroupId],
        among: Rows,
    ) -> Self {
        for mut route in std::mem::take(&mut self.routes) {
            let (is_owner, rights) = (route.kind == Kind::Owner, kind.owner_rights());
            let counts = if is_owner { rights != OwnerRights::None } else { among != Rows::Closed };
            if !counts {
                continue;
            }
            if kind.tenant().is_some() && !is_owner {
                let values = route.values.extract_if(.., |value| passes_gates(route.kind, value));
                let (values, mut limits) = (values.collect(), Limits::of(kind, Rows::Open));
                limits.keys.extend((among == Rows::Folders).then(|| among.filter(kind)));
                limits.passes_gates = true;
                self = self.with_route(Route { values, limits, ..route });
            }
            route.limits = Limits::of(kind, among).within(kind, tenants);
            if is_owner && rights == OwnerRights::Top {
                route.limits.keys.push(rows::with_entitled_owner(kind));
                route.limits.tests.push(is_at_top(kind));
            }
            self = self.with_route(route);
        }
        self
    }

    /// Adds those of these rows that inherit from one of the containers.
    pub fn with_children_in(
        mut self,
        kind: &'q ResourceType,
        tenants: &[GroupId],
        among: Rows,
        containers: &Containers<'q>,
    ) -> Self {
        let mut groups: BTreeMap<_, Vec<Bson>> = BTreeMap::new();
        for one in containers.all.iter().filter(|one| one.always || among != Rows::Closed) {
            let tenant = one.tenant.as_ref().filter(|_| kind.tenant().is_some());
            groups.entry((one.always, tenant)).or_default().push(one.key.clone());
        }
        for ((always, tenant), values) in groups {
            let mut route = Route::children(kind, containers.parent, among, values);
            if containers.parent.is_some_and(|parent| rows::spans_tenants(kind, parent)) {
                route.limits = route.limits.within(kind, tenants);
            }
            let inherits = || doc! { "$or": [{ "$not": state::is_own() }, state::inherits()] };
            route.limits.tests.extend((!always).then(inherits));
            route.limits.tests.extend(tenant.and_then(|tenant| has_tenant(kind, tenant)));
            self = self.with_route(route);
        }
        self
    }

    /// The narrowest scan that has every row of a listing, whoever reaches it. `folder` is what the
    /// children of the listing's folder have in their field for it.
    pub fn all_rows(table: Table<'q>, query: &ListQuery, folder: Option<Bson>) -> Self {
        let (kind, among) = (table.kind, Rows::closed_if(query.closed));
        let scan = |path, values, keys: Vec<Document>| {
            let mut limits = Limits::of(kind, among);
            limits.keys.extend(keys);
            Route { path, kind: Kind::Scan, values, limits }
        };
        let is_gated = (query.holders.as_ref())
            .is_some_and(|holders| !holders.iter().any(|holder| holder.passes_gates()));
        let route = if query.parent.is_some() {
            Route::children(kind, None, among, Vec::from_iter(folder))
        } else if let Some(group) = &query.scope {
            scan(state::SCOPE, vec![group.as_str().into()], vec![Rows::Any.filter(kind)])
        } else if let Some(user) = &query.owned_by {
            let values = [user.as_str().into()].into_iter();
            let values = values.chain(user.is_fallback().then_some(Bson::Null)).collect();
            scan(owner::path(kind.layout()), values, vec![Rows::Any.filter(kind)])
        } else if let Some((column, _)) = kind.tenant().filter(|_| is_gated) {
            let keys = vec![among.by_tenant(kind), rows::with_tenant(column)];
            scan(column, all_tenant_values(kind, &query.tenants), keys)
        } else {
            scan(EVERYTHING, vec![Bson::Null; 2], Vec::new())
        };
        Self { routes: Vec::new(), actions: &[], indexed: None }.with_route(route)
    }
}

impl<'q> Route<'q> {
    fn children(
        kind: &'q ResourceType,
        parent: Option<&'q Parent>,
        among: Rows,
        values: Vec<Bson>,
    ) -> Self {
        let path = parent.map_or(folder_path(kind), |parent| &parent.column);
        let mut limits = Limits::of(kind, among);
        limits.keys.push(among.by_parent(kind));
        limits.tests.extend((path == state::PARENT).then(state::is_own));
        Self { path, kind: Kind::Below, values, limits }
    }
}

impl<'q> Limits<'q> {
    fn of(kind: &ResourceType, among: Rows) -> Self {
        let mut limits = Self { keys: vec![among.filter(kind)], ..Self::default() };
        match (among, kind.closed_by().map(is_open)) {
            (Rows::Open, Some(is_open)) => limits.tests.push(is_open),
            // Its indexes also have the open rows whose field is `false` or 0, which can be many.
            (Rows::Closed, Some(is_open)) => {
                limits.keys.push(doc! { "$expr": { "$not": &is_open } });
                limits.tests.push(doc! { "$not": is_open });
            }
            _ => {}
        }
        limits
    }

    fn within(mut self, kind: &'q ResourceType, tenants: &[GroupId]) -> Self {
        if let Some((column, _)) = kind.tenant() {
            let values = all_tenant_values(kind, tenants);
            self.keys.push(rows::with_tenant(column));
            self.tests.push(is_key_among(column, &values));
            self.tenants = Some((column, values));
        }
        self
    }
}

/// An expression: the document names no parent, not even one that is gone.
pub(crate) fn is_at_top(kind: &ResourceType) -> Document {
    let in_folder = doc! { "$and": [state::is_own(), Key::Text.is_at(state::PARENT)] };
    let stored = stores_folders(kind).then(|| doc! { "$not": in_folder });
    doc! { "$and": Vec::from_iter(kind.parent_columns().map(|(column, _)| is_null(column)).chain(stored)) }
}

/// Matches every document that is not closed.
pub(crate) fn open_rows(kind: &ResourceType) -> Document {
    kind.closed_by().map(|column| doc! { "$expr": is_open(column) }).unwrap_or_default()
}

/// Matches those of these rows that have one of `keys` at `path`, compared by bytes.
pub(crate) fn pointing_at(
    kind: &ResourceType,
    among: Rows,
    (path, key): (&str, Key),
    keys: &[Bson],
) -> Document {
    doc! { path: { "$in": keys }, "$and": [among.by_parent(kind)], "$expr": key.is_at(path) }
}

/// Matches the documents that are in none of these folders.
pub(crate) fn outside(table: Table<'_>, folders: Vec<Container>) -> Document {
    let (path, key) = (folder_path(table.kind), folder_key(table));
    let keys = Vec::from_iter(folders.into_iter().map(|folder| folder.key));
    let tests = [key.is_at(path)].into_iter().chain(stores_folders(table.kind).then(state::is_own));
    doc! { "$nor": [{ path: { "$in": keys }, "$expr": { "$and": Vec::from_iter(tests) } }] }
}

fn passes_gates(kind: Kind, value: &Bson) -> bool {
    let everyone = Visibility::Public.group();
    value.as_str().is_some_and(|value| match kind {
        Kind::Group => value == everyone.as_str(),
        Kind::Timed => value == state::member_key(&everyone.into()),
        Kind::Visibility => value == Visibility::Public.to_stored(),
        _ => false,
    })
}

fn all_tenant_values(kind: &ResourceType, tenants: &[GroupId]) -> Vec<Bson> {
    tenants.iter().flat_map(|tenant| tenant_values(kind, tenant)).collect()
}

fn has_tenant(kind: &ResourceType, tenant: &GroupId) -> Option<Document> {
    let (column, _) = kind.tenant()?;
    let is_named = is_key_among(column, &tenant_values(kind, tenant));
    if tenant.as_str() != NO_TENANT {
        return Some(is_named);
    }
    let is_key = Key::ALL.map(|key| key.is_at(column));
    Some(doc! { "$or": [is_named, { "$not": { "$or": is_key.as_slice() } }] })
}
