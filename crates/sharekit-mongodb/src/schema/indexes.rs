//! Every index that sharekit needs.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::ResourceType;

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
pub(super) struct Index {
    key: Document,
    /// Only documents that match are indexed.
    only: Option<Document>,
}

impl Index {
    fn on(key: Document) -> Self {
        Self { key, only: None }
    }

    /// Leaves out the documents that lack the first field.
    fn partial(mut self) -> Self {
        self.only = self.key.keys().next().map(|first| doc! { first: { "$exists": true } });
        self
    }

    /// Leaves out the members that are users.
    fn of_groups(self) -> Self {
        Self { only: Some(doc! { "kind": "group" }), ..self }
    }

    pub fn name(&self) -> String {
        let fields = self.key.keys().map(|field| field.trim_start_matches("_sharekit."));
        format!("sharekit_{}", fields.collect::<Vec<_>>().join("_"))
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
pub(super) fn common() -> Vec<(&'static str, Vec<Index>)> {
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
pub(super) fn has_sort_index(kind: &ResourceType, existing: &[Document]) -> bool {
    let path = sort_path(kind.layout(), &kind.layout().order_by);
    let mut firsts =
        existing.iter().filter_map(|index| index.get_document("key").ok()?.keys().next());
    firsts.any(|first| first == path || first.ends_with("$**"))
}

fn ordered_key(kind: &ResourceType, first: &str) -> Document {
    let (layout, mut key) = (kind.layout(), doc! { first: 1 });
    for field in [sort_path(layout, &layout.order_by), "_id"] {
        key.entry(field.into()).or_insert(Bson::Int32(-1));
    }
    key
}

/// A collection with a collation has `_id` indexed in that alone, and a page finds its rows by bytes.
pub(super) fn of_collation(existing: &[Document]) -> Option<Index> {
    let is_collated =
        |index: &Document| index.get_str("name") == Ok("_id_") && index.contains_key("collation");
    existing.iter().any(is_collated).then(|| Index::on(doc! { "_id": 1, EVERYTHING: 1 }))
}

/// The indexes on a type's own collection.
pub(super) fn of_type(kind: &ResourceType) -> Vec<Index> {
    let layout = kind.layout();
    let ordered = |field: &str| Index::on(ordered_key(kind, field));
    let mut routes = vec![owner::path(layout), "shared.userId", "shared.groupId"];
    routes.extend(layout.visibility.as_deref());

    let mut indexes: Vec<_> = routes.iter().copied().chain([EVERYTHING]).map(ordered).collect();
    indexes.extend([state::TIMED_MEMBER, state::SCOPE].map(|field| ordered(field).partial()));
    indexes.push(Index::on(doc! { state::FIRST_END: 1 }).partial());
    if kind.has_parent() {
        indexes.extend([state::PARENT, state::INHERITS_FROM].map(|field| ordered(field).partial()));
        let of_folders = |field| Index::on(doc! { state::FOLDER: 1, field: 1, "_id": 1 }).partial();
        routes.extend([state::TIMED_MEMBER, state::INHERITS_FROM]);
        indexes.extend(routes.into_iter().map(of_folders));
    } else {
        let only = Some(doc! { state::TIMED: { "$exists": true } });
        indexes.push(Index { only, ..ordered(ANY_TIMED) });
    }
    indexes
}
