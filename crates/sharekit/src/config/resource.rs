//! `[resources.NAME]`.

use std::{collections::BTreeMap, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{self, MapAccess, Visitor},
};
use sharekit_core::storage::{Naming, require_apart};
use sharekit_core::{Guard, Inherit, KeyKind, OwnerRights, ResourceType, ResourceTypeBuilder};
use toml::Spanned;

use crate::text::nearest;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table that declares a type")]
struct Declaration {
    class: Option<String>,
    #[serde(default)]
    roles: BTreeMap<Spanned<String>, Role>,
    #[serde(default)]
    guards: BTreeMap<Guard, String>,
    table: Option<String>,
    table_schema: Option<String>,
    shares_table: Option<String>,
    id: Option<String>,
    key: Option<KeyKind>,
    owner: Option<String>,
    order_by: Option<String>,
    #[serde(default)]
    orders: Vec<String>,
    #[serde(default)]
    indexed_actions: Vec<String>,
    modified: Option<String>,
    visibility: Option<String>,
    private_visibility: Option<String>,
    writable: Option<Vec<String>>,
    #[serde(default)]
    hidden: Vec<String>,
    parent: Option<bool>,
    #[serde(default)]
    inherits: Vec<Parent>,
    owner_rights: Option<OwnerRights>,
    tenant: Option<String>,
    tenant_prefix: Option<String>,
    closed_by: Option<String>,
    soft_delete: Option<bool>,
    public: Option<bool>,
    protected: Option<bool>,
    links: Option<bool>,
    access_requests: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a role, such as `{ actions = [\"get\"] }`")]
struct Role {
    #[serde(default, deserialize_with = "actions")]
    actions: Vec<String>,
    #[serde(default)]
    requires: Vec<String>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a parent, such as `{ from = \"project\", column = \"project_id\" }`"
)]
struct Parent {
    from: Spanned<String>,
    column: String,
    #[serde(default)]
    gives: BTreeMap<String, Roles>,
    #[serde(default)]
    always: bool,
    to_add: Option<String>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "`gives` has a role, or a list of roles, for each of the parent's actions"
)]
enum Roles {
    One(String),
    Several(Vec<String>),
}

impl Parent {
    /// `built` has every parent but the type itself.
    fn build(self, built: &[ResourceType]) -> Inherit {
        let mut entry = match built.iter().find(|kind| kind.name() == self.from.get_ref()) {
            Some(parent) => Inherit::from_type(parent, self.column),
            None => Inherit::folder(self.column),
        };
        for (action, roles) in self.gives {
            entry = match roles {
                Roles::One(role) => entry.gives(action, [role]),
                Roles::Several(roles) => entry.gives(action, roles),
            };
        }
        entry = self.to_add.into_iter().fold(entry, Inherit::to_add);
        if self.always { entry.always() } else { entry }
    }
}

/// serde takes a bare list for a role's fields in order, and would ask for a list in its place.
fn actions<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let advice = r#"a role is a table with a list of actions, such as `{ actions = ["get"] }`"#;
    Vec::deserialize(deserializer).map_err(|_| de::Error::custom(advice))
}

impl Declaration {
    fn build(self, name: &str, built: &[ResourceType]) -> sharekit_core::Result<ResourceType> {
        type Builder = ResourceTypeBuilder;
        let mut builder =
            ResourceType::builder(name).orders(self.orders).indexed_actions(self.indexed_actions);
        builder = self.class.into_iter().fold(builder, Builder::class);
        builder = self.table.into_iter().fold(builder, Builder::table);
        builder = self.table_schema.into_iter().fold(builder, Builder::table_schema);
        builder = self.shares_table.into_iter().fold(builder, Builder::shares_table);
        builder = self.id.into_iter().fold(builder, Builder::id);
        builder = self.key.into_iter().fold(builder, Builder::key);
        builder = self.owner.into_iter().fold(builder, Builder::owner);
        builder = self.order_by.into_iter().fold(builder, Builder::order_by);
        builder = self.modified.into_iter().fold(builder, Builder::modified);
        builder = self.visibility.into_iter().fold(builder, Builder::visibility);
        builder = self.private_visibility.into_iter().fold(builder, Builder::private_visibility);
        builder = self.writable.into_iter().fold(builder, Builder::writable).hidden(self.hidden);
        builder = self.parent.into_iter().fold(builder, Builder::parent);
        builder =
            self.inherits.into_iter().map(|it| it.build(built)).fold(builder, Builder::inherits);
        builder = self.owner_rights.into_iter().fold(builder, Builder::owner_rights);
        builder = self.tenant.into_iter().fold(builder, Builder::tenant);
        builder = self.tenant_prefix.into_iter().fold(builder, Builder::tenant_prefix);
        builder = self.closed_by.into_iter().fold(builder, Builder::closed_by);
        builder = self.soft_delete.into_iter().fold(builder, Builder::soft_delete);
        builder = self.public.into_iter().fold(builder, Builder::public);
        builder = self.protected.into_iter().fold(builder, Builder::protected);
        builder = self.links.into_iter().fold(builder, Builder::links);
        builder = self.access_requests.into_iter().fold(builder, Builder::access_requests);
        for (guard, action) in self.guards {
            builder = builder.guard(guard, action);
        }
        // A dialog offers the roles in the order in which they were written.
        let mut roles = Vec::from_iter(self.roles);
        roles.sort_by_key(|(name, _)| name.span().start);
        for (name, role) in roles {
            builder = builder.role(name.into_inner(), role.actions);
            builder = role.requires.into_iter().fold(builder, Builder::requires);
        }
        builder.build()
    }
}

/// The types as they are written, each with the place of its name.
#[derive(Default)]
pub struct Declarations(Vec<(Spanned<String>, Declaration)>);

/// What is wrong, and where in the file.
type Fault = Spanned<String>;

impl Declarations {
    /// The types, each after its parents.
    pub fn build(mut self) -> Result<Vec<ResourceType>, Fault> {
        let mut built = Vec::new();
        while let Some((name, _)) = self.0.first() {
            self.build_after_parents(&name.clone(), &mut Vec::new(), &mut built)?;
        }
        Ok(built)
    }

    /// `children` are the types that are waiting for this one.
    fn build_after_parents(
        &mut self,
        named: &Spanned<String>,
        children: &mut Vec<String>,
        built: &mut Vec<ResourceType>,
    ) -> Result<(), Fault> {
        let wanted = named.get_ref();
        if built.iter().any(|kind| kind.name() == wanted) {
            return Ok(());
        }
        let Some(place) = self.0.iter().position(|(name, _)| name == named) else {
            return Err(Spanned::new(named.span(), self.absence(wanted, children, built)));
        };
        let (name, declaration) = self.0.remove(place);
        children.push(wanted.clone());
        for parent in declaration.inherits.iter().filter(|parent| parent.from != name) {
            self.build_after_parents(&parent.from, children, built)?;
        }
        children.pop();
        let fault = |error: sharekit_core::Error| Spanned::new(name.span(), error.to_string());
        let kind = declaration.build(wanted, built).map_err(fault)?;
        require_apart(&kind, &*built, Naming::Tables).map_err(fault)?;
        built.push(kind);
        Ok(())
    }

    /// Why a parent cannot be built.
    fn absence(&self, parent: &str, children: &[String], built: &[ResourceType]) -> String {
        if children.iter().any(|child| child == parent) {
            let cycle = children.iter().skip_while(|child| *child != parent);
            let cycle = String::from_iter(cycle.map(|child| format!("`{child}` from ")));
            return format!("`inherits` makes a cycle of types: {cycle}`{parent}`");
        }
        let waiting = self.0.iter().map(|(name, _)| name.get_ref()).chain(children);
        let known = waiting.map(String::as_str).chain(built.iter().map(ResourceType::name));
        let advice = nearest(parent, known).map(|name| format!("; the nearest is `{name}`"));
        format!("there is no type `{parent}` to inherit from{}", advice.unwrap_or_default())
    }
}

impl<'de> Deserialize<'de> for Declarations {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Declarations {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one `[resources.NAME]` table for each type")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut tables: A) -> Result<Self, A::Error> {
        while let Some(entry) = tables.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
