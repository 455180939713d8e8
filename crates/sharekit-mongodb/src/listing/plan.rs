//! A listing's query as filters.

use mongodb::bson::{Document, doc};
use sharekit_core::{
    ResourceId, Result,
    storage::{ListQuery, Reading},
};

use super::{Routes, Wanted, care::Precision, judge::Judge, order::Stretch, page::Request};
use crate::{
    document::{
        Table, owner,
        state::{self, Reference},
    },
    folders::topmost_of,
    schema::EVERYTHING,
    session::MongoSession,
};

/// The most index scans that the server merges in order for one query. With more, it reads and
/// sorts all that the viewer can see.
pub(super) const MERGED_SCANS: usize = 200;

pub(super) struct Plan<'q> {
    /// `None` if the narrowing says it all.
    routes: Option<Routes<'q>>,
    precision: Precision,
    narrowing: Vec<Document>,
    has_conditions: bool,
}

/// A filter whose first documents one query finds cheaply.
#[derive(Clone)]
pub(super) struct Part {
    pub filter: Document,
    pub sort: Document,
}

impl Part {
    pub fn first(self, limit: usize) -> Vec<Document> {
        vec![
            doc! { "$match": self.filter },
            doc! { "$sort": self.sort },
            MongoSession::limit(limit),
        ]
    }
}

impl<'q> Plan<'q> {
    /// All of a query that doesn't depend on folders.
    fn new(table: Table<'_>, query: &ListQuery, precision: Precision) -> Result<Self> {
        let mut narrowing = narrowing(table, query)?;
        narrowing.extend((precision > Precision::Members).then(|| table.key.fits()));
        let is_of_everything =
            query.holders.is_none() && query.parent.is_none() && query.owned_by.is_none();
        narrowing
            .extend((is_of_everything && query.order.is_none()).then(|| doc! { EVERYTHING: null }));
        Ok(Self {
            routes: None,
            precision,
            narrowing,
            has_conditions: !query.conditions.is_empty(),
        })
    }

    /// With the routes of a document's own access.
    pub fn for_page(request: Request<'q>) -> Result<Self> {
        let Request { table, query, .. } = request;
        let routes = if request.takes_any_timed() { Routes::with_any_timed } else { Routes::own };
        let routes = request.wanted().map(|wanted| routes(table.kind, wanted));
        let mut plan = Self { routes, ..Self::new(table, query, request.precision())? };
        plan.narrowing.extend(query.reading.iter().map(|reading| by_reading(table, reading, &[])));
        Ok(plan)
    }

    /// One filter, for the server to plan as it likes.
    pub fn whole(&self, further: &[Document]) -> Document {
        let routes = self.routes.iter().map(|routes| routes.filter(self.is_exact(), &[]));
        self.narrowing(routes.chain(further.iter().cloned()).collect())
    }

    /// The filter without the routes, and with `further`.
    pub fn narrowing(&self, mut further: Vec<Document>) -> Document {
        further.extend_from_slice(&self.narrowing);
        if further.is_empty() {
            Document::new()
        } else {
            doc! { "$and": further }
        }
    }

    /// A stretch without the routes.
    pub fn narrowed(&self, stretch: &Stretch, further: &[Document]) -> Part {
        let filter = self.narrowing([further, &stretch.narrowing].concat());
        Part { filter, sort: stretch.sort.clone() }
    }

    /// The first documents of these include the page's.
    pub fn parts(&self, request: Request<'_>) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for stretch in request.stretches()? {
            let filters = if request.order.is_indexed {
                // A tie is sorted by `_id`, which always has an index.
                let has_rivals = stretch.is_tie || request.has_rival_index;
                self.in_order(&stretch.narrowing, has_rivals, stretch.scans())
            } else {
                vec![self.whole(&stretch.narrowing)]
            };
            parts.extend(
                filters.into_iter().map(|filter| Part { filter, sort: stretch.sort.clone() }),
            );
        }
        Ok(parts)
    }

    pub fn has_text_search(&self) -> bool {
        self.narrowing.iter().any(has_text_search)
    }

    /// Filters that together match the same, and that the server reads in the type's order with
    /// at most `scans` index scans each.
    ///
    /// A condition lets other indexes compete for each branch of an `$or`, and so does `further` if
    /// it `has_rivals`. If one wins a branch, as it does for a viewer who sees most rows, the server
    /// gives up merging and sorts the whole collection. Alone, a route keeps its order and its limit
    /// whichever index wins.
    pub fn in_order(&self, further: &[Document], has_rivals: bool, scans: usize) -> Vec<Document> {
        match &self.routes {
            // A query can have one `$text`, and its index gives no order anyway.
            Some(routes) if !self.has_text_search() => {
                let narrowing = [&self.narrowing, further].concat();
                routes
                    .split(scans, self.has_conditions || has_rivals)
                    .iter()
                    .map(|part| part.filter(self.is_exact(), &narrowing))
                    .collect()
            }
            _ => vec![self.whole(further)],
        }
    }

    fn is_exact(&self) -> bool {
        self.precision > Precision::Members
    }
}

impl MongoSession<'_> {
    /// Reads whichever folders the query depends on.
    pub(super) async fn plan_with_folders<'q>(
        &mut self,
        table: Table<'_>,
        query: &'q ListQuery,
        precision: Precision,
    ) -> Result<Plan<'q>> {
        let (kind, actions) = (table.kind, query.actions.as_slice());
        let mut plan = Plan::new(table, query, precision)?;
        let hidden_parents = match &query.parent_hidden_from {
            Some(holders) => self.reached_folders(table, Wanted { holders, actions }).await?,
            None if query.roots && kind.has_parent() => self.all_folders(table).await?,
            None => Vec::new(),
        };
        if !hidden_parents.is_empty() {
            let parents = Reference::encode_all(&hidden_parents);
            let is_inside = doc! { state::PARENT: { "$in": parents }, "$expr": state::is_own() };
            plan.narrowing.push(doc! { "$nor": [is_inside] });
        }

        if let Some(reading) = &query.reading {
            let folders = match kind.has_parent() {
                true => self.reached_folders(table, Wanted::to_read(kind, reading)).await?,
                false => Vec::new(),
            };
            plan.narrowing.push(by_reading(table, reading, &folders));
        }

        let wanted = Wanted::by(query);
        plan.routes = match (wanted, &query.parent) {
            (_, Some(folder)) => {
                plan.narrowing.push(self.children_filter(table, folder, wanted).await?);
                None
            }
            (None, None) => None,
            // Whatever inherits a permit has a parent with that permit, so it is not topmost.
            (Some(wanted), None) if !kind.has_parent() || query.parent_hidden_from.is_some() => {
                Some(Routes::own(kind, wanted))
            }
            (Some(wanted), None) if precision == Precision::Exact => {
                let folders = self.reached_folders(table, wanted).await?;
                Some(Routes::own(kind, wanted).with_children_of(&folders))
            }
            (Some(wanted), None) => {
                let folders = topmost_of(&self.granting_folders(table, wanted).await?);
                Some(Routes::own(kind, wanted).with_descendants_of(table.key, &folders))
            }
        };
        Ok(plan)
    }

    /// Matches a folder's children that have what is wanted. One index scan reads them in order.
    async fn children_filter(
        &mut self,
        table: Table<'_>,
        folder: &ResourceId,
        wanted: Option<Wanted<'_>>,
    ) -> Result<Document> {
        let found = self.read_resources(table, std::slice::from_ref(folder), false).await?;
        let Some((reference, folder)) = found.first().and_then(|one| Some((one.reference()?, one)))
        else {
            return Ok(doc! { "_id": { "$in": [] } });
        };
        let mut filter =
            doc! { state::PARENT: reference.encode(), "$and": [{ "$expr": state::is_own() }] };
        if let Some(wanted) = wanted {
            let (lineage, judge) = (self.lineage(table, &found).await?, Judge::new(wanted));
            let access = folder.own_access(table.kind);
            let passes_on = lineage.inherited(folder).any(|permit| judge.accepts(permit))
                || access.own_permits().any(|own| judge.accepts(&own.inherited_from(&folder.id)));
            let reached =
                Vec::from_iter((passes_on && folder.state().is_folder()).then_some(reference));
            filter.insert(
                "$expr",
                Routes::own(table.kind, wanted).with_children_of(&reached).expression(),
            );
        }
        Ok(filter)
    }
}

pub(super) fn is_narrowed(query: &ListQuery) -> bool {
    let by_owner = query.owned_by.is_some() || query.not_owned_by.is_some();
    let by_folder = query.parent.is_some() || query.parent_hidden_from.is_some() || query.roots;
    let by_fields = query.reading.is_some() || !query.conditions.is_empty();
    by_owner || by_folder || by_fields || query.scope.is_some()
}

/// `folders` are all that pass on the right to read.
fn by_reading(table: Table<'_>, reading: &Reading, folders: &[Reference]) -> Document {
    let routes = Routes::own(table.kind, Wanted::to_read(table.kind, reading));
    doc! { "$expr": { "$eq": [routes.with_children_of(folders).expression(), reading.is_allowed] } }
}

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
    let mut nested =
        ["$and", "$or"].into_iter().flat_map(|name| crate::document::entries(filter.get(name)));
    filter.contains_key("$text") || nested.any(has_text_search)
}
