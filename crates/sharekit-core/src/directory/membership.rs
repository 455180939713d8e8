use super::{DirectoryIn, Graph, Profile, register, require_regular};
use crate::{
    Cursor, Error, GroupId, Member, Page, Result, UserId, Viewer, limits,
    page::validate_limit,
    storage::{Membership, Session},
};

impl DirectoryIn<'_> {
    /// The user as a viewer, with every group that they are in, at any depth. One round trip.
    pub async fn viewer(&self, user: impl Into<String>) -> Result<Viewer> {
        self.resolve(Viewer::user(user)?).await
    }

    /// Adds to a viewer the groups that the directory has their user in, and those that contain
    /// any of their groups. One round trip.
    pub async fn resolve(&self, viewer: Viewer) -> Result<Viewer> {
        let own_groups = viewer.groups().filter(|group| !group.is_system()).map(Member::from);
        let starts: Vec<_> =
            viewer.user_id().map(Member::from).into_iter().chain(own_groups).collect();
        if starts.is_empty() {
            return Ok(viewer);
        }
        let memberships = self.read_session().await?.memberships_above(&starts).await?;
        viewer.with_groups(memberships.into_iter().map(|membership| membership.group))
    }

    /// Puts up to 1,000 users or groups into a group, and returns how many were not in it. Any of
    /// them that the directory lacks is created. A cycle is a `Conflict` that names its groups.
    pub async fn add_members(
        &self,
        group: &GroupId,
        members: impl IntoIterator<Item = impl Into<Member>>,
    ) -> Result<u64> {
        let members = &batch(group, members)?;
        self.database.write(|session| Box::pin(add_members(session, group, members))).await
    }

    /// Takes up to 1,000 users or groups out of a group, and returns how many were in it.
    pub async fn remove_members(
        &self,
        group: &GroupId,
        members: impl IntoIterator<Item = impl Into<Member>>,
    ) -> Result<u64> {
        let members = &batch(group, members)?;
        self.database.write(|session| session.remove_memberships(group, members)).await
    }

    /// A page of a group's direct members, in order of id.
    pub async fn members(
        &self,
        group: &GroupId,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Page<Member>> {
        validate_limit(limit)?;
        let after = after.map(|cursor| cursor.decode::<Member>("members")).transpose()?;
        let members = self
            .read_session()
            .await?
            .members_of(group, after.as_ref().map(Member::id), limit + 1)
            .await?;
        Ok(Page::cut(members, limit, |last| Cursor::encode("members", last)))
    }

    /// Every user in these groups, at any depth.
    pub(crate) async fn users_within(&self, groups: Vec<GroupId>) -> Result<Vec<UserId>> {
        let mut users: Vec<UserId> = Vec::new();
        if groups.is_empty() {
            return Ok(users);
        }
        let mut session = self.read_session().await?;
        let groups =
            Vec::from_iter(Graph::new(session.subgroups_below(&groups).await?).below(groups));
        loop {
            let page =
                session.users_in(&groups, users.last().map(UserId::as_str), limits::BATCH).await?;
            let is_last = page.len() < limits::BATCH;
            users.extend(page.into_iter().map(|(user, _)| user));
            if is_last {
                return Ok(users);
            }
        }
    }
}

fn batch(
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

async fn add_members(
    session: &mut dyn Session,
    group: &GroupId,
    members: &[Member],
) -> Result<u64> {
    let subgroups: Vec<_> = members.iter().filter_map(Member::as_group).cloned().collect();
    if !subgroups.is_empty() {
        session.lock_nesting().await?;
        let mut around = session.memberships_above(&[group.into()]).await?;
        around.extend(session.subgroups_below(&subgroups).await?);
        let graph = Graph::new(around);
        subgroups.iter().try_for_each(|subgroup| require_nestable(&graph, subgroup, group))?;
    }
    register(session, members.iter().cloned().chain([group.into()]).map(Profile::from).collect())
        .await?;
    let memberships: Vec<_> = members
        .iter()
        .map(|member| Membership { group: group.clone(), member: member.clone() })
        .collect();
    session.add_memberships(&memberships).await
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
