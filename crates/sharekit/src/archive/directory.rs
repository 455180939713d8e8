//! Users, groups and memberships.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use sharekit_core::{
    Database, GroupId, Member, Profile, UserId,
    storage::{Membership, Session, group_records},
};

use super::{
    PAGE,
    export::Output,
    field,
    group::GroupLine,
    line::{Line, LineNumber},
    roster::Roster,
};

/// Groups' records that an export holds at a time. Each can have 256 KiB.
const RECORDS: usize = 50;

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a user, as an object")]
pub struct UserLine {
    #[serde(deserialize_with = "field::id")]
    id: UserId,
    #[serde(skip_serializing_if = "Option::is_none")]
    username: Option<String>,
}

/// Convertigo FullSync's `"type": "c8oGrp"` document. Its other fields are CouchDB's.
#[derive(Deserialize)]
pub struct MembershipDocument {
    #[serde(rename = "User", alias = "user", deserialize_with = "field::id")]
    user: UserId,
    #[serde(rename = "Grp", alias = "grp", alias = "group", deserialize_with = "field::id")]
    group: GroupId,
    #[serde(rename = "_deleted", default, deserialize_with = "field::flag")]
    is_deleted: bool,
}

impl UserLine {
    pub fn check(&self, line: LineNumber, roster: &mut Roster) -> Result<()> {
        roster.declare(line, &Member::from(&self.id), self.username.as_deref())
    }
}

impl MembershipDocument {
    pub fn check(
        &self,
        session: &dyn Session,
        line: LineNumber,
        roster: &mut Roster,
    ) -> Result<()> {
        if self.is_deleted {
            bail!("the membership document is deleted; leave it out");
        }
        require_regular(&self.group)?;
        session.directory_tables().require_own(&self.group)?;
        roster.mention(line, &Member::from(&self.user))?;
        roster.mention(line, &Member::from(&self.group))
    }
}

pub fn require_regular(group: &GroupId) -> Result<()> {
    if group.is_system() {
        bail!("the system group `{group}` is computed, so it cannot be imported or assigned");
    }
    Ok(())
}

pub async fn add_members(database: &Database, lines: &[(LineNumber, Line)]) -> Result<()> {
    let mut memberships = BTreeSet::new();
    for (_, line) in lines {
        match line {
            Line::Group(group) => group.add_memberships(&mut memberships)?,
            Line::Membership(document) => {
                memberships.insert(Membership::new(&document.group, &document.user));
            }
            Line::Row(row) => {
                memberships
                    .extend(row.groups.iter().map(|group| Membership::new(group, &row.user)));
            }
            _ => {}
        }
    }
    for page in Vec::from_iter(memberships).chunks(5 * PAGE) {
        database
            .write(|session| {
                Box::pin(async move { session.group_store()?.add_memberships(page).await })
            })
            .await?;
    }
    Ok(())
}

pub async fn export(session: &mut dyn Session, output: &mut Output<'_>) -> Result<()> {
    let mut after: Option<String> = None;
    loop {
        let mut page = session.scan_profiles(after.as_deref(), PAGE).await?;
        let Some(last) = page.last() else { return Ok(()) };
        after = Some(last.member.id().into());
        // The application's own are its data. An import registers those that are named.
        page.retain(|profile| session.directory_tables().of(&profile.member).is_none());
        for some in page.chunks(RECORDS) {
            export_profiles(session, some, output).await?;
        }
    }
}

async fn export_profiles(
    session: &mut dyn Session,
    profiles: &[Profile],
    output: &mut Output<'_>,
) -> Result<()> {
    let groups = profiles.iter().filter_map(|profile| profile.member.as_group().cloned());
    let mut records: HashMap<_, _> =
        group_records(session, &Vec::from_iter(groups)).await?.into_iter().collect();
    for Profile { member, name, .. } in profiles.iter().cloned() {
        match member {
            Member::User(id) if id.is_fallback() => {}
            Member::User(id) if id.as_str().starts_with(':') => {
                output.warn(format!("user `{id}` has a reserved id, so it is left out"));
            }
            Member::User(id) => output.write(&Line::User(UserLine { id, username: name }))?,
            Member::Group(id) => {
                if id.is_system()
                    && !session.group_store()?.members_of(&id, None, 1).await?.is_empty()
                {
                    output.warn(format!(
                        "the system group `{id}` is computed, so its stored members are \
                         left out"
                    ));
                }
                let record = records.remove(&id);
                if let Some(group) = GroupLine::read(session, id, name, record).await? {
                    output.write(&Line::Group(Box::new(group)))?;
                }
            }
        }
    }
    Ok(())
}
