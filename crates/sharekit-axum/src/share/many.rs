//! Shares and unshares many resources at once.

use std::collections::BTreeSet;

use axum::extract::State;
use serde::Deserialize;
use sharekit_core::{
    BatchChange, GroupId, Guard, Member, ResourceId, Rights, Timestamp, Viewer,
    storage::{Load, Mode},
};
use utoipa::ToSchema;

use super::change::one_member;
use crate::{api::Served, identity::SignedIn, openapi::shapes, problem::Result, request::Json};

/// Roles and actions for one user or one group, on each of some resources.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct ManyShares {
    #[schema(value_type = Vec<String>, max_items = 1000)]
    ids: Vec<ResourceId>,
    user_id: Option<String>,
    group_id: Option<String>,
    #[serde(default)]
    roles: Vec<String>,
    #[serde(default)]
    actions: Vec<String>,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires: Option<Timestamp>,
}

/// Gives one member roles or actions on up to 1,000 resources: on all of them, or on none.
#[utoipa::path(
    post, path = "/share/many", request_body = ManyShares,
    responses((status = 200, description = "What changed", body = shapes::BatchChange)),
)]
pub(super) async fn grant_many(
    State(served): State<Served>,
    caller: SignedIn,
    Json(wanted): Json<ManyShares>,
) -> Result<axum::Json<BatchChange>> {
    let (viewer, member) = (caller.viewer(), one_member(wanted.user_id, wanted.group_id)?);
    served.require_recipient_of_all(viewer, &wanted.ids, &member).await?;
    let rights = Rights::roles(&wanted.roles).and(Rights::actions(&wanted.actions));
    let grant = served.sharing.grant_many(viewer, wanted.ids, member, rights);
    Ok(axum::Json(grant.until(wanted.expires).await?))
}

/// One user's or one group's shares of some resources.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct ManyRemovals {
    #[schema(value_type = Vec<String>, max_items = 1000)]
    ids: Vec<ResourceId>,
    user_id: Option<String>,
    group_id: Option<String>,
    /// Takes only these roles, with the roles that require them.
    roles: Option<Vec<String>>,
}

/// Takes a member's direct share from up to 1,000 resources: from all of them, or from none.
#[utoipa::path(
    post, path = "/share/many/remove", request_body = ManyRemovals,
    responses((status = 200, description = "What changed", body = shapes::BatchChange)),
)]
pub(super) async fn revoke_many(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Json(removal): Json<ManyRemovals>,
) -> Result<axum::Json<BatchChange>> {
    let member = one_member(removal.user_id, removal.group_id)?;
    let mut revoke = sharing.revoke_many(caller.viewer(), removal.ids, member);
    if let Some(roles) = &removal.roles {
        revoke = revoke.only(Rights::roles(roles));
    }
    Ok(axum::Json(revoke.await?))
}

impl Served {
    /// Applies the recipient policy in each resource's tenant. Only someone who may share them all
    /// learns what it says.
    async fn require_recipient_of_all(
        &self,
        viewer: &Viewer,
        ids: &[ResourceId],
        member: &Member,
    ) -> Result<()> {
        let share = self.sharing.resource_type().guard(Guard::Share).as_str();
        let allowed = self.sharing.check_many(viewer, ids, share).await?;
        for (id, _) in ids.iter().zip(allowed).filter(|(_, allowed)| !allowed) {
            self.sharing.require(viewer, id, share).await?;
        }
        for tenant in self.tenants_of(ids).await? {
            self.recipients.within(viewer, tenant).require(viewer, [member.clone()].into()).await?;
        }
        Ok(())
    }

    async fn tenants_of(&self, ids: &[ResourceId]) -> Result<BTreeSet<Option<GroupId>>> {
        let kind = self.sharing.resource_type();
        if kind.tenant().is_none() {
            return Ok(ids.iter().map(|_| None).collect());
        }
        let mut session = self.sharing.database().session(Mode::Read).await?;
        let records = session.load(kind, ids, Load { lock: false, data: false }).await?;
        Ok(records.into_iter().map(|record| record.access.placement.tenant).collect())
    }
}
