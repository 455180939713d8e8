//! A group to and from storage, and the keys that find it.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;

use super::{AclEntry, GroupOwner, GroupRecord, GroupType};
use crate::{
    Error, ErrorKind, GroupId, Member, Profile, Result,
    directory::{register, sign_in::Rules},
    id::SYSTEM_GROUPS,
    limits,
    storage::{GroupSelector, Session, StoredGroup, StoredRecord},
};

/// What the owner is stored as among a group's holders.
const OWNER: &str = "owner";

/// A group, whole, before anyone's rights are applied.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::directory) struct Entry {
    pub id: GroupId,
    pub name: Option<String>,
    pub record: GroupRecord,
    pub has_record: bool,
}

impl Entry {
    pub fn blank(id: GroupId) -> Self {
        Self { record: GroupRecord::implied(&id), id, name: None, has_record: false }
    }

    /// The name, or else the id.
    pub fn shown_name(&self) -> &str {
        self.name.as_deref().filter(|_| !self.id.is_system()).unwrap_or(self.id.as_str())
    }

    /// Those of these groups that exist, in order of id. System groups always do.
    pub async fn load_all(session: &mut dyn Session, ids: &[GroupId]) -> Result<Vec<Self>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let stored = session.group_store()?.load_groups(ids).await?;
        let mut entries = stored.into_iter().map(Self::parse).collect::<Result<Vec<_>>>()?;
        let tables = session.directory_tables();
        let theirs =
            Vec::from_iter(ids.iter().filter(|id| tables.has_group(id)).map(GroupId::as_str));
        if let Some(tables) = session.table_store().filter(|_| !theirs.is_empty()) {
            let rows = tables.table_profiles(&theirs).await?.into_iter();
            let mut names: BTreeMap<_, _> =
                rows.filter_map(|row| Some((row.member.as_group()?.clone(), row.name))).collect();
            for entry in &mut entries {
                entry.name = names.remove(&entry.id).unwrap_or(entry.name.take());
            }
            entries.extend(names.into_iter().map(|(id, name)| Self { name, ..Self::blank(id) }));
        }
        let built_in = ids.iter().filter(|id| SYSTEM_GROUPS.contains(&id.as_str()));
        entries.extend(built_in.cloned().map(Self::blank));
        entries.sort_by(|one, other| one.id.cmp(&other.id));
        entries.dedup_by(|later, earlier| later.id == earlier.id);
        Ok(entries)
    }

    pub async fn find(session: &mut dyn Session, id: &GroupId) -> Result<Option<Self>> {
        Ok(Self::load_all(session, std::slice::from_ref(id)).await?.pop())
    }

    pub async fn load(session: &mut dyn Session, id: &GroupId) -> Result<Self> {
        Self::find(session, id).await?.ok_or_else(|| Error::not_found("group", id))
    }

    /// Loads a group whose owner and members no other transaction changes until this one ends.
    pub async fn lock(session: &mut dyn Session, id: &GroupId) -> Result<Option<Self>> {
        session.lock_member(&id.into()).await?;
        Self::find(session, id).await
    }

    fn parse(stored: StoredGroup) -> Result<Self> {
        let StoredGroup { id, name, record, holders } = stored;
        let Some(json) = record else { return Ok(Self { name, ..Self::blank(id) }) };
        let mut record: GroupRecord = parse(&id, &json)?;
        let (owners, acl): (Vec<_>, Vec<_>) =
            holders.into_iter().partition(|(_, as_)| as_ == OWNER);
        if let Some((owner, _)) = owners.into_iter().next() {
            record.owner = owner.into();
        }
        record.acl = AclEntry::gather(
            acl.into_iter().filter_map(|(who, right)| Some((who, right.parse().ok()?))),
        );
        Ok(Self { id, name, record, has_record: true })
    }

    /// Stores the name and the record. The caller holds the directory's lock, and the group's.
    pub async fn store(&self, session: &mut dyn Session) -> Result<()> {
        let record = &self.record;
        record.validate(&self.id)?;
        require_unique_keys(session, &self.id, record).await?;
        let acl = record.acl.iter().map(|entry| (entry.who.clone(), entry.right.as_str().into()));
        let owner = record.owner.member().map(|owner| (owner, OWNER.into()));
        let holders: Vec<(Member, String)> = owner.into_iter().chain(acl).collect();
        let named = holders.iter().map(|(holder, _)| Profile::from(holder.clone()));
        register(session, named.chain([Profile::new(&self.id, self.name.clone())]).collect())
            .await?;
        // The JSON names no user or group, so one that another program deletes leaves nothing
        // for a reused id, and what it owned reads as fallen back.
        let owner = record.owner.member().map_or(record.owner.clone(), |_| GroupOwner::Fallback);
        let rules = Rules::of(record);
        let mut keys: Vec<_> = unique_keys(record).map(|(key, _)| key).collect();
        keys.extend(type_key(&record.group_type));
        keys.extend(rules.iter().flat_map(Rules::keys));
        keys.sort();
        keys.dedup();
        let stored = StoredRecord {
            json: serde_json::json!(GroupRecord { owner, acl: Vec::new(), ..record.clone() })
                .to_string(),
            rules: rules.map(|rules| serde_json::json!(rules).to_string()),
            keys,
            holders,
        };
        session.group_store()?.put_group_record(&self.id, &stored).await
    }
}

/// The groups that one of `holders` owns or has a right on.
pub(super) async fn held_by(session: &mut dyn Session, holders: &[Member]) -> Result<Vec<GroupId>> {
    let mut ids: Vec<GroupId> = Vec::new();
    loop {
        let after = ids.last().map(GroupId::as_str);
        let page = session
            .group_store()?
            .find_groups(GroupSelector::HeldBy(holders), after, limits::BATCH)
            .await?;
        let is_last = page.len() < limits::BATCH;
        ids.extend(page);
        if is_last {
            return Ok(ids);
        }
    }
}

pub(super) async fn require_unique_keys(
    session: &mut dyn Session,
    id: &GroupId,
    record: &GroupRecord,
) -> Result<()> {
    for (key, what) in unique_keys(record) {
        let found =
            session.group_store()?.find_groups(GroupSelector::Keys(&[key]), None, 2).await?;
        if found.iter().any(|other| other != id) {
            return Err(Error::conflict(format!("another group has {what}")));
        }
    }
    Ok(())
}

/// Each key that only one group may have, with words for it. No part holds a line break.
pub(super) fn unique_keys(record: &GroupRecord) -> impl Iterator<Item = (String, String)> {
    let reference = record
        .reference
        .iter()
        .map(|text| (reference_key(text), format!("the reference `{text}`")));
    reference.chain(record.display_names.iter().map(|(language, name)| {
        (
            format!("display\n{}\n{name}", language.to_lowercase()),
            format!("the display name `{name}` in `{language}`"),
        )
    }))
}

pub(super) fn reference_key(reference: &str) -> String {
    format!("reference\n{reference}")
}

/// Only a custom type has a key, since groups of the others may have no record.
pub(super) fn type_key(group_type: &GroupType) -> Option<String> {
    matches!(group_type, GroupType::Custom(_)).then(|| format!("type\n{group_type}"))
}

pub(in crate::directory) fn parse<T: DeserializeOwned>(group: &GroupId, json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| {
        Error::new(ErrorKind::Database, format!("what is stored for group `{group}` is unreadable"))
            .with_source(error)
    })
}
