//! Reading one page.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    Result,
    storage::{Access, ListQuery, Record, Row},
};

use super::{
    Wanted,
    order::{Order, Stretch},
    plan::{Judge, Plan, Precision, is_narrowed},
};
use crate::{
    document::{Stored, Table, entries, owner, state},
    folders::Lineage,
    schema::MEMBERS,
    session::MongoSession,
};

/// The most index scans that the server merges in order for one query. With more, it reads and
/// sorts all that the viewer can see.
pub(super) const MERGED_SCANS: usize = 200;
/// Where a page's query puts the owner's entry in the directory.
const OWNER: &str = "_sharekit.owner";

/// A document that may belong on a page.
pub(super) struct Candidate {
    pub key: Bson,
    pub stored: Stored,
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
            let mut is_crowded = wanted.holders.len() > MERGED_SCANS;
            if !is_crowded && let Some(rows) = self.quick_page(table, query, wanted, &order).await?
            {
                return Ok(rows);
            }
            if !is_crowded && !is_narrowed(query) && table.kind.has_parent() {
                let folders = self.naming_folders(table, wanted, MERGED_SCANS).await?;
                planned = folders.map(|folders| Plan::under(table, wanted, &folders));
                is_crowded = planned.is_none();
            }
            if is_crowded
                && !is_narrowed(query)
                && let Some(found) = self.walk(table, wanted, &order, query.limit).await?
            {
                let is_whole = found.len() < query.limit;
                let rows = self.judged(table, query, &order, Some(wanted), found).await?;
                if is_whole || rows.len() == query.limit {
                    return self.with_owners_names(query, rows).await;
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
                Some(Candidate { key: found.remove("key")?, stored: table.read(found)? })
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

    /// The rows of those candidates that have what is wanted.
    async fn judged(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        order: &Order<'_>,
        wanted: Option<Wanted<'_>>,
        found: Vec<Candidate>,
    ) -> Result<Vec<Row>> {
        let (values, found): (Vec<_>, Vec<_>) =
            found.into_iter().map(|one| (one.key, one.stored)).unzip();
        let (lineage, judge) = (self.lineage(table, &found).await?, wanted.map(Judge::new));
        let mut rows = Vec::with_capacity(found.len());
        for (key, stored) in order.keys(values.into_iter()).zip(found) {
            let access = lineage.placed(table.kind, &stored);
            if judge.as_ref().is_none_or(|judge| {
                access.own_permits().any(|permit| judge.accepts(&permit))
                    || lineage.inherited(&stored).any(|permit| judge.accepts(permit))
            }) {
                let name =
                    owner_name(&stored).filter(|_| query.with_access && access.owner.is_some());
                let mut row = row(table, query, &lineage, stored, access);
                row.sort_key = Some(key.encode());
                row.owner_name = name.or(row.owner_name);
                rows.push(row);
            }
        }
        Ok(rows)
    }

    async fn with_owners_names(
        &mut self,
        query: &ListQuery,
        mut rows: Vec<Row>,
    ) -> Result<Vec<Row>> {
        let owners = rows.iter().filter(|_| query.with_access).filter_map(|row| row.owner.clone());
        let names = self.names_of(owners.collect()).await?;
        for row in &mut rows {
            if let Some(name) = row.owner.as_ref().and_then(|owner| names.get(owner)) {
                row.owner_name = Some(name.clone());
            }
        }
        Ok(rows)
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

/// The stage that gives a document its owner from the directory, whose name for them is newer than
/// the document's.
fn owner_lookup(table: Table<'_>) -> Document {
    let owner = owner::path(table.kind.layout());
    doc! { "$lookup": { "from": MEMBERS, "localField": owner, "foreignField": "_id", "as": OWNER } }
}

fn owner_name(stored: &Stored) -> Option<String> {
    let found = stored.fields.get_document(state::FIELD).ok()?.get(state::within(OWNER));
    let user = entries(found).find(|member| member.get_str("kind") == Ok("user"))?;
    user.get_str("name").ok().map(Into::into)
}

pub(super) fn row(
    table: Table<'_>,
    query: &ListQuery,
    lineage: &Lineage,
    stored: Stored,
    access: Access,
) -> Row {
    let mut permits = Vec::new();
    if query.with_access {
        permits.extend(access.own_permits().chain(lineage.inherited(&stored).cloned()));
    }
    let Record { id, owner_name, modified, data, access, .. } =
        stored.into_record(table.kind, access);
    Row {
        id,
        sort_key: None,
        owner: access.owner,
        owner_name,
        modified,
        data,
        parent: access.parent,
        permits,
    }
}
