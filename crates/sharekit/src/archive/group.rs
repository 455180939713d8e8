//! Groups, with their records and members.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use sharekit_core::{
    AutomaticAuth, Database, GroupId, GroupOwner, GroupRecord, Member, UserId,
    storage::{self, Membership, Mode, Session},
};

use super::{
    PAGE,
    directory::require_regular,
    field,
    line::{Line, LineNumber},
    nesting::Nesting,
    roster::Roster,
    stored,
};

/// Records in one transaction: each is a few round trips.
const TOGETHER: usize = 100;

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a group, as an object")]
pub struct GroupLine {
    #[serde(deserialize_with = "field::id")]
    id: GroupId,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    /// All of its members. Without this, it keeps those that it has.
    #[serde(default, deserialize_with = "field::members", skip_serializing_if = "Option::is_none")]
    members: Option<Vec<Member>>,
    /// Those of the members whom a sign-in linked.
    #[serde(
        default,
        deserialize_with = "field::automatic",
        skip_serializing_if = "BTreeMap::is_empty"
    )]
    automatic: BTreeMap<UserId, AutomaticAuth>,
    /// Its whole record. Without this, it keeps any that it has.
    #[serde(default, deserialize_with = "field::group_record")]
    #[serde(skip_serializing_if = "Option::is_none")]
    record: Option<GroupRecord>,
}

/// The line of each value that only one record may have.
#[derive(Default)]
pub struct Claims(HashMap<String, LineNumber>);

impl GroupLine {
    pub async fn check(
        &self,
        session: &mut dyn Session,
        line: LineNumber,
        (roster, nesting, claims): (&mut Roster, &mut Nesting, &mut Claims),
    ) -> Result<()> {
        let (id, name) = (&self.id, self.name.as_deref());
        if self.record.is_none() || name.is_some() || self.members.is_some() {
            require_regular(id)?;
        }
        roster.declare(line, &Member::from(id), name)?;
        if let Some(members) = &self.members {
            session.directory_tables().require_own(id)?;
            members.iter().filter_map(Member::as_group).try_for_each(require_regular)?;
            members.iter().try_for_each(|member| roster.mention(line, member))?;
            nesting.set_members(line, id, members);
        }
        let users: HashSet<_> = self.members.iter().flatten().filter_map(Member::as_user).collect();
        if let Some(user) = self.automatic.keys().find(|user| !users.contains(user)) {
            bail!("user `{user}` is under `automatic`, but not among the `members`");
        }
        if let Some(record) = &self.record {
            record.validate(id)?;
            let acl = record.acl.iter().map(|entry| entry.who.clone());
            acl.chain(record.owner.member())
                .try_for_each(|holder| roster.mention(line, &holder))?;
            // Names are not among these: another program can repeat one, and a backup must import.
            for (key, what) in storage::unique_values(record) {
                if let Some(earlier) = claims.0.insert(key, line).filter(|earlier| *earlier != line)
                {
                    bail!("the group on line {earlier} also has {what}");
                }
            }
        }
        stored(storage::check_group_import(session, id, name, self.record.as_ref()).await)
    }

    /// Its members, and the user who owns it, whose link is never automatic.
    pub fn add_memberships(&self, to: &mut BTreeSet<Membership>) -> Result<()> {
        let owner = self.record.as_ref().and_then(owning_user);
        for member in self.members.iter().flatten().chain(&owner) {
            let user = member.as_user().filter(|_| owner.as_ref() != Some(member));
            let link = user.and_then(|user| self.automatic.get(user));
            let automatic = link.map(serde_json::to_string).transpose()?;
            to.insert(Membership { automatic, ..Membership::new(&self.id, member) });
        }
        Ok(())
    }

    /// A system group has a line only if it has a record.
    pub async fn read(
        session: &mut dyn Session,
        id: GroupId,
        name: Option<String>,
        record: Option<GroupRecord>,
    ) -> Result<Option<Self>> {
        let mut line = Self { id, name: None, members: None, automatic: BTreeMap::new(), record };
        if line.id.is_system() {
            return Ok(line.record.is_some().then_some(line));
        }
        let mut members = Vec::new();
        for Membership { member, automatic, .. } in members_of(session, &line.id).await? {
            if let Some((user, link)) = member.as_user().zip(automatic) {
                line.automatic.insert(user.clone(), serde_json::from_str(&link)?);
            }
            members.push(member);
        }
        Ok(Some(Self { name, members: Some(members), ..line }))
    }
}

fn owning_user(record: &GroupRecord) -> Option<Member> {
    record.owner.member().filter(|_| matches!(record.owner, GroupOwner::User(_)))
}

/// Stores the records, and takes out of each group the members that its line leaves out. It comes
/// before anyone joins, so that no subnet filter is missing even for a moment.
pub async fn prepare(database: &Database, lines: &[(LineNumber, Line)]) -> Result<()> {
    let groups = Vec::from_iter(lines.iter().filter_map(|(_, line)| match line {
        Line::Group(group) => Some(&**group),
        _ => None,
    }));
    let records =
        Vec::from_iter(groups.iter().filter_map(|group| Some((&group.id, group.record.as_ref()?))));
    for some in records.chunks(TOGETHER) {
        database.write(|session| Box::pin(put_records(session, some))).await?;
    }
    for group in groups {
        let leaving = leaving(&mut *database.session(Mode::Read).await?, group).await?;
        for page in leaving.chunks(PAGE) {
            database
                .write(|session| {
                    Box::pin(async move {
                        session.group_store()?.remove_memberships(&group.id, page).await
                    })
                })
                .await?;
        }
    }
    Ok(())
}

async fn put_records(
    session: &mut dyn Session,
    records: &[(&GroupId, &GroupRecord)],
) -> sharekit_core::Result<()> {
    for (id, record) in records {
        storage::import_group_record(session, id, record).await?;
    }
    Ok(())
}

/// The owner stays, whatever the line says.
async fn leaving(session: &mut dyn Session, group: &GroupLine) -> Result<Vec<Member>> {
    let Some(members) = &group.members else { return Ok(Vec::new()) };
    let staying: HashSet<_> = members.iter().collect();
    let present =
        members_of(session, &group.id).await?.into_iter().map(|membership| membership.member);
    let mut leaving = Vec::from_iter(present.filter(|member| !staying.contains(member)));
    if !leaving.is_empty() {
        let record = storage::group_records(session, std::slice::from_ref(&group.id)).await?.pop();
        let owner = record.and_then(|(_, record)| owning_user(&record));
        leaving.retain(|member| Some(member) != owner.as_ref());
    }
    Ok(leaving)
}

async fn members_of(session: &mut dyn Session, group: &GroupId) -> Result<Vec<Membership>> {
    let mut members: Vec<Membership> = Vec::new();
    loop {
        let page = session
            .group_store()?
            .members_of(group, members.last().map(|last| last.member.id()), PAGE)
            .await?;
        let is_last = page.len() < PAGE;
        members.extend(page);
        if is_last {
            return Ok(members);
        }
    }
}
