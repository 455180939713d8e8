//! What is declared about the application's users and groups, and what follows for any backend.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{GroupTable, UserTable};
use crate::{
    Error, ErrorKind, GroupId, Member, Profile, Result, UserId,
    directory::words::{name_words, search_words, start_words},
    storage::validate_identifier,
};

const PREFIX_BYTES: usize = 64;

/// A table of users or of groups.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct MemberTable {
    /// Whether it holds groups.
    pub is_group: bool,
    /// What comes before the key in an id. Users have none.
    pub prefix: String,
    /// The table or collection.
    pub table: String,
    /// Its schema, if it has its own.
    pub table_schema: Option<String>,
    /// The key's column, if it is not the backend's default.
    pub id: Option<String>,
    /// The name's column.
    pub name: String,
    /// The column that tells namesakes apart.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    /// Who is in its groups.
    pub members: Option<MembershipTable>,
    /// Where a search finds its groups.
    pub inside: Option<Inside>,
}

/// A table that says who is in which group.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct MembershipTable {
    /// The table or collection.
    pub table: String,
    /// The column of the group's key.
    pub group: String,
    /// The column of the user's key.
    pub user: String,
}

/// The column by which a group names the one that it is in.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Inside {
    /// The column.
    pub column: String,
    /// What comes before its value in the outer group's id.
    pub prefix: String,
}

impl MemberTable {
    pub(super) fn new(is_group: bool, prefix: String, table: String) -> Self {
        let (table_schema, id, detail, members, inside) = Default::default();
        Self {
            is_group,
            prefix,
            table,
            table_schema,
            id,
            name: "name".into(),
            detail,
            members,
            inside,
        }
    }

    /// The user or group with this id.
    pub fn member(&self, id: String) -> Member {
        if self.is_group { GroupId::from_stored(id).into() } else { UserId::from_stored(id).into() }
    }

    fn validate(&self, has_schemas: bool) -> Result<()> {
        let members = self.members.iter();
        for table in members.clone().map(|it| &it.table).chain([&self.table]) {
            validate_identifier("the directory's table", table)?;
            if table.to_lowercase().starts_with("sharekit_") {
                return refuse(format!("the table name `{table}` is taken by sharekit"));
            }
        }
        if let Some(schema) = &self.table_schema {
            validate_identifier("the schema", schema)?;
            if !has_schemas {
                let table = &self.table;
                return refuse(format!(
                    "`{table}` has a `table_schema`, but only PostgreSQL has schemas"
                ));
            }
        }
        let columns =
            members.flat_map(|it| [&it.group, &it.user]).chain(&self.id).chain(&self.detail);
        let columns = columns.chain([&self.name]).chain(self.inside.iter().map(|it| &it.column));
        // On MongoDB, a column can be a dotted path.
        columns
            .flat_map(|path| path.split('.'))
            .try_for_each(|part| validate_identifier("the directory's column", part))?;
        self.inside.iter().try_for_each(|inside| validate_prefix(&inside.prefix))?;
        validate_prefix(&self.prefix)?;
        // Otherwise it could start the id of a user, or of a group that sharekit makes.
        if self.is_group && !self.prefix.ends_with([':', '_', '-', '.', '/']) {
            let (prefix, table) = (&self.prefix, &self.table);
            return refuse(format!(
                "the prefix {prefix:?} of `{table}` must end with one of `:_-./`"
            ));
        }
        Ok(())
    }
}

/// Accepts a prefix that is safe inside any backend's quotes.
fn validate_prefix(prefix: &str) -> Result<()> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ":_-./".contains(c);
    if prefix.len() > PREFIX_BYTES || !prefix.chars().all(is_plain) || prefix.starts_with(':') {
        return refuse(format!(
            "the prefix {prefix:?} must be up to {PREFIX_BYTES} ASCII letters, digits and `:_-./`, and not start with `:`"
        ));
    }
    Ok(())
}

fn refuse(message: String) -> Result<()> {
    Err(Error::new(ErrorKind::Configuration, message))
}

/// The application's tables of users and groups, in order of prefix.
#[derive(Clone, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
pub struct DirectoryTables(Vec<MemberTable>);

impl DirectoryTables {
    /// No table.
    pub const NONE: &'static Self = &Self(Vec::new());

    /// Sets the table of users.
    pub fn set_users(&mut self, UserTable(users): UserTable) {
        self.0.retain(|table| table.is_group);
        self.0.insert(0, users);
    }

    /// Adds a table of groups.
    pub fn add_groups(&mut self, GroupTable(groups): GroupTable) {
        self.0.push(groups);
        self.0.sort_by(|one, other| one.prefix.cmp(&other.prefix));
    }

    /// Accepts names that are safe inside any backend's quotes, and prefixes that give each id one table.
    pub fn validate(&self, has_schemas: bool) -> Result<()> {
        self.all().try_for_each(|table| table.validate(has_schemas))?;
        let mut neighbours = self.groups().zip(self.groups().skip(1));
        match neighbours.find(|(one, next)| next.prefix.starts_with(&one.prefix)) {
            Some((one, next)) => refuse(format!(
                "the groups of `{}` and `{}` would both have ids that start with `{}`",
                one.table, next.table, next.prefix
            )),
            None => Ok(()),
        }
    }

    /// Whether none is declared.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Every table.
    pub fn all(&self) -> impl Iterator<Item = &MemberTable> {
        self.0.iter()
    }

    /// The table of users.
    pub fn users(&self) -> Option<&MemberTable> {
        self.all().find(|table| !table.is_group)
    }

    /// The tables of groups.
    pub fn groups(&self) -> impl Iterator<Item = &MemberTable> {
        self.all().filter(|table| table.is_group)
    }

    /// The table of the groups whose ids start as this one does.
    pub fn of_group(&self, id: &str) -> Option<&MemberTable> {
        self.groups().find(|table| id.starts_with(&table.prefix))
    }

    /// Whether the application alone writes this group, whether or not it exists.
    pub fn has_group(&self, group: &GroupId) -> bool {
        self.of_group(group.as_str()).is_some()
    }

    /// The table that this member would be in.
    pub fn of(&self, member: &Member) -> Option<&MemberTable> {
        match member {
            Member::User(_) => self.users(),
            Member::Group(group) => self.of_group(group.as_str()),
        }
    }

    /// Refuses to write what is the application's.
    pub fn require_own(&self, member: impl Into<Member>) -> Result<()> {
        let member = member.into();
        self.of(&member).map_or(Ok(()), |MemberTable { table, .. }| {
            let message =
                format!("{member} belongs to the application, which alone writes `{table}`");
            Err(Error::conflict(message))
        })
    }

    /// What to store when this is registered. The application's names are never copied.
    pub fn to_register(&self, profile: &Profile) -> Profile {
        let name = profile.name.clone().filter(|_| self.of(&profile.member).is_none());
        Profile::new(&profile.member, name)
    }

    /// Those of `new`, which are not registered yet, whose ids the application has for the other
    /// kind. `rows` has its users whose ids are those of groups among them.
    pub fn taken<'p>(
        &self,
        new: impl IntoIterator<Item = &'p Profile>,
        rows: &[Profile],
    ) -> Vec<Member> {
        let users = BTreeSet::from_iter(
            rows.iter().filter_map(|row| row.member.as_user()).map(UserId::as_str),
        );
        let is_taken = |member: &&Member| match member {
            Member::User(user) => self.of_group(user.as_str()).is_some(),
            Member::Group(group) => users.contains(group.as_str()),
        };
        new.into_iter().map(|profile| &profile.member).filter(is_taken).cloned().collect()
    }

    /// Registered profiles together with the application's `rows`, in order of id.
    pub fn merge_profiles(&self, registered: &[Profile], rows: Vec<Profile>) -> Vec<Profile> {
        let all = registered.iter().map(|profile| self.to_register(profile)).chain(rows);
        let mut merged = BTreeMap::new();
        merged.extend(all.map(|it| ((it.member.id().to_owned(), it.member.clone()), it)));
        merged.into_values().collect()
    }

    /// The first `limit` users of several pages of [`users_in`](crate::storage::MembershipStore::users_in).
    pub fn merge_users(
        pages: impl IntoIterator<Item = (UserId, Vec<GroupId>)>,
        limit: usize,
    ) -> Vec<(UserId, Vec<GroupId>)> {
        let mut users: BTreeMap<UserId, BTreeSet<GroupId>> = BTreeMap::new();
        for (user, groups) in pages {
            users.entry(user).or_default().extend(groups);
        }
        users.into_iter().take(limit).map(|(user, groups)| (user, Vec::from_iter(groups))).collect()
    }

    /// The words that find a member. The application's keys mean nothing to people, so its members
    /// have only those of their names.
    pub fn search_words(&self, profile: &Profile) -> BTreeSet<String> {
        match self.of(&profile.member) {
            Some(_) => name_words(profile.name.as_deref().unwrap_or_default()),
            None => search_words(profile),
        }
    }

    /// Whether each prefix starts one of those words.
    pub fn finds(&self, profile: &Profile, prefixes: &[String]) -> bool {
        start_words(prefixes, &self.search_words(profile))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn validated(groups: impl IntoIterator<Item = GroupTable>) -> Result<()> {
        let mut tables = DirectoryTables::default();
        groups.into_iter().for_each(|table| tables.add_groups(table));
        tables.validate(false)
    }

    #[test]
    fn a_declaration_that_could_mix_ids_or_break_quotes_is_refused() {
        let with = |prefix: &str| GroupTable::new(prefix, "teams");
        validated([with("team:").members("teams", "_id", "people.id"), with("org/")]).unwrap();
        for (tables, text) in [
            (vec![with("")], "must end with"),
            (vec![with("team")], "must end with"),
            (vec![with(":team:")], "not start with `:`"),
            (vec![with("it's:")], "ASCII letters"),
            (vec![with("team:").inside("org", "{org}")], "ASCII letters"),
            (vec![with("a:b:"), with("org:"), with("a:")], "both have ids that start with `a:b:`"),
            (vec![with("team:").name("a\"b")], "the directory's column"),
            (vec![with("team:").members("sharekit_words", "a", "b")], "taken by sharekit"),
            (vec![with("team:").table_schema("app")], "only PostgreSQL"),
        ] {
            let error = validated(tables).unwrap_err();
            assert!(error.to_string().contains(text), "{text}: {error}");
        }
    }
}
