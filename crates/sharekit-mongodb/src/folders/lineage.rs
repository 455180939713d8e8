use std::collections::{HashMap, HashSet};

use sharekit_core::{
    ResourceId, ResourceType, Result, Timestamp,
    storage::{Access, Permit},
};

use crate::{
    document::{Stored, Table, state::Reference},
    session::MongoSession,
};

/// The ancestors of some resources, as far as they still exist.
#[derive(Default)]
pub(crate) struct Lineage {
    ancestors: HashMap<Reference, Ancestor>,
    /// The server's time when they were read, if there were any.
    pub now: Option<Timestamp>,
}

#[derive(Default)]
struct Ancestor {
    /// Its own permits, as its descendants have them.
    permits: Vec<Permit>,
    inherits_from: Option<Reference>,
}

impl Lineage {
    /// The parents of `resources`, and all that they inherit from.
    pub fn ids_above<'s>(
        kind: &ResourceType,
        resources: impl IntoIterator<Item = &'s Stored>,
    ) -> HashSet<ResourceId> {
        let states = resources.into_iter().filter(|_| kind.has_parent()).map(Stored::state);
        let above =
            states.flat_map(|state| state.inherits_from().into_iter().chain(state.parent()));
        above.map(|reference| reference.id).collect()
    }

    /// A resource's own access, with its parent.
    pub fn placed(&self, kind: &ResourceType, resource: &Stored) -> Access {
        Access { parent: self.parent_of(resource), ..resource.own_access(kind) }
    }

    /// A resource's parent, if that still exists.
    pub fn parent_of(&self, resource: &Stored) -> Option<ResourceId> {
        let parent = resource.state().parent().filter(|parent| self.ancestors.contains_key(parent));
        parent.map(|parent| parent.id)
    }

    /// What reaches a resource from above. It stops at a folder that is gone or doesn't inherit.
    pub fn inherited(&self, resource: &Stored) -> impl Iterator<Item = &Permit> {
        let state = resource.state();
        let mut next = state.parent().filter(|_| state.inherits());
        let mut seen: HashSet<_> = resource.reference().into_iter().collect();
        let mut chain = Vec::new();
        let listed = state.inherits_from();
        // Restoring a deleted folder can close a cycle.
        while let Some(reference) =
            next.filter(|next| listed.contains(next) && seen.insert(next.clone()))
            && let Some(ancestor) = self.ancestors.get(&reference)
        {
            chain.push(ancestor);
            next = ancestor.inherits_from.clone();
        }
        chain.into_iter().flat_map(|ancestor| &ancestor.permits)
    }

    fn add(&mut self, kind: &ResourceType, folder: &Stored) {
        self.now = Some(folder.now);
        let Some(reference) = folder.reference() else { return };
        let mut ancestor = Ancestor::default();
        // Listings find folders by this mark, which a replace with an older copy can lose.
        if folder.state().is_folder() {
            let access = folder.own_access(kind);
            let permits = access.own_permits().map(|permit| permit.inherited_from(&folder.id));
            ancestor.permits.extend(permits);
            ancestor.inherits_from = folder.state().parent().filter(|_| access.inherits);
        }
        self.ancestors.insert(reference, ancestor);
    }
}

impl MongoSession<'_> {
    /// Reads the ancestors of `resources`, in one query at most.
    pub async fn lineage(&mut self, table: Table<'_>, resources: &[Stored]) -> Result<Lineage> {
        self.ancestors_among(table, Lineage::ids_above(table.kind, resources)).await
    }

    pub async fn ancestors_among(
        &mut self,
        table: Table<'_>,
        ids: HashSet<ResourceId>,
    ) -> Result<Lineage> {
        let mut lineage = Lineage::default();
        for folder in self.read_resources(table, &Vec::from_iter(ids), false).await? {
            lineage.add(table.kind, &folder);
        }
        Ok(lineage)
    }

    /// Reads resources with their ancestors: in one query, if those are still the `expected` ones.
    pub async fn with_lineage(
        &mut self,
        table: Table<'_>,
        ids: &[ResourceId],
        expected: &HashSet<ResourceId>,
    ) -> Result<(Vec<Stored>, Lineage)> {
        let (asked, mut lineage) = (HashSet::<_>::from_iter(ids), Lineage::default());
        let both = Vec::from_iter(ids.iter().chain(expected).cloned());
        let mut resources = self.read_resources(table, &both, false).await?;
        for folder in resources.iter().filter(|stored| expected.contains(&stored.id)) {
            lineage.add(table.kind, folder);
        }
        resources.retain(|stored| asked.contains(&stored.id));
        if !Lineage::ids_above(table.kind, &resources).is_subset(expected) {
            lineage = self.lineage(table, &resources).await?;
        }
        Ok((resources, lineage))
    }
}
