//! What a page's query guards against. Each guard costs the server more, so a page starts with
//! those that its listing has been found to need.

use sharekit_core::{Guard, storage::ListQuery};

use crate::document::Table;

/// Enough to make up for the odd share that has ended and is not swept yet.
const SPARE_ROWS: usize = 4;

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
    /// Rows that name the viewer and grant nothing, but fewer than those that do.
    pub has_misses: bool,
    /// Sort keys that are missing, or of several kinds.
    pub has_odd_keys: bool,
    /// More, or larger, folders than the server holds in one pipeline.
    pub outgrows_pipeline: bool,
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

impl Care {
    /// What the next page starts with. An exact page reads all the folders that the viewer reaches,
    /// which only one that meets a deleted folder's descendants should pay for.
    pub fn for_next_page(mut self, table: Table<'_>) -> Self {
        if self.of_listing.precision == Precision::Exact && table.kind.has_parent() {
            self.of_listing.precision = Precision::Members;
        }
        self
    }

    /// How many documents to read for a page of `limit` rows. Reading some in vain costs far less
    /// than an exact filter does.
    pub fn documents_for(self, table: Table<'_>, limit: usize) -> usize {
        match self.of_listing {
            ListingCare { precision: Precision::Exact, .. } => limit,
            ListingCare { has_misses: true, .. } => limit * 2 + SPARE_ROWS,
            _ if self.of_type.has_timed_shares || table.kind.has_parent() => limit + SPARE_ROWS,
            _ => limit,
        }
    }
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
