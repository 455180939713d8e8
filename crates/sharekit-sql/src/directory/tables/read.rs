//! Reads names and memberships from the application's tables.

use std::collections::BTreeSet;

use async_trait::async_trait;
use sharekit_core::{
    GroupId, Profile, Result, UserId,
    storage::{DirectoryTables, TableStore},
};

use super::{Key, Members, Source, Sources};
use crate::{Param, Row, SqlSession, directory::member};

impl Sources {
    /// A query of `member_id, group_id` for the users in the list `$1`.
    pub fn memberships_of_users(&self) -> Option<String> {
        self.memberships(|members| &members.user)
    }

    /// The same for the groups in that list.
    pub fn memberships_in_groups(&self) -> Option<String> {
        self.memberships(|members| &members.group)
    }

    fn memberships(&self, asked: impl Fn(&Members) -> &Key) -> Option<String> {
        union(self.iter().filter_map(|source| {
            let members = source.members.as_ref()?;
            let Members { table, group, user } = members;
            let users = self.users().map(|users| exists(users, table, user));
            let are_there = [exists(source, table, group), users.unwrap_or_else(|| is_set(user))];
            let rows = rows_naming(table, asked(members), [group, user], &are_there.join(" AND "));
            Some(format!(
                "SELECT {} AS member_id, {} AS group_id {rows}",
                user.id_in("r"),
                group.id_in("r")
            ))
        }))
    }
}

/// The rows `r` that meet a condition, and whose column `asked` names an id in the list `$1`. They
/// have only the columns of `keys`, since the role may have no right to others.
fn rows_naming(table: &str, asked: &Key, keys: [&Key; 2], condition: &str) -> String {
    let columns = Vec::from_iter(BTreeSet::from(keys.map(|key| key.in_row("t")))).join(", ");
    let names = asked.is_one_of_many("r", "item.value");
    format!(
        "FROM {{items $1}} CROSS JOIN {{each_row (SELECT {columns} FROM {table} t) r WHERE {names} AND {condition}}}"
    )
}

fn is_set(key: &Key) -> String {
    format!("{} IS NOT NULL", key.in_row("r"))
}

/// The source has the row that a membership `r` in `table` points at. No foreign key need see to that.
fn exists(source: &Source, table: &str, key: &Key) -> String {
    let (target, column) = (&source.id.column, &key.column);
    if source.table == table && target.name == column.name {
        is_set(key)
    } else if (&target.base, &target.collation) == (&column.base, &column.collation) {
        let (target, value) = (source.id.in_row("k"), key.in_row("r"));
        source.has_row(&format!("{target} = {value}"))
    } else {
        source.has(&key.id_in("r"))
    }
}

fn union(queries: impl Iterator<Item = String>) -> Option<String> {
    queries.reduce(|all, query| format!("{all}\nUNION ALL {query}"))
}

/// The columns of a profile, from the rows `r`.
fn profile_columns(Source { id, name, detail, declared, .. }: &Source) -> String {
    let (id, name) = (id.id_in("r"), name.replace("%s", "r"));
    let detail = detail.as_ref().map_or("CAST(NULL AS TEXT)".into(), |it| it.replace("%s", "r"));
    format!("{{sent {id}}}, {}, {{sent {name}}}, {{sent {detail}}}", declared.is_group)
}

fn profile(mut row: Row) -> Result<Profile> {
    let profile = Profile::new(member(row.text()?, row.flag()?), row.maybe_name()?);
    Ok(profile.with_detail(row.maybe_name()?))
}

fn group(mut row: Row) -> Result<GroupId> {
    row.text().map(GroupId::from_stored)
}

impl SqlSession<'_> {
    /// Runs the query that the tables call for, if any.
    async fn fetch_from_tables(
        &mut self,
        query: impl FnOnce(&Sources) -> Option<String>,
        params: impl Into<Vec<Param>>,
    ) -> Result<Vec<Row>> {
        match self.sources().await?.and_then(|sources| query(&sources)) {
            Some(sql) => self.fetch(&sql, params).await,
            None => Ok(Vec::new()),
        }
    }

    /// Adds the application's users and groups with these ids to the registered ones.
    pub(in crate::directory) async fn with_table_profiles(
        &mut self,
        registered: Vec<Profile>,
        ids: &[&str],
    ) -> Result<Vec<Profile>> {
        let tables = &self.places().directory;
        if tables.is_empty() {
            return Ok(registered);
        }
        Ok(tables.merge_profiles(&registered, self.table_profiles(ids).await?))
    }

    /// `users_in`, for the application's groups.
    pub(in crate::directory) async fn table_users_in(
        &mut self,
        groups: &[&GroupId],
        after: &str,
        limit: usize,
    ) -> Result<Vec<(UserId, Vec<GroupId>)>> {
        let query = |sources: &Sources| {
            let all = sources.memberships_in_groups().filter(|_| !groups.is_empty())?;
            Some(format!(
                "WITH found AS ({all})
                SELECT {{sent member_id}}, {{sent group_id}} FROM found WHERE member_id {{bytewise}} IN (
                    SELECT DISTINCT member_id {{bytewise}} FROM found WHERE member_id {{bytewise}} > $2 ORDER BY 1 LIMIT $3)"
            ))
        };
        let rows = self
            .fetch_from_tables(query, [Param::list(groups), after.into(), limit.into()])
            .await?;
        let pair = |mut row: Row| Ok((UserId::from_stored(row.text()?), vec![group(row)?]));
        let pairs = rows.into_iter().map(pair).collect::<Result<Vec<_>>>()?;
        Ok(DirectoryTables::merge_users(pairs, limit))
    }
}

#[async_trait]
impl TableStore for SqlSession<'_> {
    async fn table_profiles(&mut self, ids: &[&str]) -> Result<Vec<Profile>> {
        let query = |sources: &Sources| {
            union(sources.iter().filter(|_| !ids.is_empty()).map(|source| {
                let (columns, asked) = (profile_columns(source), source.id.is("r", "item.value"));
                format!(
                    "SELECT {columns} FROM {{items $1}} CROSS JOIN {} r WHERE {asked}",
                    source.table
                )
            }))
        };
        self.fetch_from_tables(query, [Param::list(ids)]).await?.into_iter().map(profile).collect()
    }

    async fn table_users(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<Profile>> {
        let query = |sources: &Sources| {
            let users @ Source { table, id, .. } = sources.users()?;
            let (columns, key) = (profile_columns(users), id.in_row("r"));
            // Of the forms that the last key may have had, the one that the table uses.
            let last = format!(
                "coalesce((SELECT {} FROM {table} k WHERE {}), {})",
                id.in_row("k"),
                id.is("k", "$2"),
                id.values_of("$2")
            );
            let start = after.map_or_else(|| is_set(id), |_| format!("{key} > {last}"));
            Some(format!("SELECT {columns} FROM {table} r WHERE {start} ORDER BY {key} LIMIT $1"))
        };
        let params = Vec::from_iter([Param::from(limit)].into_iter().chain(after.map(Param::from)));
        self.fetch_from_tables(query, params).await?.into_iter().map(profile).collect()
    }

    async fn table_groups(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<GroupId>> {
        let query = |sources: &Sources| {
            let ids =
                |it: &Source| format!("SELECT {} AS id FROM {} r", it.id.id_in("r"), it.table);
            let all = union(sources.groups().map(ids))?;
            Some(format!(
                "SELECT {{sent found.id}} FROM ({all}) AS found
                WHERE found.id {{bytewise}} > $1 ORDER BY found.id {{bytewise}} LIMIT $2"
            ))
        };
        let params = [after.unwrap_or_default().into(), limit.into()];
        self.fetch_from_tables(query, params).await?.into_iter().map(group).collect()
    }

    async fn groups_inside(&mut self, groups: &[GroupId]) -> Result<Vec<GroupId>> {
        let query = |sources: &Sources| {
            union(sources.groups().filter_map(|Source { table, id, inside, .. }| {
                let may_hold =
                    |key: &&Key| groups.iter().any(|it| it.as_str().starts_with(&key.prefix));
                let inside = inside.as_ref().filter(may_hold)?;
                let rows = rows_naming(table, inside, [id, inside], &is_set(id));
                Some(format!("SELECT {{sent {}}} {rows}", id.id_in("r")))
            }))
        };
        self.fetch_from_tables(query, [Param::list(groups)]).await?.into_iter().map(group).collect()
    }
}
