//! Picks what may be the viewer's from a step of a walk, without knowing all their folders.

use std::collections::{HashMap, HashSet};

use mongodb::bson::{Bson, RawBsonRef, RawDocument, raw};
use sharekit_core::{ResourceId, ResourceType, Result};

use super::{Routes, Wanted, glance::Glance, judge::Candidate};
use crate::{
    document::{Key, Table, state},
    session::{Find, MongoSession},
};

pub(super) struct Sieve {
    /// The viewer's id, their groups', and whatever else a document of theirs may hold.
    names: HashSet<String>,
    /// Whether each folder that was read has one of those.
    folders: HashMap<ResourceId, bool>,
}

/// What is kept of a document.
struct Passed {
    id: ResourceId,
    /// Whether one of the names is anywhere among what decides access.
    names_viewer: bool,
    ancestors: Vec<ResourceId>,
}

impl Sieve {
    pub fn new(kind: &ResourceType, wanted: Wanted<'_>) -> Self {
        let routes = [Routes::own(kind, wanted), Routes::of_folders(kind, wanted)];
        Self {
            names: routes.into_iter().flat_map(Routes::into_values).collect(),
            folders: HashMap::new(),
        }
    }

    /// `None` for a document that is no resource.
    fn pass(&self, key: Key, document: &RawDocument) -> raw::Result<Option<Passed>> {
        let id = document.get("_id")?.map(Bson::try_from).transpose()?;
        let Some(id) = id.and_then(|id| key.decode(&id)) else { return Ok(None) };
        let mut passed = Passed { id, names_viewer: false, ancestors: Vec::new() };
        for field in document {
            let (name, value) = field?;
            passed.names_viewer = passed.names_viewer || self.has_name(value);
            if let (state::FIELD, RawBsonRef::Document(own)) = (name, value) {
                let listed = own.get(state::within(state::INHERITS_FROM))?;
                let listed = listed.and_then(RawBsonRef::as_array).into_iter().flatten();
                let references = listed.flatten().filter_map(RawBsonRef::as_str);
                passed.ancestors.extend(references.filter_map(state::Reference::id_in));
            }
        }
        Ok(Some(passed))
    }

    fn has_name(&self, value: RawBsonRef<'_>) -> bool {
        match value {
            RawBsonRef::String(text) => self.names.contains(text),
            RawBsonRef::Array(items) => items.into_iter().flatten().any(|item| self.has_name(item)),
            RawBsonRef::Document(fields) => {
                fields.iter().flatten().any(|(_, item)| self.has_name(item))
            }
            _ => false,
        }
    }

    fn keeps(&self, passed: &Passed) -> bool {
        passed.names_viewer || passed.ancestors.iter().any(|id| self.folders.get(id) == Some(&true))
    }
}

impl MongoSession<'_> {
    /// The first `limit` documents of `step` that name the viewer, or have an ancestor that does.
    pub(super) async fn sift(
        &mut self,
        table: Table<'_>,
        step: Find,
        sieve: &mut Sieve,
        glance: &Glance<'_>,
        limit: usize,
    ) -> Result<Vec<Option<Candidate>>> {
        let mut passed = self.pass_all(table, step, sieve).await?;
        // Whatever follows a full page of the viewer's own needs no ancestors.
        let named = passed.iter().enumerate().filter(|(_, one)| sieve.keeps(one)).nth(limit - 1);
        passed.truncate(named.map_or(usize::MAX, |(place, _)| place + 1));

        let ancestors =
            passed.iter().filter(|one| !sieve.keeps(one)).flat_map(|one| &one.ancestors);
        let new: HashSet<_> = ancestors.filter(|id| !sieve.folders.contains_key(id)).collect();
        if !new.is_empty() {
            let folders = self.pass_all(table, Find::by_id(table.with_ids(new)), sieve).await?;
            sieve.folders.extend(folders.into_iter().map(|one| (one.id, one.names_viewer)));
        }

        let kept = passed.into_iter().filter(|one| sieve.keeps(one));
        let ids = Vec::from_iter(kept.map(|one| one.id).take(limit));
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let find = Find::by_id(table.with_ids(&ids));
        let found = self.find_with(table.name(), find, |raw| glance.read(raw)).await?;
        let mut found: HashMap<_, _> =
            found.into_iter().flatten().map(|one| (one.stored.id.clone(), one)).collect();
        Ok(ids.iter().map(|id| found.remove(id)).collect())
    }

    async fn pass_all(
        &mut self,
        table: Table<'_>,
        find: Find,
        sieve: &Sieve,
    ) -> Result<Vec<Passed>> {
        let find = find.only(table.access_fields());
        let passed = self.find_with(table.name(), find, |raw| sieve.pass(table.key, raw)).await?;
        Ok(passed.into_iter().flatten().collect())
    }
}
