//! A type's parents: how they are declared, and what they pass down.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Guard, ResourceType, definition::Definition};
use crate::{
    Action, Error, Result,
    storage::{Holder, Permit},
};

/// Declares that the row which a column points at passes access down.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, bob, .. }| {
/// let on_post = Inherit::from_type(posts.resource_type(), "post_id").gives("get", ["read"]);
/// let kind = ResourceType::builder("comment").role("read", ["get"]).inherits(on_post).build()?;
/// let comments = database.sharing(kind);
/// comments.migrate().await?;
///
/// let comment = comments.create(&alice, &json!({ "post_id": 1 })).await?;
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// assert!(comments.check(&bob, comment.id, "get").await?);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Inherit(pub(super) Entry);

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub(super) struct Entry {
    /// `None` for the type itself. A parent is declared before its child, so types form no cycle.
    pub from: Option<Definition>,
    pub column: String,
    gives: BTreeMap<String, BTreeSet<String>>,
    always: bool,
    to_add: Option<String>,
}

impl Inherit {
    /// The column has the key of a resource of another type. It needs a [`gives`](Self::gives).
    pub fn from_type(parent: &ResourceType, column: impl Into<String>) -> Self {
        Self(Entry { from: Some(parent.0.definition.clone()), ..Self::folder(column).0 })
    }

    /// The column has the key of a resource of the same type, which is the row's folder.
    pub fn folder(column: impl Into<String>) -> Self {
        Self(Entry { column: column.into(), ..Entry::default() })
    }

    /// Whoever holds this action on the parent has these roles on the child, for as long.
    pub fn gives(
        mut self,
        action: impl Into<String>,
        roles: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.0.gives.entry(action.into()).or_default().extend(roles.into_iter().map(Into::into));
        self
    }

    /// What comes this way reaches rows that are closed or have stopped inheriting, at any depth.
    /// It is for administrators.
    pub fn always(mut self) -> Self {
        self.0.always = true;
        self
    }

    /// The parent's action that it takes to create or move a row there. Default: its `update` guard.
    pub fn to_add(mut self, action: impl Into<String>) -> Self {
        self.0.to_add = Some(action.into());
        self
    }
}

/// How a type inherits from another.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parent {
    /// The other type.
    pub kind: ResourceType,
    /// The column or field that has its key.
    pub column: String,
    /// For each of its actions, those that the child gets. No set is empty.
    pub gives: BTreeMap<Action, BTreeSet<Action>>,
    /// Whether nothing cuts what comes this way.
    pub always: bool,
    /// Its action that it takes to put a row there.
    pub to_add: Action,
}

/// How a type inherits from itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Folder {
    /// The column or field that has the folder's key, unless sharekit stores it.
    pub column: Option<String>,
    /// Whether nothing cuts what comes this way.
    pub always: bool,
    /// The action that it takes to put a row there.
    pub to_add: Action,
}

impl Entry {
    /// `child` is complete but for its parents.
    pub(super) fn to_parent(&self, from: &Definition, child: &ResourceType) -> Result<Parent> {
        let kind = from.clone().resolve()?;
        let about = format!("`inherits` from `{}`", kind.name());
        if kind.with_ancestors().iter().any(|above| above.name() == child.name()) {
            return Err(Error::invalid(format!("{about} makes a cycle of types")));
        }
        if child.tenant().is_some() && kind.tenant().is_none() && kind.is_gated() {
            let message = format!("{about} needs a `tenant` there, since a type above it has one");
            return Err(Error::invalid(message));
        }
        let mut gives: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for (action, roles) in &self.gives {
            for role in roles {
                let given = child.role(role)?.actions().iter().cloned();
                gives.entry(kind.action(action)?.clone()).or_default().extend(given);
            }
        }
        if gives.is_empty() {
            return Err(Error::invalid(format!(
                "{about} needs `gives`, to say what it passes down"
            )));
        }
        let to_add = self.to_add_in(&kind)?;
        Ok(Parent { kind, column: self.column.clone(), gives, always: self.always, to_add })
    }

    pub(super) fn to_folder(&self, kind: &ResourceType) -> Result<Folder> {
        if !self.gives.is_empty() {
            return Err(Error::invalid("a folder passes down what it has, and so has no `gives`"));
        }
        let (column, to_add) = (Some(self.column.clone()), self.to_add_in(kind)?);
        Ok(Folder { column, always: self.always, to_add })
    }

    fn to_add_in(&self, parent: &ResourceType) -> Result<Action> {
        let named = self.to_add.as_ref().map(|action| parent.action(action));
        named.unwrap_or_else(|| Ok(parent.guard(Guard::Update))).cloned()
    }
}

impl Parent {
    /// A permit that the parent passes down, in the child's actions. `None` if it gives none.
    pub fn pass(&self, permit: Permit) -> Option<Permit> {
        let given = self.gives.iter().filter(|(action, _)| permit.gives(&self.kind, action));
        let actions: BTreeSet<_> = given.flat_map(|(_, actions)| actions).cloned().collect();
        // A visibility stands for reading, and this may be more.
        let holder = match permit.holder {
            Holder::Visibility(visibility) => Holder::Member(visibility.group().into()),
            other => other,
        };
        let always = permit.always || self.always;
        (!actions.is_empty()).then_some(Permit { holder, actions, always, ..permit })
    }

    /// The reverse of [`pass`](Self::pass): the holders and the actions of the routes that the parent
    /// must pass down, for the child to have one of `actions` for one of `holders`.
    pub fn wanted(&self, holders: &[Holder], actions: &[Action]) -> (Vec<Holder>, Vec<Action>) {
        let giving =
            self.gives.iter().filter(|(_, given)| actions.iter().any(|it| given.contains(it)));
        let actions = Vec::from_iter(giving.map(|(action, _)| action.clone()));
        let is_passed = |holder: &&Holder| match holder {
            Holder::Member(_) | Holder::FolderOwner(_) | Holder::Link(_) => !actions.is_empty(),
            _ => false,
        };
        let mut holders = Vec::from_iter(holders.iter().filter(is_passed).cloned());
        if self.kind.layout().visibility.is_some() && actions.contains(self.kind.guard(Guard::Get))
        {
            for open in [crate::Visibility::Public, crate::Visibility::Protected] {
                if holders.contains(&Holder::Member(open.group().into())) {
                    holders.push(Holder::Visibility(open));
                }
            }
        }
        holders.retain(|holder| holder.is_admitted_by(&self.kind));
        (holders, actions)
    }
}
