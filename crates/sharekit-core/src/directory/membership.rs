use super::{DirectoryIn, Graph, Profile, group::Entry, register, require_regular};
use crate::{
    Error, GroupId, Member, Result, UserId, limits,
    storage::{Membership, Session},
};

impl DirectoryIn<'_> {
    /// Puts up to 1,000 users or groups into a group, and returns how many were not in it. Any of
    /// them that the directory lacks is created. A cycle is a `Conflict` that names its groups.
    ///
    /// A membership that a sign-in made becomes one that no sign-in drops.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
    /// let (staff, editors) = (GroupId::new("staff")?, GroupId::new("editors")?);
    /// assert_eq!(directory.add_members(&staff, [&editors]).await?, 1);
    /// let cycle = directory.add_members(&editors, [&staff]).await;
    /// assert_eq!(cycle.unwrap_err().kind(), ErrorKind::Conflict);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn add_members(
        &self,
        group: &GroupId,
        members: impl IntoIterator<Item = impl Into<Member>>,
    ) -> Result<u64> {
        let members = &batch(group, members)?;
        self.database.write(|session| Box::pin(add_members(session, group, members))).await
    }

    /// Takes up to 1,000 users or groups out of a group, and returns how many were in it.
    /// Removing the group's owner is a `Conflict`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
    /// let editors = GroupId::new("editors")?;
    /// directory.add_members(&editors, [Member::user("bob")?]).await?;
    /// directory.remove_members(&editors, [Member::user("bob")?]).await?;
    /// assert!(!directory.viewer("bob").await?.is(&editors.into()));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn remove_members(
        &self,
        group: &GroupId,
        members: impl IntoIterator<Item = impl Into<Member>>,
    ) -> Result<u64> {
        let members = &batch(group, members)?;
        self.database.write(|session| Box::pin(remove_members(session, group, members))).await
    }

    /// Every user in these groups, at any depth.
    pub(crate) async fn users_within(&self, groups: Vec<GroupId>) -> Result<Vec<UserId>> {
        let mut users: Vec<UserId> = Vec::new();
        if groups.is_empty() {
            return Ok(users);
        }
        let mut session = self.read_session().await?;
        let groups = Vec::from_iter(
            Graph::new(session.group_store()?.subgroups_below(&groups).await?).below(groups),
        );
        loop {
            let page = session
                .group_store()?
                .users_in(&groups, users.last().map(UserId::as_str), limits::BATCH)
                .await?;
            let is_last = page.len() < limits::BATCH;
            users.extend(page.into_iter().map(|(user, _)| user));
            if is_last {
                return Ok(users);
            }
        }
    }
}

pub(super) fn batch(
    group: &GroupId,
    members: impl IntoIterator<Item = impl Into<Member>>,
) -> Result<Vec<Member>> {
    let mut members: Vec<Member> = members.into_iter().map(Into::into).collect();
    limits::at_most(limits::BATCH, members.len(), "members in a batch")?;
    members
        .iter()
        .filter_map(Member::as_group)
        .chain([group])
        .try_for_each(|group| require_regular(group, "assigned"))?;
    members.sort();
    members.dedup();
    Ok(members)
}

pub(super) async fn add_members(
    session: &mut dyn Session,
    group: &GroupId,
    members: &[Member],
) -> Result<u64> {
    session.directory_tables().require_own(group)?;
    let subgroups: Vec<_> = members.iter().filter_map(Member::as_group).cloned().collect();
    if !subgroups.is_empty() {
        session.group_store()?.lock_nesting().await?;
        let mut around = session.group_store()?.memberships_above(&[group.into()]).await?;
        around.extend(session.group_store()?.subgroups_below(&subgroups).await?);
        let graph = Graph::new(around);
        subgroups.iter().try_for_each(|subgroup| require_nestable(&graph, subgroup, group))?;
    }
    register(session, members.iter().cloned().chain([group.into()]).map(Profile::from).collect())
        .await?;
    let memberships: Vec<_> = members.iter().map(|member| Membership::new(group, member)).collect();
    session.group_store()?.add_memberships(&memberships).await
}

pub(super) async fn remove_members(
    session: &mut dyn Session,
    group: &GroupId,
    members: &[Member],
) -> Result<u64> {
    session.directory_tables().require_own(group)?;
    let owner = Entry::lock(session, group).await?.and_then(|group| group.record.owner.member());
    if let Some(owner @ Member::User(_)) = owner.filter(|owner| members.contains(owner)) {
        return Err(Error::conflict(format!(
            "{owner} owns group `{group}`, and must hand it over before leaving it"
        )));
    }
    session.group_store()?.remove_memberships(group, members).await
}

fn require_nestable(graph: &Graph, subgroup: &GroupId, group: &GroupId) -> Result<()> {
    if let Some(chain) = graph.shortest_chain(subgroup, |inner| inner == group) {
        let names: Vec<_> = chain.iter().map(GroupId::as_str).collect();
        return Err(Error::conflict(format!(
            "that would make a cycle of groups: {subgroup} in {}",
            names.join(" in ")
        )));
    }
    let levels = graph.levels_below(subgroup, limits::NESTING)
        + 1
        + graph.levels_above(group, limits::NESTING);
    limits::at_most(limits::NESTING, levels, "levels of groups inside groups")
}
