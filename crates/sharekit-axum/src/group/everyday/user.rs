use axum::{extract::State, http::StatusCode};
use serde::Deserialize;
use sharekit_core::{Member, UserId};
use utoipa::IntoParams;

use crate::{
    Api,
    group::missing,
    identity::SignedIn,
    problem::Result,
    request::{Id, Query},
};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Succession {
    /// The user who gets the groups and resources that they own. Default: `:fallback`.
    successor: Option<String>,
}

/// Deletes a user with their memberships and shares, for that user or an administrator.
#[utoipa::path(
    delete, path = "/users/{id}", tag = "groups", params(Id, Succession),
    responses((status = 204, description = "Deleted")),
)]
pub(super) async fn delete_user(
    State(api): State<Api>,
    caller: SignedIn,
    Id(id): Id,
    Query(succession): Query<Succession>,
) -> Result<StatusCode> {
    let (user, successor) =
        (UserId::new(id)?, succession.successor.map(UserId::owner).transpose()?);
    if let Some(successor) = successor.as_ref().filter(|successor| !successor.is_fallback()) {
        api.require_known(&caller, &successor.into()).await?;
    }
    let (directory, viewer) = (api.database.directory(), caller.elevated());
    let existed = directory.groups(&viewer).remove_user(&user, successor.as_ref()).await?;
    let user = Member::from(user);
    if existed || viewer.is(&user) { Ok(StatusCode::NO_CONTENT) } else { Err(missing(&user)) }
}
