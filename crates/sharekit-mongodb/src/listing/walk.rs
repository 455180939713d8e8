//! A page for a viewer with hundreds of groups or folders.
//!
//! Merging takes an index scan for each of those. Such a viewer tends to see much of the
//! collection, and then reading the newest documents in order finds their page sooner.

use std::collections::{HashMap, HashSet};

use mongodb::bson::{Bson, Document, RawBsonRef, RawDocument, raw};
use sharekit_core::{ResourceId, Result};

use super::{Routes, Wanted, order::Order, page::Candidate};
use crate::{
    document::{Table, state},
    schema::EVERYTHING,
    session::{Find, MongoSession},
};

/// For each row wanted, a walk first reads this many documents, to see how it fares.
const TRIAL: usize = 8;
/// A walk that would read more than this many documents for each row is given up.
const LONGEST: usize = 60;

/// What a walk keeps of a document.
struct Passed {
    id: Option<Bson>,
    key: Option<Bson>,
    /// Whether the viewer's id, or one of their groups', is anywhere among what decides access.
    names_viewer: bool,
    ancestors: Vec<ResourceId>,
}

impl MongoSession<'_> {
    /// The first `limit` documents that may be the viewer's, or all of them if there are fewer.
    /// `None` if they are too far apart.
    pub(super) async fn walk(
        &mut self,
        table: Table<'_>,
        wanted: Wanted<'_>,
        order: &Order<'_>,
        limit: usize,
    ) -> Result<Option<Vec<Candidate>>> {
        let routes = [Routes::own(table.kind, wanted), Routes::of_folders(table.kind, wanted)];
        let names: HashSet<_> = routes.iter().flat_map(Routes::values).collect();
        let (mut order, mut folders, mut hits) = (order.clone(), HashMap::new(), Vec::new());
        let (mut walked, mut step) = (0, limit * TRIAL);
        loop {
            let Some((field, stretch)) = order.plain_stretch()? else { return Ok(None) };
            let mut filter = Document::from_iter([(EVERYTHING.into(), Bson::Null)]);
            filter.extend(
                stretch
                    .narrowing
                    .first()
                    .map(|_| ("$and".into(), stretch.narrowing.clone().into())),
            );
            let mut projection = table.access_fields();
            projection.insert(field, 1);
            let find = Find::matching(filter).first(stretch.sort, step).only(projection);
            let batch = self.find_with(table.name(), find, |raw| pass(raw, field, &names)).await?;
            self.pass_folders(table, &batch, &names, &mut folders).await?;

            let (is_last, mut last) = (batch.len() < step, None);
            for Passed { id, key, names_viewer, ancestors } in batch {
                let (Some(id), Some(key)) = (id, Order::plain_key(key)) else { return Ok(None) };
                if names_viewer || ancestors.iter().any(|id| folders.get(id) == Some(&true)) {
                    hits.extend(table.key.decode(&id).map(|id| (id, key.clone())));
                }
                if hits.len() == limit {
                    return self.read_hits(table, hits).await;
                }
                last = Some((key, id));
            }
            let Some((key, id)) = last.filter(|_| !is_last) else {
                return self.read_hits(table, hits).await;
            };
            order = order.resumed_after(key, id);
            walked += step;
            step = ((limit - hits.len()) * walked / hits.len().max(1)).max(limit * 2);
            if walked + step > limit * LONGEST {
                return Ok(None);
            }
        }
    }

    /// Adds to `folders` whether each ancestor in `batch` names the viewer.
    async fn pass_folders(
        &mut self,
        table: Table<'_>,
        batch: &[Passed],
        names: &HashSet<&str>,
        folders: &mut HashMap<ResourceId, bool>,
    ) -> Result<()> {
        let in_doubt =
            batch.iter().filter(|passed| !passed.names_viewer && table.kind.has_parent());
        let ancestors = in_doubt.flat_map(|passed| &passed.ancestors);
        let new: HashSet<_> = ancestors.filter(|id| !folders.contains_key(id)).collect();
        if new.is_empty() {
            return Ok(());
        }
        let find = Find::by_id(table.with_ids(new)).only(table.access_fields());
        for folder in self.find_with(table.name(), find, |raw| pass(raw, "", names)).await? {
            let id = folder.id.and_then(|id| table.key.decode(&id));
            folders.extend(id.map(|id| (id, folder.names_viewer)));
        }
        Ok(())
    }

    /// `None` if one of them has gone meanwhile, or was met twice.
    async fn read_hits(
        &mut self,
        table: Table<'_>,
        hits: Vec<(ResourceId, Bson)>,
    ) -> Result<Option<Vec<Candidate>>> {
        let ids = Vec::from_iter(hits.iter().map(|(id, _)| id.clone()));
        let found = self.read_resources(table, &ids, true).await?.into_iter();
        let mut found: HashMap<_, _> = found.map(|stored| (stored.id.clone(), stored)).collect();
        let candidate = |(id, key)| Some(Candidate { key, stored: found.remove(&id)? });
        Ok(hits.into_iter().map(candidate).collect())
    }
}

fn pass(document: &RawDocument, sort_field: &str, names: &HashSet<&str>) -> raw::Result<Passed> {
    let mut passed = Passed { id: None, key: None, names_viewer: false, ancestors: Vec::new() };
    for field in document {
        let (name, value) = field?;
        passed.names_viewer = passed.names_viewer || has_any(value, names);
        if name == sort_field {
            passed.key = Some(value.try_into()?);
        }
        match (name, value) {
            ("_id", id) => passed.id = Some(id.try_into()?),
            (state::FIELD, RawBsonRef::Document(own)) => {
                let listed =
                    own.get(state::within(state::INHERITS_FROM))?.and_then(RawBsonRef::as_array);
                let references =
                    listed.into_iter().flatten().flatten().filter_map(RawBsonRef::as_str);
                passed.ancestors.extend(references.filter_map(state::Reference::id_in));
            }
            _ => {}
        }
    }
    Ok(passed)
}

fn has_any(value: RawBsonRef<'_>, names: &HashSet<&str>) -> bool {
    match value {
        RawBsonRef::String(text) => names.contains(text),
        RawBsonRef::Array(items) => items.into_iter().flatten().any(|item| has_any(item, names)),
        RawBsonRef::Document(fields) => {
            fields.iter().flatten().any(|(_, item)| has_any(item, names))
        }
        _ => false,
    }
}
