//! Reading one page.

use std::collections::HashMap;

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    Result,
    storage::{Access, ListQuery, Record, Row},
};

use super::{
    Wanted,
    order::{Order, Stretch},
    plan::{Judge, Plan, Precision},
};
use crate::{
    document::{Stored, Table, entries, owner},
    folders::Lineage,
    schema::MEMBERS,
    session::MongoSession,
};

/// The most index scans that the server merges in order for one query. With more, it reads and
/// sorts all that the viewer can see.
const MERGED_SCANS: usize = 200;

impl MongoSession<'_> {
    pub(super) async fn read_page(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
    ) -> Result<Vec<Row>> {
        let order = Order::new(table, query)?;
        let wanted =
            query.holders.as_deref().map(|holders| Wanted { holders, actions: &query.actions });
        let judge = wanted.map(Judge::new);
        let mut precision = Precision::first_for(table, query);
        loop {
            let plan = self.plan_listing(table, query, precision).await?;
            let found = self.candidates(table, query, &plan, &order).await?;
            let is_last = found.len() < query.limit;
            let names: HashMap<_, _> = found.iter().filter_map(owner_name).collect();
            let (values, found): (Vec<Bson>, Vec<Stored>) = found
                .into_iter()
                .filter_map(|mut found| Some((found.remove("key")?, table.read(found)?)))
                .unzip();
            let lineage = self.lineage(table, &found).await?;

            let mut rows = Vec::with_capacity(found.len());
            for (key, stored) in order.keys(values.into_iter()).zip(found) {
                let access = lineage.placed(table.kind, &stored);
                // The exact filter has the last word: a folder's share may have ended just since.
                let judge = judge.as_ref().filter(|_| precision != Precision::Exact);
                if judge.is_none_or(|judge| {
                    access.own_permits().any(|permit| judge.accepts(&permit))
                        || lineage.inherited(&stored).any(|permit| judge.accepts(permit))
                }) {
                    let mut row = row(table, query, &lineage, stored, access);
                    row.sort_key = Some(key.encode());
                    let name = row.owner.as_ref().and_then(|owner| names.get(owner.as_str()));
                    row.owner_name = name.cloned().or(row.owner_name);
                    rows.push(row);
                }
            }
            if is_last || rows.len() == query.limit || precision == Precision::Exact {
                return Ok(rows);
            }
            precision = precision.next(table);
        }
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
            let filters = match order.is_indexed {
                true => plan.in_order(&stretch.narrowing, scans),
                false => vec![plan.whole(&stretch.narrowing)],
            };
            let mut pipeline =
                self.merge(table, filters, &stretch, query.limit - found.len()).await?;
            pipeline.push(doc! { "$project": &projection });
            pipeline.extend(query.with_access.then(|| owner_lookup(table)));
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

/// The stage that gives a projected document its `owner` from the directory, whose name for them
/// is newer than the document's.
fn owner_lookup(table: Table<'_>) -> Document {
    let owner = format!("document.{}", owner::path(table.kind.layout()));
    doc! { "$lookup": { "from": MEMBERS, "localField": owner, "foreignField": "_id", "as": "owner" } }
}

fn owner_name(found: &Document) -> Option<(String, String)> {
    let user = entries(found.get("owner")).find(|member| member.get_str("kind") == Ok("user"))?;
    Some((user.get_str("_id").ok()?.into(), user.get_str("name").ok()?.into()))
}

fn row(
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
