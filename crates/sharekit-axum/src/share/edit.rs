use axum::{extract::State, response::Response};
use serde::Deserialize;
use sharekit_core::{ResourceType, Rights, ShareChange, ShareEntry, Timestamp};
use utoipa::{IntoParams, ToSchema};

use super::change::{kept_or_declared, one_member};
use crate::{
    api::Served,
    identity::SignedIn,
    openapi::shapes,
    problem::{Problem, Result},
    recipient::Named,
    reply::versioned,
    request::{Id, IfMatch, Json, Query, at_version},
};

/// Roles and actions for one user or one group.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct WantedShare {
    user_id: Option<String>,
    group_id: Option<String>,
    #[serde(default)]
    roles: Vec<String>,
    #[serde(default)]
    actions: Vec<String>,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires: Option<Timestamp>,
    /// Ignored, so that a share can be sent back as it was read.
    #[serde(rename = "name")]
    _name: Option<String>,
    /// Ignored likewise.
    #[serde(rename = "detail")]
    _detail: Option<String>,
}

impl WantedShare {
    pub fn entry(self, kind: &ResourceType) -> Result<ShareEntry> {
        let member = one_member(self.user_id, self.group_id)?;
        let mut actions = Vec::new();
        for role in &self.roles {
            actions.extend(kind.role(role)?.actions().iter().cloned());
        }
        for action in &self.actions {
            actions.push(kept_or_declared(kind, action)?);
        }
        if actions.is_empty() {
            return Err(Problem::invalid(format!("the share of {member} has no role or action")));
        }
        Ok(ShareEntry::new(member, actions).until(self.expires))
    }
}

/// Gives one member roles or actions, on top of what they have.
#[utoipa::path(
    post, path = "/share/access/{id}", params(Id, IfMatch), request_body = WantedShare,
    responses((status = 200, description = "What changed", body = shapes::ShareChange,
        headers(("ETag" = Option<String>)))),
)]
pub(super) async fn grant(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(share): Json<WantedShare>,
) -> Result<Response> {
    let sharer = served.sharer(caller.viewer(), &id).await?;
    let entry = share.entry(served.sharing.resource_type())?;
    let rights = Rights::actions(entry.actions());
    Ok(reply(&sharer.grant(entry.member(), &rights, entry.expires(), &if_match).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct WantedShares {
    shares: Vec<WantedShare>,
}

/// Replaces the direct shares, permanent and time-limited.
#[utoipa::path(
    put, path = "/share/access/{id}", params(Id, IfMatch), request_body = WantedShares,
    responses((status = 200, description = "What changed", body = shapes::ShareChange,
        headers(("ETag" = Option<String>)))),
)]
pub(super) async fn replace(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(wanted): Json<WantedShares>,
) -> Result<Response> {
    let sharer = served.sharer(caller.viewer(), &id).await?;
    let entries =
        wanted.shares.into_iter().map(|share| share.entry(served.sharing.resource_type()));
    Ok(reply(&sharer.replace(entries.collect::<Result<_>>()?, true, &if_match).await?))
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Removal {
    user_id: Option<String>,
    group_id: Option<String>,
    /// Takes only this role, with the roles that require it.
    role: Option<String>,
}

/// Takes a member's direct share away, permanent and time-limited. Anyone may drop their own.
#[utoipa::path(
    delete, path = "/share/access/{id}", params(Id, Removal, IfMatch),
    responses((status = 200, description = "What changed", body = shapes::ShareChange,
        headers(("ETag" = Option<String>)))),
)]
pub(super) async fn revoke(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Query(removal): Query<Removal>,
    if_match: IfMatch,
) -> Result<Response> {
    let member = one_member(removal.user_id, removal.group_id)?;
    let revoke = |version| {
        let revoke = at_version!(sharing.revoke(caller.viewer(), &id, &member), version);
        match &removal.role {
            Some(role) => revoke.only(Rights::roles([role])),
            None => revoke,
        }
    };
    Ok(reply(&if_match.apply(revoke).await?))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Search {
    /// The start of words in a name or id. Case and accents don't matter.
    #[serde(default)]
    pub search: String,
}

/// Finds up to 50 users and groups to share a resource with, in its tenant if it has one.
#[utoipa::path(
    get, path = "/share/recipients/{id}", params(Id, Search),
    responses((status = 200, description = "Those who match", body = [Named])),
)]
pub(super) async fn recipients(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Query(query): Query<Search>,
) -> Result<axum::Json<Vec<Named>>> {
    let sharer = served.sharer(caller.viewer(), &id).await?;
    let found = sharer.recipients.search(caller.viewer(), &query.search).await?;
    Ok(axum::Json(found.iter().map(Named::from).collect()))
}

fn reply(change: &ShareChange) -> Response {
    versioned(change.version.as_ref(), change)
}
