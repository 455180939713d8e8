//! The tenants that a request's recipients must be in.

use std::collections::HashSet;

use sharekit_core::{
    Database, GroupId, Member, Result,
    storage::{KnownTenants, Mode},
};

/// The ids of some tenants' groups.
#[derive(Clone)]
pub(super) struct Tenants(pub Vec<GroupId>);

impl Tenants {
    /// Those of `members` who are in these tenants, at any depth, or are groups inside them. `None`
    /// if the directory has no users for them: then only the application knows who is.
    pub async fn insiders(
        &self,
        database: &Database,
        members: &[Member],
    ) -> Result<Option<HashSet<Member>>> {
        let session = &mut *database.session(Mode::Read).await?;
        match KnownTenants::find(session, &self.0).await? {
            Some(known) => known.insiders(session, members).await.map(Some),
            None => Ok(None),
        }
    }
}
