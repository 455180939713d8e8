//! Groups' records for import and export, which go past everyone's rights.

use super::{AclEntry, Entry, GroupRecord, save, stored};
use crate::{GroupId, Result, storage::Session};

/// The records that are stored for any of these groups, in order of id.
pub async fn group_records(
    session: &mut dyn Session,
    ids: &[GroupId],
) -> Result<Vec<(GroupId, GroupRecord)>> {
    let entries = Entry::load_all(session, ids).await?.into_iter();
    Ok(entries.filter(|entry| entry.has_record).map(|entry| (entry.id, entry.record)).collect())
}

/// What no other record may have: each as a key, and in words.
pub fn unique_values(record: &GroupRecord) -> impl Iterator<Item = (String, String)> {
    stored::unique_keys(record)
}

/// Says, without writing, why a group cannot have this name or record beside the stored groups.
pub async fn check_group_import(
    session: &mut dyn Session,
    id: &GroupId,
    name: Option<&str>,
    record: Option<&GroupRecord>,
) -> Result<()> {
    if name.is_some() || record.is_some() {
        session.directory_tables().require_own(id)?;
    }
    if let Some(record) = record {
        stored::require_unique_keys(session, id, record).await?;
    }
    match name {
        Some(name) => save::require_usable_name(session, id, name, record.is_some()).await,
        None => Ok(()),
    }
}

/// Stores a record as it is, with its version and times. The caller makes its owner a member.
pub async fn import_group_record(
    session: &mut dyn Session,
    id: &GroupId,
    record: &GroupRecord,
) -> Result<()> {
    session.group_store()?.lock_nesting().await?;
    session.lock_member(&id.into()).await?;
    let acl = AclEntry::gather(record.acl.iter().map(|entry| (entry.who.clone(), entry.right)));
    let record = GroupRecord { acl, ..record.clone() };
    Entry { record, ..Entry::blank(id.clone()) }.store(session).await
}
