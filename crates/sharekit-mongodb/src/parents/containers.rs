//! Reads downward: from the resources that name a viewer to the containers that pass them access.
//!
//! Index keys find what may be reached, and core then says what each of those passes down.

use std::collections::{BTreeMap, HashSet};

use futures_util::future::BoxFuture;
use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    ResourceId, Result,
    storage::{Parent, Placement, Source, Wanted},
};

use super::{Ancestors, KEYS_PER_QUERY};
use crate::{
    document::{
        Stored, Table,
        placement::{folder_key, folder_path, has_rules, indexes_ancestors, stores_folders},
        state::{self, Reference},
    },
    routes::{Container, Containers, Routes, pointing_at},
    schema::rows::Rows,
    session::{Find, MongoSession},
};

/// When to give up looking for containers.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    /// The most documents to read of one type.
    pub documents: usize,
    /// The same, where an index alone gives their ids.
    pub ids: usize,
    /// Whether to list the containers inside a container of another type. Whoever is given the
    /// outer one tends to reach so much that a walk finds their page sooner.
    pub is_deep: bool,
}

impl Budget {
    pub const UNLIMITED: Self = Self::of(usize::MAX);

    pub const fn of(documents: usize) -> Self {
        Self { documents, ids: documents, is_deep: true }
    }
}

impl MongoSession<'_> {
    /// Every route to the open rows or the closed ones, unless finding them takes over the budget.
    /// For the children of one `folder`, it looks for no other folder.
    pub async fn routes<'q>(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        table: Table<'q>,
        wanted: Wanted<'q>,
        among: Rows,
        folder: Option<&ResourceId>,
        budget: Budget,
    ) -> Result<Option<Routes<'q>>> {
        let kind = table.kind;
        let Some(mut containers) = self.parents_reached(ancestors, table, wanted, budget).await?
        else {
            return Ok(None);
        };
        if kind.has_parent() {
            let search = Search { table, wanted, parents: &containers, child: None };
            let folders = match folder {
                Some(id) => {
                    self.read_with_ancestors(ancestors, table, std::slice::from_ref(id)).await?;
                    Some(search.passing_on(ancestors, vec![id.clone()]))
                }
                None => self.containers(ancestors, search, budget).await?,
            };
            let Some(all) = folders else { return Ok(None) };
            containers.push(Containers { parent: None, all });
        }
        let with =
            |routes: Routes<'q>, one| routes.with_children_in(kind, wanted.tenants, among, one);
        Ok(Some(containers.iter().fold(Routes::own(kind, wanted, among), with)))
    }

    /// The folders that pass down what is `wanted`, or else all, unless that takes over the budget.
    pub async fn folders(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        table: Table<'_>,
        wanted: Option<Wanted<'_>>,
        budget: Budget,
    ) -> Result<Option<Vec<Container>>> {
        if let Some(wanted) = wanted {
            let parents = self.parents_reached(ancestors, table, wanted, budget).await?;
            let Some(parents) = &parents else { return Ok(None) };
            let search = Search { table, wanted, parents, child: None };
            return self.containers(ancestors, search, budget).await;
        }
        // No other type has an index of all its folders.
        if has_rules(table.kind) {
            return Ok(None);
        }
        let find = Find::matching(Rows::Folders.filter(table.kind));
        let find = find.first(doc! {}, budget.documents + 1).only(table.projection(false));
        let found = self.find_whole(table.name(), find).await?;
        if found.len() > budget.documents {
            return Ok(None);
        }
        let found = Vec::from_iter(found.into_iter().filter_map(|it| table.read(it)));
        self.read_above(ancestors, table, &found).await?;
        let keys = found.iter().filter_map(|it| ancestors.key_for_children(table, &it.id));
        let folder = |key| Container { key, always: false, tenant: None, is_closed: false };
        Ok(Some(keys.map(folder).collect()))
    }

    /// For each parent of another type, those that pass down what is wanted.
    fn parents_reached<'a, 'k: 'a>(
        &'a mut self,
        ancestors: &'a mut Ancestors<'_>,
        table: Table<'k>,
        wanted: Wanted<'a>,
        budget: Budget,
    ) -> BoxFuture<'a, Result<Option<Vec<Containers<'k>>>>> {
        Box::pin(async move {
            let mut reached = Vec::new();
            for parent in table.kind.parents() {
                let (holders, actions) = &parent.wanted(wanted.holders, wanted.actions);
                if holders.is_empty() {
                    continue;
                }
                let (table, wanted) =
                    (self.table(&parent.kind).await?, Wanted { holders, actions, ..wanted });
                let above = self.parents_reached(ancestors, table, wanted, budget).await?;
                let Some(parents) = &above.filter(|above| budget.is_deep || above.is_empty())
                else {
                    return Ok(None);
                };
                let search = Search { table, wanted, parents, child: Some(parent) };
                let Some(all) = self.containers(ancestors, search, budget).await? else {
                    return Ok(None);
                };
                reached
                    .extend((!all.is_empty()).then_some(Containers { parent: Some(parent), all }));
            }
            Ok(Some(reached))
        })
    }

    async fn containers(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        search: Search<'_>,
        budget: Budget,
    ) -> Result<Option<Vec<Container>>> {
        let table = search.table;
        let Some(found) = self.may_be_reached(search, budget.documents).await? else {
            return Ok(None);
        };
        let ids = if search.reads_access() {
            let found = Vec::from_iter(found.into_values().filter_map(|it| table.read(it)));
            // The parents of other types that matter are those that the search above has read.
            match table.kind.has_parent() {
                true => self.read_above(ancestors, table, &found).await?,
                false => self.add_resources(ancestors, table, Vec::from_iter(&found)).await?,
            }
            Vec::from_iter(found.into_iter().map(|Stored { id, .. }| id))
        } else {
            let named =
                found.values().filter_map(|it| table.key.decode(it.get(folder_path(table.kind))?));
            let ids =
                Vec::from_iter(named.filter(|id| found.contains_key(id)).collect::<HashSet<_>>());
            self.read_with_ancestors(ancestors, table, &ids).await?;
            ids
        };
        Ok(Some(search.passing_on(ancestors, ids)))
    }

    /// What names the viewer or is in a parent that they reach, and all that is in those as folders.
    async fn may_be_reached(
        &mut self,
        search: Search<'_>,
        most: usize,
    ) -> Result<Option<BTreeMap<ResourceId, Document>>> {
        let (table, kind) = (search.table, search.table.kind);
        let projection = match search.reads_access() {
            true => table.projection(false),
            false => doc! { folder_path(kind): 1 },
        };
        let mut filters = search.first_filters(self.schema.competition(kind).by_fields);
        let (mut found, mut folders, mut is_inside) = (BTreeMap::new(), Vec::new(), false);
        while let Some(filter) = filters.pop() {
            let find = Find::matching(filter).first(doc! {}, most.saturating_add(1));
            let documents = self.find_whole(table.name(), find.only(projection.clone())).await?;
            if documents.len() > most {
                return Ok(None);
            }
            for fields in documents {
                let Some(id) = fields.get("_id").and_then(|id| table.key.decode(id)) else {
                    continue;
                };
                if kind.has_parent() && !found.contains_key(&id) {
                    folders.extend(search.key_as_folder(&id, &fields, is_inside));
                }
                found.insert(id, fields);
            }
            if found.len() > most {
                return Ok(None);
            }
            if filters.is_empty() {
                filters.extend(folders.chunks(KEYS_PER_QUERY).map(|keys| search.inside(keys)));
                (folders, is_inside) = (Vec::new(), true);
            }
        }
        Ok(Some(found))
    }
}

/// A search for the containers of one type.
#[derive(Clone, Copy)]
struct Search<'a> {
    table: Table<'a>,
    wanted: Wanted<'a>,
    /// The containers of other types that are above them.
    parents: &'a [Containers<'a>],
    /// How the type below inherits from them. `None` if they are wanted as folders.
    child: Option<&'a Parent>,
}

impl Search<'_> {
    /// Those of `ids` that pass down what is wanted.
    fn passing_on(self, ancestors: &mut Ancestors<'_>, ids: Vec<ResourceId>) -> Vec<Container> {
        let Self { table, wanted, child, .. } = self;
        let (kind, is_wanted) = (table.kind, wanted.test(table.kind));
        let by_always = child.map_or(kind.folder().is_some_and(|it| it.always), |it| it.always);
        let container = |id: ResourceId| {
            let key = match child {
                Some(_) => table.key.encode(&id)?,
                None => ancestors.key_for_children(table, &id)?,
            };
            let (access, source) = (ancestors.ancestry.access(kind, &id)?, Source::new(kind, id));
            let passed = access.permits(kind).map(|permit| permit.inherited_from(&source));
            let always = passed.filter(&is_wanted).map(|permit| permit.always).max()?;
            let Placement { tenant, is_closed, .. } = access.placement.clone();
            Some(Container { key, always: always || by_always, tenant, is_closed })
        };
        ids.into_iter().filter_map(container).collect()
    }

    fn is_for_stored_folders(self) -> bool {
        self.child.is_none() && stores_folders(self.table.kind)
    }

    /// Nothing marks a folder that a field names, so all rows are listed to see which have children.
    fn reads_access(self) -> bool {
        self.child.is_some() || self.is_for_stored_folders()
    }

    fn first_filters(self, apart: bool) -> Vec<Document> {
        let (kind, tenants) = (self.table.kind, self.wanted.tenants);
        let parts = match kind.closed_by() {
            _ if self.is_for_stored_folders() => vec![Rows::Folders],
            Some(_) => vec![Rows::Open, Rows::Closed],
            None => vec![Rows::Open],
        };
        let of_part = |among| {
            let own = Routes::of_folders(kind, self.wanted, among);
            self.parents
                .iter()
                .fold(own, |all, one| all.with_children_in(kind, tenants, among, one))
        };
        let routes = parts.into_iter().map(of_part).reduce(Routes::or).filter(|it| !it.is_empty());
        let split = routes.into_iter().flat_map(|routes| routes.split(KEYS_PER_QUERY, apart));
        split.map(|routes| routes.filter(false, &[])).collect()
    }

    /// A closed row in a folder gets nothing from it but by `always`.
    fn rows_inside(self) -> Rows {
        let mut parents = self.parents.iter().flat_map(|parent| &parent.all);
        match self.table.kind.folder() {
            _ if self.is_for_stored_folders() => Rows::Folders,
            Some(folder) if folder.always || parents.any(|one| one.always) => Rows::Any,
            _ => Rows::Open,
        }
    }

    /// Whether one query finds the folders inside others at every depth.
    fn finds_all_depths(self) -> bool {
        self.child.is_none() && indexes_ancestors(self.table.kind)
    }

    /// Matches what is in the folders with these keys.
    fn inside(self, keys: &[Bson]) -> Document {
        let Self { table, .. } = self;
        if self.finds_all_depths() {
            return doc! { state::FOLDER: true, state::INHERITS_FROM: { "$in": keys } };
        }
        let field = (folder_path(table.kind), folder_key(table));
        pointing_at(table.kind, self.rows_inside(), field, keys)
    }

    /// What to look for [`inside`](Self::inside) it by, if that can find more.
    fn key_as_folder(self, id: &ResourceId, fields: &Document, is_inside: bool) -> Option<Bson> {
        let Self { table, .. } = self;
        if self.finds_all_depths() {
            return table.key.encode(id).filter(|_| !is_inside);
        }
        if !stores_folders(table.kind) {
            return table.key.encode(id);
        }
        let is_folder = state::State::of(fields).is_folder();
        Reference::to(table.key, fields).filter(|_| is_folder).map(|it| it.encode())
    }
}
