//! The invitations and the requests for access in a resource's line.

use std::collections::{BTreeSet, HashSet};

use anyhow::{Context, Result, bail};
use chrono::SubsecRound;
use serde::{Deserialize, Serialize};
use sharekit_core::{
    Action, Timestamp, UserId, limits,
    storage::{LinkHash, PendingDetail, StoredPending, validate_email, validate_message},
};

use crate::archive::field::{self, optional_time, validate_name};

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase", expecting = "an invitation, as an object")]
pub struct InvitationLine {
    #[serde(deserialize_with = "field::id")]
    id: String,
    email: String,
    hash: LinkHash,
    role: String,
    actions: BTreeSet<Action>,
    /// It may be null, but not absent: nobody's rights limit the application's invitation.
    #[serde(deserialize_with = "field::id")]
    inviter: Option<UserId>,
    #[serde(deserialize_with = "field::time")]
    created: Timestamp,
    #[serde(deserialize_with = "field::time")]
    accept_by: Timestamp,
    #[serde(default, deserialize_with = "optional_time")]
    expires: Option<Timestamp>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase", expecting = "a request, as an object")]
pub struct RequestLine {
    #[serde(deserialize_with = "field::id")]
    id: String,
    #[serde(deserialize_with = "field::id")]
    user_id: UserId,
    role: String,
    message: Option<String>,
    asks: usize,
    #[serde(deserialize_with = "field::time")]
    created: Timestamp,
    #[serde(deserialize_with = "field::time")]
    ends: Timestamp,
}

/// The lines of those that were neither answered nor withdrawn, oldest first.
pub fn lines(mut pending: Vec<StoredPending>) -> (Vec<InvitationLine>, Vec<RequestLine>) {
    let (mut invitations, mut requests) = (Vec::new(), Vec::new());
    pending.sort_by(|one, other| one.age().cmp(&other.age()));
    for StoredPending { id, user, role, created, ends, detail } in pending {
        match (detail, user) {
            (PendingDetail::Invitation { email, hash, actions, expires }, inviter) => {
                let accept_by = ends;
                invitations.push(InvitationLine {
                    id,
                    email,
                    hash,
                    role,
                    actions,
                    inviter,
                    created,
                    accept_by,
                    expires,
                });
            }
            (PendingDetail::Request { message, asks, is_open: true }, Some(user_id)) => {
                requests.push(RequestLine { id, user_id, role, message, asks, created, ends });
            }
            (PendingDetail::Request { .. }, _) => {}
        }
    }
    (invitations, requests)
}

/// What to store for one resource's lines, unless any is unsound.
pub fn stored(
    invitations: Vec<InvitationLine>,
    requests: Vec<RequestLine>,
) -> Result<Vec<StoredPending>> {
    for (what, count, limit) in [
        ("invitations", invitations.len(), limits::INVITATIONS),
        ("requests", requests.len(), limits::REQUESTS),
    ] {
        if count > limit {
            bail!("too many {what} on a resource: {count}, and the limit is {limit}");
        }
    }
    let hashes = HashSet::<_>::from_iter(invitations.iter().map(|it| &it.hash));
    let askers = HashSet::<_>::from_iter(requests.iter().map(|it| &it.user_id));
    if hashes.len() < invitations.len() || askers.len() < requests.len() {
        bail!("two invitations have the same hash, or two requests the same user");
    }
    let all = invitations.into_iter().map(InvitationLine::stored);
    let all: Vec<_> =
        all.chain(requests.into_iter().map(RequestLine::stored)).collect::<Result<_>>()?;
    let mut ids = HashSet::new();
    for StoredPending { id, role, .. } in &all {
        validate_name(id).context("an invitation's or a request's `id`")?;
        validate_name(role).context("an invitation's or a request's `role`")?;
        if !ids.insert(id) {
            bail!("two invitations or requests have the id `{id}`");
        }
    }
    Ok(all)
}

impl InvitationLine {
    fn stored(self) -> Result<StoredPending> {
        let Self { id, email, hash, role, actions, inviter, created, accept_by, expires } = self;
        validate_email(&email).with_context(|| format!("invitation `{id}`"))?;
        if actions.is_empty() {
            bail!("invitation `{id}` has no actions");
        }
        let ends = expires.map_or(accept_by, |end| end.min(accept_by));
        let expires = expires.map(|end| end.trunc_subsecs(3));
        let detail = PendingDetail::Invitation { email, hash, actions, expires };
        Ok(StoredPending { id, user: inviter, role, created, ends, detail })
    }
}

impl RequestLine {
    fn stored(self) -> Result<StoredPending> {
        let Self { id, user_id, role, message, asks, created, ends } = self;
        message
            .iter()
            .try_for_each(|it| validate_message(it))
            .with_context(|| format!("request `{id}`"))?;
        let detail = PendingDetail::Request { message, asks: asks.max(1), is_open: true };
        Ok(StoredPending { id, user: Some(user_id), role, created, ends, detail })
    }
}
