//! Pages and counts in a type with rules.
//!
//! Each round reads the next candidates in order, and core says which of them are rows. Once the
//! viewer's containers are known, the candidates come from a merge of their routes. Until then they
//! come from a walk through the viewer's tenants. The walk and the budget for finding containers
//! grow together, so a page costs a few times the cheaper of the two.

use std::collections::HashMap;

use mongodb::bson::to_vec;
use sharekit_core::{
    Result,
    storage::{Access, Ancestry, ListQuery, Record, Row, Wanted},
};

use super::{
    decode::Candidate,
    order::{Order, SortKey},
    plan::{MERGED_SCANS, Plan, Precision, indexed_action, is_topmost},
};
use crate::{
    document::{Stored, Table, data},
    error,
    parents::{Ancestors, Budget, Concerns},
    routes::Routes,
    schema::rows::Rows,
    session::MongoSession,
};

const GROWTH: usize = 8;
/// The most candidates of one round, and the most containers of one type.
const MOST_DOCUMENTS: usize = 20_000;
/// Leaves a command room for the rest of it.
const FILTER_BYTES: usize = 12 * 1024 * 1024;

struct Rounds<'q> {
    table: Table<'q>,
    query: &'q ListQuery,
    order: Order<'q>,
    precision: Precision,
    ancestors: Ancestors<'q>,
    /// The scan that a walk follows.
    all_rows: Routes<'q>,
    /// The viewer's routes, once they are known.
    routes: Option<Routes<'q>>,
    /// How many candidates the next walk reads, and the next merge.
    walk: usize,
    merge: usize,
    /// Only the first round is likely to keep its candidates, so only it reads their data.
    is_first: bool,
    is_done: bool,
}

impl MongoSession<'_> {
    pub(super) async fn page_by_rules(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
    ) -> Result<Vec<Row>> {
        let concerns = query.concerns();
        let (mut rounds, mut rows) = (self.rounds(table, query, &concerns).await?, Vec::new());
        while rows.len() < query.limit && !rounds.is_done {
            let has_data = rounds.is_first;
            let mut found = self.next_round(&mut rounds).await?;
            found.truncate(query.limit - rows.len());
            let (mut records, mut keys) = (Vec::new(), Vec::new());
            for (candidate, key) in found {
                let access = match query.with_access {
                    true => rounds.ancestors.placed(table, &candidate.stored),
                    false => candidate.stored.access_for(table, &|_| false),
                };
                let name = candidate.owner_name().filter(|_| access.owner.is_some());
                let record = candidate.stored.into_record(table.kind, access);
                keys.push(key);
                records.push(Record { owner_name: name.or(record.owner_name), ..record });
            }
            if !has_data {
                self.fill_data(table, &mut records, query.with_access).await?;
            }
            rows.extend(records.into_iter().zip(keys).map(|(it, key)| row(table, query, it, key)));
        }
        Ok(rows)
    }

    /// The server counts, unless a row depends on more than its routes or those are too many.
    pub(super) async fn count_by_rules(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
    ) -> Result<u64> {
        let mut query = query.clone();
        (query.after, query.order, query.with_access) = (None, None, false);
        query.limit = MOST_DOCUMENTS / GROWTH;
        let (query, concerns) = (&query, query.concerns());
        let routes = match Wanted::by(query) {
            _ if query.parent.is_some() || query.reading.is_some() || is_topmost(query) => None,
            None => Some(Routes::all_rows(table, query, None)),
            Some(_) if has_place(query) => None,
            Some(wanted) => {
                let budget = Budget { documents: MOST_DOCUMENTS, is_deep: true };
                let (ancestors, rows) =
                    (&mut Ancestors::new(&concerns), Rows::closed_if(query.closed));
                self.routes_by_rules(ancestors, table, wanted, rows, budget).await?
            }
        };
        if let Some(routes) = routes {
            let order = Order::new(table, query)?;
            let filter = Plan::of_routes(table, query, order, Precision::Exact, routes)?.whole(&[]);
            if to_vec(&filter).is_ok_and(|bytes| bytes.len() < FILTER_BYTES) {
                return self.count_matching(table, filter).await;
            }
        }
        let (mut rounds, mut count) = (self.rounds(table, query, &concerns).await?, 0);
        rounds.is_first = false;
        while !rounds.is_done {
            count += self.next_round(&mut rounds).await?.len() as u64;
        }
        Ok(count)
    }

    async fn rounds<'q>(
        &mut self,
        table: Table<'q>,
        query: &'q ListQuery,
        concerns: Concerns<'q>,
    ) -> Result<Rounds<'q>> {
        let (order, mut ancestors) = (Order::new(table, query)?, Ancestors::new(concerns));
        let mut folder = None;
        if let Some(id) = &query.parent {
            self.read_with_ancestors(&mut ancestors, table, std::slice::from_ref(id)).await?;
            folder = ancestors.key_for_children(table, id);
        }
        let by_keys = Precision::levels(table.kind, query).contains(&Precision::Keys);
        let length = Plan::first_candidates(query);
        Ok(Rounds {
            table,
            query,
            order,
            precision: if by_keys { Precision::Keys } else { Precision::Shares },
            ancestors,
            all_rows: Routes::all_rows(table, query, folder),
            routes: None,
            walk: length,
            merge: length,
            is_first: true,
            is_done: false,
        })
    }

    /// The rows among the next candidates.
    async fn next_round(&mut self, rounds: &mut Rounds<'_>) -> Result<Vec<(Candidate, SortKey)>> {
        let Rounds { table, query, precision, .. } = *rounds;
        rounds.ancestors.forget_past(2 * MOST_DOCUMENTS);
        let documents = (2 * rounds.walk).clamp(MERGED_SCANS, MOST_DOCUMENTS);
        if let Some(wanted) = Wanted::by(query).filter(|_| rounds.seeks_routes()) {
            let (among, ancestors) = (Rows::closed_if(query.closed), &mut rounds.ancestors);
            let budget = Budget { documents, is_deep: !rounds.is_first };
            rounds.routes = self.routes_by_rules(ancestors, table, wanted, among, budget).await?;
        }
        let (routes, length) = rounds.next_scans(documents);
        let with_data = std::mem::take(&mut rounds.is_first);
        rounds.precision = Precision::Shares;
        if routes.is_empty() {
            rounds.is_done = true;
            return Ok(Vec::new());
        }
        let plan = Plan::of_routes(table, query, rounds.order.clone(), precision, routes)?;
        let candidates = match self.candidates(&plan.reading(length, with_data)).await? {
            Some((candidates, is_last)) => {
                rounds.is_done = is_last;
                candidates
            }
            None if precision == Precision::Keys => Vec::new(),
            None => return Err(error::unreadable("page")),
        };

        let keys = Vec::from_iter(rounds.order.keys(candidates.iter().map(|one| one.key.clone())));
        if let Some((last, key)) = candidates.last().zip(keys.last()) {
            rounds.order.resume_after(key.clone(), last.stored.key());
        }
        let stored = Vec::from_iter(candidates.iter().map(|one| &one.stored));
        self.read_above(&mut rounds.ancestors, table, stored).await?;
        let mut is_row = row_test(table, query, &mut rounds.ancestors.ancestry);
        Ok(candidates.into_iter().zip(keys).filter(|(one, _)| is_row(&one.stored)).collect())
    }

    async fn fill_data(
        &mut self,
        table: Table<'_>,
        records: &mut [Record],
        with_names: bool,
    ) -> Result<()> {
        let ids = Vec::from_iter(records.iter().map(|record| record.id.clone()));
        let whole = self.read_resources(table, &ids, true).await?.into_iter();
        let mut whole = HashMap::<_, _>::from_iter(whole.map(|it| (it.id, it.fields)));
        for record in records.iter_mut() {
            let fields = whole.remove(&record.id).ok_or_else(|| error::unreadable("page"))?;
            record.data = data::read(table.kind.layout(), fields);
        }
        if with_names { self.name_owners(records).await } else { Ok(()) }
    }
}

impl<'q> Rounds<'q> {
    /// Once the budget has stopped growing, another search would give up at the same place.
    fn seeks_routes(&self) -> bool {
        self.routes.is_none() && !has_place(self.query) && self.walk < GROWTH * MOST_DOCUMENTS
    }

    /// What to read next, and how many candidates of it.
    fn next_scans(&mut self, budget: usize) -> (Routes<'q>, usize) {
        let indexed = indexed_action(self.query.scan(self.table.kind));
        let routes = self.routes.clone().map(|routes| match indexed {
            None if self.precision == Precision::Keys => routes.with_any_timed_by_rules(),
            _ => routes.giving(indexed),
        });
        let grown = |length: usize| length.saturating_mul(GROWTH);
        match routes.filter(|routes| routes.scans() <= 2 * budget) {
            Some(routes) => {
                // Each merge of a round sends back the ids of its own first documents.
                let most = MOST_DOCUMENTS / routes.scans().div_ceil(MERGED_SCANS).max(1);
                let length = self.merge.min(most.max(Plan::first_candidates(self.query)));
                self.merge = grown(length);
                (routes, length)
            }
            None => {
                let length = self.walk.min(MOST_DOCUMENTS);
                self.walk = grown(self.walk);
                (self.all_rows.clone(), length)
            }
        }
    }
}

/// Whether the listing is of one folder, scope or owner, which a walk then keeps to.
fn has_place(query: &ListQuery) -> bool {
    query.parent.is_some() || query.scope.is_some() || query.owned_by.is_some()
}

/// The test of all that the plan's narrowing leaves open.
fn row_test<'a>(
    table: Table<'a>,
    query: &'a ListQuery,
    ancestry: &'a mut Ancestry,
) -> impl FnMut(&Stored) -> bool {
    let kind = table.kind;
    let reaches = move |wanted: Wanted<'a>| {
        let is_wanted = wanted.test(kind);
        move |access: &Access| {
            access.own_permits(kind).any(|it| is_wanted(&it))
                || access.inherited.iter().any(&is_wanted)
        }
    };
    let (is_granted, hides) = (Wanted::by(query).map(reaches), Wanted::to_hide(query).map(reaches));
    let reading = (query.reading.as_ref())
        .map(|reading| (reaches(Wanted::to_read(kind, query, reading)), reading.is_allowed));
    move |stored| {
        let Some(access) = ancestry.access(kind, &stored.id) else { return false };
        let is_row = access.placement.is_closed == query.closed
            && is_granted.as_ref().is_none_or(|is_granted| is_granted(access))
            && reading.as_ref().is_none_or(|(reads, is_allowed)| reads(access) == *is_allowed)
            && (query.parent.is_none() || access.parent == query.parent)
            && !(query.roots && access.parent.is_some());
        let folder = access.parent.clone().filter(|_| is_row && hides.is_some());
        let folder = folder.and_then(|folder| ancestry.access(kind, &folder));
        let folder = folder.filter(|folder| folder.placement.is_closed == query.closed);
        is_row && !folder.zip(hides.as_ref()).is_some_and(|(folder, hides)| hides(folder))
    }
}

fn row(table: Table<'_>, query: &ListQuery, record: Record, key: SortKey) -> Row {
    let Record { id, owner_name, modified, data, access, .. } = record;
    let permits = access.permits(table.kind).filter(|_| query.with_access).collect();
    let (sort_key, Access { owner, parent, .. }) = (Some(key.encode()), access);
    Row { id, sort_key, owner, owner_name, modified, data, parent, permits }
}
