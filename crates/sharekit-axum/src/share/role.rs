use std::collections::BTreeSet;

use axum::extract::State;
use serde::{Deserialize, Serialize};
use sharekit_core::{Action, ExtendRole, ResourceType, ShareEntry};
use utoipa::ToSchema;

use crate::{
    api::Served,
    identity::SignedIn,
    problem::{Problem, Result},
    request::Json,
};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct RoleExtension {
    role: String,
    /// The actions that have joined it.
    actions: Vec<String>,
    /// Only counts.
    #[serde(default)]
    dry_run: bool,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Extended {
    /// How many resources changed, or would.
    resources: u64,
}

/// A role that some share would be, but for these of its own actions.
#[derive(Eq, Ord, PartialEq, PartialOrd, Serialize, ToSchema)]
pub(super) struct RoleGap {
    role: String,
    actions: Vec<String>,
}

/// The extensions that would complete one of these shares.
pub(super) fn gaps<'e>(
    kind: &ResourceType,
    entries: impl Iterator<Item = &'e ShareEntry>,
) -> Vec<RoleGap> {
    let mut gaps = BTreeSet::new();
    for held in BTreeSet::from_iter(entries.map(ShareEntry::actions)) {
        for role in kind.roles() {
            let (missing, own) = (role.actions() - held, role.own_actions());
            if (1..own.len()).contains(&missing.len())
                && missing.iter().all(|one| own.contains(one))
            {
                let actions = missing.iter().map(Action::to_string).collect();
                gaps.insert(RoleGap { role: role.name().into(), actions });
            }
        }
    }
    Vec::from_iter(gaps)
}

/// Gives a role's new actions to everyone who holds the rest of it. For an administrator.
#[utoipa::path(
    post, path = "/rights/extend", request_body = RoleExtension,
    responses((status = 200, description = "How many resources", body = Extended)),
)]
pub(super) async fn extend_role(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Json(wanted): Json<RoleExtension>,
) -> Result<axum::Json<Extended>> {
    if !caller.is_administrator() {
        return Err(Problem::forbidden("only an administrator can extend a role"));
    }
    let extend = sharing.extend_role(wanted.role, wanted.actions);
    let extend = caller.viewer().service().into_iter().try_fold(extend, ExtendRole::by_service)?;
    let resources = if wanted.dry_run { extend.dry_run() } else { extend }.await?;
    Ok(axum::Json(Extended { resources }))
}
