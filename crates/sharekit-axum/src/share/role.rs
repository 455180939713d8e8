use axum::extract::State;
use serde::{Deserialize, Serialize};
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
    let resources = if wanted.dry_run { extend.dry_run() } else { extend }.await?;
    Ok(axum::Json(Extended { resources }))
}
