//! Every index that sharekit needs.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Action, ResourceType};

use super::{
    BOOKMARKS, COUNTERS, EVENTS, GROUPS, LOCKS, MEMBERS, MEMBERSHIPS, SYNC_FEED, SYNC_RECORDS,
    TYPES,
};
use crate::document::{integer, owner, sort_path, state};

/// A field that no document has. It leads the index for the operator's listing, so that the
/// planner cannot choose that index for a viewer's, and walk the whole collection.
pub(crate) const EVERYTHING: &str = "_sharekit.all";
/// Likewise, for the index of the documents that have any time-limited share.
pub(crate) const ANY_TIMED: &str = "_sharekit.anyTimed";

#[derive(Clone)]
pub(crate) struct Index {
    key: Document,
    /// Only documents that match are indexed.
    only: Option<Document>,
    /// Ends its name, where a required index could have the same fields.
    suffix: &'static str,
}

impl Index {
    fn on(key: Document) -> Self {
        Self { key, only: None, suffix: "" }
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
    fn partial(mut self) -> Self {
        self.only = self.key.keys().next().map(|first| doc! { first: { "$exists": true } });
        self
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
        format!("sharekit_{}{}", fields.collect::<Vec<_>>().join("_"), self.suffix)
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
        (COUNTERS, vec![]),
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
            EVENTS,
            vec![
                Index::on(doc! { "type": 1, "resource": 1, "number": -1 }),
                Index::on(doc! { "due": 1, "_id": 1 }).partial(),
                Index::on(doc! { "at": 1 }),
            ],
        ),
    ]
}

/// Whether one of a collection's indexes starts with the type's sort key.
pub(crate) fn has_sort_index(kind: &ResourceType, existing: &[Document]) -> bool {
    let path = sort_path(kind.layout(), &kind.layout().order_by);
    let mut firsts =
        existing.iter().filter_map(|index| index.get_document("key").ok()?.keys().next());
    firsts.any(|first| first == path || first.ends_with("$**"))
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
            let index = Index::ordered(&[&member, &flag], sort_path(layout, &layout.order_by));
            indexes.push(index.only(doc! { flag: true }));
        }
    }
    indexes
}

/// Those without which the type is not ready. The others only make some pages faster.
pub(crate) fn required(kind: &ResourceType) -> Vec<Index> {
    let layout = kind.layout();
    let mut indexes = of_order(kind, sort_path(layout, &layout.order_by));
    indexes.push(Index::on(doc! { state::FIRST_END: 1 }).partial());
    if kind.has_parent() {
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

/// The convention's fields by which a viewer reaches a document.
fn routes(kind: &ResourceType) -> impl Iterator<Item = &str> {
    let members = [owner::path(kind.layout()), "shared.userId", "shared.groupId"];
    members.into_iter().chain(kind.layout().visibility.as_deref())
}
