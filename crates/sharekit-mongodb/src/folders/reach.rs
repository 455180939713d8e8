//! Which folders pass access on to a viewer.

use std::collections::{HashMap, HashSet};

use mongodb::bson::{Document, doc};
use sharekit_core::{
    ResourceId, Result,
    storage::{Source, Wanted},
};

use crate::{
    document::{
        Stored, Table,
        state::{self, Reference, State},
    },
    routes::{Routes, unindexed},
    session::{Find, MongoSession},
};

/// References in one `$in`, which keeps a command far below its size limit.
pub(super) const REFERENCES_PER_QUERY: usize = 20_000;

/// Folders, each with the parent that it inherits from.
type Folders = HashMap<Reference, Option<Reference>>;

impl MongoSession<'_> {
    /// The folders that match `filter`, unless there are `many` or more.
    pub async fn folders_if_fewer(
        &mut self,
        table: Table<'_>,
        filter: Document,
        many: usize,
    ) -> Result<Option<Vec<ResourceId>>> {
        let ids = self.ids(table, Find::matching(filter).first(doc! {}, many)).await?;
        Ok((ids.len() < many).then(|| ids.into_iter().flatten().collect()))
    }

    /// Those of `ids` that match `filter`.
    pub async fn folders_among(
        &mut self,
        table: Table<'_>,
        filter: &Document,
        ids: &[ResourceId],
    ) -> Result<Vec<ResourceId>> {
        let mut folders = Vec::new();
        for ids in ids.chunks(REFERENCES_PER_QUERY) {
            let both = doc! { "$and": [table.with_ids(ids), unindexed(filter.clone())] };
            folders.extend(self.ids(table, Find::matching(both)).await?.into_iter().flatten());
        }
        Ok(folders)
    }

    /// Those of `ids` that can have children, each with whether it passes on what is `wanted`.
    pub async fn passing_on(
        &mut self,
        table: Table<'_>,
        ids: &[ResourceId],
        wanted: Option<Wanted<'_>>,
    ) -> Result<Vec<(Reference, bool)>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let (folders, lineage) = self.with_lineage(table, ids).await?;
        let is_wanted = wanted.map(|wanted| wanted.test(table.kind));
        let grants = |folder: &Stored| {
            is_wanted.as_ref().is_none_or(|is_wanted| {
                let access = folder.own_access(table);
                let source = Source::new(table.kind, folder.id.clone());
                access.own_permits(table.kind).any(|own| is_wanted(&own.inherited_from(&source)))
                    || lineage.inherited(folder).any(is_wanted)
            })
        };
        let passes_on = |folder: &Stored| folder.state().is_folder() && grants(folder);
        Ok(folders.iter().filter_map(|one| Some((one.reference()?, passes_on(one)))).collect())
    }

    /// The folders that have a permit of their own for `wanted`.
    pub async fn granting_folders(
        &mut self,
        table: Table<'_>,
        wanted: Wanted<'_>,
    ) -> Result<Folders> {
        let routes = Routes::of_folders(table.kind, wanted);
        if routes.is_empty() || !table.kind.has_parent() {
            return Ok(Folders::new());
        }
        self.folders(table, routes.filter(true, &[doc! { state::FOLDER: true }])).await
    }

    /// Every folder whose children, if they inherit, `wanted` reaches.
    pub async fn reached_folders(
        &mut self,
        table: Table<'_>,
        wanted: Wanted<'_>,
    ) -> Result<Vec<Reference>> {
        let granting = self.granting_folders(table, wanted).await?;
        let mut children: HashMap<Reference, Vec<Reference>> = HashMap::new();
        for tops in topmost_of(&granting).chunks(REFERENCES_PER_QUERY) {
            let tops = table.key.encode_all(tops);
            let below = doc! { state::FOLDER: true, state::INHERITS_FROM: { "$in": tops } };
            for (folder, parent) in self.folders(table, below).await? {
                if let Some(parent) = parent {
                    children.entry(parent).or_default().push(folder);
                }
            }
        }
        // Walking down from parent to child leaves out whatever is under a deleted folder.
        let mut waiting: Vec<_> = granting.into_keys().collect();
        let mut reached = HashSet::new();
        while let Some(folder) = waiting.pop() {
            waiting.extend(children.remove(&folder).unwrap_or_default());
            reached.insert(folder);
        }
        Ok(Vec::from_iter(reached))
    }

    pub async fn all_folders(&mut self, table: Table<'_>) -> Result<Vec<Reference>> {
        Ok(self.folders(table, doc! { state::FOLDER: true }).await?.into_keys().collect())
    }

    /// The id of each document found, which is `None` for one that is no resource.
    async fn ids(&mut self, table: Table<'_>, find: Find) -> Result<Vec<Option<ResourceId>>> {
        let found = self.find_whole(table.name(), find.only(doc! { "_id": 1 })).await?;
        Ok(found.iter().map(|fields| table.key.decode(fields.get("_id")?)).collect())
    }

    async fn folders(&mut self, table: Table<'_>, filter: Document) -> Result<Folders> {
        let find = Find::matching(filter)
            .only(doc! { state::TOKEN: 1, state::OF: 1, state::PARENT: 1, state::INHERITS: 1 });
        let folder = |fields: &Document| {
            let state = State::of(fields);
            Some((Reference::to(table.key, fields)?, state.parent().filter(|_| state.inherits())))
        };
        Ok(self.find_whole(table.name(), find).await?.iter().filter_map(folder).collect())
    }
}

/// Those that don't inherit straight from another of them. The rest add no descendant.
pub(crate) fn topmost_of(folders: &Folders) -> Vec<ResourceId> {
    let is_top =
        |parent: &Option<_>| parent.as_ref().is_none_or(|parent| !folders.contains_key(parent));
    let tops = folders.iter().filter(|(_, parent)| is_top(parent));
    tops.map(|(folder, _)| folder.id.clone()).collect()
}
