//! Which of the users that a resource's routes name are in its tenants.

use std::collections::{BTreeSet, HashMap};

use super::who::Reached;
use crate::{
    GroupId, Member, Result, Viewer,
    storage::{KnownTenants, Permit, Session},
};

/// The tenants whose users the directory has.
pub(super) struct Gates(Vec<(GroupId, KnownTenants)>);

impl Gates {
    pub async fn of(session: &mut dyn Session, permits: &[Permit]) -> Result<Self> {
        let mut gates = Vec::new();
        for tenant in BTreeSet::from_iter(permits.iter().filter_map(|it| it.tenant.clone())) {
            let known = KnownTenants::find(session, std::slice::from_ref(&tenant)).await?;
            gates.extend(known.map(|known| (tenant, known)));
        }
        Ok(Self(gates))
    }

    /// The tenants of these permits that each member may be in. Only the application knows who is in
    /// one that the directory has no users for, and a group may have users in any.
    pub async fn passed_by(
        session: &mut dyn Session,
        permits: &[Permit],
        members: &[Member],
    ) -> Result<HashMap<Member, BTreeSet<GroupId>>> {
        let tenants = BTreeSet::from_iter(permits.iter().filter_map(|it| it.tenant.clone()));
        let mut passed = HashMap::from_iter(members.iter().map(|it| (it.clone(), tenants.clone())));
        for (tenant, known) in Self::of(session, permits).await?.0 {
            let insiders = known.insiders(session, members).await?;
            for (member, tenants) in &mut passed {
                if known.admit_nobody() || member.as_user().is_some() && !insiders.contains(member)
                {
                    tenants.remove(&tenant);
                }
            }
        }
        Ok(passed)
    }

    /// Drops each user's permits that are behind a gate which they don't pass.
    pub async fn keep_members(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        reached: &mut Reached<'_>,
    ) -> Result<()> {
        for (tenant, known) in &self.0 {
            let members = reached.keys().map(|(_, member)| member);
            let users = Vec::from_iter(members.filter(|it| it.as_user().is_some()).cloned());
            let insiders = known.insiders(session, &users).await?;
            reached.retain(|(_, member), permits| {
                let passes = match member {
                    Member::User(_) if viewer.is(member) && viewer.is_in_tenant(tenant) => true,
                    Member::User(_) => insiders.contains(member),
                    Member::Group(_) => !known.admit_nobody(),
                };
                permits.retain(|permit| passes || permit.tenant.as_ref() != Some(tenant));
                !permits.is_empty()
            });
        }
        Ok(())
    }
}
