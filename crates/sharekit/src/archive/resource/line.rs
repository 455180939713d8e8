//! A resource as a line, and back.

use std::collections::{BTreeSet, HashSet};

use anyhow::{Context, Result, bail};
use chrono::SubsecRound;
use serde::{Deserialize, Serialize};
use sharekit_core::{
    Action, Data, GroupId, ResourceId, ResourceType, ShareEntry, Timestamp, UserId, Visibility,
    storage::{Access, LinkHash, Placement, Record, StoredLink, StoredPending},
};

use super::pending::{self, InvitationLine, RequestLine};
use crate::archive::field::{self, null_as_empty, optional_time, validate_name};

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase", expecting = "a resource, as an object")]
pub struct ResourceLine {
    #[serde(rename = "type")]
    pub kind: String,
    id: ResourceId,
    /// It may be null, but not absent: leaving it out is far more often a mistake.
    #[serde(deserialize_with = "field::owner")]
    owner: Option<UserId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    owner_name: Option<String>,
    #[serde(default, deserialize_with = "optional_time", skip_serializing_if = "Option::is_none")]
    created: Option<Timestamp>,
    #[serde(default, deserialize_with = "optional_time")]
    modified: Option<Timestamp>,
    #[serde(default, deserialize_with = "null_as_empty")]
    data: Data,
    #[serde(default, deserialize_with = "field::shares")]
    shared: Vec<ShareEntry>,
    /// Apart from `shared`, so that a reader of the convention errs toward denying.
    #[serde(default, deserialize_with = "field::shares", skip_serializing_if = "Vec::is_empty")]
    timed: Vec<ShareEntry>,
    #[serde(default, deserialize_with = "null_as_empty", skip_serializing_if = "Vec::is_empty")]
    links: Vec<LinkLine>,
    #[serde(default, deserialize_with = "null_as_empty", skip_serializing_if = "Vec::is_empty")]
    invitations: Vec<InvitationLine>,
    #[serde(default, deserialize_with = "null_as_empty", skip_serializing_if = "Vec::is_empty")]
    requests: Vec<RequestLine>,
    #[serde(skip_serializing_if = "Option::is_none")]
    visibility: Option<Visibility>,
    #[serde(skip_serializing_if = "Option::is_none")]
    parent: Option<ResourceId>,
    #[serde(default, deserialize_with = "field::flag", skip_serializing_if = "Option::is_none")]
    inherits: Option<bool>,
    #[serde(default, deserialize_with = "field::id", skip_serializing_if = "Option::is_none")]
    scope: Option<GroupId>,
}

/// Unlike a stored link, it refuses unknown keys: a misspelt `expires` would last for ever.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a link, as an object")]
struct LinkLine {
    #[serde(deserialize_with = "field::id")]
    id: String,
    hash: LinkHash,
    role: String,
    actions: BTreeSet<Action>,
    #[serde(deserialize_with = "field::time")]
    created: Timestamp,
    #[serde(default, deserialize_with = "optional_time")]
    expires: Option<Timestamp>,
}

impl ResourceLine {
    pub fn new(kind: &ResourceType, record: Record, pending: Vec<StoredPending>) -> Self {
        let (invitations, requests) = pending::lines(pending);
        let Record { id, owner_name, created, modified, data, access, .. } = record;
        let (shared, timed) = (access.entries().collect(), access.timed_entries().collect());
        let link = |StoredLink { id, hash, role, actions, created, expires }| LinkLine {
            id,
            hash,
            role,
            actions,
            created,
            expires,
        };
        Self {
            kind: kind.name().into(),
            id,
            owner: access.owner,
            owner_name,
            created,
            modified,
            data,
            shared,
            timed,
            links: access.links.into_iter().map(link).collect(),
            invitations,
            requests,
            visibility: access.visibility,
            parent: access.parent.filter(|_| kind.folder_column().is_none()),
            inherits: (!access.inherits).then_some(false),
            scope: access.scope,
        }
    }

    /// Takes out the invitations and requests, which are no part of a record.
    pub fn take_pending(&mut self) -> Result<Vec<StoredPending>> {
        pending::stored(std::mem::take(&mut self.invitations), std::mem::take(&mut self.requests))
    }

    pub fn into_record(mut self, kind: &ResourceType) -> Result<Record> {
        if let Some(entry) = self.timed.iter().find(|entry| entry.expires().is_none()) {
            bail!("the `timed` entry of {} has no `expires`", entry.member());
        }
        if let Some(group) = self.scope.as_ref().filter(|group| group.is_system()) {
            bail!("the system group `{group}` has no scope");
        }
        let mut access = Access::new(self.owner, Timestamp::default());
        // Of two ends for one action, the later holds.
        let mut entries = Vec::from_iter(self.shared.iter().chain(&self.timed));
        entries.sort_by_key(|entry| entry.expires());
        entries.into_iter().for_each(|entry| access.add(entry));
        access.links = stored_links(self.links)?;
        access.visibility = self.visibility;
        access.parent = self.parent;
        if let Some(column) = kind.folder_column()
            && let Some(folder) = access.parent.take()
        {
            let named = Placement::of(kind, &self.data)?.parents.remove(column);
            if self.data.contains_key(column) && named.as_ref() != Some(&folder) {
                bail!("`parent` is `{folder}`, but `{column}` of the data says otherwise");
            }
            self.data.entry(column).or_insert(folder.as_str().into());
        }
        access.placement = Placement::of(kind, &self.data)?;
        access.inherits = self.inherits.unwrap_or(true);
        access.scope = self.scope;
        let Self { id, owner_name, created, modified, data, .. } = self;
        let owner_name = owner_name.filter(|name| !name.is_empty());
        Ok(Record { id, owner_name, created, modified, data, access, left_out: Vec::new() })
    }
}

fn stored_links(lines: Vec<LinkLine>) -> Result<Vec<StoredLink>> {
    let (mut ids, mut hashes) = (HashSet::new(), HashSet::new());
    for link in &lines {
        validate_name(&link.id).context("a link's `id`")?;
        validate_name(&link.role).context("a link's `role`")?;
        if link.actions.is_empty() {
            bail!("link `{}` has no actions", link.id);
        }
        if !ids.insert(&link.id) || !hashes.insert(&link.hash) {
            bail!("link `{}` has the id or the hash of another", link.id);
        }
    }
    let stored = |LinkLine { id, hash, role, actions, created, expires }| {
        let (created, expires) =
            (created.trunc_subsecs(3), expires.map(|end| end.trunc_subsecs(3)));
        StoredLink { id, hash, role, actions, created, expires }
    };
    let mut links = Vec::from_iter(lines.into_iter().map(stored));
    links.sort_by_key(|link| link.created);
    Ok(links)
}
