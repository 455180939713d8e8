//! What a listing has found out about its viewer, and the server can so match for it.

use std::collections::HashSet;

use mongodb::bson::{Document, doc};
use sharekit_core::{
    Result,
    storage::{ListQuery, Scan, Subset, Wanted},
};

use super::query::{Precision, indexed_action, is_topmost};
use crate::to_vec;
use crate::{
    document::{
        Table,
        placement::indexes_ancestors,
        state::{self, State},
    },
    parents::{Ancestors, Budget},
    routes::{Routes, outside},
    schema::rows::Rows,
    session::{Find, MongoSession},
};

/// Leaves a command room for the rest of it.
const FILTER_BYTES: usize = 12 * 1024 * 1024;

/// Each part is `None` until a search has finished within its budget.
pub(super) struct Reach<'q> {
    pub table: Table<'q>,
    pub query: &'q ListQuery,
    /// The narrowest scan that has every row, whoever reaches it.
    pub place: Routes<'q>,
    pub routes: Option<Routes<'q>>,
    /// Whether `routes` match no more than the viewer reaches.
    has_exact_routes: bool,
    /// Matches what the query's `reading` asks for.
    readable: Option<Document>,
    /// Matches what a listing of the topmost doesn't leave out.
    topmost: Option<Document>,
}

impl<'q> Reach<'q> {
    pub fn new(table: Table<'q>, query: &'q ListQuery) -> Self {
        let (place, has_exact_routes) =
            (Routes::all_rows(table, query, None), query.holders.is_none());
        Self { table, query, place, routes: None, has_exact_routes, readable: None, topmost: None }
    }

    /// What a row must meet, besides being in the place and having a route.
    pub fn narrowing(&self) -> impl Iterator<Item = &Document> {
        self.readable.iter().chain(&self.topmost)
    }

    /// Whether its parts together match only rows.
    pub fn is_exact(&self) -> bool {
        self.has_exact_routes
            && self.readable.is_some() == self.query.reading.is_some()
            && self.topmost.is_some() == is_topmost(self.query)
    }
}

impl MongoSession<'_> {
    /// Reads the folder that the listing is of, if it is of one.
    pub(super) async fn find_place(
        &mut self,
        reach: &mut Reach<'_>,
        ancestors: &mut Ancestors<'_>,
    ) -> Result<()> {
        let Reach { table, query, .. } = *reach;
        if let Some(id) = &query.parent {
            self.read_with_ancestors(ancestors, table, std::slice::from_ref(id)).await?;
            reach.place = Routes::all_rows(table, query, ancestors.key_for_children(table, id));
        }
        Ok(())
    }

    /// Looks for the parts that `reach` lacks.
    pub(super) async fn search(
        &mut self,
        reach: &mut Reach<'_>,
        ancestors: &mut Ancestors<'_>,
        precision: Precision,
        budget: Budget,
    ) -> Result<()> {
        let Reach { table, query, .. } = *reach;
        // No filter matches a link's routes, so its folder's children are judged one by one.
        if query.link().is_some() {
            return Ok(());
        }
        let (kind, among, folder) =
            (table.kind, Rows::closed_if(query.closed), query.parent.as_ref());
        if let Some(wanted) = Wanted::by(query).filter(|_| !reach.has_exact_routes) {
            let lists_ancestors = indexes_ancestors(kind) && folder.is_none();
            let exact = match query.scan(kind) {
                Scan::Routes(_, Subset::Topmost) => Some(Routes::own(kind, wanted, among)),
                _ if lists_ancestors && precision < Precision::Exact => None,
                _ => self.routes(ancestors, table, wanted, among, folder, budget).await?,
            };
            reach.has_exact_routes = exact.is_some();
            let found = match exact {
                None if lists_ancestors => {
                    self.routes_by_ancestors(reach, wanted, precision, budget).await?
                }
                exact => exact,
            };
            reach.routes = found.or(reach.routes.take());
        }
        if let Some(reading) = query.reading.as_ref().filter(|_| reach.readable.is_none()) {
            let wanted = Wanted::to_read(kind, query, reading);
            let routes = self.routes(ancestors, table, wanted, among, folder, budget).await?;
            let is_as_asked =
                |it: Routes<'_>| doc! { "$eq": [it.expression(), reading.is_allowed] };
            reach.readable = routes.map(|routes| doc! { "$expr": is_as_asked(routes) });
        }
        // Most pages of the topmost are among the first candidates, whatever these folders are.
        if is_topmost(query) && reach.topmost.is_none() && budget.is_deep {
            let budget =
                if precision == Precision::Exact { Budget::of(budget.ids) } else { budget };
            let folders = self.folders(ancestors, table, Wanted::to_hide(query), budget).await?;
            let outside = folders.map(|mut folders| {
                folders.retain(|folder| query.roots || folder.is_closed == query.closed);
                outside(table, folders)
            });
            reach.topmost = outside.filter(fits_in_command);
        }
        Ok(())
    }

    /// Where each document's ancestors are indexed, a folder that names the viewer is one scan with
    /// all that is below it. That has too much under a folder that another program deleted.
    async fn routes_by_ancestors<'q>(
        &mut self,
        reach: &Reach<'q>,
        wanted: Wanted<'q>,
        precision: Precision,
        budget: Budget,
    ) -> Result<Option<Routes<'q>>> {
        let (table, kind) = (reach.table, reach.table.kind);
        let to_folders = Routes::of_folders(kind, wanted, Rows::Folders);
        let (most, mut found) = (budget.ids, Vec::new());
        if !to_folders.is_empty() {
            let to_folders = to_folders.giving(indexed_action(reach.query.scan(kind)));
            let find = Find::matching(to_folders.filter(precision.checks_shares(), &[]));
            // The index alone has the ids, which is all that the usual page needs.
            let mut fields = doc! { "_id": 1 };
            if precision > Precision::Keys {
                fields.extend(doc! { state::INHERITS_FROM: 1, state::OF: 1 });
            }
            found =
                self.find_whole(table.name(), find.first(doc! {}, most + 1).only(fields)).await?;
        }
        if found.len() > most {
            return Ok(None);
        }
        let id = |folder: &Document| table.key.decode(folder.get("_id")?);
        let all = HashSet::<_>::from_iter(found.iter().filter_map(id));
        found.retain(|folder| !State::of(folder).inherits_from().iter().any(|it| all.contains(it)));
        let tops = table.key.encode_all(&Vec::from_iter(found.iter().filter_map(id)));
        Ok(Some(Routes::own(kind, wanted, Rows::Open).with_descendants_of(tops)))
    }
}

pub(super) fn fits_in_command(filter: &Document) -> bool {
    to_vec(filter).is_ok_and(|bytes| bytes.len() < FILTER_BYTES)
}
