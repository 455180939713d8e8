//! Puts users and groups into the convention's tables.

use std::collections::HashMap;

use sharekit_core::{Error, ErrorKind, Member, Profile, Result, storage::TableStore};

use super::{PROFILE, profiles};
use crate::{Param, SqlSession};

/// A member's table, and its column in `members`.
pub(super) fn home(member: &Member) -> (&'static str, &'static str) {
    if member.as_group().is_some() { ("{groups}", "group_id") } else { ("{users}", "user_id") }
}

pub(super) async fn register(
    session: &mut SqlSession<'_>,
    wanted: &[Profile],
) -> Result<Vec<Member>> {
    let tables = &session.places().directory;
    let wanted = Vec::from_iter(wanted.iter().map(|profile| tables.to_register(profile)));
    let mut found = hold(session, wanted.iter()).await?;
    let taken = |found: &HashMap<String, Profile>| -> Vec<Member> {
        let is_taken =
            |member: &&Member| found.get(member.id()).is_some_and(|other| other.member != **member);
        wanted.iter().map(|profile| &profile.member).filter(is_taken).cloned().collect()
    };
    let missing: Vec<_> =
        wanted.iter().filter(|profile| !found.contains_key(profile.member.id())).collect();
    if !missing.is_empty() && taken(&found).is_empty() {
        let groups = missing.iter().filter_map(|profile| profile.member.as_group());
        let ids = Vec::from_iter(groups.filter(|it| !tables.has_group(it)).map(|it| it.as_str()));
        let rows = session.table_profiles(&ids).await?;
        let taken = tables.taken(missing.iter().copied(), &rows);
        if !taken.is_empty() {
            return Ok(taken);
        }
        found.extend(add(session, &missing).await?);
    }
    let taken = taken(&found);
    if taken.is_empty() {
        let is_renamed = |profile: &&Profile| {
            let stored = found.get(profile.member.id()).and_then(|stored| stored.name.as_ref());
            profile.name.is_some() && profile.name.as_ref() != stored
        };
        let renames = [
            "UPDATE {users} AS u SET username = new.name FROM {rows $1 id, name} AS new WHERE u.id = new.id",
            "UPDATE {groups} AS g SET name = new.name FROM {rows $1 id, name} AS new WHERE g.id = new.id",
        ];
        write(session, &Vec::from_iter(wanted.iter().filter(is_renamed)), renames).await?;
    }
    Ok(taken)
}

/// The stored profiles with these ids, which nobody can delete until the transaction ends.
async fn hold(
    session: &mut SqlSession<'_>,
    wanted: impl Iterator<Item = &Profile>,
) -> Result<HashMap<String, Profile>> {
    let ids = Param::list(wanted.map(|profile| profile.member.id()));
    let sql = ["SELECT ", PROFILE, " FROM {members} m WHERE m.id {in $1} {for_key_share}"];
    let found = profiles(session.fetch(&sql.concat(), [ids]).await?)?;
    Ok(found.into_iter().map(|profile| (profile.member.id().to_owned(), profile)).collect())
}

async fn add(
    session: &mut SqlSession<'_>,
    missing: &[&Profile],
) -> Result<HashMap<String, Profile>> {
    let homes = [
        "INSERT INTO {users} (id, username) SELECT * FROM {rows $1 id, name} AS new WHERE TRUE ON CONFLICT (id) DO NOTHING",
        "INSERT INTO {groups} (id, name) SELECT * FROM {rows $1 id, name} AS new WHERE TRUE ON CONFLICT (id) DO NOTHING",
    ];
    // The convention's triggers add to `members`, but an adopted row may be older than they are.
    let members = [
        "INSERT INTO {members} (id, user_id) SELECT id, id FROM {rows $1 id} AS new WHERE TRUE ON CONFLICT DO NOTHING",
        "INSERT INTO {members} (id, group_id) SELECT id, id FROM {rows $1 id} AS new WHERE TRUE ON CONFLICT DO NOTHING",
    ];
    let mut added = HashMap::new();
    for statements in [homes, members] {
        write(session, missing, statements).await?;
        added = hold(session, missing.iter().copied()).await?;
        if added.len() == missing.len() {
            break;
        }
    }
    // `VARCHAR(n)` drops trailing spaces that don't fit, which would name someone else.
    match missing.iter().find(|profile| !added.contains_key(profile.member.id())) {
        None => Ok(added),
        Some(lost) => {
            let message = format!("the id of {} does not fit the `members` table", lost.member);
            Err(Error::new(ErrorKind::Invalid, message))
        }
    }
}

/// Runs one statement on the users' ids and names, and one on the groups'.
async fn write(
    session: &mut SqlSession<'_>,
    profiles: &[&Profile],
    statements: [&str; 2],
) -> Result<()> {
    for (sql, is_group) in statements.into_iter().zip([false, true]) {
        let of_kind =
            profiles.iter().filter(|profile| profile.member.as_group().is_some() == is_group);
        let rows: Vec<_> = of_kind.map(|profile| (profile.member.id(), &profile.name)).collect();
        if !rows.is_empty() {
            session.execute(sql, [Param::rows(rows)?]).await?;
        }
    }
    Ok(())
}
