//! Users, groups and who belongs where.

mod bookmarks;
mod groups;
mod register;
mod search;
mod standing;
pub(crate) mod tables;

use async_trait::async_trait;
use sharekit_core::{
    GroupId, Member, Profile, Result, UserId,
    storage::{DirectoryStore, DirectoryTables, Membership, MembershipStore, TableStore},
};

use crate::{Param, Row, SqlSession, holder::parse_member};

/// The columns of a profile, from members `m`.
const PROFILE: &str = "{sent {holder_of m}}, {sent coalesce(
    (SELECT u.username FROM {users} u WHERE u.id = m.user_id),
    (SELECT g.name FROM {groups} g WHERE g.id = m.group_id))}";

/// A row of `members` that is neither a user nor a group is nobody.
fn profile(row: &mut Row) -> Result<Option<Profile>> {
    let (key, name) = (row.maybe_text()?, row.maybe_name()?);
    Ok(key.as_deref().and_then(parse_member).map(|member| Profile::new(member, name)))
}

fn profiles(rows: Vec<Row>) -> Result<Vec<Profile>> {
    rows.into_iter().filter_map(|mut row| profile(&mut row).transpose()).collect()
}

fn member(id: String, is_group: bool) -> Member {
    if is_group { GroupId::from_stored(id).into() } else { UserId::from_stored(id).into() }
}

/// From the columns `group_id, member_id, is_group, automatic`.
fn memberships(rows: Vec<Row>) -> Result<Vec<Membership>> {
    let membership = |mut row: Row| {
        let (group, member) = (GroupId::from_stored(row.text()?), member(row.text()?, row.flag()?));
        Ok(Membership { group, member, automatic: row.maybe_text()? })
    };
    rows.into_iter().map(membership).collect()
}

/// The ids of the users, and those of the groups.
fn ids_by_kind(members: &[Member]) -> [Param; 2] {
    [
        Param::list(members.iter().filter_map(Member::as_user)),
        Param::list(members.iter().filter_map(Member::as_group)),
    ]
}

#[async_trait]
impl DirectoryStore for SqlSession<'_> {
    async fn profiles(&mut self, ids: &[&str]) -> Result<Vec<Profile>> {
        let sql = ["SELECT ", PROFILE, " FROM {members} m WHERE m.id {in $1}"].concat();
        let registered = profiles(self.fetch(&sql, [Param::list(ids)]).await?)?;
        self.with_table_profiles(registered, ids).await
    }

    async fn scan_profiles(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<Profile>> {
        let rest = " FROM {members} m WHERE m.id {bytewise} > $1 AND {holder_of m} IS NOT NULL
            ORDER BY m.id {bytewise} LIMIT $2";
        let params = [after.unwrap_or_default().into(), limit.into()];
        let registered = profiles(self.fetch(&["SELECT ", PROFILE, rest].concat(), params).await?)?;
        let theirs =
            registered.iter().filter(|it| self.places().directory.of(&it.member).is_some());
        let ids = Vec::from_iter(theirs.map(|profile| profile.member.id()));
        self.with_table_profiles(registered.clone(), &ids).await
    }

    async fn register(&mut self, profiles: &[Profile]) -> Result<Vec<Member>> {
        register::register(self, profiles).await
    }

    async fn lock_member(&mut self, member: &Member) -> Result<()> {
        let sql = "SELECT 1 FROM {members} WHERE id = $1 {for_update}";
        if self.fetch(sql, [member.id().into()]).await?.is_empty() {
            self.absent.insert(member.clone());
        }
        Ok(())
    }

    async fn unregister(&mut self, member: &Member) -> Result<bool> {
        if self.absent.contains(member) {
            return Ok(false);
        }
        let (table, column) = register::home(member);
        // Adopted foreign keys may not cascade, and a share that means nothing is still a row.
        for stored in self.registry().await?.1 {
            let words = crate::table::type_words(self.words, &stored.kind)?;
            let sql = format!(
                "DELETE FROM {{shares}} WHERE member_id = (
                    SELECT id FROM {{members}} WHERE id = $1 AND {column} IS NOT NULL)"
            );
            self.execute_on(&words, &sql, [member.id().into()]).await?;
        }
        let sql = format!("DELETE FROM {{members}} WHERE id = $1 AND {column} IS NOT NULL");
        let removed = self.execute(&sql, [member.id().into()]).await?;
        let sql = format!("DELETE FROM {table} WHERE id = $1");
        Ok(removed + self.execute(&sql, [member.id().into()]).await? > 0)
    }

    fn directory_tables(&self) -> &DirectoryTables {
        &self.places().directory
    }

    fn table_store(&mut self) -> Option<&mut dyn TableStore> {
        if self.places().directory.is_empty() { None } else { Some(self) }
    }
}

#[async_trait]
impl MembershipStore for SqlSession<'_> {
    async fn lock_nesting(&mut self) -> Result<()> {
        self.lock("nesting of groups").await
    }

    async fn add_memberships(&mut self, memberships: &[Membership]) -> Result<u64> {
        let rows =
            Param::rows(memberships.iter().map(|Membership { group, member, automatic }| {
                (member.id(), group, member.as_group().is_some(), automatic)
            }))?;
        let sql =
            "INSERT INTO {schema}.sharekit_memberships (member_id, group_id, is_group, automatic)
            SELECT * FROM {rows $1 member_id, group_id, is_group bool, automatic} AS new WHERE TRUE
            ON CONFLICT DO NOTHING";
        let added = self.execute(sql, [rows.clone()]).await?;
        if added < memberships.len() as u64 {
            let sql = "UPDATE {schema}.sharekit_memberships SET automatic = NULL
                WHERE automatic IS NOT NULL AND (member_id, group_id) IN (
                    SELECT member_id, group_id
                    FROM {rows $1 member_id, group_id, is_group, made_by} AS new WHERE made_by IS NULL)";
            self.execute(sql, [rows]).await?;
        }
        Ok(added)
    }

    async fn remove_memberships(&mut self, group: &GroupId, members: &[Member]) -> Result<u64> {
        let [users, groups] = ids_by_kind(members);
        let sql = "DELETE FROM {schema}.sharekit_memberships WHERE group_id = $1
            AND (member_id {in $2} AND NOT is_group OR member_id {in $3} AND is_group)";
        self.execute(sql, [group.as_str().into(), users, groups]).await
    }

    async fn members_of(
        &mut self,
        group: &GroupId,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Membership>> {
        let sql = "SELECT group_id, member_id, is_group, automatic FROM {schema}.sharekit_memberships
            WHERE group_id = $1 AND member_id {bytewise} > $2 ORDER BY member_id {bytewise} LIMIT $3";
        let params = [group.as_str().into(), after.unwrap_or_default().into(), limit.into()];
        memberships(self.fetch(sql, params).await?)
    }

    async fn memberships_above(&mut self, members: &[Member]) -> Result<Vec<Membership>> {
        Ok(self.read_standing(members, None).await?.0)
    }

    async fn subgroups_below(&mut self, groups: &[GroupId]) -> Result<Vec<Membership>> {
        let sql = "WITH RECURSIVE below (group_id, member_id, is_group) AS (
                SELECT group_id, member_id, is_group FROM {schema}.sharekit_memberships
                WHERE group_id {in $1} AND is_group
                UNION
                SELECT r.group_id, r.member_id, r.is_group FROM below
                CROSS JOIN {each_row {schema}.sharekit_memberships r WHERE r.group_id = below.member_id AND r.is_group}
            )
            SELECT *, NULL FROM below";
        let mut below = memberships(self.fetch(sql, [Param::list(groups)]).await?)?;
        below.retain(|membership| !self.places().directory.has_group(&membership.group));
        Ok(below)
    }

    async fn users_in(
        &mut self,
        groups: &[GroupId],
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(UserId, Vec<GroupId>)>> {
        let sql = "SELECT member_id, group_id FROM {schema}.sharekit_memberships
            WHERE group_id {in $1} AND NOT is_group AND member_id {bytewise} IN (
                SELECT DISTINCT member_id {bytewise} FROM {schema}.sharekit_memberships
                WHERE group_id {in $1} AND NOT is_group AND member_id {bytewise} > $2
                ORDER BY 1 LIMIT $3)";
        let (tables, after) = (&self.places().directory, after.unwrap_or_default());
        let (theirs, own): (Vec<_>, Vec<_>) = groups.iter().partition(|it| tables.has_group(it));
        let mut users = self.table_users_in(&theirs, after, limit).await?;
        for mut row in self.fetch(sql, [Param::list(own), after.into(), limit.into()]).await? {
            users.push((UserId::from_stored(row.text()?), vec![GroupId::from_stored(row.text()?)]));
        }
        Ok(DirectoryTables::merge_users(users, limit))
    }
}
