//! All that someone holds on a resource, for how long, and why.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::Serialize;

use super::{Route, Subject, Via};
use crate::{
    Action, Member, ResourceType, Timestamp,
    access::{holders_for, outlasts},
    storage::{Holder, Permit, Source},
};

/// All that someone holds on a resource, by every route.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "edit").await?;
/// let summary = posts.explain(&bob, &bob, 1, "get").await?.summary;
/// assert!(summary.actions.iter().map(Action::method).eq(["get", "update"]));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AccessSummary {
    /// What they hold now.
    pub actions: Vec<Action>,
    /// What they hold from now on, in order of time. It is empty if they have no access.
    pub stages: Vec<AccessStage>,
    /// Why they hold it.
    pub routes: Vec<HeldRoute>,
}

/// What someone holds until some of it ends.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, bob, .. }| {
/// let end = database.now().await? + chrono::Days::new(7);
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// posts.grant(&alice, 1, Member::user("bob")?, "edit").until(end).await?;
/// let stages = posts.explain(&bob, &bob, 1, "get").await?.summary.stages;
/// assert_eq!(stages[0].until, Some(end));
/// assert_eq!(stages[1].roles, ["read"]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AccessStage {
    /// The actions.
    pub actions: Vec<Action>,
    /// The roles that those make up.
    pub roles: Vec<String>,
    /// When the next stage starts or, after the last, access ends. `None` is never.
    pub until: Option<Timestamp>,
}

/// A route, with all that it gives.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let held = posts.explain(&bob, &bob, 1, "get").await?.summary.routes.remove(0);
/// assert_eq!((held.route.via, held.actions[0].method()), (Via::Direct, "get"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeldRoute {
    /// The route.
    #[serde(flatten)]
    pub route: Route,
    /// What it gives.
    pub actions: Vec<Action>,
}

impl AccessSummary {
    fn of(kind: &ResourceType, routes: Vec<HeldRoute>) -> Self {
        let mut ends = Vec::from_iter(routes.iter().map(|held| held.route.expires));
        ends.sort_by_key(|end| (end.is_none(), *end));
        ends.dedup();
        let mut stages = Vec::<AccessStage>::new();
        for until in ends {
            let lasting = routes.iter().filter(|held| outlasts(held.route.expires, until));
            let held = BTreeSet::from_iter(lasting.flat_map(|held| &held.actions).cloned());
            let actions = in_order(kind, &held);
            stages.pop_if(|last| last.actions == actions);
            let roles = kind.roles_within(&held).map(|role| role.name().into()).collect();
            stages.push(AccessStage { actions, roles, until });
        }
        let actions = stages.first().map(|now| now.actions.clone()).unwrap_or_default();
        Self { actions, stages, routes }
    }

    /// Until when an action is held, if it is.
    pub(crate) fn end_of(&self, action: &Action) -> Option<Option<Timestamp>> {
        self.stages.iter().rfind(|stage| stage.actions.contains(action)).map(|stage| stage.until)
    }

    pub(crate) fn lasts(&self, action: &Action, until: Option<Timestamp>) -> bool {
        self.end_of(action).is_some_and(|end| outlasts(end, until))
    }
}

/// A resource's live permits, ready to be summed up for many subjects.
pub(crate) struct Routes<'a> {
    kind: &'a ResourceType,
    by_holder: BTreeMap<&'a Holder, Vec<&'a Permit>>,
    /// The ancestors whose ids may be shown.
    readable: &'a HashSet<Source>,
}

impl<'a> Routes<'a> {
    pub fn new(
        kind: &'a ResourceType,
        permits: impl IntoIterator<Item = &'a Permit>,
        readable: &'a HashSet<Source>,
    ) -> Self {
        let mut by_holder: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for permit in permits {
            by_holder.entry(&permit.holder).or_default().push(permit);
        }
        Self { kind, by_holder, readable }
    }

    pub fn summary(&self, subject: &Subject) -> AccessSummary {
        let kind = self.kind;
        let holders = holders_for(kind, &subject.viewer, kind.actions());
        let permits = holders.iter().filter_map(|holder| self.by_holder.get(holder)).flatten();
        // One share can arrive by several parents.
        let mut shares = BTreeMap::new();
        for permit in permits.filter(|permit| subject.passes(permit)) {
            let share = shares.entry((&permit.holder, permit.expires, &permit.from));
            let (_, actions) = share.or_insert((permit, BTreeSet::new()));
            actions.extend(permit.given(kind).cloned());
        }
        let routes = shares.into_values().filter(|(_, actions)| !actions.is_empty()).map(
            |(permit, actions)| HeldRoute {
                route: self.route(permit, subject),
                actions: in_order(kind, &actions),
            },
        );
        let operator = subject.viewer.is_operator().then(|| HeldRoute {
            route: Route {
                via: Via::Operator,
                inherited: false,
                from: None,
                from_type: None,
                expires: None,
            },
            actions: kind.actions().to_vec(),
        });
        AccessSummary::of(kind, operator.into_iter().chain(routes).collect())
    }

    fn route(&self, permit: &Permit, subject: &Subject) -> Route {
        let from = permit.from.as_ref().filter(|source| self.readable.contains(source));
        Route {
            via: match &permit.holder {
                Holder::Owner(_) | Holder::FolderOwner(_) => Via::Owner,
                Holder::Member(Member::User(_)) => Via::Direct,
                Holder::Member(Member::Group(group)) => {
                    Via::Group { groups: subject.graph.chain_to(group) }
                }
                Holder::Link(_) => Via::Link,
                Holder::Visibility(visibility) => Via::Visibility { visibility: *visibility },
            },
            inherited: permit.from.is_some(),
            from: from.map(|source| source.id.clone()),
            from_type: permit.other_type(self.kind).map(Into::into),
            expires: permit.expires,
        }
    }
}

fn in_order(kind: &ResourceType, actions: &BTreeSet<Action>) -> Vec<Action> {
    kind.actions().iter().filter(|action| actions.contains(action)).cloned().collect()
}
