//! Works out what resources inherit from their ancestors' own access, for a backend that reads those.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::{Access, Source};
use crate::{ResourceId, ResourceType, limits};

/// Resources and their ancestors of any type, each with only its own access.
///
/// [`add`](Self::add) some resources, and then whatever [`wanted`](Self::wanted) asks for until it
/// asks for nothing. [`access`](Self::access) then has all that reaches them, and until then a part.
#[derive(Debug, Default)]
pub struct Ancestry {
    /// `None` for a resource that is missing.
    own: HashMap<Source, Option<Access>>,
    derived: HashMap<Source, Access>,
}

/// Where a row's folders lead.
enum Chain {
    /// To one that has none, or is cut off. It has them all, nearest first.
    Ends(Vec<ResourceId>),
    /// Around a cycle, or too far. The row is then in no folder.
    Endless,
    Unread(ResourceId),
}

impl Ancestry {
    /// Records what was found of the resources `asked`. Where a column has the folder, `parent` is ignored.
    pub fn add(
        &mut self,
        kind: &ResourceType,
        asked: &[ResourceId],
        found: impl IntoIterator<Item = (ResourceId, Access)>,
    ) {
        self.derived.clear();
        for id in asked {
            self.own.entry(Source::new(kind, id.clone())).or_default();
        }
        for (id, access) in found {
            self.own
                .insert(Source::new(kind, id), Some(Access { inherited: Vec::new(), ..access }));
        }
    }

    /// The ancestors of `ids` to read next, by type.
    pub fn wanted(
        &self,
        kind: &ResourceType,
        ids: &[ResourceId],
    ) -> Vec<(ResourceType, Vec<ResourceId>)> {
        let mut wanted: BTreeMap<&str, (&ResourceType, BTreeSet<ResourceId>)> = BTreeMap::new();
        let mut waiting = Vec::from_iter(ids.iter().map(|id| (kind, id.clone())));
        let mut seen = HashSet::new();
        while let Some((kind, id)) = waiting.pop() {
            if !seen.insert(Source::new(kind, id.clone())) {
                continue;
            }
            match self.chain(kind, &id) {
                Chain::Unread(id) => {
                    wanted.entry(kind.name()).or_insert((kind, BTreeSet::new())).1.insert(id);
                }
                Chain::Ends(folders) => {
                    waiting.extend(folders.into_iter().take(1).map(|it| (kind, it)))
                }
                Chain::Endless => {}
            }
            let Some(access) = self.own(kind, &id) else { continue };
            for parent in kind.parents() {
                let named = access.placement.parents.get(&parent.column);
                waiting.extend(named.map(|id| (&parent.kind, id.clone())));
            }
        }
        wanted.into_values().map(|(kind, ids)| (kind.clone(), Vec::from_iter(ids))).collect()
    }

    /// A resource's access, with its folder and all that it inherits.
    pub fn access(&mut self, kind: &ResourceType, id: &ResourceId) -> Option<&Access> {
        let source = Source::new(kind, id.clone());
        if !self.derived.contains_key(&source) {
            let mut access = self.own(kind, id)?.clone();
            access.parent = match self.chain(kind, id) {
                Chain::Ends(folders) => folders.into_iter().next(),
                Chain::Endless | Chain::Unread(_) => None,
            };
            if let Some(id) = access.parent.clone().filter(|_| !is_cut_off(kind, &access))
                && let Some(folder) = self.access(kind, &id)
            {
                access.inherit_from_folder(kind, &id, folder);
            }
            for parent in kind.parents() {
                if let Some(id) = access.placement.parents.get(&parent.column).cloned()
                    && let Some(above) = self.access(&parent.kind, &id)
                {
                    access.inherit_from(parent, &id, above);
                }
            }
            self.derived.insert(source.clone(), access);
        }
        self.derived.get(&source)
    }

    /// A resource's folders, nearest first. `None` if they lead around a cycle, or too far.
    pub fn folders(&self, kind: &ResourceType, id: &ResourceId) -> Option<Vec<ResourceId>> {
        match self.chain(kind, id) {
            Chain::Ends(folders) => Some(folders),
            Chain::Endless | Chain::Unread(_) => None,
        }
    }

    /// Why a column of this resource passes nothing down though it is set, as phrases that follow
    /// "resources that".
    pub fn flaws(&self, kind: &ResourceType, id: &ResourceId) -> Vec<String> {
        let Some(access) = self.own(kind, id) else { return Vec::new() };
        let flaw = |(column, parent): (&str, &ResourceType)| {
            let fault = match self.own(parent, access.placement.parents.get(column)?) {
                None => format!("names a missing {}", parent.name()),
                Some(above) if access.placement.is_apart_from(&above.placement) => {
                    format!("names a {} of another tenant", parent.name())
                }
                Some(_) if parent == kind && matches!(self.chain(kind, id), Chain::Endless) => {
                    format!("leads around a cycle, or up more than {} folders", limits::NESTING)
                }
                Some(_) => return None,
            };
            Some(format!("inherit nothing by `{column}`, which {fault}"))
        };
        let lacks_tenant =
            access.placement.tenant.as_ref().is_some_and(|it| it.as_str() == super::NO_TENANT);
        let tenant = lacks_tenant.then(|| "name no tenant, and so have no members".to_owned());
        kind.parent_columns().filter_map(flaw).chain(tenant).collect()
    }

    fn own(&self, kind: &ResourceType, id: &ResourceId) -> Option<&Access> {
        self.own.get(&Source::new(kind, id.clone()))?.as_ref()
    }

    fn chain(&self, kind: &ResourceType, id: &ResourceId) -> Chain {
        let (mut folders, mut next) = (Vec::new(), Some(id));
        while let Some(id) = next {
            let access = match self.own.get(&Source::new(kind, id.clone())) {
                None => return Chain::Unread(id.clone()),
                Some(None) => break,
                Some(Some(_)) if folders.len() > limits::NESTING => return Chain::Endless,
                Some(Some(access)) => access,
            };
            folders.push(id.clone());
            if folders.len() > 1 && is_cut_off(kind, access) {
                break;
            }
            next = match kind.folder_column() {
                Some(column) => access.placement.parents.get(column),
                None => access.parent.as_ref(),
            };
        }
        Chain::Ends(folders.into_iter().skip(1).collect())
    }
}

/// Whether nothing above the resource can change what it has, so that none of that need be read.
fn is_cut_off(kind: &ResourceType, access: &Access) -> bool {
    !access.inherits && kind.has_plain_routes() && kind.folder_column().is_none()
}
