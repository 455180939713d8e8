//! Which of the users that a resource's routes name are in its tenants.

use std::collections::{BTreeMap, BTreeSet};

use super::who::Reached;
use crate::{
    GroupId, Member, Result, Viewer,
    directory::Graph,
    storage::{NO_TENANT, Permit, Session},
};

/// The tenants whose members the directory has. Where the application supplies a viewer's tenants
/// instead, nothing here can tell who is in one.
pub(super) struct Gates(BTreeSet<GroupId>);

impl Gates {
    pub async fn of(session: &mut dyn Session, permits: &[Permit]) -> Result<Self> {
        let mut known = BTreeSet::new();
        for tenant in BTreeSet::from_iter(permits.iter().filter_map(|it| it.tenant.clone())) {
            let only = std::slice::from_ref(&tenant);
            let is_known = match session.group_store() {
                _ if tenant.as_str() == NO_TENANT || tenant.is_system() => true,
                Ok(groups) => {
                    !groups.users_in(only, None, 1).await?.is_empty()
                        || !groups.subgroups_below(only).await?.is_empty()
                }
                Err(_) => false,
            };
            known.extend(is_known.then_some(tenant));
        }
        Ok(Self(known))
    }

    /// Drops each user's permits that are behind a gate which they don't pass.
    pub async fn keep_members(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        reached: &mut Reached<'_>,
    ) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let members = reached.keys().map(|(_, member)| member);
        let users = Vec::from_iter(members.filter(|it| it.as_user().is_some()).cloned());
        let memberships = match session.group_store() {
            Ok(groups) => groups.memberships_above(&users).await?,
            Err(_) => Vec::new(),
        };
        let mut direct: BTreeMap<Member, Vec<GroupId>> = BTreeMap::new();
        for membership in &memberships {
            direct.entry(membership.member.clone()).or_default().push(membership.group.clone());
        }
        let graph = Graph::new(memberships);
        reached.retain(|(_, member), permits| {
            let groups = graph.above(direct.remove(member).unwrap_or_default());
            let passes = |tenant: &GroupId| match member {
                _ if !self.0.contains(tenant) => true,
                Member::User(_) if viewer.is(member) && viewer.is_in_tenant(tenant) => true,
                Member::User(_) => groups.contains(tenant),
                Member::Group(_) => tenant.as_str() != NO_TENANT && !tenant.is_system(),
            };
            permits.retain(|permit| permit.tenant.as_ref().is_none_or(passes));
            !permits.is_empty()
        });
        Ok(())
    }
}
