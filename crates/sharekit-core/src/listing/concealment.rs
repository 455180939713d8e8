//! Keeps a listing from telling the fields of a resource that the viewer may not read.
//!
//! A listing by another action than `get` can have such resources. A condition would tell their
//! fields by matching, and an order by their places and their cursors.

use crate::{
    Filter, Guard, ResourceType, Viewer,
    storage::{Holder, ListQuery, Reading},
};

/// Narrows `query` to what the viewer may read, if it depends on fields that only a reader sees.
/// Returns the query for the resources that then follow, in order of id. None match a condition.
pub(super) fn set_unreadable_apart(
    kind: &ResourceType,
    viewer: &Viewer,
    query: &mut ListQuery,
) -> Option<ListQuery> {
    let (layout, get) = (kind.layout(), std::slice::from_ref(kind.guard(Guard::Get)));
    let is_owner = |holder: &Holder| matches!(holder, Holder::Owner(_));
    if query.actions == get || query.holders.iter().flatten().all(is_owner) {
        return None;
    }
    let (field, direction) = query.sorted_by(kind);
    let shown = ["_id", layout.id_field(), layout.owner_field(), &layout.modified];
    if query.conditions.is_empty() && shown.contains(&field) {
        return None;
    }
    let mut holders = Filter::All.holders(kind, viewer, get)?;
    holders.extend(query.link().cloned());
    query.reading = Some(Reading { holders: holders.clone(), is_allowed: true });
    query.conditions.is_empty().then(|| ListQuery {
        reading: Some(Reading { holders, is_allowed: false }),
        order: Some((layout.id_field().into(), direction)),
        ..query.clone()
    })
}
