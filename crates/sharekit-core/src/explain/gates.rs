//! Which of the users that a resource's routes name are in its tenants.

use std::collections::BTreeSet;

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
