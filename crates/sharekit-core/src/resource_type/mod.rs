//! What an application declares about one kind of resource.

mod builder;
mod definition;
mod inherit;
mod rules;

use std::{collections::BTreeSet, sync::Arc};

pub use builder::ResourceTypeBuilder;
use definition::Definition;
pub use inherit::{Folder, Inherit, Parent};
pub use rules::OwnerRights;
use serde::{Deserialize, Serialize};

use crate::{
    Action, Error, ErrorKind, GroupId, Member, Result, error::suggestion, hook::Hook,
    storage::Layout,
};

/// One kind of resource: its table or collection, its actions and its roles. Cheap to clone.
///
/// ```
/// # use sharekit_fixture::*;
/// let post = ResourceType::builder("post")
///     .role("read", ["get"])
///     .role("publish", ["publish"]).requires("read")
///     .build()?;
/// assert_eq!(post.action("publish")?.as_str(), "post|publish");
/// assert!(post.action("fly").is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ResourceType(Arc<Resolved>);

#[derive(Clone, Debug)]
struct Resolved {
    name: Arc<str>,
    definition: Definition,
    layout: Layout,
    actions: Vec<Action>,
    indexed_actions: Vec<Action>,
    roles: Vec<Role>,
    guards: Guards,
    folder: Option<Folder>,
    parents: Vec<Parent>,
    hook: Option<Hook>,
}

#[derive(Clone, Debug)]
struct Guards {
    get: Action,
    update: Action,
    delete: Action,
    share: Action,
}

/// A built-in operation, which needs one of the type's actions.
///
/// ```
/// # use sharekit_fixture::*;
/// let post = ResourceType::builder("post").role("read", ["view"]).guard(Guard::Get, "view");
/// assert_eq!(post.build()?.guard(Guard::Get).method(), "view");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Guard {
    /// Reading a resource, and listing by default.
    Get,
    /// Changing a resource's data, and putting something into a folder.
    Update,
    /// Deleting a resource.
    Delete,
    /// Changing who has access.
    Share,
}

/// The type of a resource's key.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, .. }| {
/// let kind = ResourceType::builder("note").role("read", ["get"]).key(KeyKind::Uuid).build()?;
/// let notes = database.sharing(kind);
/// notes.migrate().await?;
/// assert!(notes.create(&alice, &json!({})).await?.id.as_uuid().is_some());
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum KeyKind {
    /// A 64-bit integer.
    #[serde(alias = "bigint")]
    Integer,
    /// A UUID.
    Uuid,
    /// Any text.
    #[serde(alias = "string")]
    Text,
    /// A MongoDB `ObjectId`. SQL backends store its hexadecimal text.
    ObjectId,
}

/// A named set of actions.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, .. }| {
/// let edit = posts.resource_type().role("edit")?;
/// assert_eq!(edit.requires(), ["read"]);
/// assert!(edit.actions().iter().map(Action::method).eq(["get", "update"]));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct Role {
    name: String,
    own_actions: Vec<Action>,
    requires: Vec<String>,
    actions: BTreeSet<Action>,
}

impl Role {
    /// The role's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The actions that this role itself declares.
    pub fn own_actions(&self) -> &[Action] {
        &self.own_actions
    }

    /// The roles that this one requires, directly or through others.
    pub fn requires(&self) -> &[String] {
        &self.requires
    }

    /// Everything that granting this role gives: its own actions and those of the roles it requires.
    pub fn actions(&self) -> &BTreeSet<Action> {
        &self.actions
    }
}

impl ResourceType {
    /// Starts a type. The name is also the default name of its table or collection.
    pub fn builder(name: impl Into<String>) -> ResourceTypeBuilder {
        ResourceTypeBuilder::new(name.into())
    }

    /// The type's name.
    pub fn name(&self) -> &str {
        &self.0.definition.name
    }

    /// Every declared action: those of the roles, then any guard that no role has.
    pub fn actions(&self) -> &[Action] {
        &self.0.actions
    }

    /// The roles, each after those that it requires.
    pub fn roles(&self) -> &[Role] {
        &self.0.roles
    }

    /// The action that a built-in operation needs.
    pub fn guard(&self, guard: Guard) -> &Action {
        match guard {
            Guard::Get => &self.0.guards.get,
            Guard::Update => &self.0.guards.update,
            Guard::Delete => &self.0.guards.delete,
            Guard::Share => &self.0.guards.share,
        }
    }

    /// Whether a resource can have a folder: a parent of its own type.
    pub fn has_parent(&self) -> bool {
        self.0.folder.is_some()
    }

    /// The declared action that a method name or a whole action names.
    pub fn action(&self, name: &str) -> Result<&Action> {
        self.find_action(name).ok_or_else(|| {
            let nearest = if name.contains('|') {
                suggestion(name, self.actions().iter().map(Action::as_str))
            } else {
                suggestion(name, self.actions().iter().map(Action::method))
            };
            Error::invalid(format!("type `{}` has no action `{name}`{nearest}", self.name()))
        })
    }

    /// The role with this name.
    pub fn role(&self, name: &str) -> Result<&Role> {
        self.roles().iter().find(|role| role.name == name).ok_or_else(|| {
            let nearest = suggestion(name, self.roles().iter().map(Role::name));
            Error::invalid(format!("type `{}` has no role `{name}`{nearest}", self.name()))
        })
    }

    /// The roles whose actions are all among `actions`.
    pub fn roles_within<'a>(
        &'a self,
        actions: &'a BTreeSet<Action>,
    ) -> impl Iterator<Item = &'a Role> {
        self.roles().iter().filter(|role| role.actions.is_subset(actions))
    }

    /// Whether the type's configuration lets a resource be shared with this member.
    pub fn is_open_to(&self, member: &Member) -> bool {
        let Some(group) = member.as_group().filter(|group| group.is_system()) else { return true };
        self.0.definition.protected && (self.0.definition.public || has_only_signed_in_users(group))
    }

    /// Whether a resource can have links.
    pub fn allows_links(&self) -> bool {
        self.0.definition.links.unwrap_or(self.tenant().is_none())
    }

    /// Whether a signed-in user can ask for access.
    pub fn allows_access_requests(&self) -> bool {
        self.0.definition.access_requests
    }

    /// For backends: where the resources are stored.
    #[doc(hidden)]
    pub fn layout(&self) -> &Layout {
        &self.0.layout
    }

    /// For backends: the actions whose listings have indexes of their own.
    #[doc(hidden)]
    pub fn indexed_actions(&self) -> &[Action] {
        &self.0.indexed_actions
    }

    /// For backends: each field of the data that a setting names, after that setting's name.
    #[doc(hidden)]
    pub fn named_fields(&self) -> impl Iterator<Item = (&'static str, &String)> {
        self.0.definition.named_fields()
    }

    /// For backends: the declaration as JSON, stored so that any process can reach every type.
    #[doc(hidden)]
    pub fn to_stored(&self) -> String {
        serde_json::json!(self.0.definition).to_string()
    }

    /// For backends: reads what [`to_stored`](Self::to_stored) wrote.
    #[doc(hidden)]
    pub fn from_stored(json: &str) -> Result<Self> {
        serde_json::from_str::<Definition>(json)
            .map_err(|error| {
                Error::new(ErrorKind::Database, "a stored resource type is unreadable")
                    .with_source(error)
            })?
            .resolve()
    }

    pub(crate) fn is_writable(&self, field: &str) -> bool {
        self.0.definition.writable.as_ref().is_none_or(|fields| fields.contains(field))
            || self.is_placing(field)
    }

    pub(crate) fn hook(&self) -> Option<&Hook> {
        self.0.hook.as_ref()
    }

    pub(crate) fn hides(&self, field: &str) -> bool {
        self.0.definition.hidden.contains(field)
    }

    /// Takes the hidden fields out.
    pub(crate) fn hide(&self, data: &mut crate::Data) {
        if !self.0.definition.hidden.is_empty() {
            data.retain(|field, _| !self.hides(field));
        }
    }

    pub(crate) fn shared_name(&self) -> Arc<str> {
        self.0.name.clone()
    }

    pub(crate) fn declares(&self, action: &Action) -> bool {
        self.0.actions.contains(action)
    }

    pub(crate) fn find_action(&self, name: &str) -> Option<&Action> {
        definition::find(self.0.definition.class(), self.actions(), name)
    }

    pub(crate) fn missing(&self, id: &crate::ResourceId) -> Error {
        Error::not_found(self.name(), id)
    }
}

impl PartialEq for ResourceType {
    fn eq(&self, other: &Self) -> bool {
        self.0.definition == other.0.definition
    }
}

/// A page's order and its cursor would tell the field.
pub(crate) fn hidden_order(field: &str) -> Error {
    Error::invalid(format!("a listing cannot be sorted by `{field}`, which is hidden"))
}

pub(crate) fn has_only_signed_in_users(group: &GroupId) -> bool {
    matches!(
        group.as_str(),
        ":authenticated" | ":easydb" | ":easydb-self-register" | ":email" | ":fallback" | ":sso"
    )
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub(crate) fn posts() -> ResourceTypeBuilder {
        ResourceType::builder("post")
            .class("org.example.Post")
            .role("manager", ["delete", "share"])
            .requires("contrib")
            .role("contrib", ["update"])
            .requires("read")
            .role("read", ["get"])
    }

    pub(crate) fn refusal(builder: ResourceTypeBuilder) -> String {
        let error = builder.build().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Configuration);
        error.to_string()
    }

    #[test]
    fn a_role_includes_and_follows_the_roles_that_it_requires() {
        let posts = posts().build().unwrap();
        assert_eq!(
            posts.roles().iter().map(Role::name).collect::<Vec<_>>(),
            ["read", "contrib", "manager"]
        );
        assert_eq!(posts.role("manager").unwrap().actions().len(), 4);
        assert_eq!(posts.role("manager").unwrap().requires(), ["read", "contrib"]);
    }

    #[test]
    fn the_name_stands_in_for_a_missing_class() {
        let actions = |role: &[&str]| {
            let posts = ResourceType::builder("post").role("edit", role.to_vec()).build().unwrap();
            Vec::from_iter(posts.actions().iter().map(ToString::to_string)).join(" ")
        };
        assert_eq!(actions(&["get", "update"]), "post|get post|update post|delete post|share");
        assert_eq!(actions(&["P|get", "update"]), "P|get post|update post|delete post|share");
        assert_eq!(actions(&["P|get", "P|update"]), "P|get P|update P|delete P|share");
    }

    #[test]
    fn an_unknown_name_suggests_the_nearest() {
        let posts = posts().build().unwrap();
        assert_eq!(posts.action("org.example.Post|get").unwrap(), posts.action("get").unwrap());
        assert!(
            posts.action("updat").unwrap_err().to_string().ends_with("the nearest is `update`")
        );
        assert!(posts.action("other.Class|get").is_err());
        assert!(posts.role("reed").unwrap_err().to_string().ends_with("the nearest is `read`"));
    }

    #[test]
    fn a_wrong_declaration_names_its_fault() {
        assert!(refusal(posts().requires("manager")).contains("cycle"));
        assert!(refusal(posts().requires("raed")).contains("the nearest is `read`"));
        assert!(refusal(posts().role("read", ["get"])).contains("twice"));
        assert!(refusal(posts().guard(Guard::Get, "gte")).contains("the nearest is `get`"));
        assert!(refusal(posts().indexed_actions(["shar"])).contains("the nearest is `share`"));
        assert!(refusal(posts().orders(["shared"])).contains("cannot be sorted by `shared`"));
        assert!(refusal(posts().orders(["a", "b", "c", "d", "e"])).contains("the limit is 4"));
        assert!(refusal(posts().hidden(["owner"])).contains("no part of the data"));
        assert!(refusal(posts().writable(["a.b"])).contains("no top-level field"));
        assert!(refusal(posts().hidden(["pay"]).orders(["pay"])).contains("which is hidden"));
        assert!(refusal(posts().table("post\"; DROP")).contains("table"));
        assert!(
            refusal(ResourceType::builder("post").class("P").requires("read")).contains("role")
        );
    }

    #[test]
    fn closing_a_type_closes_every_system_group_that_would_open_it() {
        let open = |posts: &ResourceType, id| posts.is_open_to(&Member::group(id).unwrap());
        let not_public = posts().public(false).build().unwrap();
        assert!(
            !open(&not_public, ":all")
                && !open(&not_public, ":non_system")
                && open(&not_public, ":authenticated")
        );
        let closed = posts().protected(false).build().unwrap();
        assert!(!open(&closed, ":all") && !open(&closed, ":sso") && open(&closed, "editors"));
    }

    #[test]
    fn only_a_sort_key_that_is_named_as_an_update_time_is_touched_by_updates() {
        let modified =
            |builder: ResourceTypeBuilder| builder.build().unwrap().layout().modified.clone();
        assert_eq!(modified(posts().order_by("updatedAt")), "updatedAt");
        assert_eq!(modified(posts().order_by("published")), "modified");
        assert_eq!(modified(posts().modified("touched")), "touched");
    }
}
