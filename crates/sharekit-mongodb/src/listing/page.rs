//! Reads a page in rounds, of which one is the usual number. Each round has three steps:
//!
//! 1. Find the containers that the viewer reaches, within the round's budget.
//! 2. Read the next candidates in order. They come from a merge of the viewer's routes, or from a
//!    walk if those are unknown or too many.
//! 3. Read the candidates' ancestors, and keep the rows that a check would allow.

use mongodb::bson::doc;
use sharekit_core::{
    Result,
    storage::{ListQuery, Row},
};

use super::{
    decode::Candidate,
    effort::{Effort, MOST_DOCUMENTS, MOST_IDS},
    order::{Indexes, Order, SortKey, can_resume},
    plan::{MERGED_SCANS, Plan},
    query::{Precision, has_place, indexed_action},
    reach::{Reach, fits_in_command},
};
use crate::{
    document::{Table, integer, placement::inherits},
    error,
    parents::{Ancestors, Budget, Concerns},
    session::{MongoSession, at_one_moment},
};

struct Rounds<'q> {
    /// Moves on with each round.
    order: Order<'q>,
    ancestors: Ancestors<'q>,
    reach: Reach<'q>,
    effort: Effort<'q>,
    is_done: bool,
}

impl<'q> Rounds<'q> {
    fn new(
        table: Table<'q>,
        query: &'q ListQuery,
        concerns: Concerns<'q>,
        effort: Effort<'q>,
    ) -> Result<Self> {
        let (order, ancestors) = (Order::new(table, query)?, Ancestors::new(concerns));
        Ok(Self { order, ancestors, reach: Reach::new(table, query), effort, is_done: false })
    }
}

impl MongoSession<'_> {
    pub(super) async fn read_page(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
    ) -> Result<Vec<Row>> {
        let (concerns, mut effort) = (query.concerns(), Effort::for_page(table.kind, query));
        // With no ancestors to read, a round is one query for rows, and needs no snapshot.
        if !inherits(table.kind) && !self.may_be_in_transaction() {
            let mut rounds = Rounds::new(table, query, &concerns, effort)?;
            let rows = self.next_rows(&mut rounds, query.limit).await?;
            if rows.len() == query.limit || rounds.is_done {
                return Ok(rows);
            }
            effort = rounds.effort;
        }
        at_one_moment!(self, true, async {
            let (mut rounds, mut rows) =
                (Rounds::new(table, query, &concerns, effort)?, Vec::new());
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
        query.limit = MOST_DOCUMENTS;
        let (concerns, effort) = (query.concerns(), Effort::for_count(table.kind, &query));
        let mut rounds = Rounds::new(table, &query, &concerns, effort)?;
        let Rounds { order, ancestors, reach, .. } = &mut rounds;
        self.find_place(reach, ancestors).await?;
        self.search(reach, ancestors, Precision::Exact, Budget::of(MOST_IDS)).await?;
        if reach.is_exact() {
            let filter = Plan::new(reach, order, Precision::Exact, true)?.whole(&[]);
            if !inherits(table.kind) || fits_in_command(&filter) {
                let pipeline = vec![doc! { "$match": filter }, doc! { "$count": "count" }];
                let counted = self.query(table.name(), pipeline).await?.pop();
                let count = counted.and_then(|counted| integer(counted.get("count")?));
                return Ok(count.map_or(0, i64::unsigned_abs));
            }
        }
        let mut count = 0;
        while !rounds.is_done {
            count += self.next_round(&mut rounds, usize::MAX).await?.0.len() as u64;
        }
        Ok(count)
    }

    async fn next_rows(&mut self, rounds: &mut Rounds<'_>, most: usize) -> Result<Vec<Row>> {
        let (found, has_data) = self.next_round(rounds, most).await?;
        let Reach { table, query, .. } = rounds.reach;
        self.rows(&mut rounds.ancestors, table, query, found, has_data).await
    }

    /// Up to `most` rows among the next candidates, and whether they came with their data.
    async fn next_round(
        &mut self,
        rounds: &mut Rounds<'_>,
        most: usize,
    ) -> Result<(Vec<(Candidate, SortKey)>, bool)> {
        let Rounds { order, ancestors, reach, effort, is_done } = rounds;
        let (table, query, precision) = (reach.table, reach.query, effort.precision());
        ancestors.forget_past(2 * MOST_DOCUMENTS);
        self.find_place(reach, ancestors).await?;
        // With no index in this order, a walk would sort the whole collection.
        if let Some(budget) = effort.budget(order.indexes != Indexes::None) {
            self.search(reach, ancestors, precision, budget).await?;
        }

        let plan = self.plan_round(reach, order, *effort).await?;
        let (mut candidates, is_last) = match self.candidates(&plan).await? {
            Some(found) => found,
            None if precision < Precision::Shares || !self.may_be_in_transaction() => {
                (Vec::new(), false)
            }
            None => return Err(error::unreadable("page")),
        };
        let has_data = plan.with_data;
        *is_done = is_last && !plan.has_window;
        let last = candidates.iter().rposition(|one| *is_done || can_resume(&one.key));
        candidates.truncate(last.map_or(usize::MAX, |last| last + 1));
        let keys = Vec::from_iter(order.keys(candidates.iter().map(|one| one.key.clone())));
        if let Some((last, key)) = candidates.last().zip(keys.last()) {
            order.resume_after(key.clone(), last.stored.key());
        }

        self.judge(ancestors, table, query, &mut candidates).await?;
        let rows = candidates.into_iter().zip(keys).filter(|(one, _)| one.is_row);
        let rows = Vec::from_iter(rows.take(most));
        let had_routes = reach.routes.is_some() || query.holders.is_none();
        *effort = effort.next(had_routes, rows.len(), most - rows.len());
        Ok((rows, has_data))
    }

    /// Chooses between a merge and a walk.
    async fn plan_round<'r>(
        &mut self,
        reach: &'r Reach<'_>,
        order: &'r Order<'_>,
        effort: Effort<'_>,
    ) -> Result<Plan<'r>> {
        let (query, routes) = (reach.query, reach.routes.as_ref());
        let plan = |matches_routes| Plan::new(reach, order, effort.precision(), matches_routes);
        let merges = routes.map_or(1, |routes| routes.scans().div_ceil(MERGED_SCANS));
        let merge = || Ok(plan(true)?.reading(effort.for_routes(merges)));
        let scans = routes.map_or(effort.many_scans(), |routes| routes.widest());
        // Too few shares have an indexed action for a walk to fill a page.
        let must_merge = has_place(query)
            || order.indexes == Indexes::None
            || indexed_action(query.scan(reach.table.kind)).is_some();
        if query.holders.is_none()
            || routes.is_some() && (must_merge || scans < effort.many_scans())
        {
            return merge();
        }
        // A walk that the server filters needs an end, or it could pass over the whole collection.
        let has_conditions = !query.conditions.is_empty();
        if (routes.is_some() || has_conditions)
            && effort.may_have_window()
            && let Some(window) = self.window(reach, order, scans).await?
        {
            let length = routes.map_or_else(|| effort.for_walk(), |_| effort.for_routes(1));
            return Ok(plan(false)?.within(window).reading(length));
        }
        match routes.is_some() && has_conditions {
            true => merge(),
            false => Ok(plan(false)?.reading(effort.for_walk())),
        }
    }
}
