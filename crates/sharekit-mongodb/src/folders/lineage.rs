use std::collections::{HashMap, HashSet};

use mongodb::bson::doc;
use sharekit_core::{
    ResourceId, ResourceType, Result,
    storage::{Access, Permit, Source},
};

use crate::{
    document::{
        Stored, Table, shared,
        state::{self, Reference, State},
    },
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
    /// The parents of `resources`, and all that they inherit from.
    fn ids_above<'s>(
        kind: &ResourceType,
        resources: impl IntoIterator<Item = &'s Stored>,
    ) -> HashSet<ResourceId> {
        let states = resources.into_iter().filter(|_| kind.has_parent()).map(Stored::state);
        let parent = |state: State<'_>| state.parent().map(|parent| parent.id);
        states.flat_map(|state| state.inherits_from().into_iter().chain(parent(state))).collect()
    }

    /// A resource's own access, with its parent and its flags.
    pub fn placed(&self, table: Table<'_>, resource: &Stored) -> Access {
        let (parent, flags) = (self.parent_of(resource), shared::flags(&resource.fields));
        Access { parent, flags, ..resource.own_access(table) }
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
            next.filter(|next| listed.contains(&next.id) && seen.insert(next.clone()))
            && let Some(ancestor) = self.ancestors.get(&reference)
        {
            chain.push(ancestor);
            next = ancestor.inherits_from.clone();
        }
        chain.into_iter().flat_map(|ancestor| &ancestor.permits)
    }

    pub fn add(&mut self, table: Table<'_>, folder: &Stored) {
        let kind = table.kind;
        let Some(reference) = folder.reference() else { return };
        let mut ancestor = Ancestor::default();
        // Listings find folders by this mark, which a replace with an older copy can lose.
        if folder.state().is_folder() {
            let access = folder.own_access(table);
            let source = Source::new(kind, folder.id.clone());
            let permits = access.own_permits(kind).map(|permit| permit.inherited_from(&source));
            ancestor.permits.extend(permits);
            ancestor.inherits_from = folder.state().parent().filter(|_| access.inherits);
        }
        self.ancestors.insert(reference, ancestor);
    }
}

impl MongoSession<'_> {
    /// Reads the ancestors of `resources`, in one query at most.
    pub async fn lineage<'s>(
        &mut self,
        table: Table<'_>,
        resources: impl IntoIterator<Item = &'s Stored>,
    ) -> Result<Lineage> {
        let (ids, mut lineage) = (Lineage::ids_above(table.kind, resources), Lineage::default());
        for folder in self.read_resources(table, &Vec::from_iter(ids), false).await? {
            lineage.add(table, &folder);
        }
        Ok(lineage)
    }

    /// Reads resources with what they inherit from, in one query where the server allows it.
    pub async fn with_lineage(
        &mut self,
        table: Table<'_>,
        ids: &[ResourceId],
    ) -> Result<(Vec<Stored>, Lineage)> {
        if !table.kind.has_parent() || self.schema.is_sharded().await? {
            let resources = self.read_resources(table, ids, false).await?;
            let lineage = self.lineage(table, &resources).await?;
            return Ok((resources, lineage));
        }
        let keys = doc! { "$concatArrays": [["$_id"], state::listed_ancestors()] };
        let mut pipeline =
            vec![doc! { "$match": table.with_ids(ids) }, doc! { "$project": { "keys": keys } }];
        if ids.len() > 1 {
            pipeline.push(doc! { "$unwind": "$keys" });
            pipeline.push(doc! { "$group": { "_id": null, "keys": { "$addToSet": "$keys" } } });
        }
        pipeline.extend([
            doc! { "$lookup": {
                "from": table.name(), "localField": "keys", "foreignField": "_id", "as": "found",
                "pipeline": [{ "$project": table.projection(false) }],
            } },
            doc! { "$unwind": "$found" },
            doc! { "$replaceWith": "$found" },
        ]);
        let found = self.query_by_id(table.name(), pipeline).await?;
        let mut resources = Vec::from_iter(found.into_iter().filter_map(|one| table.read(one)));

        let (above, mut lineage) = (Lineage::ids_above(table.kind, &resources), Lineage::default());
        for folder in resources.iter().filter(|stored| above.contains(&stored.id)) {
            lineage.add(table, folder);
        }
        let asked = HashSet::<_>::from_iter(ids);
        resources.retain(|stored| asked.contains(&stored.id));
        Ok((resources, lineage))
    }
}
