//! The shape of a tree that sharekit stores: walking it, and moving a part of it.

use std::collections::{HashMap, HashSet};

use mongodb::bson::doc;
use sharekit_core::{ResourceId, Result, limits};

use super::KEYS_PER_QUERY;
use crate::{
    document::{
        Edit, Stored, Table,
        state::{self, Reference, State},
    },
    error,
    schema::rows::Rows,
    session::MongoSession,
};

/// What a child of `parent` inherits from, given what the parent does.
pub(crate) fn chain_below(parent: &ResourceId, above: Vec<ResourceId>) -> Vec<ResourceId> {
    [parent.clone()].into_iter().chain(above).take(limits::NESTING).collect()
}

impl MongoSession<'_> {
    /// The parent, its parent and so on. It takes one query for each break in inheritance.
    pub async fn walk_up(&mut self, table: Table<'_>, id: &ResourceId) -> Result<Vec<ResourceId>> {
        let mut known: HashMap<Reference, Stored> = HashMap::new();
        let mut ancestors = Vec::new();
        let mut current = self.read_resources(table, std::slice::from_ref(id), false).await?.pop();
        while let Some(resource) = current
            && let Some(parent) = resource.state().parent()
            && parent.id != *id
            && !ancestors.contains(&parent.id)
        {
            if !known.contains_key(&parent) {
                let ids = [resource.state().inherits_from(), vec![parent.id.clone()]].concat();
                let found = self.read_resources(table, &ids, false).await?.into_iter();
                known.extend(found.filter_map(|folder| Some((folder.reference()?, folder))));
            }
            current = known.remove(&parent);
            ancestors.extend(current.as_ref().map(|_| parent.id));
        }
        Ok(ancestors)
    }

    /// Up to `limit` descendants with their depths, a level at a time.
    pub async fn walk_down(
        &mut self,
        table: Table<'_>,
        id: &ResourceId,
        limit: usize,
    ) -> Result<Vec<(ResourceId, usize)>> {
        let top = self.read_resources(table, std::slice::from_ref(id), false).await?;
        let mut level: Vec<_> = top.iter().filter_map(Stored::reference).collect();
        let (mut descendants, mut seen, mut depth) = (Vec::new(), HashSet::from([id.clone()]), 0);
        while !level.is_empty() {
            depth += 1;
            for parents in std::mem::take(&mut level).chunks(KEYS_PER_QUERY) {
                let mut children =
                    doc! { state::PARENT: { "$in": Reference::encode_all(parents) } };
                children.extend(Rows::Any.filter(table.kind));
                let pipeline = vec![
                    doc! { "$match": children },
                    Self::limit(limit),
                    doc! { "$project": { state::TOKEN: 1, state::OF: 1, state::FOLDER: 1 } },
                ];
                for fields in self.query(table.name(), pipeline).await? {
                    let child = Reference::to(table.key, &fields);
                    let Some(child) = child.filter(|child| seen.insert(child.id.clone())) else {
                        continue;
                    };
                    descendants.push((child.id.clone(), depth));
                    level.extend(State::of(&fields).is_folder().then_some(child));
                }
                if descendants.len() >= limit {
                    descendants.truncate(limit);
                    return Ok(descendants);
                }
            }
        }
        Ok(descendants)
    }

    /// Readies a locked resource for a child. Returns it, and what the child would inherit from.
    pub async fn open_folder(
        &mut self,
        table: Table<'_>,
        id: &ResourceId,
    ) -> Result<(Reference, Vec<ResourceId>)> {
        let folder = self.read_resources(table, std::slice::from_ref(id), false).await?.pop();
        let found = folder.and_then(|folder| Some((folder.reference()?, folder)));
        let (reference, folder) = found.ok_or_else(|| error::unreadable("folder"))?;
        if !folder.state().is_folder() {
            let mark = doc! { "$set": { state::FOLDER: true } };
            self.update_many(table.name(), doc! { "_id": folder.key() }, mark).await?;
        }
        Ok((reference, chain_below(id, folder.state().inherits_from())))
    }

    /// Puts a locked resource under `parent`, and tells everything that inherits from it.
    pub async fn place(
        &mut self,
        table: Table<'_>,
        resource: &ResourceId,
        parent: Option<&ResourceId>,
        inherits: bool,
    ) -> Result<()> {
        let (parent, chain) = match parent {
            Some(parent) => self
                .open_folder(table, parent)
                .await
                .map(|(parent, chain)| (Some(parent), chain))?,
            None => (None, Vec::new()),
        };
        let chain = if inherits { chain } else { Vec::new() };

        let (from, moved) =
            (format!("${}", state::INHERITS_FROM), table.key.require(table.kind, resource)?);
        let above = table.key.encode_all(&chain);
        let place = doc! { "$indexOfArray": [&from, { "$literal": &moved }] };
        let up_to_moved = doc! { "$slice": [&from, { "$add": [place, 1] }] };
        let rerooted = doc! { "$concatArrays": [up_to_moved, { "$literal": above }] };
        let rerooted = doc! { "$slice": [rerooted, limits::NESTING as i32] };
        let reroot = vec![doc! { "$set": { state::INHERITS_FROM: rerooted } }];
        self.update_exactly(table.name(), doc! { state::INHERITS_FROM: moved }, reroot).await?;

        let mut edit = Edit::default();
        for (path, value) in state::placement(table.key, parent.as_ref(), &chain) {
            edit.put(path, value);
        }
        edit.put(state::INHERITS, (!inherits).then_some(false));
        let itself = table.with_ids([resource]);
        self.update_many(table.name(), itself, edit.into_update()).await.map(drop)
    }
}
