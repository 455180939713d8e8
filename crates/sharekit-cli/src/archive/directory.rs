//! Users, groups and memberships.

use std::collections::{BTreeSet, HashSet};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use sharekit_core::{
    Database, GroupId, Member, Profile, UserId,
    storage::{Membership, Mode, Session},
};

use super::{
    PAGE,
    export::Output,
    line::{Line, LineNumber},
    nesting::Nesting,
    roster::Roster,
};

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a user, as an object")]
pub struct UserLine {
    id: UserId,
    #[serde(skip_serializing_if = "Option::is_none")]
    username: Option<String>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a group, as an object")]
pub struct GroupLine {
    id: GroupId,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    /// All of its members. Without this, it keeps those that it has.
    members: Option<Vec<Member>>,
}

/// Convertigo FullSync's `"type": "c8oGrp"` document. Its other fields are CouchDB's.
#[derive(Deserialize)]
pub struct MembershipDocument {
    #[serde(rename = "User", alias = "user")]
    user: UserId,
    #[serde(rename = "Grp", alias = "grp", alias = "group")]
    group: GroupId,
    #[serde(rename = "_deleted", default)]
    is_deleted: bool,
}

impl UserLine {
    pub fn check(&self, line: LineNumber, roster: &mut Roster) -> Result<()> {
        roster.declare(line, &Member::from(&self.id), self.username.as_deref())
    }
}

impl GroupLine {
    pub fn check(
        &self,
        line: LineNumber,
        roster: &mut Roster,
        nesting: &mut Nesting,
    ) -> Result<()> {
        require_regular(&self.id)?;
        roster.declare(line, &Member::from(&self.id), self.name.as_deref())?;
        let Some(members) = &self.members else { return Ok(()) };
        members.iter().filter_map(Member::as_group).try_for_each(require_regular)?;
        members.iter().try_for_each(|member| roster.mention(line, member))?;
        nesting.set_members(line, &self.id, members);
        Ok(())
    }
}

impl MembershipDocument {
    pub fn check(&self, line: LineNumber, roster: &mut Roster) -> Result<()> {
        if self.is_deleted {
            bail!("the membership document is deleted; leave it out");
        }
        require_regular(&self.group)?;
        roster.mention(line, &Member::from(&self.user))?;
        roster.mention(line, &Member::from(&self.group))
    }
}

fn require_regular(group: &GroupId) -> Result<()> {
    if group.is_system() {
        bail!("the system group `{group}` is computed, so it cannot be imported or assigned");
    }
    Ok(())
}

/// Takes out of each group the members that its line leaves out.
pub async fn remove_others(database: &Database, lines: &[(LineNumber, Line)]) -> Result<()> {
    for (_, line) in lines {
        let Line::Group(group) = line else { continue };
        let Some(members) = &group.members else { continue };
        let staying: HashSet<_> = members.iter().collect();
        let mut leaving = members_of(&mut *database.session(Mode::Read).await?, &group.id).await?;
        leaving.retain(|member| !staying.contains(member));
        for page in leaving.chunks(PAGE) {
            database.write(|session| session.remove_memberships(&group.id, page)).await?;
        }
    }
    Ok(())
}

pub async fn add_members(database: &Database, lines: &[(LineNumber, Line)]) -> Result<()> {
    let mut memberships = BTreeSet::new();
    for (_, line) in lines {
        let mut add = |group: &GroupId, member| {
            memberships.insert(Membership { group: group.clone(), member })
        };
        match line {
            Line::Group(group) => {
                for member in group.members.iter().flatten() {
                    add(&group.id, member.clone());
                }
            }
            Line::Membership(document) => drop(add(&document.group, Member::from(&document.user))),
            _ => {}
        }
    }
    for page in Vec::from_iter(memberships).chunks(5 * PAGE) {
        database.write(|session| session.add_memberships(page)).await?;
    }
    Ok(())
}

async fn members_of(session: &mut dyn Session, group: &GroupId) -> Result<Vec<Member>> {
    let mut members: Vec<Member> = Vec::new();
    loop {
        let page = session.members_of(group, members.last().map(Member::id), PAGE).await?;
        let is_last = page.len() < PAGE;
        members.extend(page);
        if is_last {
            return Ok(members);
        }
    }
}

pub async fn export(session: &mut dyn Session, output: &mut Output) -> Result<()> {
    let mut after: Option<String> = None;
    loop {
        let page = session.scan_profiles(after.as_deref(), PAGE).await?;
        let Some(last) = page.last() else { return Ok(()) };
        after = Some(last.member.id().into());
        for Profile { member, name, .. } in page {
            match member {
                _ if member.id().starts_with(':') => {}
                Member::User(id) => output.write(&Line::User(UserLine { id, username: name }))?,
                Member::Group(id) => {
                    let members = Some(members_of(session, &id).await?);
                    output.write(&Line::Group(Box::new(GroupLine { id, name, members })))?;
                }
            }
        }
    }
}
