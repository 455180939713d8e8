use std::collections::BTreeSet;

use crate::{Action, Error, ResourceType, Result, Role, error::suggestion};

/// Roles and actions to grant or revoke.
///
/// It converts from a name or an array of names. A name is a role if the type has one by that name,
/// and otherwise an action; [`roles`](Self::roles) and [`actions`](Self::actions) leave no doubt.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// let rights = Rights::roles(["read"]).and(Rights::actions(["delete"]));
/// posts.grant(&alice, 1, Member::user("bob")?, rights).await?;
/// assert!(posts.actions(&bob, 1).await?.iter().map(Action::method).eq(["get", "delete"]));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Rights(Vec<Name>);

#[derive(Clone, Debug, Eq, PartialEq)]
enum Name {
    Role(String),
    Action(String),
    Either(String),
}

enum Named<'k> {
    Role(&'k Role),
    Action(&'k Action),
}

impl Rights {
    /// These roles.
    pub fn roles(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self(names.into_iter().map(|name| Name::Role(name.as_ref().into())).collect())
    }

    /// These method names or whole actions.
    pub fn actions(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self(names.into_iter().map(|name| Name::Action(name.as_ref().into())).collect())
    }

    /// These and `more`.
    #[must_use]
    pub fn and(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    /// What granting these gives: a role comes with the roles that it requires.
    pub(crate) fn to_grant(&self, kind: &ResourceType) -> Result<BTreeSet<Action>> {
        self.collect(kind, |role| role.actions().iter().collect())
    }

    /// What revoking these takes: a role goes with the roles that require it, and leaves the roles
    /// that it requires.
    pub(crate) fn to_revoke(&self, kind: &ResourceType) -> Result<BTreeSet<Action>> {
        self.collect(kind, |role| {
            let needs =
                |role: &Role, other: &Role| role.requires().iter().any(|name| name == other.name());
            let stays = |action: &&Action| {
                kind.roles()
                    .iter()
                    .any(|other| needs(role, other) && other.actions().contains(action))
            };
            let going = kind
                .roles()
                .iter()
                .filter(|other| other.name() == role.name() || needs(other, role));
            going.flat_map(Role::own_actions).filter(|action| !stays(action)).collect()
        })
    }

    fn collect<'k>(
        &self,
        kind: &'k ResourceType,
        of_role: impl Fn(&'k Role) -> Vec<&'k Action>,
    ) -> Result<BTreeSet<Action>> {
        if self.0.is_empty() {
            return Err(Error::invalid("name at least one role or action"));
        }
        let mut actions = BTreeSet::new();
        for name in &self.0 {
            match name.resolve(kind)? {
                Named::Role(role) => actions.extend(of_role(role).into_iter().cloned()),
                Named::Action(action) => actions.extend([action.clone()]),
            }
        }
        Ok(actions)
    }
}

impl Name {
    fn resolve<'k>(&self, kind: &'k ResourceType) -> Result<Named<'k>> {
        match self {
            Self::Role(name) => kind.role(name).map(Named::Role),
            Self::Action(name) => kind.action(name).map(Named::Action),
            Self::Either(name) if name.contains('|') => kind.action(name).map(Named::Action),
            Self::Either(name) => kind
                .role(name)
                .ok()
                .map(Named::Role)
                .or_else(|| kind.find_action(name).map(Named::Action))
                .ok_or_else(|| {
                    let known = kind
                        .roles()
                        .iter()
                        .map(Role::name)
                        .chain(kind.actions().iter().map(Action::method));
                    Error::invalid(format!(
                        "type `{}` has no role or action `{name}`{}",
                        kind.name(),
                        suggestion(name, known)
                    ))
                }),
        }
    }
}

impl From<&str> for Rights {
    fn from(name: &str) -> Self {
        Self(vec![Name::Either(name.into())])
    }
}

impl From<String> for Rights {
    fn from(name: String) -> Self {
        Self(vec![Name::Either(name)])
    }
}

impl From<&String> for Rights {
    fn from(name: &String) -> Self {
        name.as_str().into()
    }
}

impl<const N: usize> From<[&str; N]> for Rights {
    fn from(names: [&str; N]) -> Self {
        Self(names.map(|name| Name::Either(name.into())).into())
    }
}

impl From<&Action> for Rights {
    fn from(action: &Action) -> Self {
        Self::actions([action])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::resource_type::tests::posts;

    #[test]
    fn granting_a_role_reaches_down_and_revoking_it_reaches_up() {
        let posts = posts().build().unwrap();
        let methods = |actions: BTreeSet<Action>| {
            actions.iter().map(Action::method).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(methods(Rights::from("contrib").to_grant(&posts).unwrap()), "get update");
        assert_eq!(
            methods(Rights::from("contrib").to_revoke(&posts).unwrap()),
            "delete share update"
        );
        assert_eq!(methods(Rights::from("update").to_revoke(&posts).unwrap()), "update");
    }
}
