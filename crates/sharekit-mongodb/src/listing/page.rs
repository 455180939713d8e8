//! Reads a page in rounds, of which one is the usual number. Each round has three steps:
//!
//! 1. Find the containers that the viewer reaches, within the round's budget.
//! 2. Read the next candidates in order. They come from a merge of the viewer's routes, or from a
//!    walk if those are unknown or too many.
//! 3. Read the candidates' ancestors, and keep the rows that a check would allow.
//!
//! The budget and the walk grow together, so a page costs a few times the cheaper of the two.

use mongodb::bson::{doc, to_vec};
use sharekit_core::{
    Result,
    storage::{ListQuery, Row},
};

use super::{
    decode::Candidate,
    order::{Indexes, Order, SortKey, can_resume},
    plan::{MERGED_SCANS, Plan, Precision, first_candidates, has_place, indexed_action},
    reach::Reach,
};
use crate::{
    document::{
        Table, integer,
        placement::{has_rules, inherits},
    },
    error,
    parents::{Ancestors, Budget, Concerns},
    session::{MongoSession, at_one_moment},
};

const GROWTH: usize = 8;
/// The most candidates of one round, and the most containers of one type that a page looks for.
const MOST_DOCUMENTS: usize = 20_000;
/// The ids of about this many containers fit in one command.
const MOST_COUNTED_CONTAINERS: usize = 100_000;
/// Leaves a command room for the rest of it.
const FILTER_BYTES: usize = 12 * 1024 * 1024;
/// A round merges this many scans for each candidate that it would otherwise walk through.
const SCANS_PER_CANDIDATE: usize = 4;
/// It reads this many containers, or this many of their ids.
const CONTAINERS_PER_CANDIDATE: usize = 2;
const IDS_PER_CANDIDATE: usize = 16;
/// These raise the precision, which makes up for most short pages. Only later ones read much more.
const SHORT_ROUNDS: u32 = 3;

struct Rounds<'q> {
    table: Table<'q>,
    query: &'q ListQuery,
    /// Moves on with each round.
    order: Order<'q>,
    ancestors: Ancestors<'q>,
    reach: Reach<'q>,
    /// How many rounds there have been, and how many of those knew the viewer's routes.
    past: u32,
    past_with_routes: u32,
    /// How long a walk should fill the page, going by the one before.
    likely_walk: Option<usize>,
    is_done: bool,
}

impl MongoSession<'_> {
    pub(super) async fn read_page(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
    ) -> Result<Vec<Row>> {
        let (concerns, mut past) = (query.concerns(), 0);
        // With no ancestors to read, a round is one query for rows, and needs no snapshot.
        if !inherits(table.kind) && !self.may_be_in_transaction() {
            let mut rounds = Rounds::new(table, query, &concerns, past)?;
            let rows = self.next_rows(&mut rounds, query.limit).await?;
            if rows.len() == query.limit || rounds.is_done {
                return Ok(rows);
            }
            past = rounds.past;
        }
        at_one_moment!(self, true, async {
            let (mut rounds, mut rows) = (Rounds::new(table, query, &concerns, past)?, Vec::new());
            while rows.len() < query.limit && !rounds.is_done {
                rows.extend(self.next_rows(&mut rounds, query.limit - rows.len()).await?);
            }
            Ok(rows)
        })
    }

    /// The server counts, unless the viewer reaches too many containers to name them.
    pub(super) async fn read_count(&mut self, table: Table<'_>, query: &ListQuery) -> Result<u64> {
        let mut query = query.clone();
        (query.after, query.order, query.with_access) = (None, None, false);
        query.limit = MOST_DOCUMENTS / GROWTH;
        let concerns = query.concerns();
        let mut rounds = Rounds::new(table, &query, &concerns, SHORT_ROUNDS)?;
        let Rounds { order, ancestors, reach, .. } = &mut rounds;
        let budget = Budget::of(MOST_COUNTED_CONTAINERS);
        self.find_place(reach, ancestors).await?;
        self.search(reach, ancestors, Precision::Exact, budget).await?;
        if reach.is_exact() {
            let filter = Plan::new(reach, order, Precision::Exact, true)?.whole(&[]);
            if !inherits(table.kind) || to_vec(&filter).is_ok_and(|it| it.len() < FILTER_BYTES) {
                let pipeline = vec![doc! { "$match": filter }, doc! { "$count": "count" }];
                let counted = self.query(table.name(), pipeline).await?.pop();
                let count = counted.and_then(|counted| integer(counted.get("count")?));
                return Ok(count.map_or(0, i64::unsigned_abs));
            }
        }
        let mut count = 0;
        while !rounds.is_done {
            count += self.next_round(&mut rounds).await?.0.len() as u64;
        }
        Ok(count)
    }

    async fn next_rows(&mut self, rounds: &mut Rounds<'_>, most: usize) -> Result<Vec<Row>> {
        let length = rounds.length();
        let (mut found, has_data) = self.next_round(rounds).await?;
        found.truncate(most);
        // Half as long again as the rate so far asks for, unless a search costs less.
        let likely = ((most - found.len()) * length * 3 / 2).checked_div(found.len());
        let is_walking = rounds.likely_walk.take().is_none() && rounds.reach.routes.is_none();
        rounds.likely_walk = likely.filter(|it| is_walking && *it < rounds.length());
        self.rows(&mut rounds.ancestors, rounds.table, rounds.query, found, has_data).await
    }

    /// The rows among the next candidates, and whether they came with their data.
    async fn next_round(
        &mut self,
        rounds: &mut Rounds<'_>,
    ) -> Result<(Vec<(Candidate, SortKey)>, bool)> {
        let Rounds { table, query, .. } = *rounds;
        let precision = Precision::of_round(table.kind, query, rounds.past);
        rounds.ancestors.forget_past(2 * MOST_DOCUMENTS);
        self.find_place(&mut rounds.reach, &mut rounds.ancestors).await?;
        if let Some(budget) = rounds.budget() {
            self.search(&mut rounds.reach, &mut rounds.ancestors, precision, budget).await?;
        }

        let plan = self.plan_round(rounds, precision).await?;
        let (has_data, has_window) = (plan.with_data, plan.has_window);
        let (mut candidates, is_last) = match self.candidates(&plan).await? {
            Some(found) => found,
            None if precision < Precision::Shares || !self.may_be_in_transaction() => {
                (Vec::new(), false)
            }
            None => return Err(error::unreadable("page")),
        };
        rounds.is_done = is_last && !has_window;
        let last = candidates.iter().rposition(|one| rounds.is_done || can_resume(&one.key));
        candidates.truncate(last.map_or(usize::MAX, |last| last + 1));
        rounds.past = rounds.past.saturating_add(1);
        rounds.past_with_routes += u32::from(rounds.reach.routes.is_some());
        let keys = Vec::from_iter(rounds.order.keys(candidates.iter().map(|one| one.key.clone())));
        if let Some((last, key)) = candidates.last().zip(keys.last()) {
            rounds.order.resume_after(key.clone(), last.stored.key());
        }

        self.judge(&mut rounds.ancestors, table, query, &mut candidates).await?;
        let rows = candidates.into_iter().zip(keys).filter(|(one, _)| one.is_row);
        Ok((rows.collect(), has_data))
    }

    /// Chooses between a merge and a walk.
    async fn plan_round<'r>(
        &mut self,
        rounds: &'r Rounds<'_>,
        precision: Precision,
    ) -> Result<Plan<'r>> {
        let Rounds { table, query, ref reach, ref order, past, .. } = *rounds;
        let (plan, length) = (|merges| Plan::new(reach, order, precision, merges), rounds.length());
        let Some(routes) = &reach.routes else {
            // The operator has every route.
            let length = if query.holders.is_none() { rounds.filtered_length(1) } else { length };
            return Ok(plan(false)?.reading(length, past == 0));
        };
        // Too few shares have an indexed action for a walk to fill a page.
        let is_few = routes.widest() < (length * SCANS_PER_CANDIDATE).max(MERGED_SCANS)
            || indexed_action(query.scan(table.kind)).is_some();
        let is_likely = rounds.past_with_routes < SHORT_ROUNDS;
        if is_few || has_place(query) || order.indexes == Indexes::None {
            let merges = routes.scans().div_ceil(MERGED_SCANS);
            return Ok(plan(true)?.reading(rounds.filtered_length(merges), is_likely));
        }
        // A window that has no row doesn't move the page on, so the last rounds have none.
        if length < MOST_DOCUMENTS
            && let Some(window) = self.window(reach, order, routes.widest()).await?
        {
            return Ok(plan(false)?.within(window).reading(rounds.filtered_length(1), is_likely));
        }
        Ok(plan(false)?.reading(length, past == 0))
    }
}

impl<'q> Rounds<'q> {
    fn new(
        table: Table<'q>,
        query: &'q ListQuery,
        concerns: Concerns<'q>,
        past: u32,
    ) -> Result<Self> {
        Ok(Self {
            table,
            query,
            order: Order::new(table, query)?,
            ancestors: Ancestors::new(concerns),
            reach: Reach::new(table, query),
            past,
            past_with_routes: past,
            likely_walk: None,
            is_done: false,
        })
    }

    /// How many candidates a walk reads in this round.
    fn length(&self) -> usize {
        let likely = self.likely_walk.map(|length| length.max(first_candidates(self.query)));
        likely.unwrap_or_else(|| grown(first_candidates(self.query), self.past))
    }

    /// The same where the server matches the viewer's routes, so that most candidates are rows.
    fn filtered_length(&self, merges: usize) -> usize {
        let (first, kind) = (first_candidates(self.query), self.table.kind);
        let past = if self.query.holders.is_none() { self.past } else { self.past_with_routes };
        let length = match past {
            0 if !inherits(kind) && !has_rules(kind) => self.query.limit,
            0 => first,
            1..SHORT_ROUNDS => first + self.query.limit,
            _ => grown(first, past + 1 - SHORT_ROUNDS),
        };
        // Each merge sends back the ids of its own first documents.
        length.min((MOST_DOCUMENTS / merges.max(1)).max(first))
    }

    /// For finding containers. `None` if a search would cost more than it can save.
    fn budget(&self) -> Option<Budget> {
        // With no index in this order, a walk sorts the whole collection.
        let must_merge = self.order.indexes == Indexes::None;
        let (kind, length) =
            (self.table.kind, if must_merge { MOST_DOCUMENTS } else { self.length() });
        let before = self.past.checked_sub(1).map(|past| grown(first_candidates(self.query), past));
        let has_given_up = before == Some(MOST_DOCUMENTS);
        let walks_first = self.past == 0 && has_place(self.query) && has_rules(kind);
        let is_skipped = has_given_up || walks_first || self.likely_walk.is_some();
        (!is_skipped || !inherits(kind)).then_some(Budget {
            documents: (length * CONTAINERS_PER_CANDIDATE).clamp(MERGED_SCANS, MOST_DOCUMENTS),
            ids: (length * IDS_PER_CANDIDATE).clamp(MERGED_SCANS, MOST_COUNTED_CONTAINERS),
            is_deep: must_merge || self.past > 0,
        })
    }
}

fn grown(first: usize, rounds: u32) -> usize {
    first.saturating_mul(GROWTH.saturating_pow(rounds)).min(MOST_DOCUMENTS)
}
