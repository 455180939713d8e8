//! Where a resource is: its folders, its parents and its tenant.

use std::collections::BTreeSet;

use super::{DEPTH, FOLDER, GROUPS, Kind, Model, Parent, Party, STRIDE};

/// The tenant of a row that names none.
pub(super) const NO_TENANT: Party = Party::Group(GROUPS);

impl Model {
    pub fn kind(&self, slot: usize) -> &Kind {
        &self.schema[slot / STRIDE]
    }

    /// The folders above a resource, nearest first, if they come to an end within the limit.
    pub(super) fn folders_above(&self, slot: usize) -> Option<Vec<usize>> {
        let up = |slot: &usize| {
            self.resources.get(slot)?.parent.filter(|folder| self.resources.contains_key(folder))
        };
        let above = Vec::from_iter(std::iter::successors(up(&slot), up).take(DEPTH + 1));
        (above.len() <= DEPTH).then_some(above)
    }

    /// The folder that a resource is in, whatever its column says.
    pub fn folder(&self, slot: usize) -> Option<usize> {
        self.folders_above(slot)?.first().copied()
    }

    /// The parents of other types that its columns name, which may be missing.
    pub(super) fn parents(&self, slot: usize) -> Vec<(&'static Parent, usize)> {
        let keys = &self.resources[&slot].keys;
        let named = |to: &'static Parent| Some((to, to.kind * STRIDE + keys.get(to.column)?));
        self.kind(slot).parents.iter().filter_map(named).collect()
    }

    /// `None` in a type without tenants.
    pub fn tenant(&self, slot: usize) -> Option<Party> {
        let named = self.resources.get(&slot)?.keys.get(self.kind(slot).tenant?);
        Some(named.map_or(NO_TENANT, |group| Party::Group(*group)))
    }

    pub(super) fn are_apart(&self, one: usize, other: usize) -> bool {
        self.tenant(one).zip(self.tenant(other)).is_some_and(|(one, other)| one != other)
    }

    /// A resource with all that is in it as a folder.
    pub fn subtree(&self, top: usize) -> Vec<usize> {
        let is_inside =
            |slot: &usize| self.folders_above(*slot).is_some_and(|it| it.contains(&top));
        self.resources.keys().copied().filter(is_inside).chain([top]).collect()
    }

    /// The rows that name this one as a parent of any type.
    pub(super) fn children(&self, parent: usize) -> Vec<usize> {
        let names = |slot: &usize| {
            self.resources[slot].parent == Some(parent)
                || self.parents(*slot).iter().any(|(_, named)| *named == parent)
        };
        self.resources.keys().copied().filter(names).collect()
    }

    /// Those, and theirs, and so on.
    pub(super) fn below(&self, top: usize) -> BTreeSet<usize> {
        let (mut found, mut waiting) = (BTreeSet::new(), self.children(top));
        while let Some(slot) = waiting.pop() {
            if found.insert(slot) {
                waiting.extend(self.children(slot));
            }
        }
        found
    }

    /// What `doctor` must say of a resource.
    pub fn flaws(&self, slot: usize) -> Vec<String> {
        let folder = self.resources[&slot].parent.filter(|_| self.kind(slot).has_folder_column());
        let parents = self.parents(slot).into_iter().map(|(to, parent)| (to.column, parent));
        let mut flaws = Vec::new();
        for (column, parent) in parents.chain(folder.map(|folder| (FOLDER, folder))) {
            let name = self.kind(parent).name;
            let fault = if !self.resources.contains_key(&parent) {
                format!("names a missing {name}")
            } else if self.are_apart(slot, parent) {
                format!("names a {name} of another tenant")
            } else if column == FOLDER && self.folder(slot).is_none() {
                "leads around a cycle".to_owned()
            } else {
                continue;
            };
            flaws.push(format!("inherit nothing by `{column}`, which {fault}"));
        }
        flaws.extend((self.tenant(slot) == Some(NO_TENANT)).then(|| "name no tenant".to_owned()));
        flaws
    }
}
