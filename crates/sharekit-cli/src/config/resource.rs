//! `[resources.NAME]`.

use std::{collections::BTreeMap, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeSeed, MapAccess, Visitor},
};
use sharekit_core::storage::{Naming, require_apart};
use sharekit_core::{Guard, KeyKind, ResourceType, ResourceTypeBuilder};
use toml::Spanned;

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
    public: Option<bool>,
    protected: Option<bool>,
    links: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a role, such as `{ actions = [\"get\"] }`")]
struct Role {
    #[serde(default, deserialize_with = "actions")]
    actions: Vec<String>,
    #[serde(default)]
    requires: Vec<String>,
}

/// serde takes a bare list for a role's fields in order, and would ask for a list in its place.
fn actions<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let advice = r#"a role is a table with a list of actions, such as `{ actions = ["get"] }`"#;
    Vec::deserialize(deserializer).map_err(|_| de::Error::custom(advice))
}

impl Declaration {
    fn build(self, name: &str) -> sharekit_core::Result<ResourceType> {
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
        builder = self.public.into_iter().fold(builder, Builder::public);
        builder = self.protected.into_iter().fold(builder, Builder::protected);
        builder = self.links.into_iter().fold(builder, Builder::links);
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

pub fn types<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<ResourceType>, D::Error> {
    deserializer.deserialize_map(Types)
}

struct Types;

impl<'de> Visitor<'de> for Types {
    type Value = Vec<ResourceType>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one `[resources.NAME]` table for each type")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut tables: A) -> Result<Self::Value, A::Error> {
        let mut types = Vec::new();
        while let Some(name) = tables.next_key()? {
            types.push(tables.next_value_seed(Named { name, earlier: &types })?);
        }
        Ok(types)
    }
}

/// Builds a type while its table is being read, so that a fault is given that table's line.
struct Named<'a> {
    name: String,
    earlier: &'a [ResourceType],
}

impl<'de> DeserializeSeed<'de> for Named<'_> {
    type Value = ResourceType;

    fn deserialize<D: Deserializer<'de>>(self, table: D) -> Result<ResourceType, D::Error> {
        let kind = Declaration::deserialize(table)?.build(&self.name).map_err(de::Error::custom)?;
        require_apart(&kind, self.earlier, Naming::Tables).map_err(de::Error::custom)?;
        Ok(kind)
    }
}
