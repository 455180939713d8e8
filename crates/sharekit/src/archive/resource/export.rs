//! Writes one type's resources as lines.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Context, Result};
use sharekit_core::{
    GroupId, Member, ResourceId, ResourceType, UserId,
    storage::{PendingSelector, Record, Session, validate_import},
};

use super::{ResourceLine, WARNINGS, pages::Pages};
use crate::archive::{export::Output, line::Line};

/// Kinds of omission that are named. Keys that differ from row to row could make millions.
const NAMED_OMISSIONS: usize = 200;

/// What the lines lack, each with how many resources have it, and the first of them.
#[derive(Default)]
struct Omissions(BTreeMap<String, (u64, ResourceId)>);

impl Omissions {
    fn add(&mut self, record: &mut Record) {
        // It is imported at the top, where its owner would have every right.
        if record.access.has_lost_folder && record.access.owner.is_some() {
            (record.access.owner, record.owner_name) = (Some(UserId::fallback()), None);
            record.left_out.push("the owner of what was in a folder that is gone".into());
        }
        for mut phrase in record.left_out.drain(..) {
            if self.0.len() >= NAMED_OMISSIONS && !self.0.contains_key(&phrase) {
                phrase = "still other values".into();
            }
            self.0.entry(phrase).or_insert_with(|| (0, record.id.clone())).0 += 1;
        }
    }

    fn warn(self, kind: &ResourceType, output: &mut Output<'_>) {
        for (phrase, (count, first)) in self.0 {
            let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            output
                .warn(format!("{} `{first}`{others}: the export leaves out {phrase}", kind.name()));
        }
    }
}

pub async fn export(
    session: &mut dyn Session,
    kind: &ResourceType,
    output: &mut Output<'_>,
) -> Result<()> {
    let (mut after, mut warnings) = (None::<ResourceId>, 0..WARNINGS);
    let mut pages = Pages::default();
    let (mut omissions, unkeyed) =
        (Omissions::default(), session.export_store()?.count_unkeyed(kind).await?);
    if unkeyed > 0 {
        output.warn(format!(
            "type `{}`: the export leaves out documents whose `_id` is of another type: {unkeyed}",
            kind.name()
        ));
    }
    let awaited = session.pending_store()?.select_pending(kind, PendingSelector::Any).await?;
    let (awaited, now) = (HashSet::<_>::from_iter(awaited), session.now().await?);
    loop {
        let length = pages.next_length(session, kind, after.as_ref()).await?;
        let page = session.export_store()?.scan(kind, after.as_ref(), length).await.with_context(
            || match &after {
                Some(id) => {
                    format!("cannot read the {length} of type `{}` after `{id}`", kind.name())
                }
                None => format!("cannot read the first {length} of type `{}`", kind.name()),
            },
        )?;
        let Some(last) = page.last() else {
            omissions.warn(kind, output);
            return Ok(());
        };
        after = Some(last.id.clone());
        let names = owners_names(session, &page).await?;
        for mut record in page {
            omissions.add(&mut record);
            record.access.owner.take_if(|owner| owner.as_str().is_empty());
            if let Err(fault) = require_importable(kind, &record)
                && warnings.next().is_some()
            {
                output.warn(format!("{} `{}` will not import: {fault}", kind.name(), record.id));
            }
            // A name that the owner's own line has, or that is only their id, needs no repeating.
            let owner = record.access.owner.as_ref().map(UserId::as_str);
            let known = owner.and_then(|owner| names.get(owner)).map(String::as_str).or(owner);
            record
                .owner_name
                .take_if(|name| name.is_empty() || known.is_none_or(|known| known == name));
            let mut pending = match awaited.contains(&record.id) {
                true => session.pending_store()?.pending(kind, &record.id).await?,
                false => Vec::new(),
            };
            pending.retain(|it| it.ends > now);
            output.write(&Line::Resource(Box::new(ResourceLine::new(kind, record, pending))))?;
        }
    }
}

/// Another program can store what sharekit refuses, and a restore is too late to learn that.
fn require_importable(kind: &ResourceType, record: &Record) -> sharekit_core::Result<()> {
    validate_import(kind, record)?;
    record.access.owner.iter().try_for_each(|owner| UserId::owner(owner).map(drop))?;
    record.access.members().into_iter().try_for_each(|member| match member {
        Member::User(user) => UserId::new(user).map(drop),
        Member::Group(group) => GroupId::new(group).map(drop),
    })
}

async fn owners_names(
    session: &mut dyn Session,
    records: &[Record],
) -> Result<HashMap<String, String>> {
    let named = records.iter().filter(|record| record.owner_name.is_some());
    let owners: HashSet<_> =
        named.filter_map(|record| record.access.owner.as_ref()).map(UserId::as_str).collect();
    if owners.is_empty() {
        return Ok(HashMap::new());
    }
    let profiles = session.profiles(&Vec::from_iter(owners)).await?.into_iter();
    Ok(profiles.filter_map(|profile| Some((profile.member.id().into(), profile.name?))).collect())
}
