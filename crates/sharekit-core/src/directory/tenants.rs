//! Who is in a tenant, if the directory knows.

use std::collections::{BTreeSet, HashSet};

use crate::{
    GroupId, Member, Result, limits,
    storage::{NO_TENANT, Session},
};

/// The groups of some tenants whose users the directory has, and the groups in those.
#[derive(Debug)]
pub struct KnownTenants(BTreeSet<GroupId>);

impl KnownTenants {
    /// `None` if the directory has no user in any of them, at any depth. Then the application may
    /// supply their users, and only it knows who they are. What is no tenant is known to be empty.
    pub async fn find(session: &mut dyn Session, tenants: &[GroupId]) -> Result<Option<Self>> {
        let is_real = |it: &&GroupId| it.as_str() != NO_TENANT && !it.is_system();
        let mut groups = Vec::from_iter(tenants.iter().filter(is_real).cloned());
        if !groups.is_empty() {
            let Ok(store) = session.group_store() else { return Ok(None) };
            let nested = store.subgroups_below(&groups).await?;
            groups.extend(nested.iter().filter_map(|it| it.member.as_group()).cloned());
            groups.sort();
            groups.dedup();
            if store.users_in(&groups, None, 1).await?.is_empty() {
                return Ok(None);
            }
        }
        Ok(Some(Self(BTreeSet::from_iter(groups))))
    }

    /// Whether nobody can be in them.
    pub(crate) fn admit_nobody(&self) -> bool {
        self.0.is_empty()
    }

    /// Those of `members` who are in the tenants, at any depth, or are groups inside them.
    pub async fn insiders(
        &self,
        session: &mut dyn Session,
        members: &[Member],
    ) -> Result<HashSet<Member>> {
        let (mut groups, mut insiders) = (self.0.clone(), HashSet::new());
        for chunk in members.chunks(limits::BATCH).filter(|_| !self.admit_nobody()) {
            let memberships = session.group_store()?.memberships_above(chunk).await?.into_iter();
            insiders
                .extend(memberships.filter(|it| groups.contains(&it.group)).map(|it| it.member));
        }
        if let Some(tables) = session.table_store()
            && members.iter().any(|member| member.as_group().is_some())
        {
            let mut level = Vec::from_iter(groups.iter().cloned());
            while !level.is_empty() {
                level = tables.groups_inside(&level).await?;
                level.retain(|inner| groups.insert(inner.clone()));
            }
        }
        insiders.extend(groups.into_iter().map(Member::from));
        Ok(members.iter().filter(|member| insiders.contains(*member)).cloned().collect())
    }
}
