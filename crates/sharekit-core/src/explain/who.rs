use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde::Serialize;

use super::{AccessSummary, Routes, Subjects, gates::Gates};
use crate::{
    Action, Cursor, GroupId, Guard, Member, Page, ResourceId, Result, SharingIn, Timestamp, Viewer,
    directory::Graph,
    page::{DEFAULT_LIMIT, paging, validate_limit},
    share::require_sharer,
    sharing::awaitable,
    storage::{Holder, Load, Permit, Session, Source},
};

/// All that one user or group holds on a resource.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let entry = posts.who(&alice, 1).await?.items.remove(0);
/// assert!(entry.owner);
/// assert_eq!(entry.name.as_deref(), Some("Alice Adams"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AccessEntry {
    /// The user or group.
    #[serde(flatten)]
    pub member: Member,
    /// Its name, if the directory has one.
    pub name: Option<String>,
    /// Whether this is the resource's owner.
    pub owner: bool,
    /// What it holds now, by any route.
    pub actions: Vec<Action>,
    /// The roles that those actions make up.
    pub roles: Vec<String>,
    /// Whether all of it comes from parents above.
    pub inherited: bool,
    /// The parents that some of it comes from.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub from: Vec<Ancestor>,
    /// The tenants whose gate some of it is behind. Of a group, only those who are in them have that.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tenants: Vec<GroupId>,
    /// When the last of it ends, if it all does.
    pub expires: Option<Timestamp>,
    /// When each action ends that it doesn't hold for ever.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub ends: BTreeMap<Action, Timestamp>,
    /// If it was [asked for](Who::with_summaries), all that it holds, with what system groups give.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub summary: Option<AccessSummary>,
}

/// A resource that another inherits from.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let child = posts.create(&alice, &json!({})).parent(1).await?.id;
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let his = posts.who(&alice, child).await?.items.remove(1);
/// assert_eq!(his.from[0].id, Some(1.into()));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[non_exhaustive]
pub struct Ancestor {
    /// The name of its type.
    #[serde(rename = "type")]
    pub resource_type: String,
    /// Its key, if the viewer may read it.
    pub id: Option<ResourceId>,
}

impl SharingIn<'_> {
    /// Who has access, in order of id: the owner, shares, and what is inherited. Links are nobody
    /// in particular; [`links`](Self::links) lists them.
    ///
    /// A viewer who may read but not share sees only the owner, themselves and their groups.
    ///
    /// A user outside the resource's tenant is left out, if the directory has that tenant's members.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// posts.grant(&alice, 1, Member::group("editors")?, "read").await?;
    /// let page = posts.who(&alice, 1).await?;
    /// assert!(page.items.iter().map(|entry| entry.member.id()).eq(["alice", "editors"]));
    /// # Ok(()) });
    /// ```
    pub fn who<'a>(&'a self, viewer: &'a Viewer, id: impl Into<ResourceId>) -> Who<'a> {
        Who {
            sharing: self,
            viewer,
            id: id.into(),
            expand: false,
            summarize: false,
            limit: DEFAULT_LIMIT,
            after: None,
        }
    }
}

/// A page of who has access. Await it to get it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, posts, alice, .. }| {
/// directory.add_members(&GroupId::new("editors")?, [Member::user("bob")?]).await?;
/// posts.grant(&alice, 1, Member::group("editors")?, "read").await?;
/// let page = posts.who(&alice, 1).expand_groups().await?;
/// assert!(page.items.iter().map(|entry| entry.member.id()).eq(["alice", "bob"]));
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "this does nothing until it is awaited"]
pub struct Who<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    expand: bool,
    summarize: bool,
    limit: usize,
    after: Option<Cursor>,
}

/// Keyed by id first, since that is the order of a page.
pub(super) type Reached<'p> = BTreeMap<(String, Member), Vec<&'p Permit>>;

impl Who<'_> {
    /// Shows the users that the directory has in each group, at any depth, in place of the group.
    /// System groups stay as they are. This tells a viewer who may share who is in those groups.
    pub fn expand_groups(mut self) -> Self {
        self.expand = true;
        self
    }

    /// Gives each entry its [`summary`](AccessEntry::summary). With groups expanded, a user's is the
    /// one that [`explain`](SharingIn::explain) gives.
    pub fn with_summaries(mut self) -> Self {
        self.summarize = true;
        self
    }

    paging!();

    async fn run(self) -> Result<Page<AccessEntry>> {
        let (kind, viewer, id) = (&self.sharing.kind, self.viewer, &self.id);
        validate_limit(self.limit)?;
        let after = self.after.as_ref().map(|cursor| cursor.decode::<Member>("who")).transpose()?;
        let mut session = self.sharing.read_session().await?;
        let access = self.sharing.load(&mut *session, id, Load::ACCESS).await?.access;
        let sees_all = require_sharer(kind, viewer, id, &access).is_ok();
        if !sees_all {
            access.holdings(kind, viewer).require_guard(id, Guard::Get)?;
        }
        let shown = |permit: &Permit| {
            sees_all || permit.is_for(viewer) || matches!(permit.holder, Holder::Owner(_))
        };
        let permits: Vec<_> = access
            .permits(kind)
            .filter(|permit| shown(permit) && permit.given(kind).next().is_some())
            .collect();

        let mut reached = Reached::new();
        let mut to_expand: BTreeMap<GroupId, Vec<&Permit>> = BTreeMap::new();
        for permit in &permits {
            match (permit.holder.member(), viewer.user_id()) {
                (Some(Member::Group(group)), user) if self.expand && !group.is_system() => {
                    match user {
                        Some(user) if !sees_all => add(&mut reached, user.into(), [permit]),
                        _ => to_expand.entry(group).or_default().push(permit),
                    }
                }
                (Some(member), _) => add(&mut reached, member, [permit]),
                (None, _) => {}
            }
        }
        let start = after.as_ref().map(|member| (member.id().to_owned(), member.clone()));
        reached.retain(|place, _| start.as_ref().is_none_or(|start| place > start));
        let gates = Gates::of(&mut *session, &permits).await?;
        gates.keep_members(&mut *session, viewer, &mut reached).await?;
        if sees_all && !to_expand.is_empty() {
            self.add_users(&mut *session, &to_expand, after.as_ref(), &gates, &mut reached).await?;
        }

        let sources = permits.iter().filter_map(|permit| permit.from.clone()).collect();
        let readable = self.sharing.readable_sources(&mut *session, viewer, sources).await?;
        let entries = (reached.into_iter().take(self.limit + 1))
            .map(|((_, member), permits)| self.entry(member, &permits, &readable));
        let mut page =
            Page::cut(entries.collect(), self.limit, |last| Cursor::encode("who", &last.member));
        let ids: Vec<_> = page.items.iter().map(|entry| entry.member.id()).collect();
        let mut names: HashMap<_, _> = session
            .profiles(&ids)
            .await?
            .into_iter()
            .map(|profile| (profile.member, profile.name))
            .collect();
        page.items.iter_mut().for_each(|entry| entry.name = names.remove(&entry.member).flatten());
        if self.summarize {
            let members = Vec::from_iter(page.items.iter().map(|entry| entry.member.clone()));
            let reveals = sees_all && self.expand;
            let subjects =
                Subjects::read(&mut *session, viewer, &members, &permits, reveals).await?;
            let routes = Routes::new(kind, &permits, &readable);
            for entry in &mut page.items {
                entry.summary = Some(routes.summary(&subjects.of(&entry.member)));
            }
        }
        Ok(page)
    }

    /// Adds a page's worth of users. Anyone on the page who is in a group is among them, since
    /// both are the first in the same order.
    async fn add_users<'p>(
        &self,
        session: &mut dyn Session,
        shared_with: &BTreeMap<GroupId, Vec<&'p Permit>>,
        after: Option<&Member>,
        gates: &Gates,
        reached: &mut Reached<'p>,
    ) -> Result<()> {
        let tops: Vec<_> = shared_with.keys().cloned().collect();
        let graph = Graph::new(session.group_store()?.subgroups_below(&tops).await?);
        let groups = Vec::from_iter(graph.below(tops));
        let (mut after, mut added) = (after.map(|member| member.id().to_owned()), 0);
        loop {
            let users =
                session.group_store()?.users_in(&groups, after.as_deref(), self.limit + 1).await?;
            after = users.get(self.limit).map(|(last, _)| last.to_string());
            let mut found = Reached::new();
            for (user, direct) in users {
                let above = graph.above(direct);
                let permits = above.iter().filter_map(|group| shared_with.get(group));
                add(&mut found, user.into(), permits.flatten().copied());
            }
            gates.keep_members(session, self.viewer, &mut found).await?;
            added += found.len();
            found.into_iter().for_each(|((_, member), permits)| add(reached, member, permits));
            if after.is_none() || added > self.limit {
                return Ok(());
            }
        }
    }

    fn entry(
        &self,
        member: Member,
        permits: &[&Permit],
        readable: &HashSet<Source>,
    ) -> AccessEntry {
        let kind = &self.sharing.kind;
        let held: BTreeSet<_> =
            permits.iter().flat_map(|permit| permit.given(kind)).cloned().collect();
        let end_of = |action: &Action| {
            let giving = permits.iter().filter(|permit| permit.gives(kind, action));
            let ends: Option<Vec<_>> = giving.map(|permit| permit.expires).collect();
            Some((action.clone(), ends?.into_iter().max()?))
        };
        let ancestor = |source: &Source| Ancestor {
            resource_type: source.kind.to_string(),
            id: readable.get(source).map(|source| source.id.clone()),
        };
        let from =
            BTreeSet::from_iter(permits.iter().filter_map(|it| it.from.as_ref()).map(ancestor));
        let tenants = BTreeSet::from_iter(permits.iter().filter_map(|it| it.tenant.clone()));
        AccessEntry {
            from: Vec::from_iter(from),
            tenants: Vec::from_iter(tenants),
            ends: held.iter().filter_map(end_of).collect(),
            member,
            name: None,
            summary: None,
            owner: permits.iter().any(|permit| matches!(permit.holder, Holder::Owner(_))),
            actions: kind
                .actions()
                .iter()
                .filter(|action| held.contains(action))
                .cloned()
                .collect(),
            roles: kind.roles_within(&held).map(|role| role.name().into()).collect(),
            inherited: permits.iter().all(|permit| permit.from.is_some()),
            expires: permits
                .iter()
                .map(|permit| permit.expires)
                .collect::<Option<Vec<_>>>()
                .and_then(|ends| ends.into_iter().max()),
        }
    }
}

awaitable!(Who -> Page<AccessEntry>, "who", sharing);

fn add<'p>(
    reached: &mut Reached<'p>,
    member: Member,
    permits: impl IntoIterator<Item = &'p Permit>,
) {
    reached.entry((member.id().to_owned(), member)).or_default().extend(permits);
}
