//! "Why can they see this?" and "Who has access?"

mod gates;
mod subject;
mod summary;
mod who;
mod words;

use serde::Serialize;
pub(crate) use subject::{Subject, Subjects};
pub(crate) use summary::Routes;
pub use summary::{AccessStage, AccessSummary, HeldRoute};
pub use who::{AccessEntry, Ancestor, Who};

use crate::{
    Action, GroupId, Guard, ResourceId, Result, SharingIn, Timestamp, Viewer, Visibility,
    share::require_sharer, storage::Load,
};

/// Why a viewer may or may not do something.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// let why = posts.explain(&alice, &bob, 1, "update").await?;
/// assert!(!why.allowed);
/// assert_eq!(why.roles_that_would, ["edit", "manage"]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Explanation {
    /// The action.
    pub action: Action,
    /// What a check answers.
    pub allowed: bool,
    /// Each route that grants the action.
    pub routes: Vec<Route>,
    /// On a refusal, the roles that would grant it.
    pub roles_that_would: Vec<String>,
    /// On a refusal, the resource's tenant, if the viewer is not in it. No share would then help.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outside_tenant: Option<GroupId>,
    /// Whether the resource is closed, so that its shares give nothing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub closed: bool,
    /// All that they hold, of any action.
    pub summary: AccessSummary,
}

/// One way in which a viewer holds an action.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// let child = posts.create(&alice, &json!({})).parent(1).await?.id;
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let route = posts.explain(&alice, &bob, child, "get").await?.routes.remove(0);
/// assert!(route.inherited);
/// assert_eq!(route.to_string(), "folder `1` is shared with them");
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Route {
    /// As whom they hold it.
    #[serde(flatten)]
    pub via: Via,
    /// Whether it comes from a parent above.
    pub inherited: bool,
    /// That parent, if the caller may read it.
    pub from: Option<ResourceId>,
    /// That parent's type, if it is another than the resource's.
    #[serde(rename = "fromType", skip_serializing_if = "Option::is_none")]
    pub from_type: Option<String>,
    /// When it ends.
    pub expires: Option<Timestamp>,
}

/// As whom a viewer holds an action.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// assert_eq!(posts.explain(&alice, &alice, 1, "get").await?.routes[0].via, Via::Owner);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[serde(tag = "via", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Via {
    /// As the owner of the resource or, if the route is inherited, of the parent.
    Owner,
    /// By a share that names them.
    Direct,
    /// By a share to a group.
    #[non_exhaustive]
    Group {
        /// The shortest chain from a group that they are in to the one with the share.
        groups: Vec<GroupId>,
    },
    /// By the link that they present.
    Link,
    /// By the type's visibility field.
    #[non_exhaustive]
    Visibility {
        /// Its value.
        visibility: Visibility,
    },
    /// As the application itself.
    Operator,
}

impl SharingIn<'_> {
    /// Explains why `subject` may or may not do `action`.
    ///
    /// The caller needs to be able to read the resource, and needs `share` to ask about anyone else.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.grant(&alice, 1, Member::group("editors")?, "read").await?;
    /// let why = posts.explain(&alice, &bob.with_groups(["editors"])?, 1, "get").await?;
    /// assert_eq!(why.reasons(), ["it is shared with group `editors`, which they are in"]);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn explain(
        &self,
        caller: &Viewer,
        subject: &Viewer,
        id: impl Into<ResourceId>,
        action: &str,
    ) -> Result<Explanation> {
        let (kind, id, action) = (&self.kind, id.into(), self.kind.action(action)?);
        let mut session = self.read_session().await?;
        let access = self.load(&mut *session, &id, Load::ACCESS).await?.access;
        let held = access.holdings(kind, caller);
        if caller != subject {
            require_sharer(kind, caller, &id, &access)?;
        } else if !held.has(action) {
            held.require_guard(&id, Guard::Get)?;
        }

        let permits = Vec::from_iter(access.permits(kind).filter(|it| it.is_for(subject)));
        let sources = permits.iter().filter_map(|permit| permit.from.clone()).collect();
        let readable = self.readable_sources(&mut *session, caller, sources).await?;
        let summary = Routes::new(kind, &permits, &readable)
            .summary(&Subject::read(&mut *session, subject).await?);
        let giving = summary.routes.iter().filter(|held| held.actions.contains(action));
        let routes = Vec::from_iter(giving.map(|held| held.route.clone()));
        let allowed = !routes.is_empty();
        let would = kind.roles().iter().filter(|role| !allowed && role.actions().contains(action));
        Ok(Explanation {
            action: action.clone(),
            allowed,
            routes,
            roles_that_would: would.map(|role| role.name().into()).collect(),
            outside_tenant: access
                .placement
                .tenant
                .filter(|it| !allowed && !subject.is_in_tenant(it)),
            closed: access.placement.is_closed,
            summary,
        })
    }
}
