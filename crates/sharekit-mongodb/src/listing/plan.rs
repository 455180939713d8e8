//! A listing's query as filters.

use mongodb::bson::{Document, doc};
use sharekit_core::{
    Action, Guard, OwnerRights, ResourceId, ResourceType, Result,
    storage::{ListQuery, Scan, Subset, Wanted},
};

use super::order::Order;
use crate::{
    document::{
        Table, entries, owner,
        placement::has_rules,
        state::{self, Reference},
    },
    routes::{Routes, is_at_top, unindexed},
    schema::indexes::{EVERYTHING, can_index},
    session::MongoSession,
};

/// The most index scans that the server merges in order for one query. With more, it reads and
/// sorts all that the viewer can see.
pub(super) const MERGED_SCANS: usize = 200;
/// Enough to make up for the odd share that has ended and is not swept yet.
const SPARE_CANDIDATES: usize = 4;
/// A listing of the topmost reads this many times the candidates, since many are in folders.
const TOPMOST_FACTOR: usize = 3;

/// How much the server checks. Each level costs more, and matches fewer documents that are no rows.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Precision {
    /// Only what index keys tell. It also matches the rows before the cursor that have its sort
    /// key, and without folders, whatever has a time-limited share to anyone.
    Keys,
    /// Whatever names the viewer, until any time.
    Members,
    /// Exact, but for what is under a deleted folder, and what a listing of the topmost leaves out.
    Shares,
    /// Only rows. It has to read every folder that the viewer reaches.
    Exact,
}

impl Precision {
    /// The levels to try, in order. Nearly every share has the action that reads, so for that and
    /// for an indexed action, the keys nearly always do.
    pub fn levels(kind: &ResourceType, query: &ListQuery) -> Vec<Self> {
        let by_keys = query.actions.contains(kind.guard(Guard::Get))
            || indexed_action(query.scan(kind)).is_some();
        let cheap = [Self::Keys, Self::Members].into_iter().filter(|_| by_keys);
        cheap.chain(kind.has_parent().then_some(Self::Shares)).chain([Self::Exact]).collect()
    }

    fn checks_shares(self) -> bool {
        self >= Self::Shares
    }
}

#[derive(Clone)]
pub(super) struct Plan<'q> {
    pub table: Table<'q>,
    pub query: &'q ListQuery,
    pub order: Order<'q>,
    pub precision: Precision,
    /// Matches the folders to give to [`with_descendants_of`](Self::with_descendants_of), if any.
    pub folder_filter: Option<Document>,
    /// For a walk: matches the first documents of the collection, the only ones that it tries.
    pub window: Option<Document>,
    /// Whether the candidates come whole, or only with what decides access.
    pub with_data: bool,
    /// How many candidates to read, unless the precision says.
    length: Option<usize>,
    scan: Scan<'q>,
    /// `None` if the narrowing says it all.
    routes: Option<Routes<'q>>,
    narrowing: Vec<Document>,
}

impl MongoSession<'_> {
    pub(super) async fn plan<'q>(
        &mut self,
        table: Table<'q>,
        query: &'q ListQuery,
        precision: Precision,
    ) -> Result<Plan<'q>> {
        let (kind, scan, order) = (table.kind, query.scan(table.kind), Order::new(table, query)?);
        let (indexed, narrowing) =
            (indexed_action(scan), self.narrowing(table, query, precision).await?);
        let (mut routes, mut folder_filter) = (None, None);
        if let Some(wanted) = Wanted::by(query).filter(|_| query.parent.is_none()) {
            let mut own = Routes::own(kind, wanted).giving(indexed);
            let inherits = kind.has_parent() && !matches!(scan, Scan::Routes(_, Subset::Topmost));
            if inherits && precision == Precision::Exact {
                own = own.with_children_of(&self.reached_folders(table, wanted).await?);
            } else if inherits {
                let (of_folders, only) =
                    (Routes::of_folders(kind, wanted), doc! { state::FOLDER: true });
                let of_folders = Some(of_folders.giving(indexed)).filter(|it| !it.is_empty());
                folder_filter =
                    of_folders.map(|routes| routes.filter(precision.checks_shares(), &[only]));
            } else if !kind.has_parent() && precision == Precision::Keys && indexed.is_none() {
                own = own.with_any_timed();
            }
            routes = Some(own);
        }
        let (window, with_data, length) = (None, true, None);
        Ok(Plan {
            table,
            query,
            order,
            precision,
            folder_filter,
            window,
            with_data,
            length,
            scan,
            routes,
            narrowing,
        })
    }

    /// What a row must meet, besides having one of the plan's routes.
    async fn narrowing(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        precision: Precision,
    ) -> Result<Vec<Document>> {
        let (kind, mut all) = (table.kind, own_narrowing(table, query, precision)?);
        if let Some(folder) = &query.parent {
            all.push(self.children_filter(table, folder, Wanted::by(query)).await?);
        }
        if let Some(reading) = &query.reading {
            let wanted = Wanted::to_read(kind, query, reading);
            let folders = self.reached_folders(table, wanted).await?;
            let may_read = Routes::own(kind, wanted).with_children_of(&folders).expression();
            all.push(doc! { "$expr": { "$eq": [may_read, reading.is_allowed] } });
        }
        if precision == Precision::Exact && is_topmost(query) {
            let parents = Reference::encode_all(&match Wanted::to_hide(query) {
                Some(wanted) => self.reached_folders(table, wanted).await?,
                None => self.all_folders(table).await?,
            });
            let is_inside = doc! { state::PARENT: { "$in": parents }, "$expr": state::is_own() };
            all.push(doc! { "$nor": [is_inside] });
        }
        Ok(all)
    }

    /// Matches a folder's children that have what is wanted. One index scan reads them in order.
    async fn children_filter(
        &mut self,
        table: Table<'_>,
        folder: &ResourceId,
        wanted: Option<Wanted<'_>>,
    ) -> Result<Document> {
        let found = self.passing_on(table, std::slice::from_ref(folder), wanted).await?.pop();
        let Some((folder, passes_on)) = found else { return Ok(doc! { "_id": { "$in": [] } }) };
        let (parent, reached) = (folder.encode(), passes_on.then_some(folder));
        let routes =
            wanted.map(|it| Routes::own(table.kind, it).with_children_of(reached.as_slice()));
        let tests = [state::is_own()].into_iter().chain(routes.map(|it| it.expression()));
        Ok(doc! { state::PARENT: parent, "$expr": { "$and": Vec::from_iter(tests) } })
    }
}

impl<'q> Plan<'q> {
    /// For a type with rules, whose routes already say where the candidates are.
    pub fn of_routes(
        table: Table<'q>,
        query: &'q ListQuery,
        order: Order<'q>,
        precision: Precision,
        routes: Routes<'q>,
    ) -> Result<Self> {
        Ok(Self {
            table,
            query,
            order,
            precision,
            folder_filter: None,
            window: None,
            with_data: true,
            length: None,
            scan: query.scan(table.kind),
            routes: Some(routes),
            narrowing: own_narrowing(table, query, precision)?,
        })
    }

    pub fn reading(self, candidates: usize, with_data: bool) -> Self {
        Self { length: Some(candidates), with_data, ..self }
    }

    /// How many candidates are likely to fill a page, where the server cannot tell rows exactly.
    pub fn first_candidates(query: &ListQuery) -> usize {
        query.limit * if is_topmost(query) { TOPMOST_FACTOR } else { 1 } + SPARE_CANDIDATES
    }

    /// How many holders' scans a walk could save. Too few shares have an indexed action to fill one.
    pub fn holders(&self) -> usize {
        match self.scan {
            Scan::Routes(wanted, _) if indexed_action(self.scan).is_none() => wanted.holders.len(),
            _ => 0,
        }
    }

    pub fn with_descendants_of(self, folders: &[ResourceId]) -> Self {
        let routes = self.routes.map(|routes| routes.with_descendants_of(self.table.key, folders));
        Self { routes, ..self }
    }

    /// How many candidates to read. Reading some in vain costs far less than a retry does.
    pub fn candidates(&self) -> usize {
        let limit = self.query.limit;
        self.length.unwrap_or(match self.precision {
            Precision::Exact => limit,
            _ if is_topmost(self.query) => Self::first_candidates(self.query),
            Precision::Members => limit * 2 + SPARE_CANDIDATES,
            _ if self.table.kind.has_parent() => Self::first_candidates(self.query),
            _ => limit,
        })
    }

    /// One filter, with `further` too, for the server to plan as it likes.
    pub fn whole(&self, further: &[Document]) -> Document {
        let mut routes = self.routes.as_ref().map(|routes| self.filter(routes, &[]));
        if let Some(window) = &self.window {
            routes = routes.map(|routes| doc! { "$and": [window, unindexed(routes)] });
        }
        let all = Vec::from_iter(routes.iter().chain(further).chain(&self.narrowing));
        Document::from_iter((!all.is_empty()).then(|| ("$and".into(), all.into())))
    }

    /// Filters that together match the same, and that the server reads in order with at most
    /// `scans` index scans each.
    ///
    /// If another index competes for a branch of an `$or` and wins, the server sorts all that the
    /// viewer can see. A route that is `apart` keeps its limit whichever index wins.
    pub fn in_order(&self, further: &[Document], apart: bool, scans: usize) -> Vec<Document> {
        let query = self.query;
        let merges = matches!(self.scan, Scan::Routes(..)) || has_rules(self.table.kind);
        match (merges, &self.routes) {
            // A query can have one `$text`, and its index gives no order anyway.
            (true, Some(routes))
                if self.window.is_none() && !self.narrowing.iter().any(has_text_search) =>
            {
                // A command may have no room for a copy of the hidden folders in each route.
                let is_long = self.precision == Precision::Exact && is_topmost(query);
                let parts = routes.split(scans, apart || is_long || !query.conditions.is_empty());
                let narrowing = [&self.narrowing, further].concat();
                parts.iter().map(|part| self.filter(part, &narrowing)).collect()
            }
            (_, None) if query.parent.is_none() && query.owned_by.is_none() => {
                vec![self.whole(&[further, &[doc! { EVERYTHING: null }]].concat())]
            }
            _ => vec![self.whole(further)],
        }
    }

    fn filter(&self, routes: &Routes<'_>, narrowing: &[Document]) -> Document {
        routes.filter(self.precision.checks_shares(), narrowing)
    }
}

/// The part of the narrowing that depends on no other document.
fn own_narrowing(
    table: Table<'_>,
    query: &ListQuery,
    precision: Precision,
) -> Result<Vec<Document>> {
    let layout = table.kind.layout();
    let conditions = query.conditions.iter().map(|it| it.downcast::<Document>().cloned());
    let mut all = conditions.collect::<Result<Vec<_>>>()?;
    all.extend(query.owned_by.iter().map(|user| owner::is(layout, user)));
    all.extend(query.not_owned_by.iter().map(|user| match table.kind.owner_rights() {
        OwnerRights::Top => doc! { "$nor": [{ "$and": [owner::is(layout, user), { "$expr": is_at_top(table.kind) }] }] },
        _ => doc! { "$nor": [owner::is(layout, user)] },
    }));
    all.extend(precision.checks_shares().then(|| table.key.fits()));
    if let Some(group) = &query.scope {
        all.push(doc! { state::SCOPE: group.as_str(), "$expr": state::is_own() });
    }
    Ok(all)
}

/// Whether the listing leaves out the children of some folders, or of all.
pub(super) fn is_topmost(query: &ListQuery) -> bool {
    query.roots || query.parent_hidden_from.is_some()
}

pub(super) fn indexed_action(scan: Scan<'_>) -> Option<&Action> {
    let Scan::Routes(_, Subset::Giving(action)) = scan else { return None };
    can_index(action).then_some(action)
}

fn has_text_search(filter: &Document) -> bool {
    let mut nested = ["$and", "$or"].into_iter().flat_map(|name| entries(filter.get(name)));
    filter.contains_key("$text") || nested.any(has_text_search)
}
