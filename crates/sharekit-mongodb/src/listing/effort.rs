//! How much each round of a page may read. The search for containers and the walk grow together,
//! so a page costs a few times the cheaper of the two.

use sharekit_core::{ResourceType, storage::ListQuery};

use super::{
    plan::MERGED_SCANS,
    query::{Precision, has_place, is_topmost},
};
use crate::{
    document::placement::{has_rules, inherits},
    parents::Budget,
};

const GROWTH: usize = 8;
/// The most candidates of one round, and the most containers of one type that it reads.
pub(super) const MOST_DOCUMENTS: usize = 20_000;
/// The ids of about this many containers fit in one command.
pub(super) const MOST_IDS: usize = 100_000;
/// Enough to make up for the odd share that has ended and is not swept yet.
const SPARE_CANDIDATES: usize = 4;
/// A listing of the topmost reads this many times the candidates, since many are in folders.
const TOPMOST_FACTOR: usize = 3;
/// What costs about as much as one candidate of a walk: scans to merge, containers to read, or
/// their ids from an index.
const SCANS_PER_CANDIDATE: usize = 4;
const CONTAINERS_PER_CANDIDATE: usize = 2;
const IDS_PER_CANDIDATE: usize = 16;
/// These raise the precision, which makes up for most short pages. Only later ones read much more.
const SHORT_ROUNDS: u32 = 3;

#[derive(Clone, Copy)]
pub(super) struct Effort<'q> {
    kind: &'q ResourceType,
    query: &'q ListQuery,
    /// How many rounds there have been, and in how many of those the server matched the routes.
    past: u32,
    past_with_routes: u32,
    /// How long a walk should fill the page, going by the one before.
    likely_walk: Option<usize>,
}

impl<'q> Effort<'q> {
    pub fn for_page(kind: &'q ResourceType, query: &'q ListQuery) -> Self {
        Self { kind, query, past: 0, past_with_routes: 0, likely_walk: None }
    }

    pub fn for_count(kind: &'q ResourceType, query: &'q ListQuery) -> Self {
        Self { past: SHORT_ROUNDS, past_with_routes: SHORT_ROUNDS, ..Self::for_page(kind, query) }
    }

    /// That of the round after one which found `rows`, and left the page short of `missing`.
    pub fn next(self, had_routes: bool, rows: usize, missing: usize) -> Self {
        let next = Self {
            past: self.past.saturating_add(1),
            past_with_routes: self.past_with_routes.saturating_add(had_routes.into()),
            likely_walk: None,
            ..self
        };
        // Half as long again as the rate so far asks for.
        let likely = missing.saturating_mul(self.walk() * 3 / 2).checked_div(rows);
        let may_guess = !had_routes && self.likely_walk.is_none();
        Self { likely_walk: likely.filter(|it| may_guess && *it < next.walk()), ..next }
    }

    pub fn precision(self) -> Precision {
        let least = Precision::least(self.kind, self.query);
        match self.past {
            0 => least,
            1 => least.max(Precision::Members),
            2 => Precision::Shares,
            _ => Precision::Exact,
        }
    }

    /// For finding containers. `None` if a search would cost more than it can save.
    pub fn budget(self, can_walk: bool) -> Option<Budget> {
        let length = if can_walk { self.walk() } else { MOST_DOCUMENTS };
        let has_given_up = self.past > SHORT_ROUNDS && self.grown(self.past - 1) == MOST_DOCUMENTS;
        let walks_first = self.past == 0 && has_place(self.query) && has_rules(self.kind);
        let is_skipped = has_given_up || walks_first || self.likely_walk.is_some();
        (!is_skipped || !inherits(self.kind)).then_some(Budget {
            documents: (length * CONTAINERS_PER_CANDIDATE).clamp(MERGED_SCANS, MOST_DOCUMENTS),
            ids: (length * IDS_PER_CANDIDATE).clamp(MERGED_SCANS, MOST_IDS),
            is_deep: !can_walk || self.past > 0,
        })
    }

    /// With this many scans for one route, a walk comes before the merge.
    pub fn many_scans(self) -> usize {
        (self.walk() * SCANS_PER_CANDIDATE).max(MERGED_SCANS)
    }

    /// A window that has no row doesn't move the page on, so the last rounds have none.
    pub fn may_have_window(self) -> bool {
        self.walk() < MOST_DOCUMENTS
    }

    /// How many candidates a walk reads, and whether enough of them are rows to read their data.
    pub fn for_walk(self) -> (usize, bool) {
        (self.walk(), self.past == 0)
    }

    /// The same where the server matches the viewer's routes, in this many merges.
    pub fn for_routes(self, merges: usize) -> (usize, bool) {
        let (first, limit) = (self.grown(0), self.query.limit);
        let length = match self.past_with_routes {
            0 if !inherits(self.kind) && !has_rules(self.kind) => limit,
            0 => first,
            1..SHORT_ROUNDS => first + limit,
            past => self.grown(past + 1 - SHORT_ROUNDS),
        };
        // Each merge sends back the ids of its own first documents.
        let most = (MOST_DOCUMENTS / merges.max(1)).max(first);
        (length.min(most), self.past_with_routes < SHORT_ROUNDS)
    }

    fn walk(self) -> usize {
        self.likely_walk.map_or_else(|| self.grown(self.past), |it| it.max(self.grown(0)))
    }

    fn grown(self, rounds: u32) -> usize {
        let factor = if is_topmost(self.query) { TOPMOST_FACTOR } else { 1 };
        let first = self.query.limit * factor + SPARE_CANDIDATES;
        first.saturating_mul(GROWTH.saturating_pow(rounds)).min(MOST_DOCUMENTS)
    }
}
