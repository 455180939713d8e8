//! What a type's own columns decide about access: its parents, its tenant and its closed rows.

use serde::{Deserialize, Serialize};

use super::{Folder, Guard, Parent, ResourceType, definition::Definition};
use crate::{Error, GroupId, Result, Viewer, limits, storage::validate_identifier};

/// The index spells an entry's place with one digit.
const MOST_PARENTS: usize = 8;
/// Each is a lookup in every page.
const MOST_PATHS: usize = 32;

/// What owning a resource is worth.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, bob, .. }| {
/// let kind = ResourceType::builder("file").role("edit", ["get", "update"]).parent(true);
/// let files = database.sharing(kind.owner_rights(OwnerRights::Top).build()?);
/// files.migrate().await?;
/// let folder = files.create(&alice, &json!({})).await?.id;
/// files.grant(&alice, &folder, Member::user("bob")?, "edit").await?;
/// let his = files.create(&bob, &json!({})).parent(&folder).await?.id;
/// assert!(!files.check(&bob, his, "share").await?);
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum OwnerRights {
    /// Every action, on the resource and on all that inherits from it.
    #[default]
    All,
    /// The same, but only for a resource that has no parent, as in a team's drive.
    Top,
    /// Nothing. The table needs no owner column.
    None,
}

impl Definition {
    /// The columns that decide access and are part of the data, each after its setting's name.
    pub(super) fn placing_fields(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let parents = self.inherits.iter().map(|entry| ("inherits", &entry.column));
        parents
            .chain(self.tenant.iter().map(|field| ("tenant", field)))
            .chain(self.closed_by.iter().map(|field| ("closed_by", field)))
    }

    /// `kind` is what this resolves to, but for the result.
    pub(super) fn resolve_parents(
        &self,
        kind: &ResourceType,
    ) -> Result<(Option<Folder>, Vec<Parent>)> {
        self.validate_rules()?;
        let to_add = kind.guard(Guard::Update).clone();
        let mut folder = self.parent.then_some(Folder { column: None, always: false, to_add });
        let mut parents = Vec::new();
        for entry in &self.inherits {
            match &entry.from {
                Some(from) => parents.push(entry.to_parent(from, kind)?),
                None if folder.is_none() => folder = Some(entry.to_folder(kind)?),
                None => {
                    return Err(Error::invalid(
                        "a resource has one folder: set `parent`, or inherit once from the type itself",
                    ));
                }
            }
        }
        limits::at_most(MOST_PARENTS, parents.len(), "parents of other types")?;
        let paths = parents.iter().map(|parent| 1 + parent.kind.paths_up().len()).sum();
        limits::at_most(MOST_PATHS, paths, "ways to the types above")?;
        let above = Vec::from_iter(parents.iter().flat_map(|it| it.kind.with_ancestors()));
        let is_ambiguous =
            |one: &&ResourceType| above.iter().any(|it| it.name() == one.name() && it != *one);
        match above.iter().find(is_ambiguous) {
            Some(one) => Err(Error::invalid(format!(
                "it inherits from two declarations of `{}`",
                one.name()
            ))),
            None => Ok((folder, parents)),
        }
    }

    fn validate_rules(&self) -> Result<()> {
        for (setting, field) in self.placing_fields() {
            validate_identifier(&format!("the column of `{setting}`"), field)?;
            let uses = self.placing_fields().filter(|(_, other)| *other == field);
            // A parent's key is often the tenant too.
            let clashes = |other: &str| other == setting || [other, setting].contains(&"closed_by");
            if uses.filter(|(other, _)| clashes(other)).count() > 1 {
                return Err(Error::invalid(format!(
                    "`{field}` is named twice, once by `{setting}`"
                )));
            }
        }
        let prefix = &self.tenant_prefix;
        let fault = match () {
            () if self.tenant.is_none() && !prefix.is_empty() => "`tenant_prefix` needs a `tenant`",
            () if prefix.starts_with(':') || prefix.contains(char::is_control) => {
                "`tenant_prefix` starts with `:`, or has a control character"
            }
            () if self.soft_delete && self.closed_by.is_none() => "`soft_delete` needs `closed_by`",
            () => return Ok(()),
        };
        Err(Error::invalid(fault))
    }
}

impl ResourceType {
    /// Whether it has tenants, or a type above it has.
    #[doc(hidden)]
    pub fn is_within_tenants(&self) -> bool {
        self.with_ancestors().iter().any(|kind| kind.tenant().is_some())
    }

    /// For backends: how a resource inherits from its folder, if it can have one.
    #[doc(hidden)]
    pub fn folder(&self) -> Option<&Folder> {
        self.0.folder.as_ref()
    }

    /// For backends: the application's column that has the folder's key, if it keeps the tree.
    #[doc(hidden)]
    pub fn folder_column(&self) -> Option<&str> {
        self.folder()?.column.as_deref()
    }

    /// For backends: the parents of other types.
    #[doc(hidden)]
    pub fn parents(&self) -> &[Parent] {
        &self.0.parents
    }

    /// For backends: each column that has a parent's key, with that parent's type. The folder's is last.
    #[doc(hidden)]
    pub fn parent_columns(&self) -> impl Iterator<Item = (&str, &Self)> {
        let others = self.parents().iter().map(|parent| (parent.column.as_str(), &parent.kind));
        others.chain(self.folder_column().map(|column| (column, self)))
    }

    /// For backends: every chain of parents of other types, as places in [`parents`](Self::parents),
    /// from this type's upward.
    #[doc(hidden)]
    pub fn paths_up(&self) -> Vec<Vec<usize>> {
        let through = |(place, parent): (usize, &Parent)| {
            let further = [Vec::new()].into_iter().chain(parent.kind.paths_up());
            further.map(move |rest| [vec![place], rest].concat())
        };
        self.parents().iter().enumerate().flat_map(through).collect()
    }

    /// For backends: the types that this one inherits from and then itself, each after its parents.
    #[doc(hidden)]
    pub fn with_ancestors(&self) -> Vec<Self> {
        let mut all = Self::lineage(self.parents().iter().map(|parent| &parent.kind));
        all.push(self.clone());
        all
    }

    /// These types and all that they inherit from, each once and after its parents.
    pub(crate) fn lineage<'a>(kinds: impl IntoIterator<Item = &'a Self>) -> Vec<Self> {
        let mut all = Vec::new();
        for kind in kinds.into_iter().flat_map(Self::with_ancestors) {
            all.extend((!all.contains(&kind)).then_some(kind));
        }
        all
    }

    /// For backends: the tenant's column, and what comes before its value in the group's id.
    #[doc(hidden)]
    pub fn tenant(&self) -> Option<(&str, &str)> {
        Some((self.0.definition.tenant.as_deref()?, &self.0.definition.tenant_prefix))
    }

    /// For backends: whether a route to such a resource can be behind a tenant's gate.
    #[doc(hidden)]
    pub fn is_gated(&self) -> bool {
        self.tenant().is_some() || self.parents().iter().any(|parent| parent.kind.is_gated())
    }

    /// For backends: the column that closes a row.
    #[doc(hidden)]
    pub fn closed_by(&self) -> Option<&str> {
        self.0.definition.closed_by.as_deref()
    }

    /// For backends: what owning a resource is worth.
    #[doc(hidden)]
    pub fn owner_rights(&self) -> OwnerRights {
        self.0.definition.owner_rights.unwrap_or_default()
    }

    /// For backends: whether owners, shares and folders alone decide access, with nothing to gate,
    /// close or map it.
    #[doc(hidden)]
    pub fn has_plain_routes(&self) -> bool {
        self.parents().is_empty()
            && !self.folder().is_some_and(|folder| folder.always)
            && self.tenant().or(self.closed_by().map(|column| (column, ""))).is_none()
            && self.owner_rights() == OwnerRights::All
    }

    /// For backends: the system groups that a share can name, or `None` for all of them.
    #[doc(hidden)]
    pub fn open_system_groups(&self) -> Option<Vec<&'static str>> {
        let is_open = |id: &&str| self.is_open_to(&GroupId::from_stored(*id).into());
        let open = Vec::from_iter(crate::id::SYSTEM_GROUPS.into_iter().filter(is_open));
        (open.len() < crate::id::SYSTEM_GROUPS.len()).then_some(open)
    }

    /// Those of the viewer's groups that can be the tenant of a route to such a resource.
    pub(crate) fn tenants_of(&self, viewer: &Viewer) -> Vec<GroupId> {
        if !self.is_gated() {
            return Vec::new();
        }
        let kinds = self.with_ancestors();
        let prefixes = Vec::from_iter(kinds.iter().filter_map(|kind| Some(kind.tenant()?.1)));
        let fits = |group: &&GroupId| prefixes.iter().any(|it| group.as_str().starts_with(it));
        viewer.groups().filter(|group| !group.is_system()).filter(fits).cloned().collect()
    }

    /// Whether a field of the data decides access.
    pub(crate) fn is_placing(&self, field: &str) -> bool {
        self.0.definition.placing_fields().any(|(_, placing)| placing == field)
    }

    pub(crate) fn deletes_softly(&self) -> bool {
        self.0.definition.soft_delete
    }
}

#[cfg(test)]
mod tests {
    use crate::{
        Inherit, Member,
        resource_type::tests::{posts, refusal},
    };

    #[test]
    fn a_wrong_rule_names_its_fault() {
        let blogs = || crate::ResourceType::builder("blog").role("read", ["get"]);
        let blog = blogs().build().unwrap();
        let from = |parent| Inherit::from_type(parent, "blog_id");
        let below = |inherit| refusal(posts().inherits(inherit));
        assert!(below(from(&blog)).contains("needs `gives`"));
        assert!(below(from(&blog).gives("gte", ["read"])).contains("type `blog` has no action"));
        assert!(below(from(&blog).gives("get", ["raed"])).contains("the nearest is `read`"));
        assert!(below(from(&blog).gives("get", ["read"]).to_add("ad")).contains("no action `ad`"));
        assert!(below(Inherit::folder("up").gives("get", ["read"])).contains("no `gives`"));
        assert!(below(Inherit::folder("owner")).contains("no part of the data"));
        let post = posts().build().unwrap();
        assert!(below(from(&post).gives("get", ["read"])).contains("a cycle of types"));
        assert!(
            refusal(posts().parent(true).inherits(Inherit::folder("up"))).contains("one folder")
        );
        assert!(refusal(posts().tenant("org").closed_by("org")).contains("named twice"));
        assert!(refusal(posts().tenant_prefix("org:")).contains("needs a `tenant`"));
        assert!(refusal(posts().soft_delete(true)).contains("needs `closed_by`"));

        let gated = blogs().tenant("org").build().unwrap();
        let shelf = crate::ResourceType::builder("shelf").role("read", ["get"]);
        let shelf = shelf.inherits(from(&gated).gives("get", ["read"])).build().unwrap();
        let skipping = posts().tenant("org").inherits(from(&shelf).gives("get", ["read"]));
        assert!(refusal(skipping).contains("needs a `tenant` there"));
    }

    #[test]
    fn a_type_with_a_tenant_has_no_way_past_the_gate_unless_it_says_so() {
        let ways = |builder: crate::ResourceTypeBuilder| {
            let kind = builder.build().unwrap();
            (kind.is_open_to(&Member::group(":all").unwrap()), kind.allows_links())
        };
        assert_eq!(ways(posts()), (true, true));
        assert_eq!(ways(posts().tenant("org")), (false, false));
        assert_eq!(ways(posts().public(true).links(true).tenant("org")), (true, true));
    }
}
