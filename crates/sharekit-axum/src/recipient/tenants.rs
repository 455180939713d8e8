//! The tenants that a request's recipients must be in.

use std::collections::{BTreeSet, HashSet};

use sharekit_core::{Database, GroupId, Member, Result, limits, storage::Mode};

/// The ids of some tenants' groups.
#[derive(Clone)]
pub(super) struct Tenants(pub Vec<GroupId>);

impl Tenants {
    /// Those of `members` who are in these tenants, at any depth, or are groups inside them. `None`
    /// if the directory has no members for them: then only the application knows who is.
    pub async fn insiders(
        &self,
        database: &Database,
        members: &[Member],
    ) -> Result<Option<HashSet<Member>>> {
        if self.0.is_empty() {
            return Ok(Some(HashSet::new()));
        }
        let mut session = database.session(Mode::Read).await?;
        let Ok(store) = session.group_store() else { return Ok(None) };
        let nested = store.subgroups_below(&self.0).await?;
        let nested = nested.iter().filter_map(|membership| membership.member.as_group());
        let mut groups = BTreeSet::from_iter(nested.chain(&self.0).cloned());
        let mut level = Vec::from_iter(groups.iter().cloned());
        if store.users_in(&level, None, 1).await?.is_empty() {
            return Ok(None);
        }
        let mut insiders = HashSet::new();
        for chunk in members.chunks(limits::BATCH) {
            let memberships = store.memberships_above(chunk).await?.into_iter();
            insiders
                .extend(memberships.filter(|it| groups.contains(&it.group)).map(|it| it.member));
        }
        if let Some(tables) = session.table_store()
            && members.iter().any(|member| member.as_group().is_some())
        {
            while !level.is_empty() {
                level = tables.groups_inside(&level).await?;
                level.retain(|inner| groups.insert(inner.clone()));
            }
        }
        insiders.extend(groups.into_iter().map(Member::from));
        Ok(Some(insiders))
    }
}
