//! Whole documents, for `sharekit export` and `sharekit import`. No stable interface.

mod export;
mod import;

use std::collections::{BTreeSet, HashMap};

pub use export::{export, settle_departures};
pub use import::import;
use serde::{Deserialize, Serialize};
use sharekit_core::{Error, ErrorKind, Result, UserId, storage::Session};

use crate::{
    Body, SyncDatabase,
    document::Incoming,
    error::{forbidden, invalid},
    key,
    policy::{Grant, Holdings},
    read::Records,
};

/// One document with all its branches. Checkpoints are not carried: devices compare afresh.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a sync document, as an object")]
pub struct Archived {
    /// The sync database's name.
    pub database: String,
    /// The leaves, as replication sends them: with `_revisions`, and attachments inline.
    revisions: Vec<Body>,
    /// For a deleted document, the fields that say who could read it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    kept: Option<Body>,
    /// For a deleted document, the users who get its tombstone whatever they are granted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    readers: Vec<UserId>,
}

/// What an import has seen so far, to refuse its input before anything is written.
#[derive(Debug, Default)]
pub struct ArchiveCheck {
    /// By database and user.
    tenants: HashMap<(String, String), String>,
}

impl Archived {
    /// The document's id, and its revisions with the winner last.
    fn parse(&self) -> Result<(String, Vec<Incoming>)> {
        let mut revisions = Vec::new();
        for body in &self.revisions {
            if !body.has("_id") || !(body.has("_rev") || body.has("_revisions")) {
                return Err(invalid("each of `revisions` needs an `_id` and a `_rev`"));
            }
            revisions.push(Incoming::parse(body.clone())?);
        }
        revisions.sort_by(|a, b| (!a.deleted, a.path.first()).cmp(&(!b.deleted, b.path.first())));
        let ids: BTreeSet<_> = revisions.iter().map(|revision| revision.id.clone()).collect();
        match <[String; 1]>::try_from(Vec::from_iter(ids)) {
            Ok([id]) => Ok((id, revisions)),
            Err(_) => Err(invalid("`revisions` must hold one or more revisions of one document")),
        }
    }
}

impl ArchiveCheck {
    /// Checks a document. One that the policy cannot place is no error, since an export may hold
    /// such: it is imported for administrators alone, and the cause is returned.
    pub async fn add(
        &mut self,
        session: &mut dyn Session,
        database: &SyncDatabase,
        archived: &Archived,
    ) -> Result<Option<Error>> {
        let (id, revisions) = archived.parse()?;
        revisions.iter().try_for_each(Incoming::require_whole)?;
        let Some(winner) = revisions.last().filter(|winner| !winner.deleted) else {
            return Ok(None);
        };
        let placement = database.policy.place(&id, &winner.body);
        let placement = match placement.and_then(|placed| placed.validate().map(|()| placed)) {
            Ok(placement) => placement,
            Err(cause) => return Ok(Some(cause)),
        };
        for (user, grants) in placement.grants {
            let Some(Grant::Tenant(tenant)) = grants.first() else { continue };
            let key = key::holdings(&user);
            let records =
                match Records::load(session, &database.name, std::slice::from_ref(&key)).await {
                    Err(error) if error.kind() == ErrorKind::NotReady => Records::default(),
                    records => records?,
                };
            let stored: Holdings = records.get(&key)?.unwrap_or_default();
            let first = self.tenants.entry((archived.database.clone(), user.clone()));
            if first.or_insert_with(|| tenant.clone()) != tenant
                || stored.tenants().any(|t| t != tenant)
            {
                return Err(forbidden(format!("user `{user}` belongs to another tenant")));
            }
        }
        Ok(None)
    }
}
