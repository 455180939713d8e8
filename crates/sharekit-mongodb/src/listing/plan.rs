//! One round's query, as filters.

use mongodb::bson::{Document, doc};
use sharekit_core::{OwnerRights, Result, storage::ListQuery};

use super::{
    order::Order,
    query::{Precision, has_place, indexed_action},
    reach::Reach,
};
use crate::to_vec;
use crate::{
    document::{Table, entries, owner, placement::has_rules, state},
    routes::{Routes, is_at_top, shared_by, unindexed},
};

/// The most index scans that the server merges in order for one query. With more, it reads and
/// sorts all that the viewer can see.
pub(super) const MERGED_SCANS: usize = 200;
/// A longer narrowing is not repeated in one command, which may have no room for that.
const REPEATED_BYTES: usize = 64 * 1024;

pub(super) struct Plan<'q> {
    pub table: Table<'q>,
    pub query: &'q ListQuery,
    pub order: &'q Order<'q>,
    pub precision: Precision,
    /// How many candidates to read.
    pub length: usize,
    /// Whether they come whole, or only with what decides access.
    pub with_data: bool,
    /// Whether it tries only the next documents of the collection.
    pub has_window: bool,
    /// The index scans to merge.
    scans: Routes<'q>,
    /// The viewer's routes, if they are known and are not the scans.
    unused: Option<Routes<'q>>,
    narrowing: Vec<Document>,
    is_long: bool,
}

impl<'q> Plan<'q> {
    /// If it `matches_routes`, and they are known, the server passes over what has none of them.
    pub fn new(
        reach: &'q Reach<'_>,
        order: &'q Order<'_>,
        precision: Precision,
        matches_routes: bool,
    ) -> Result<Self> {
        let (table, query, kind) = (reach.table, reach.query, reach.table.kind);
        let indexed = indexed_action(query.scan(kind));
        let mut routes = reach.routes.clone().map(|routes| match indexed {
            None if precision == Precision::Keys => routes.with_any_timed(kind),
            _ => routes.giving(indexed),
        });
        let (mut scans, mut narrowing) = (reach.place.clone(), own_narrowing(reach, precision)?);
        match routes.take_if(|_| matches_routes) {
            Some(routes) if has_place(query) => {
                // Either an owner's or a scope's index can be the better one, or the viewer's.
                let (filter, may_choose) = (
                    routes.filter(precision.checks_shares(), &[]),
                    query.parent.is_none() && !has_rules(kind),
                );
                narrowing.push(if may_choose { filter } else { unindexed(filter) });
            }
            Some(routes) if query.shared_by.is_some() => scans = routes.shared_out(),
            Some(routes) => scans = routes,
            None => {}
        }
        let is_long = |it: &Document| to_vec(it).is_ok_and(|bytes| bytes.len() > REPEATED_BYTES);
        Ok(Self {
            table,
            query,
            order,
            precision,
            length: query.limit,
            with_data: true,
            has_window: false,
            scans,
            unused: routes,
            narrowing,
            is_long: reach.narrowing().any(is_long),
        })
    }

    pub fn reading(self, (length, with_data): (usize, bool)) -> Self {
        Self { length, with_data, ..self }
    }

    /// Has the server try the viewer's routes on each document that matches `window`.
    pub fn within(mut self, window: Document) -> Self {
        let routes = self.unused.take().map(|it| it.filter(self.precision.checks_shares(), &[]));
        self.narrowing.extend([window].into_iter().chain(routes.map(unindexed)));
        Self { has_window: true, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.scans.is_empty()
    }

    /// One filter, with `further` too, for the server to plan as it likes.
    pub fn whole(&self, further: &[Document]) -> Document {
        let scans = match self.scans.is_everything() && !has_rules(self.table.kind) {
            true => Document::new(),
            false => self.scans.filter(self.precision.checks_shares(), &[]),
        };
        doc! { "$and": ([&[scans], further, &self.narrowing].concat()) }
    }

    /// Filters that together match the same, and that the server reads in order with at most
    /// `scans` index scans each.
    ///
    /// If another index competes for a branch of an `$or` and wins, the server sorts all that the
    /// viewer can see. A route that is `apart` keeps its limit whichever index wins.
    pub fn in_order(&self, further: &[Document], apart: bool, scans: usize) -> Vec<Document> {
        // A query can have one `$text`, and its index gives no order anyway.
        if self.narrowing.iter().any(has_text_search) {
            return vec![self.whole(further)];
        }
        let has_competitor = !self.query.conditions.is_empty() || self.query.shared_by.is_some();
        let apart = apart || self.is_long || has_competitor;
        let (narrowing, exact) =
            ([&self.narrowing, further].concat(), self.precision.checks_shares());
        self.scans.split(scans, apart).iter().map(|part| part.filter(exact, &narrowing)).collect()
    }
}

/// What a row must meet, besides being in the place and having a route.
fn own_narrowing(reach: &Reach<'_>, precision: Precision) -> Result<Vec<Document>> {
    let (table, query, layout) = (reach.table, reach.query, reach.table.kind.layout());
    let conditions = query.conditions.iter().map(crate::condition::filter);
    let mut all = conditions.collect::<Result<Vec<_>>>()?;
    all.extend(query.owned_by.iter().map(|user| owner::is(layout, user)));
    all.extend(query.not_owned_by.iter().map(|user| {
        let mut has_rights = vec![owner::is(layout, user)];
        if table.kind.owner_rights() == OwnerRights::Top {
            has_rights.push(doc! { "$expr": is_at_top(table.kind) });
        }
        doc! { "$nor": [{ "$and": has_rights }] }
    }));
    all.extend(query.shared_by.iter().map(|user| shared_by(user, table.kind.actions())));
    all.extend(precision.checks_shares().then(|| table.key.fits()));
    if let Some(group) = &query.scope {
        all.push(doc! { state::SCOPE: group.as_str(), "$expr": state::is_own() });
    }
    all.extend(reach.narrowing().cloned());
    Ok(all)
}

fn has_text_search(filter: &Document) -> bool {
    let mut nested = ["$and", "$or"].into_iter().flat_map(|name| entries(filter.get(name)));
    filter.contains_key("$text") || nested.any(has_text_search)
}
