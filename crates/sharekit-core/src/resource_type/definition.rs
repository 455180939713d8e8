//! A type as it was declared, and the checks that turn it into a [`ResourceType`].

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use super::{Guard, Guards, KeyKind, OwnerRights, Resolved, ResourceType, Role, inherit::Entry};
use crate::{
    Action, Error, ErrorKind, Result,
    error::suggestion,
    limits,
    storage::{Layout, validate_identifier},
};

/// Leaves room in PostgreSQL's 63 bytes for the names that are derived from a type's.
const NAME_BYTES: usize = 36;
/// Of `orders`, and of `indexed_actions`. Each is paid for by every write.
const MOST_INDEXED: usize = 4;

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub(super) struct Definition {
    pub name: String,
    pub class: Option<String>,
    pub roles: Vec<RoleDefinition>,
    pub guards: BTreeMap<Guard, String>,
    pub table: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table_schema: Option<String>,
    pub shares_table: Option<String>,
    pub id: Option<String>,
    pub key: Option<KeyKind>,
    pub owner: Option<String>,
    pub order_by: Option<String>,
    pub modified: Option<String>,
    pub visibility: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub private_visibility: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub orders: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub indexed_actions: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub writable: Option<BTreeSet<String>>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub hidden: BTreeSet<String>,
    pub parent: bool,
    pub public: bool,
    pub protected: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub links: Option<bool>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub access_requests: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inherits: Vec<Entry>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner_rights: Option<OwnerRights>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<String>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub tenant_prefix: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closed_by: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub soft_delete: bool,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub(super) struct RoleDefinition {
    pub name: String,
    pub actions: Vec<String>,
    pub requires: Vec<String>,
}

impl Definition {
    pub fn resolve(self) -> Result<ResourceType> {
        let name = self.name.clone();
        let with_parents = |resolved: Resolved| {
            let kind = ResourceType(Arc::new(resolved));
            let (folder, parents) = kind.0.definition.resolve_parents(&kind)?;
            Ok(ResourceType(Arc::new(Resolved { folder, parents, ..Arc::unwrap_or_clone(kind.0) })))
        };
        self.resolved().and_then(with_parents).map_err(|error| {
            Error::new(ErrorKind::Configuration, format!("type `{name}`: {error}"))
        })
    }

    fn resolved(self) -> Result<Resolved> {
        validate_identifier("the name", &self.name)?;
        if self.name.len() > NAME_BYTES {
            return Err(Error::invalid(format!("the name is longer than {NAME_BYTES} bytes")));
        }
        let roles = self.resolve_roles()?;
        let mut actions = Vec::new();
        for action in roles.iter().flat_map(|role| &role.own_actions) {
            if !actions.contains(action) {
                actions.push(action.clone());
            }
        }
        let guards = Guards {
            get: self.resolve_guard(Guard::Get, "get", &mut actions)?,
            update: self.resolve_guard(Guard::Update, "update", &mut actions)?,
            delete: self.resolve_guard(Guard::Delete, "delete", &mut actions)?,
            share: self.resolve_guard(Guard::Share, "share", &mut actions)?,
        };
        Ok(Resolved {
            name: self.name.as_str().into(),
            layout: self.resolve_layout()?,
            indexed_actions: self.resolve_indexed_actions(&actions)?,
            definition: self,
            actions,
            roles,
            guards,
            folder: None,
            parents: Vec::new(),
            hook: None,
        })
    }

    fn resolve_indexed_actions(&self, actions: &[Action]) -> Result<Vec<Action>> {
        let declared = |name: &String| {
            find(self.class(), actions, name).cloned().ok_or_else(|| {
                let nearest = suggestion(name, actions.iter().map(Action::method));
                Error::invalid(format!(
                    "`indexed_actions` has `{name}`, which no role has{nearest}"
                ))
            })
        };
        let indexed = self.indexed_actions.iter().map(declared).collect::<Result<BTreeSet<_>>>()?;
        limits::at_most(MOST_INDEXED, indexed.len(), "`indexed_actions`")?;
        Ok(indexed.into_iter().collect())
    }

    fn parse_action(&self, name: &str) -> Result<Action> {
        if name.contains('|') {
            return Action::new(name);
        }
        Action::new(&format!("{}|{name}", self.class().unwrap_or(&self.name)))
    }

    /// The type's name stands in for a missing class, unless the roles have only whole actions.
    pub fn class(&self) -> Option<&str> {
        let has_bare = self.roles.iter().flat_map(|role| &role.actions).any(|it| !it.contains('|'));
        self.class.as_deref().or(has_bare.then_some(&self.name))
    }

    /// Orders the roles so that each follows those that it requires.
    fn resolve_roles(&self) -> Result<Vec<Role>> {
        let mut names = BTreeSet::new();
        for role in &self.roles {
            validate_identifier("the role", &role.name)?;
            if !names.insert(role.name.as_str()) {
                return Err(Error::invalid(format!("role `{}` is declared twice", role.name)));
            }
        }
        if let Some(unknown) = self
            .roles
            .iter()
            .flat_map(|role| &role.requires)
            .find(|name| !names.contains(name.as_str()))
        {
            return Err(Error::invalid(format!(
                "there is no role `{unknown}` to require{}",
                suggestion(unknown, names)
            )));
        }
        let mut resolved: Vec<Role> = Vec::new();
        let mut waiting: Vec<_> = self.roles.iter().collect();
        while !waiting.is_empty() {
            let is_resolved = |name: &String| resolved.iter().any(|role| role.name == *name);
            let Some(next) = waiting.iter().position(|role| role.requires.iter().all(is_resolved))
            else {
                let names: Vec<_> = waiting.iter().map(|role| role.name.as_str()).collect();
                return Err(Error::invalid(format!(
                    "roles require each other in a cycle: {}",
                    names.join(", ")
                )));
            };
            resolved.push(self.resolve_role(waiting.remove(next), &resolved)?);
        }
        Ok(resolved)
    }

    fn resolve_role(&self, role: &RoleDefinition, earlier: &[Role]) -> Result<Role> {
        let own_actions =
            role.actions.iter().map(|name| self.parse_action(name)).collect::<Result<Vec<_>>>()?;
        let direct: Vec<_> =
            earlier.iter().filter(|other| role.requires.contains(&other.name)).collect();
        let actions: BTreeSet<_> =
            direct.iter().flat_map(|other| &other.actions).chain(&own_actions).cloned().collect();
        if actions.is_empty() {
            return Err(Error::invalid(format!("role `{}` has no actions", role.name)));
        }
        let requires = earlier
            .iter()
            .map(|other| other.name.clone())
            .filter(|name| {
                direct.iter().any(|other| other.name == *name || other.requires.contains(name))
            })
            .collect();
        Ok(Role { name: role.name.clone(), own_actions, requires, actions })
    }

    /// A named guard must be in a role, so that a typo fails. A default one that is in no role is
    /// declared here, and only owners hold it.
    fn resolve_guard(
        &self,
        guard: Guard,
        default: &str,
        actions: &mut Vec<Action>,
    ) -> Result<Action> {
        let named = self.guards.get(&guard);
        if let Some(action) = find(self.class(), actions, named.map_or(default, String::as_str)) {
            return Ok(action.clone());
        }
        if let Some(name) = named {
            let nearest = suggestion(name, actions.iter().map(Action::method));
            return Err(Error::invalid(format!(
                "the `{default}` guard is `{name}`, which no role has{nearest}"
            )));
        }
        let action = match (
            self.class(),
            actions.first().and_then(|action| action.as_str().split_once('|')),
        ) {
            (None, Some((class, _))) => Action::new(&format!("{class}|{default}"))?,
            _ => self.parse_action(default)?,
        };
        if !actions.contains(&action) {
            actions.push(action.clone());
        }
        Ok(action)
    }

    fn resolve_layout(&self) -> Result<Layout> {
        let is_update_time = |field: &&String| {
            ["modif", "updat"].iter().any(|part| field.to_lowercase().contains(part))
        };
        let modified = self.modified.as_ref().or(self.order_by.as_ref().filter(is_update_time));
        let modified = modified.cloned().unwrap_or_else(|| "modified".into());
        let table = self.table.clone().unwrap_or_else(|| self.name.clone());
        let order_by = self.order_by.clone().unwrap_or_else(|| modified.clone());
        let orders = BTreeSet::from_iter(self.orders.iter().filter(|field| **field != order_by));
        limits::at_most(MOST_INDEXED, orders.len(), "`orders`")?;
        let layout = Layout {
            orders: orders.into_iter().cloned().collect(),
            shares_table: self.shares_table.clone().unwrap_or_else(|| format!("{table}_shares")),
            table,
            table_schema: self.table_schema.clone(),
            id: self.id.clone(),
            key: self.key,
            owner: self.owner.clone(),
            order_by,
            modified,
            visibility: self.visibility.clone(),
            private_visibility: self.private_visibility.clone(),
        };
        layout.validate()?;
        self.validate_fields(&layout)?;
        Ok(layout)
    }

    fn validate_fields(&self, layout: &Layout) -> Result<()> {
        for (setting, field) in self.named_fields() {
            if layout.is_reserved(field) {
                let message = format!("`{setting}` has `{field}`, which is no part of the data");
                return Err(Error::invalid(message));
            }
            if field.is_empty() || field.contains('.') {
                let message = format!("`{setting}` has `{field}`, which is no top-level field");
                return Err(Error::invalid(message));
            }
        }
        match layout.sort_keys().find(|field| self.hidden.contains(*field)) {
            Some(field) => Err(super::hidden_order(field)),
            None => Ok(()),
        }
    }

    pub fn named_fields(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let writable = self.writable.iter().flatten().map(|field| ("writable", field));
        writable
            .chain(self.hidden.iter().map(|field| ("hidden", field)))
            .chain(self.placing_fields())
    }
}

/// The action that `name` means: a whole action, a method of `class`, or a method that only one
/// action has.
pub(super) fn find<'a>(
    class: Option<&str>,
    actions: &'a [Action],
    name: &str,
) -> Option<&'a Action> {
    if name.contains('|') {
        let wanted = Action::new(name).ok()?;
        return actions.iter().find(|action| **action == wanted);
    }
    let mut with_method = actions.iter().filter(|action| action.method() == name);
    match (with_method.next(), with_method.next()) {
        (only, None) => only,
        _ => find(None, actions, &format!("{}|{name}", class?)),
    }
}
