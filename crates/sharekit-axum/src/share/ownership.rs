use axum::{extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use sharekit_core::{ErrorKind, TransferAll, UserId};
use utoipa::ToSchema;

use crate::{
    Identity,
    api::Served,
    identity::SignedIn,
    problem::Result,
    request::{Id, IfMatch, Json, at_version},
};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewOwner {
    #[schema(value_type = String)]
    pub to: UserId,
    /// A role that the old owner keeps.
    pub keep: Option<String>,
}

/// Hands a resource to another user. For its owner or, if nobody or `:fallback` has it, an administrator.
#[utoipa::path(
    put, path = "/share/owner/{id}", params(Id, IfMatch), request_body = NewOwner,
    responses((status = 204, description = "It is theirs")),
)]
pub(super) async fn transfer(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(wanted): Json<NewOwner>,
) -> Result<StatusCode> {
    let is_left_behind = reassigns(&served, &caller, &id).await?;
    let viewer = if is_left_behind {
        &caller.elevated()
    } else {
        let sharer = served.sharer(caller.viewer(), &id).await?;
        sharer.recipients.require(caller.viewer(), [(&wanted.to).into()].into()).await?;
        caller.viewer()
    };
    let transfer = |version| {
        let mut transfer = served.sharing.transfer(viewer, &id, wanted.to.clone());
        if is_left_behind {
            transfer = transfer.if_owner(UserId::fallback());
        }
        if let Some(role) = &wanted.keep {
            transfer = transfer.keep(role.as_str());
        }
        at_version!(transfer, version)
    };
    if_match.apply(transfer).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Succession {
    /// The caller or, for an administrator, `:fallback`.
    from: String,
    #[schema(value_type = String)]
    to: UserId,
    /// A role that the old owner keeps on each.
    keep: Option<String>,
    /// Only counts.
    #[serde(default)]
    dry_run: bool,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Transferred {
    transferred: u64,
}

/// Hands over everything of this type that a user owns.
#[utoipa::path(
    post, path = "/share/transfer", request_body = Succession,
    responses((status = 200, description = "How many changed hands", body = Transferred)),
)]
pub(super) async fn transfer_all(
    State(served): State<Served>,
    caller: SignedIn,
    Json(wanted): Json<Succession>,
) -> Result<axum::Json<Transferred>> {
    let from = UserId::owner(wanted.from)?;
    let viewer = if from.is_fallback() && caller.is_administrator() {
        &caller.elevated()
    } else {
        let recipients = served.recipients.within(caller.viewer(), None);
        recipients.require(caller.viewer(), [(&wanted.to).into()].into()).await?;
        caller.viewer()
    };
    let transfer = served.sharing.transfer_all(viewer, from, wanted.to);
    let transfer = wanted.keep.into_iter().fold(transfer, TransferAll::keep);
    let transferred = if wanted.dry_run { transfer.preview().await } else { transfer.await }?;
    Ok(axum::Json(Transferred { transferred }))
}

/// Whether an administrator asks about what has no owner, or what a deleted user left behind. One
/// who could transfer anything else could take it, and so would hold every action on every resource.
async fn reassigns(served: &Served, caller: &Identity, id: &str) -> Result<bool> {
    if !caller.is_administrator() {
        return Ok(false);
    }
    match served.sharing.shares(&caller.elevated(), id).await {
        Ok(shares) => Ok(shares.owner.is_none_or(|owner| owner.is_fallback())),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error.into()),
    }
}
