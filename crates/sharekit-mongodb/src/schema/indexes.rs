//! Every index that sharekit needs.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Action, OwnerRights, ResourceType, Visibility};

use super::{
    BOOKMARKS, COUNTERS, EVENTS, GROUPS, LOCKS, MEMBERS, MEMBERSHIPS, PENDING, SYNC_FEED,
    SYNC_RECORDS, TYPES,
    rows::{self, Rows},
};
use crate::document::{
    integer, owner,
    placement::{self, has_rules, stores_folders},
    sort_path, state,
};
use crate::to_vec;

/// A field that no document has. It leads the index for the operator's listing, so that the
/// planner cannot choose that index for a viewer's, and walk the whole collection.
pub(crate) const EVERYTHING: &str = "_sharekit.all";
/// Likewise, for the index of the documents that have any time-limited share.
pub(crate) const ANY_TIMED: &str = "_sharekit.anyTimed";
/// A document with a share or a link has one of these paths. Each has an index of owners, whose
/// name ends so: the planner would not use a single one for a query of any of them.
pub(crate) const SHARED_OUT: [(&str, &str); 3] =
    [(":shared", "shared.0"), (":timed", state::TIMED), (":links", state::LINKS)];

#[derive(Clone)]
pub(crate) struct Index {
    key: Document,
    /// Only documents that match are indexed.
    only: Option<Document>,
    /// Ends its name, where a required index could have the same fields.
    suffix: &'static str,
    /// The rows that it has, in a type with rules.
    rows: Option<Rows>,
}

impl Index {
    fn on(key: Document) -> Self {
        Self { key, only: None, suffix: "", rows: None }
    }

    /// `fields`, and then a listing's order.
    fn ordered(fields: &[&str], sort_path: &str) -> Self {
        let mut key = Document::from_iter(fields.iter().map(|field| ((*field).into(), 1.into())));
        for field in [sort_path, "_id"] {
            key.entry(field.into()).or_insert(Bson::Int32(-1));
        }
        Self::on(key)
    }

    fn only(mut self, filter: Document) -> Self {
        self.only.get_or_insert_default().extend(filter);
        self
    }

    /// Leaves out the documents that lack the first field.
    fn partial(self) -> Self {
        let first = self.key.keys().take(1).map(|it| (it.clone(), doc! { "$exists": true }.into()));
        let filter = first.collect();
        self.only(filter)
    }

    /// `filter` is one of those that `rows` has.
    fn of_rows(self, rows: Rows, filter: Document) -> Self {
        Self { rows: Some(rows), ..self }.only(filter)
    }

    /// Whether it is for the declared order by this field.
    pub fn sorts_by(&self, path: &str) -> bool {
        self.only.as_ref().is_some_and(|only| only.contains_key(path))
    }

    /// Leaves out the members that are users.
    fn of_groups(self) -> Self {
        self.only(doc! { "kind": "group" })
    }

    pub fn name(&self) -> String {
        let fields = self.key.keys().map(|field| field.trim_start_matches("_sharekit."));
        let name = format!("sharekit_{}{}", fields.collect::<Vec<_>>().join("_"), self.suffix);
        let Some(rows) = self.rows else { return name };
        // Other rules give the same fields another filter, and both indexes exist during `migrate`.
        let bytes = self.only.iter().flat_map(|only| to_vec(only).unwrap_or_default());
        let hash = bytes.fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        format!("{name}:{}:{hash:08x}", rows.name())
    }

    pub fn specification(&self) -> Document {
        let mut specification =
            doc! { "key": &self.key, "name": self.name(), "collation": { "locale": "simple" } };
        specification
            .extend(self.only.clone().map(|only| ("partialFilterExpression".into(), only.into())));
        specification
    }

    /// Whether an index that the collection has, under any name, does this one's job.
    pub fn is_served_by(&self, existing: &Document) -> bool {
        let fields = |key: &Document| -> Vec<_> {
            key.iter().map(|(field, order)| (field.clone(), integer(order))).collect()
        };
        let is_off = |option| matches!(existing.get(option), None | Some(Bson::Boolean(false)));
        existing.get_document("key").is_ok_and(|key| fields(key) == fields(&self.key))
            && existing.get_document("partialFilterExpression").ok() == self.only.as_ref()
            && ["collation", "hidden", "sparse"].into_iter().all(is_off)
    }
}

/// sharekit's own collections, with their indexes.
pub(crate) fn common() -> Vec<(&'static str, Vec<Index>)> {
    vec![
        (TYPES, vec![]),
        (LOCKS, vec![]),
        (COUNTERS, vec![Index::on(doc! { "ends": 1 }).partial()]),
        (SYNC_RECORDS, vec![]),
        (SYNC_FEED, vec![Index::on(doc! { "channel": 1, "seq": 1 })]),
        (
            MEMBERS,
            vec![
                Index::on(doc! { "words": 1 }),
                Index::on(doc! { "kind": 1, "_id": 1 }).of_groups(),
                Index::on(doc! { "name": 1, "_id": 1 }).of_groups(),
            ],
        ),
        (
            GROUPS,
            vec![Index::on(doc! { "keys": 1, "_id": 1 }), Index::on(doc! { "holders.id": 1 })],
        ),
        (
            MEMBERSHIPS,
            vec![
                Index::on(doc! { "member": 1, "kind": 1, "group": 1, "automatic": 1 }),
                Index::on(doc! { "group": 1, "member": 1 }),
                Index::on(doc! { "kind": 1, "group": 1, "member": 1 }),
            ],
        ),
        (BOOKMARKS, vec![Index::on(doc! { "owner": 1 }), Index::on(doc! { "members.id": 1 })]),
        (
            PENDING,
            vec![
                Index::on(doc! { "type": 1, "resource": 1 }),
                Index::on(doc! { "ends": 1 }),
                Index::on(doc! { "user": 1 }),
                Index::on(doc! { "hash": 1 }).partial(),
            ],
        ),
        (
            EVENTS,
            vec![
                Index::on(doc! { "type": 1, "resource": 1, "number": -1 }),
                Index::on(doc! { "due": 1, "_id": 1 }).partial(),
                Index::on(doc! { "at": 1 }),
            ],
        ),
    ]
}

/// Which of the application's own indexes the planner could choose instead of sharekit's.
#[derive(Clone, Copy, Default)]
pub(crate) struct Competition {
    /// One starts with the type's sort key, and so can serve a page that has a cursor.
    pub by_sort_key: bool,
    /// One starts with a parent's field, the tenant's or the one that closes a row.
    pub by_fields: bool,
}

impl Competition {
    pub fn among(kind: &ResourceType, existing: &[Document]) -> Self {
        let starts_with = |index: &Document, path: &str| {
            let first = index.get_document("key").ok().and_then(|key| key.keys().next());
            first.is_some_and(|first| first == path || first.ends_with("$**"))
        };
        let is_own =
            |index: &&Document| index.get_str("name").is_ok_and(|it| it.starts_with("sharekit_"));
        let path = sort_path(kind.layout(), &kind.layout().order_by);
        let mut others = existing.iter().filter(|index| !is_own(index));
        Self {
            by_sort_key: existing.iter().any(|index| starts_with(index, path)),
            by_fields: others.any(|it| placement::fields(kind).any(|field| starts_with(it, field))),
        }
    }
}

/// A collection with a collation has `_id` indexed in that alone, and a page finds its rows by bytes.
pub(crate) fn of_collation(existing: &[Document]) -> Option<Index> {
    let is_collated =
        |index: &Document| index.get_str("name") == Ok("_id_") && index.contains_key("collation");
    existing.iter().any(is_collated).then(|| Index::on(doc! { "_id": 1, EVERYTHING: 1 }))
}

/// The indexes on a type's own collection.
pub(crate) fn of_type(kind: &ResourceType) -> Vec<Index> {
    let (layout, mut indexes) = (kind.layout(), required(kind));
    for path in layout.orders.iter().map(|field| sort_path(layout, field)) {
        let marked = |index| Index { suffix: ":order", ..index }.only(order_marker(path));
        indexes.extend(of_order(kind, path).into_iter().map(marked));
    }
    for action in kind.indexed_actions().iter().filter(|action| can_index(action)) {
        for (entries, member) in
            [("shared", "userId"), ("shared", "groupId"), (state::TIMED, "member")]
        {
            let (member, flag) = (format!("{entries}.{member}"), format!("{entries}.{action}"));
            let mut index =
                gated(kind, &[&member, &flag], Some(sort_path(layout, &layout.order_by)));
            if has_rules(kind) {
                index = index.of_rows(Rows::Open, Rows::Open.filter(kind));
            }
            indexes.push(index.only(doc! { flag: true }));
        }
    }
    indexes.extend(of_shared_out(kind).filter(|_| kind.owner_rights() != OwnerRights::None));
    indexes
}

/// Those that find what an owner has shared, in the type's own order.
fn of_shared_out(kind: &ResourceType) -> impl Iterator<Item = Index> {
    let layout = kind.layout();
    let mut owned = gated(kind, &[owner::path(layout)], Some(sort_path(layout, &layout.order_by)));
    if has_rules(kind) {
        owned = owned.of_rows(Rows::Open, Rows::Open.filter(kind));
    }
    let having = move |(suffix, path): (_, &str)| {
        Index { suffix, ..owned.clone() }.only(doc! { path: { "$exists": true } })
    };
    SHARED_OUT.into_iter().map(having)
}

/// Those without which the type is not ready. The others only make some pages faster.
pub(crate) fn required(kind: &ResourceType) -> Vec<Index> {
    let layout = kind.layout();
    let mut indexes = of_order(kind, sort_path(layout, &layout.order_by));
    indexes.push(Index::on(doc! { state::FIRST_END: 1 }).partial());
    if has_rules(kind) {
        indexes.extend(of_any_row(kind));
        if kind.closed_by().is_some() {
            indexes.extend(of_rows(kind, Rows::Closed, Some(sort_path(layout, &layout.order_by))));
        }
        if stores_folders(kind) {
            indexes.extend(of_rows(kind, Rows::Folders, None));
            indexes.push(Index::on(doc! { state::INHERITS_FROM: 1 }).partial());
        }
    } else if kind.has_parent() {
        let fields = routes(kind).chain([state::TIMED_MEMBER, state::INHERITS_FROM]);
        let of_folders = |field| Index::on(doc! { state::FOLDER: 1, field: 1, "_id": 1 }).partial();
        indexes.extend(fields.map(of_folders));
    }
    indexes
}

/// Matches every document. The indexes of a declared order are partial by it, so the planner
/// considers them only for a query that has it, and they slow no other.
pub(crate) fn order_marker(path: &str) -> Document {
    doc! { path: { "$gte": Bson::MinKey } }
}

/// A dash in an action may be stored as a dot, and no index sees a key that has a dot in it. A
/// listing by such an index would miss rows that a check allows.
pub(crate) fn can_index(action: &Action) -> bool {
    !action.as_str().contains('-')
}

/// One index for each way to find a listing's documents in the order of `path`.
fn of_order(kind: &ResourceType, path: &str) -> Vec<Index> {
    if has_rules(kind) {
        return of_rows(kind, Rows::Open, Some(path));
    }
    let ordered = |field| Index::ordered(&[field], path);
    let mut indexes = Vec::from_iter(routes(kind).chain([EVERYTHING]).map(ordered));
    indexes.extend([state::TIMED_MEMBER, state::SCOPE].map(|field| ordered(field).partial()));
    if kind.has_parent() {
        indexes.extend([state::PARENT, state::INHERITS_FROM].map(|field| ordered(field).partial()));
    } else {
        indexes.push(ordered(ANY_TIMED).only(doc! { state::TIMED: { "$exists": true } }));
    }
    indexes
}

/// In a type with rules: one index for each way to find some of its rows, in the order of `path`.
fn of_rows(kind: &ResourceType, rows: Rows, path: Option<&str>) -> Vec<Index> {
    let (layout, mut routes) = (kind.layout(), Vec::new());
    let (gated, ungated) = (|field| gated(kind, &[field], path), |field| sorted(&[field], path));
    if kind.owner_rights() != OwnerRights::None {
        routes.push(gated(owner::path(layout)).only(rows::with_entitled_owner(kind)));
    }
    if rows != Rows::Closed {
        let fields = ["shared.userId", "shared.groupId", state::TIMED_MEMBER].into_iter();
        routes.extend(fields.chain(layout.visibility.as_deref()).map(|it| gated(it).partial()));
    }
    if rows == Rows::Open {
        routes.push(gated(ANY_TIMED).only(doc! { state::TIMED: { "$exists": true } }));
    }
    let everyone = Visibility::Public.group().into();
    if rows == Rows::Open && kind.tenant().is_some() && kind.is_open_to(&everyone) {
        let key = state::member_key(&everyone);
        let public = [("shared.groupId", everyone.id()), (state::TIMED_MEMBER, &key)].into_iter();
        let visible = layout.visibility.as_deref().map(|it| (it, Visibility::Public.to_stored()));
        routes.extend(
            public.chain(visible).map(|(field, value)| ungated(field).only(doc! { field: value })),
        );
    }
    routes.extend(path.map(|_| ungated(EVERYTHING)));
    let mut indexes =
        Vec::from_iter(routes.into_iter().map(|it| it.of_rows(rows, rows.filter(kind))));

    let parents = kind.parents().iter().map(|parent| match rows::spans_tenants(kind, parent) {
        true => gated(&parent.column),
        false => ungated(&parent.column),
    });
    let children = parents.chain(folder_field(kind).map(ungated));
    indexes.extend(children.map(|index| index.partial().of_rows(rows, rows.by_parent(kind))));
    let tenant = kind.tenant().filter(|_| path.is_some());
    indexes.extend(tenant.map(|(column, _)| gated(column).of_rows(rows, rows.by_tenant(kind))));
    indexes
}

/// In a type with rules: those that find an owner's, a member's or a parent's rows, whatever their
/// tenant and whether or not they are closed.
fn of_any_row(kind: &ResourceType) -> impl Iterator<Item = Index> {
    let (layout, path) = (kind.layout(), Some(sort_path(kind.layout(), &kind.layout().order_by)));
    let listed = [sorted(&[owner::path(layout)], path), sorted(&[state::SCOPE], path).partial()];
    let fields = ["shared.userId", "shared.groupId", state::TIMED_MEMBER].into_iter();
    let parents = kind.parents().iter().map(|parent| parent.column.as_str());
    let fields = fields.chain(parents).chain(folder_field(kind));
    let all = listed.into_iter().chain(fields.map(|field| sorted(&[field], None).partial()));
    all.map(|index| index.of_rows(Rows::Any, Rows::Any.filter(kind)))
}

fn sorted(fields: &[&str], path: Option<&str>) -> Index {
    let unordered = || Index::on(fields.iter().map(|field| ((*field).into(), 1.into())).collect());
    path.map_or_else(unordered, |path| Index::ordered(fields, path))
}

/// With the tenant after `fields`, so that a scan meets no other tenant's documents.
fn gated(kind: &ResourceType, fields: &[&str], path: Option<&str>) -> Index {
    match kind.tenant() {
        Some((column, _)) => {
            sorted(&[fields, &[column]].concat(), path).only(rows::with_tenant(column))
        }
        None => sorted(fields, path),
    }
}

fn folder_field(kind: &ResourceType) -> Option<&str> {
    kind.has_parent().then(|| placement::folder_path(kind))
}

/// The convention's fields by which a viewer reaches a document.
fn routes(kind: &ResourceType) -> impl Iterator<Item = &str> {
    let members = [owner::path(kind.layout()), "shared.userId", "shared.groupId"];
    members.into_iter().chain(kind.layout().visibility.as_deref())
}
