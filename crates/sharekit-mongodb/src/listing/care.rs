//! What a page's query guards against. Each guard costs the server more, so a page starts with
//! those that its listing has been found to need.

use sharekit_core::{Guard, storage::ListQuery};

use crate::document::Table;

#[derive(Clone, Copy, Default, Eq, PartialEq)]
pub(crate) struct Care {
    pub of_type: TypeCare,
    pub of_listing: ListingCare,
}

/// What one page shows to be in a type's collection.
#[derive(Clone, Copy, Default, Eq, PartialEq)]
pub(crate) struct TypeCare {
    pub has_timed_shares: bool,
    /// Links or time-limited shares, which only the server's time can judge.
    pub has_ends: bool,
}

/// What one viewer's listing has met, and no other should pay for.
#[derive(Clone, Copy, Default, Eq, PartialEq)]
pub(crate) struct ListingCare {
    pub precision: Precision,
    /// Sort keys that are missing, or of several kinds.
    pub has_odd_keys: bool,
}

/// How much of the judging the server does. Each level costs more, and matches less too much.
#[derive(Clone, Copy, Default, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Precision {
    /// Whoever is named in a share, with any actions and until any time.
    #[default]
    Members,
    /// Exact, but for what is under a folder that another program deleted.
    Shares,
    Exact,
}

impl Precision {
    /// Nearly every share has the action that reads, so the cheapest level nearly always does.
    pub fn first_for(table: Table<'_>, query: &ListQuery) -> Self {
        if query.actions.contains(table.kind.guard(Guard::Get)) {
            Self::Members
        } else {
            Self::Shares
        }
    }

    pub fn next(self, table: Table<'_>) -> Self {
        if self == Self::Members && table.kind.has_parent() { Self::Shares } else { Self::Exact }
    }
}
