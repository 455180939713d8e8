//! Invitations by e-mail.

use std::{collections::BTreeMap, sync::Arc};

use axum::{Extension, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use sharekit_core::{
    AcceptedInvitation, Error, ErrorKind, Invitation, NewInvitation, ResourceId, Sharing,
    Timestamp, storage::describe,
};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    InvitationMail,
    api::Served,
    identity::SignedIn,
    mailer::Mailing,
    openapi::shapes,
    problem::{Problem, Result},
    request::{Id, Json, Path},
};

pub(super) fn routes() -> OpenApiRouter<Served> {
    OpenApiRouter::default()
        .routes(routes!(invitations, invite))
        .routes(routes!(withdraw_invitation))
}

/// The route that all types have in common, since a token doesn't name its type.
pub(crate) fn accept_routes(types: &BTreeMap<String, Sharing>) -> OpenApiRouter {
    OpenApiRouter::default().routes(routes!(accept_invitation)).with_state(Arc::new(types.clone()))
}

/// The open invitations, whoever made them.
#[utoipa::path(
    get, path = "/share/invitations/{id}", params(Id),
    responses((status = 200, description = "The invitations", body = [shapes::Invitation])),
)]
async fn invitations(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<axum::Json<Vec<Invitation>>> {
    Ok(axum::Json(sharing.invitations(caller.viewer(), id).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct WantedInvitation {
    email: String,
    role: String,
    /// When the share ends.
    #[schema(value_type = Option<String>, format = DateTime)]
    expires: Option<Timestamp>,
    /// When the token stops working: in 14 days by default, and in 90 at most.
    #[schema(value_type = Option<String>, format = DateTime)]
    accept_by: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
struct MadeInvitation {
    #[serde(flatten)]
    #[schema(value_type = shapes::Invitation)]
    invitation: Invitation,
    /// For `/sharekit/invitations/accept`.
    token: String,
    /// Whether the application has mailed it.
    sent: bool,
}

/// Invites an address, in place of its earlier invitation. The answer has the token, which is not stored.
#[utoipa::path(
    post, path = "/share/invitations/{id}", params(Id), request_body = WantedInvitation,
    responses((status = 201, description = "The invitation", body = MadeInvitation)),
)]
async fn invite(
    State(served): State<Served>,
    Extension(mailer): Extension<Mailing>,
    caller: SignedIn,
    Id(id): Id,
    Json(wanted): Json<WantedInvitation>,
) -> Result<(StatusCode, axum::Json<MadeInvitation>)> {
    let (sharing, inviter) = (&served.sharing, caller.viewer());
    if !served.sharer(inviter, &id).await?.recipients.may_invite(inviter, sharing.resource_type()) {
        let detail = "this user cannot invite anyone by e-mail";
        return Err(Problem::new(StatusCode::FORBIDDEN, "recipient_not_allowed", detail));
    }
    let id = &ResourceId::from(id);
    let invite = sharing.invite(inviter, id, wanted.email, wanted.role);
    let made = invite.until(wanted.expires).accept_by(wanted.accept_by).await?;
    if let Some(mailer) = &mailer
        && let Err(error) =
            mailer.send(&InvitationMail { sharing, id, inviter, new_invitation: &made }).await
    {
        let cause = describe(&*error).replace(&made.token, "TOKEN");
        tracing::warn!(cause, "could not send an invitation");
        sharing.withdraw_invitation(inviter, id, &made.invitation.id).await?;
        let detail = "the invitation could not be sent, and is withdrawn";
        return Err(Problem::new(StatusCode::BAD_GATEWAY, "not_sent", detail));
    }
    let NewInvitation { invitation, token, .. } = made;
    Ok((
        StatusCode::CREATED,
        axum::Json(MadeInvitation { invitation, token, sent: mailer.is_some() }),
    ))
}

#[derive(Deserialize)]
struct InvitationPath {
    invitation: String,
}

/// Ends an invitation. Repeating it is harmless.
#[utoipa::path(
    delete, path = "/share/invitations/{id}/{invitation}",
    params(Id, ("invitation" = String, Path, description = "The invitation's id, not its token")),
    responses((status = 204, description = "It has ended")),
)]
async fn withdraw_invitation(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Path(path): Path<InvitationPath>,
) -> Result<StatusCode> {
    sharing.withdraw_invitation(caller.viewer(), id, &path.invitation).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct InvitationToken {
    token: String,
}

/// Makes an invitation the caller's share. A token works once.
#[utoipa::path(
    post, path = "/sharekit/invitations/accept", request_body = InvitationToken,
    responses((status = 200, description = "What was shared", body = shapes::Accepted)),
)]
async fn accept_invitation(
    State(types): State<Arc<BTreeMap<String, Sharing>>>,
    caller: SignedIn,
    Json(InvitationToken { token }): Json<InvitationToken>,
) -> Result<axum::Json<AcceptedInvitation>> {
    let mut unknown = Error::new(ErrorKind::NotFound, "no type is served here");
    for sharing in types.values() {
        match sharing.accept_invitation(caller.viewer(), &token).await {
            Err(error) if error.kind() == ErrorKind::NotFound => unknown = error,
            outcome => return Ok(axum::Json(outcome?)),
        }
    }
    Err(unknown.into())
}
