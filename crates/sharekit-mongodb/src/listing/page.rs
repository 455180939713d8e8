//! Reading one page.

use mongodb::bson::{Document, doc};
use sharekit_core::{
    Result,
    storage::{ListQuery, Row},
};

use super::{
    Wanted,
    judge::{Candidate, owner_lookup},
    order::{Order, Stretch},
    plan::{Plan, Precision, is_narrowed},
};
use crate::{document::Table, session::MongoSession};

/// The most index scans that the server merges in order for one query. With more, it reads and
/// sorts all that the viewer can see.
pub(super) const MERGED_SCANS: usize = 200;

/// What came of trying the cheap ways to a page.
#[derive(Default)]
struct Shortcut<'q> {
    /// The candidates, if a plain query or a walk gave them.
    found: Option<Vec<Candidate>>,
    /// The plan of a type with folders, if that had to be made.
    plan: Option<Plan<'q>>,
    /// A walk doesn't look up the owners.
    is_walk: bool,
}

impl MongoSession<'_> {
    pub(super) async fn read_page(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
    ) -> Result<Vec<Row>> {
        let order = Order::new(table, query)?;
        let wanted =
            query.holders.as_deref().map(|holders| Wanted { holders, actions: &query.actions });
        let mut precision = Precision::first_for(table, query);
        let mut planned = None;
        if let (Some(wanted), Precision::Members) = (wanted, precision) {
            let Shortcut { found, plan, is_walk } =
                self.shortcut(table, query, wanted, &order).await?;
            planned = plan;
            if let Some(found) = found {
                let is_whole = found.len() < query.limit;
                if found.iter().any(|one| !one.is_granted && one.stored.state().has_timed()) {
                    self.schema.meet_timed_shares(table.kind);
                }
                let rows = self.judged(table, query, &order, Some(wanted), found).await?;
                if is_whole || rows.len() == query.limit {
                    return if is_walk {
                        self.with_owners_names(query, rows).await
                    } else {
                        Ok(rows)
                    };
                }
            }
        }
        loop {
            let plan = match planned.take() {
                Some(plan) => plan,
                None => self.plan_listing(table, query, precision).await?,
            };
            let found = self.candidates(table, query, &plan, &order).await?;
            let is_whole = found.len() < query.limit || precision == Precision::Exact;
            let candidate = |mut found: Document| {
                let (key, stored) = (found.remove("key")?, table.read(found)?);
                Some(Candidate { key, stored, is_granted: false, has_clock: true })
            };
            let found = found.into_iter().filter_map(candidate).collect();
            // The exact filter has the last word: a folder's share may have ended just since.
            let wanted = wanted.filter(|_| precision != Precision::Exact);
            let rows = self.judged(table, query, &order, wanted, found).await?;
            if is_whole || rows.len() == query.limit {
                return Ok(rows);
            }
            precision = precision.next(table);
        }
    }

    async fn shortcut<'q>(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        wanted: Wanted<'q>,
        order: &Order<'_>,
    ) -> Result<Shortcut<'q>> {
        let (kind, has_few_groups) = (table.kind, wanted.holders.len() <= MERGED_SCANS);
        if has_few_groups && !kind.has_parent() {
            if self.schema.has_met_timed_shares(kind) {
                return Ok(Shortcut::default());
            }
            let plan = Plan::with_any_timed(table, query, wanted)?;
            let found = self.find_quickly(table, query, wanted, &plan, order).await?;
            return Ok(Shortcut { found, ..Shortcut::default() });
        }
        if is_narrowed(query) {
            return Ok(Shortcut::default());
        }
        if has_few_groups
            && let Some(folders) = self.naming_folders(table, wanted, MERGED_SCANS).await?
        {
            let plan = Plan::under(table, wanted, &folders);
            let found = self.find_quickly(table, query, wanted, &plan, order).await?;
            return Ok(Shortcut { found, plan: Some(plan), is_walk: false });
        }
        let found = self.walk(table, query, wanted, order).await?;
        Ok(Shortcut { found, plan: None, is_walk: true })
    }

    /// The first documents that the plan matches, projected, each with its sort `key`.
    async fn candidates(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        plan: &Plan<'_>,
        order: &Order<'_>,
    ) -> Result<Vec<Document>> {
        let mut projection = table.projection(true);
        projection.insert("key", order.key_expression());
        let (mut found, mut stretches) = (Vec::new(), order.stretches()?);
        while found.len() < query.limit
            && let Some(stretch) = stretches.pop_front()
        {
            // An index has two keys for "null or missing", and each takes a scan.
            let scans = if stretch.is_tie { MERGED_SCANS / 2 } else { MERGED_SCANS };
            let filters = if order.is_indexed {
                // A tie is sorted by `_id`, which always has an index.
                let has_rivals = stretch.is_tie
                    || !stretch.narrowing.is_empty()
                        && self.schema.has_rival_index(table.kind).await?;
                plan.in_order(&stretch.narrowing, has_rivals, scans)
            } else {
                vec![plan.whole(&stretch.narrowing)]
            };
            let mut pipeline =
                self.merge(table, filters, &stretch, query.limit - found.len()).await?;
            // Straight after the query, the server joins twice as fast as after a projection.
            pipeline.extend(query.with_access.then(|| owner_lookup(table)));
            pipeline.push(doc! { "$project": &projection });
            let mut batch = self.query(table.name(), pipeline).await?;
            let first_null = batch.iter().position(|row| row.is_null("key"));
            if let Some(first_null) = first_null.filter(|_| !stretch.is_tie) {
                batch.truncate(first_null);
                stretches = order.stretches_from_nulls();
            }
            found.extend(batch);
        }
        Ok(found)
    }

    /// A pipeline for the first `limit` documents that match any of `filters`, each once.
    async fn merge(
        &mut self,
        table: Table<'_>,
        filters: Vec<Document>,
        stretch: &Stretch,
        limit: usize,
    ) -> Result<Vec<Document>> {
        let cut = [doc! { "$sort": &stretch.sort }, Self::limit(limit)];
        let first = |filter: Document| [&[doc! { "$match": filter }], cut.as_slice()].concat();
        if filters.len() > 1 && self.may_be_in_transaction() {
            // A transaction cannot use `$unionWith`.
            let mut ids = Vec::new();
            for filter in filters {
                let pipeline = [first(filter), vec![doc! { "$project": { "_id": 1 } }]].concat();
                let found = self.query(table.name(), pipeline).await?.into_iter();
                ids.extend(found.filter_map(|mut found| found.remove("_id")));
            }
            return Ok(first(doc! { "_id": { "$in": ids } }));
        }
        let mut parts = filters.into_iter().map(first);
        let mut pipeline = parts.next().unwrap_or_default();
        if parts.len() > 0 {
            pipeline.extend(
                parts.map(|part| doc! { "$unionWith": { "coll": table.name(), "pipeline": part } }),
            );
            pipeline.push(doc! { "$group": { "_id": "$_id", "document": { "$first": "$$ROOT" } } });
            pipeline.push(doc! { "$replaceWith": "$document" });
            pipeline.extend(cut);
        }
        Ok(pipeline)
    }
}
