//! What kind of listing a query is, and how precisely the server must match it.

use sharekit_core::{
    Action, Guard, ResourceType,
    storage::{ListQuery, Scan, Subset},
};

use crate::schema::indexes::can_index;

/// How much the server checks. Each level costs more, and matches fewer documents that are no rows.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Precision {
    /// Only what index keys tell. It also matches the rows before the cursor that have its sort
    /// key, and where an index has them, the documents with a time-limited share to anyone.
    Keys,
    /// Whatever names the viewer, until any time.
    Members,
    /// The actions and the ends too.
    Shares,
    /// Nor what is under a folder that another program deleted.
    Exact,
}

impl Precision {
    /// Nearly every share has the action that reads, so for that and for an indexed action, the
    /// keys nearly always do.
    pub fn least(kind: &ResourceType, query: &ListQuery) -> Self {
        let by_keys = query.actions.contains(kind.guard(Guard::Get))
            || indexed_action(query.scan(kind)).is_some();
        if by_keys { Self::Keys } else { Self::Shares }
    }

    pub fn checks_shares(self) -> bool {
        self >= Self::Shares
    }
}

/// Whether the listing is of one folder, scope or owner.
pub(super) fn has_place(query: &ListQuery) -> bool {
    query.parent.is_some() || query.scope.is_some() || query.owned_by.is_some()
}

/// Whether the listing leaves out the children of some folders, or of all.
pub(super) fn is_topmost(query: &ListQuery) -> bool {
    query.roots || query.parent_hidden_from.is_some()
}

/// Whether any candidate that has one of the wanted routes is a row.
pub(super) fn needs_only_a_route(query: &ListQuery) -> bool {
    query.parent.is_none() && query.reading.is_none() && !is_topmost(query)
}

pub(super) fn indexed_action(scan: Scan<'_>) -> Option<&Action> {
    let Scan::Routes(_, Subset::Giving(action)) = scan else { return None };
    can_index(action).then_some(action)
}
