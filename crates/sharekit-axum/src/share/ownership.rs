use axum::{extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use sharekit_core::UserId;
use utoipa::ToSchema;

use crate::{
    Identity,
    api::Served,
    identity::SignedIn,
    problem::Result,
    request::{Id, Json},
};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewOwner {
    #[schema(value_type = String)]
    to: UserId,
    /// A role that the old owner keeps.
    keep: Option<String>,
}

/// Hands a resource to another user. For its owner, or an administrator.
#[utoipa::path(
    put, path = "/share/owner/{id}", params(Id), request_body = NewOwner,
    responses((status = 204, description = "It is theirs")),
)]
pub(super) async fn transfer(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Json(wanted): Json<NewOwner>,
) -> Result<StatusCode> {
    let viewer = caller.elevated();
    served.sharer(&viewer, &id).await?;
    require_recipient(&served, &caller, &wanted.to).await?;
    let transfer = served.sharing.transfer(&viewer, &id, wanted.to);
    match wanted.keep {
        Some(role) => transfer.keep(role).await?,
        None => transfer.await?,
    }
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Succession {
    /// The caller or, for an administrator, any user or `:fallback`.
    from: String,
    #[schema(value_type = String)]
    to: UserId,
    /// A role that the old owner keeps on each.
    keep: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Transferred {
    transferred: usize,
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
    let (viewer, from) = (caller.elevated(), UserId::owner(wanted.from)?);
    require_recipient(&served, &caller, &wanted.to).await?;
    let transfer = served.sharing.transfer_all(&viewer, from, wanted.to);
    let transferred = match wanted.keep {
        Some(role) => transfer.keep(role).await?,
        None => transfer.await?,
    };
    Ok(axum::Json(Transferred { transferred }))
}

async fn require_recipient(served: &Served, caller: &Identity, to: &UserId) -> Result<()> {
    if caller.is_administrator() {
        return Ok(());
    }
    served.recipients.require(caller.viewer(), [to.into()].into()).await
}
