//! A listing's query as filters.

use mongodb::bson::{Document, doc};
use sharekit_core::{
    Guard, ResourceId, Result,
    storage::{ListQuery, Reading},
};

use crate::{
    document::{
        Table, entries, owner,
        state::{self, Reference},
    },
    routes::{Routes, Wanted, unindexed},
    schema::EVERYTHING,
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
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Precision {
    /// Only what index keys tell. It also matches the rows before the cursor that have its sort
    /// key, and without folders, whatever has a time-limited share to anyone.
    Keys,
    /// Whatever names the viewer, with any actions and until any time.
    Members,
    /// Exact, but for what is under a deleted folder, and what a listing of the topmost leaves out.
    Shares,
    /// Only rows. It has to read every folder that the viewer reaches.
    Exact,
}

impl Precision {
    /// Nearly every share has the action that reads, so for that the cheapest level nearly always does.
    pub fn first_for(table: Table<'_>, query: &ListQuery) -> Self {
        match table.kind.has_parent() {
            _ if query.actions.contains(table.kind.guard(Guard::Get)) => Self::Keys,
            true => Self::Shares,
            false => Self::Exact,
        }
    }

    pub fn next(self, table: Table<'_>) -> Option<Self> {
        match self {
            Self::Keys => Some(Self::Members),
            Self::Members if table.kind.has_parent() => Some(Self::Shares),
            Self::Members | Self::Shares => Some(Self::Exact),
            Self::Exact => None,
        }
    }

    fn checks_shares(self) -> bool {
        self >= Self::Shares
    }
}

#[derive(Clone)]
pub(super) struct Plan<'q> {
    pub table: Table<'q>,
    pub query: &'q ListQuery,
    pub precision: Precision,
    /// Matches the folders to give to [`with_descendants_of`](Self::with_descendants_of), if any.
    pub folder_filter: Option<Document>,
    /// For a walk: matches the first documents of the collection, the only ones that it tries.
    pub window: Option<Document>,
    /// `None` if the narrowing says it all.
    routes: Option<Routes<'q>>,
    narrowing: Vec<Document>,
    /// Whether each route needs a query of its own.
    is_apart: bool,
}

impl MongoSession<'_> {
    pub(super) async fn plan<'q>(
        &mut self,
        table: Table<'q>,
        query: &'q ListQuery,
        precision: Precision,
    ) -> Result<Plan<'q>> {
        let (kind, is_exact) = (table.kind, precision == Precision::Exact);
        let (mut narrowing, mut is_apart) =
            (narrowing(table, query)?, !query.conditions.is_empty());
        narrowing.extend(precision.checks_shares().then(|| table.key.fits()));
        if is_exact && is_topmost(query) {
            let hidden = match Wanted::to_hide(query) {
                Some(wanted) => self.reached_folders(table, wanted).await?,
                None => self.all_folders(table).await?,
            };
            let parents = Reference::encode_all(&hidden);
            let is_inside = doc! { state::PARENT: { "$in": parents }, "$expr": state::is_own() };
            narrowing.push(doc! { "$nor": [is_inside] });
            // One command may have no room for a copy of the list in each route.
            is_apart = true;
        }
        if let Some(reading) = &query.reading {
            narrowing.push(self.reading_filter(table, reading).await?);
        }

        let mut folder_filter = None;
        let routes = match (Wanted::by(query), &query.parent) {
            (wanted, Some(folder)) => {
                narrowing.push(self.children_filter(table, folder, wanted).await?);
                None
            }
            (None, None) => None,
            (Some(wanted), None) if !kind.has_parent() && precision == Precision::Keys => {
                Some(Routes::with_any_timed(kind, wanted))
            }
            // Whatever inherits a permit has a parent with that permit, so it is not topmost.
            (Some(wanted), None) if !kind.has_parent() || query.parent_hidden_from.is_some() => {
                Some(Routes::own(kind, wanted))
            }
            (Some(wanted), None) if is_exact => {
                let folders = self.reached_folders(table, wanted).await?;
                Some(Routes::own(kind, wanted).with_children_of(&folders))
            }
            (Some(wanted), None) => {
                let routes = Some(Routes::of_folders(kind, wanted)).filter(|all| !all.is_empty());
                let is_folder = [doc! { state::FOLDER: true }];
                folder_filter = routes.map(|all| all.filter(precision.checks_shares(), &is_folder));
                Some(Routes::own(kind, wanted))
            }
        };
        let window = None;
        Ok(Plan { table, query, precision, folder_filter, window, routes, narrowing, is_apart })
    }

    async fn reading_filter(&mut self, table: Table<'_>, reading: &Reading) -> Result<Document> {
        let wanted = Wanted::to_read(table.kind, reading);
        let mut routes = Routes::own(table.kind, wanted);
        if table.kind.has_parent() {
            routes = routes.with_children_of(&self.reached_folders(table, wanted).await?);
        }
        Ok(doc! { "$expr": { "$eq": [routes.expression(), reading.is_allowed] } })
    }

    /// Matches a folder's children that have what is wanted. One index scan reads them in order.
    async fn children_filter(
        &mut self,
        table: Table<'_>,
        folder: &ResourceId,
        wanted: Option<Wanted<'_>>,
    ) -> Result<Document> {
        let found = self.passing_on(table, std::slice::from_ref(folder), wanted).await?;
        let Some((folder, passes_on)) = found.into_iter().next() else {
            return Ok(doc! { "_id": { "$in": [] } });
        };
        let mut filter =
            doc! { state::PARENT: folder.encode(), "$and": [{ "$expr": state::is_own() }] };
        if let Some(wanted) = wanted {
            let reached = passes_on.then_some(folder);
            let routes = Routes::own(table.kind, wanted).with_children_of(reached.as_slice());
            filter.insert("$expr", routes.expression());
        }
        Ok(filter)
    }
}

impl<'q> Plan<'q> {
    pub fn wanted(&self) -> Option<Wanted<'q>> {
        Wanted::by(self.query)
    }

    /// How many holders a merge scans the indexes for.
    pub fn holders(&self) -> usize {
        self.wanted().filter(|_| self.routes.is_some()).map_or(0, |wanted| wanted.holders.len())
    }

    pub fn with_descendants_of(self, folders: &[ResourceId]) -> Self {
        let routes = self.routes.map(|routes| routes.with_descendants_of(self.table.key, folders));
        Self { routes, ..self }
    }

    /// How many candidates to read. Reading some in vain costs far less than a retry does.
    pub fn candidates(&self) -> usize {
        let limit = self.query.limit;
        match self.precision {
            Precision::Exact => limit,
            _ if is_topmost(self.query) => limit * TOPMOST_FACTOR + SPARE_CANDIDATES,
            Precision::Members => limit * 2 + SPARE_CANDIDATES,
            _ if self.table.kind.has_parent() => limit + SPARE_CANDIDATES,
            _ => limit,
        }
    }

    /// One filter, with `further` too, for the server to plan as it likes.
    pub fn whole(&self, further: &[Document]) -> Document {
        let mut routes = self.routes.as_ref().map(|routes| self.filter(routes, &[]));
        if let Some(window) = &self.window {
            routes = routes.map(|routes| doc! { "$and": [window, unindexed(routes)] });
        }
        let all = Vec::from_iter(routes.iter().chain(further).chain(&self.narrowing));
        if all.is_empty() {
            Document::new()
        } else {
            doc! { "$and": all }
        }
    }

    /// Filters that together match the same, and that the server reads in the type's order with
    /// at most `scans` index scans each.
    ///
    /// A condition lets other indexes compete for each branch of an `$or`. If one wins a branch, as
    /// it does for a viewer who sees most rows, the server gives up merging and sorts the whole
    /// collection. A route that is `apart` keeps its order and its limit whichever index wins.
    pub fn in_order(&self, further: &[Document], apart: bool, scans: usize) -> Vec<Document> {
        match &self.routes {
            // A query can have one `$text`, and its index gives no order anyway.
            Some(routes)
                if self.window.is_none() && !self.narrowing.iter().any(has_text_search) =>
            {
                let narrowing = [&self.narrowing, further].concat();
                let parts = routes.split(scans, self.is_apart || apart);
                parts.iter().map(|part| self.filter(part, &narrowing)).collect()
            }
            _ if self.window.is_none() && self.is_of_everything() => {
                vec![self.whole(&[further, &[doc! { EVERYTHING: null }]].concat())]
            }
            _ => vec![self.whole(further)],
        }
    }

    fn is_of_everything(&self) -> bool {
        self.query.holders.is_none() && self.query.parent.is_none() && self.query.owned_by.is_none()
    }

    fn filter(&self, routes: &Routes<'_>, narrowing: &[Document]) -> Document {
        routes.filter(self.precision.checks_shares(), narrowing)
    }
}

/// Whether the listing leaves out the children of some folders, or of all.
pub(super) fn is_topmost(query: &ListQuery) -> bool {
    query.roots || query.parent_hidden_from.is_some()
}

/// The filters that depend on no other document.
fn narrowing(table: Table<'_>, query: &ListQuery) -> Result<Vec<Document>> {
    let layout = table.kind.layout();
    let conditions =
        query.conditions.iter().map(|condition| condition.downcast::<Document>().cloned());
    let mut narrowing = conditions.collect::<Result<Vec<_>>>()?;
    narrowing.extend(query.owned_by.iter().map(|user| owner::is(layout, user)));
    narrowing
        .extend(query.not_owned_by.iter().map(|user| doc! { "$nor": [owner::is(layout, user)] }));
    if let Some(group) = &query.scope {
        narrowing.push(doc! { state::SCOPE: group.as_str(), "$expr": state::is_own() });
    }
    Ok(narrowing)
}

fn has_text_search(filter: &Document) -> bool {
    let mut nested = ["$and", "$or"].into_iter().flat_map(|name| entries(filter.get(name)));
    filter.contains_key("$text") || nested.any(has_text_search)
}
