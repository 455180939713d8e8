//! A listing's query as filters.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Guard, ResourceId, Result, storage::ListQuery};

use super::{Routes, Wanted, judge::Judge};
use crate::{
    document::{
        Table, owner,
        state::{self, Reference},
    },
    folders::{Folders, topmost_of},
    schema::EVERYTHING,
    session::MongoSession,
};

/// How much of the judging the server does. Each level costs more, and matches less too much.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Precision {
    /// Whoever is named in a share, with any actions and until any time.
    Members,
    /// Exact, but for what is under a folder that another program deleted.
    Shares,
    Exact,
}

impl Precision {
    /// Nearly every share has the action that reads, so the cheapest level nearly always does.
    pub fn first_for(table: Table<'_>, query: &ListQuery) -> Self {
        if query.actions.contains(table.kind.guard(Guard::Get)) {
            Self::Members
        } else {
            Self::Shares
        }
    }

    pub fn next(self, table: Table<'_>) -> Self {
        if self == Self::Members && table.kind.has_parent() { Self::Shares } else { Self::Exact }
    }
}

pub(super) struct Plan<'q> {
    /// `None` if the narrowing says it all.
    routes: Option<Routes<'q>>,
    precision: Precision,
    narrowing: Vec<Document>,
    has_conditions: bool,
}

impl<'q> Plan<'q> {
    /// For a type with no folders. See [`Routes::with_any_timed`].
    pub fn with_any_timed(table: Table<'_>, query: &ListQuery, wanted: Wanted<'q>) -> Result<Self> {
        let routes = Some(Routes::with_any_timed(table.kind, wanted));
        let (narrowing, has_conditions) = (narrowing(table, query)?, !query.conditions.is_empty());
        Ok(Self { routes, precision: Precision::Members, narrowing, has_conditions })
    }

    /// For a listing that nothing narrows, given the folders that name the viewer.
    pub fn under(table: Table<'_>, wanted: Wanted<'q>, folders: &Folders) -> Self {
        let routes =
            Some(Routes::own(table.kind, wanted).with_descendants_of(&topmost_of(folders)));
        Self { routes, precision: Precision::Members, narrowing: Vec::new(), has_conditions: false }
    }

    /// One filter, for the server to plan as it likes.
    pub fn whole(&self, further: &[Document]) -> Document {
        let routes = self.routes.iter().map(|routes| routes.filter(self.is_exact(), &[]));
        let all: Vec<_> = routes.chain(self.narrowing.iter().chain(further).cloned()).collect();
        if all.is_empty() {
            Document::new()
        } else {
            doc! { "$and": all }
        }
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
            Some(routes) if !self.narrowing.iter().any(has_text_search) => {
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
    pub(super) async fn plan_listing<'q>(
        &mut self,
        table: Table<'_>,
        query: &'q ListQuery,
        precision: Precision,
    ) -> Result<Plan<'q>> {
        let (kind, actions) = (table.kind, query.actions.as_slice());
        let mut narrowing = narrowing(table, query)?;
        narrowing.extend((precision > Precision::Members).then(|| table.key.fits()));
        let hidden_parents = match &query.parent_hidden_from {
            Some(holders) => self.reached_folders(table, Wanted { holders, actions }).await?,
            None if query.roots && kind.has_parent() => self.all_folders(table).await?,
            None => Vec::new(),
        };
        if !hidden_parents.is_empty() {
            let parents = Reference::encode_all(&hidden_parents);
            let is_inside = doc! { state::PARENT: { "$in": parents }, "$expr": state::is_own() };
            narrowing.push(doc! { "$nor": [is_inside] });
        }

        let wanted = query.holders.as_deref().map(|holders| Wanted { holders, actions });
        let routes = match (wanted, &query.parent) {
            (_, Some(folder)) => {
                narrowing.push(self.children_filter(table, folder, wanted).await?);
                None
            }
            (None, None) => {
                narrowing.extend(query.order.is_none().then(|| doc! { EVERYTHING: Bson::Null }));
                None
            }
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
                Some(Routes::own(kind, wanted).with_descendants_of(&folders))
            }
        };
        Ok(Plan { routes, precision, narrowing, has_conditions: !query.conditions.is_empty() })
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
    by_owner || by_folder || query.scope.is_some() || !query.conditions.is_empty()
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
