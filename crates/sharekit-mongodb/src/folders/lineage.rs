use std::collections::{HashMap, HashSet};

use sharekit_core::{
    ResourceType, Result,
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
}

#[derive(Default)]
struct Ancestor {
    /// Its own permits, as its descendants have them.
    permits: Vec<Permit>,
    inherits_from: Option<Reference>,
}

impl Lineage {
    /// A resource's own access, with its parent if that still exists.
    pub fn placed(&self, kind: &ResourceType, resource: &Stored) -> Access {
        let mut access = resource.own_access(kind);
        let parent = resource.state().parent().filter(|parent| self.ancestors.contains_key(parent));
        access.parent = parent.map(|parent| parent.id);
        access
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
}

impl MongoSession<'_> {
    /// Reads the parents of `resources`, and all that they inherit from, in one query at most.
    pub async fn lineage(&mut self, table: Table<'_>, resources: &[Stored]) -> Result<Lineage> {
        let mut lineage = Lineage::default();
        if !table.kind.has_parent() {
            return Ok(lineage);
        }
        let states = resources.iter().map(Stored::state);
        let above =
            states.flat_map(|state| state.inherits_from().into_iter().chain(state.parent()));
        let ids: HashSet<_> = above.map(|reference| reference.id).collect();
        for folder in self.read_resources(table, &Vec::from_iter(ids), false).await? {
            let Some(reference) = folder.reference() else { continue };
            // Listings find folders by this mark, which a replace with an older copy can lose.
            if !folder.state().is_folder() {
                lineage.ancestors.insert(reference, Ancestor::default());
                continue;
            }
            let access = folder.own_access(table.kind);
            let ancestor = Ancestor {
                permits: access
                    .own_permits()
                    .map(|permit| permit.inherited_from(&folder.id))
                    .collect(),
                inherits_from: folder.state().parent().filter(|_| access.inherits),
            };
            lineage.ancestors.insert(reference, ancestor);
        }
        Ok(lineage)
    }
}
