//! Reads upward: from some resources to all that they inherit from.

use std::collections::{BTreeSet, HashMap};

use mongodb::bson::{Bson, oid::ObjectId};
use sharekit_core::{
    Member, ResourceId, ResourceType, Result, limits,
    storage::{Access, Ancestry, Source},
};

use super::KEYS_PER_QUERY;
use crate::{
    document::{
        Stored, Table,
        placement::{has_rules, inherits, keeps_lost_folders, stores_folders},
        state::Reference,
    },
    session::MongoSession,
};

/// Whose permanent shares to work with. A container can have thousands that are others'.
pub(crate) type Concerns<'a> = &'a (dyn Fn(&Member) -> bool + Sync);

/// Resources of any type with their ancestors, all read in one snapshot.
pub(crate) struct Ancestors<'a> {
    pub ancestry: Ancestry,
    /// All that was asked for, with the token of each stored folder.
    known: HashMap<Source, Option<ObjectId>>,
    concerns: Concerns<'a>,
    /// Whether to read the folders that pass nothing down, only to say where a resource is.
    places_all: bool,
}

impl<'a> Ancestors<'a> {
    pub fn new(concerns: Concerns<'a>) -> Self {
        Self { ancestry: Ancestry::default(), known: HashMap::new(), concerns, places_all: true }
    }

    pub fn for_check(concerns: Concerns<'a>) -> Self {
        Self { places_all: false, ..Self::new(concerns) }
    }

    pub fn of_everyone() -> Self {
        Self::new(&|_| true)
    }

    /// Starts afresh if it has more than `most` resources.
    pub fn forget_past(&mut self, most: usize) {
        if self.known.len() > most {
            *self = Self { places_all: self.places_all, ..Self::new(self.concerns) };
        }
    }

    /// All of a resource's own access, with its folder and what it inherits.
    pub fn placed(&mut self, table: Table<'_>, resource: &Stored) -> Access {
        let mut access = resource.own_access(table);
        if inherits(table.kind)
            && let Some(derived) = self.ancestry.access(table.kind, &resource.id)
        {
            (access.parent, access.inherited) = (derived.parent.clone(), derived.inherited.clone());
            access.has_lost_folder = derived.has_lost_folder;
        }
        access
    }

    /// What the children of this folder have in their field for it. `None` if they are in no
    /// folder, since this one is missing, in a cycle, or as deep as a resource can be.
    pub fn key_for_children(&mut self, table: Table<'_>, id: &ResourceId) -> Option<Bson> {
        self.ancestry.folders(table.kind, id).filter(|above| above.len() < limits::NESTING)?;
        self.ancestry.access(table.kind, id)?;
        if !stores_folders(table.kind) {
            return table.key.encode(id);
        }
        Some(Reference { id: id.clone(), token: self.token(table.kind, id)? }.encode())
    }

    fn token(&self, kind: &ResourceType, id: &ResourceId) -> Option<ObjectId> {
        *self.known.get(&Source::new(kind, id.clone()))?
    }

    fn knows(&self, kind: &ResourceType, id: &ResourceId) -> bool {
        self.known.contains_key(&Source::new(kind, id.clone()))
    }

    fn note(&mut self, kind: &ResourceType, asked: &[ResourceId], found: &[&Stored]) {
        for id in asked {
            self.known.entry(Source::new(kind, id.clone())).or_default();
        }
        for resource in found {
            // Listings find stored folders by their mark, so one that lost it has no children.
            let token = resource.state().token().filter(|_| resource.state().is_folder());
            self.known.insert(Source::new(kind, resource.id.clone()), token);
        }
    }

    fn add(&mut self, table: Table<'_>, asked: &[ResourceId], found: &[&Stored]) {
        let own = |resource: &&Stored| {
            let parent = resource.state().parent().filter(|parent| {
                stores_folders(table.kind)
                    && self.token(table.kind, &parent.id) == Some(parent.token)
            });
            let mut access = resource.access_for(table, self.concerns);
            access.has_lost_folder = keeps_lost_folders(table.kind)
                && parent.is_none()
                && resource.state().parent().is_some();
            (resource.id.clone(), Access { parent: parent.map(|it| it.id), ..access })
        };
        let found = Vec::from_iter(found.iter().map(own));
        self.ancestry.add(table.kind, asked, found);
    }
}

impl MongoSession<'_> {
    /// Adds `resources`, and reads whatever they inherit from.
    pub async fn read_above<'s>(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        table: Table<'_>,
        resources: impl IntoIterator<Item = &'s Stored>,
    ) -> Result<()> {
        let resources = Vec::from_iter(resources);
        let ids = Vec::from_iter(resources.iter().map(|resource| resource.id.clone()));
        self.add_resources(ancestors, table, resources).await?;
        self.read_with_ancestors(ancestors, table, &ids).await
    }

    /// Adds `resources`, and of their ancestors reads only the stored folders.
    pub async fn add_resources(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        table: Table<'_>,
        resources: Vec<&Stored>,
    ) -> Result<()> {
        self.add_with_folders(ancestors, table, &[], resources).await
    }

    /// Reads what it lacks of `ids` and their ancestors: a query for each type at each level.
    pub async fn read_with_ancestors(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        table: Table<'_>,
        ids: &[ResourceId],
    ) -> Result<()> {
        let is_new = ids.first().is_some_and(|id| !ancestors.knows(table.kind, id));
        if is_new && inherits(table.kind) && !self.schema.is_sharded().await? {
            if let ([id], [_, ..]) = (ids, table.kind.parents()) {
                for (table, found) in self.look_up_parents(table, id).await? {
                    self.add_resources(ancestors, table, vec![&found]).await?;
                }
                self.add_with_folders(ancestors, table, ids, Vec::new()).await?;
            } else if stores_folders(table.kind) && ids.len() <= limits::BATCH {
                // The ids of all their ancestors must fit in one document.
                let found = self.look_up_folders(table, ids).await?;
                self.add_with_folders(ancestors, table, ids, Vec::from_iter(&found)).await?;
            }
        }
        // The lowest type first, so that the parents of all its levels are read together.
        let kinds = table.kind.with_ancestors();
        loop {
            let wanted = ancestors.ancestry.wanted(table.kind, ids).into_iter();
            let height = |kind: &ResourceType| kinds.iter().position(|it| it.name() == kind.name());
            let Some((kind, ids)) = wanted.max_by_key(|(kind, _)| height(kind)) else {
                return Ok(());
            };
            let table = self.table(&kind).await?;
            let found = self.read_many(table, &ids).await?;
            self.add_with_folders(ancestors, table, &ids, Vec::from_iter(&found)).await?;
        }
    }

    /// A stored folder counts only if it has the token that its child names, so it is read first.
    async fn add_with_folders(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        table: Table<'_>,
        asked: &[ResourceId],
        mut found: Vec<&Stored>,
    ) -> Result<()> {
        let kind = table.kind;
        found.retain(|resource| !ancestors.knows(kind, &resource.id));
        ancestors.note(kind, asked, &found);
        let (mut asked, mut folders) = (asked.to_vec(), Vec::new());
        let mut next = unread_folders(ancestors, kind, &found);
        while !next.is_empty() {
            let level = self.read_many(table, &next).await?;
            ancestors.note(kind, &next, &Vec::from_iter(&level));
            asked.append(&mut next);
            next = unread_folders(ancestors, kind, &Vec::from_iter(&level));
            folders.extend(level);
        }
        ancestors.add(table, &asked, &Vec::from_iter(found.into_iter().chain(&folders)));
        Ok(())
    }

    async fn read_many(&mut self, table: Table<'_>, ids: &[ResourceId]) -> Result<Vec<Stored>> {
        let mut found = Vec::new();
        for ids in ids.chunks(KEYS_PER_QUERY) {
            found.extend(self.read_resources(table, ids, false).await?);
        }
        Ok(found)
    }
}

fn unread_folders(
    ancestors: &Ancestors<'_>,
    kind: &ResourceType,
    resources: &[&Stored],
) -> Vec<ResourceId> {
    let states = resources.iter().filter(|_| stores_folders(kind)).map(|it| it.state());
    let states = states.filter(|it| ancestors.places_all || it.inherits() || has_rules(kind));
    let ids =
        states.flat_map(|it| it.inherits_from().into_iter().chain(it.parent().map(|it| it.id)));
    Vec::from_iter(BTreeSet::from_iter(ids.filter(|id| !ancestors.knows(kind, id))))
}
