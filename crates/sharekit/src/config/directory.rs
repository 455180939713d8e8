//! `[directory.users]` and `[[directory.groups]]`.

use serde::Deserialize;
use sharekit_core::{GroupTable, UserTable, storage::DirectoryTables};

/// The application's own users and groups.
#[derive(Clone, Default, Deserialize)]
#[serde(try_from = "Declaration")]
pub struct DirectoryConfig {
    pub users: Option<UserTable>,
    pub groups: Vec<GroupTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "`[directory.users]` or `[[directory.groups]]`")]
struct Declaration {
    users: Option<Users>,
    #[serde(default)]
    groups: Vec<Groups>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table that declares the application's users")]
struct Users {
    table: String,
    table_schema: Option<String>,
    id: Option<String>,
    name: Option<String>,
    detail: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a `[[directory.groups]]` table")]
struct Groups {
    prefix: String,
    table: String,
    table_schema: Option<String>,
    id: Option<String>,
    name: Option<String>,
    detail: Option<String>,
    members: Option<Members>,
    inside: Option<Inside>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `table`, `group` and `user`")]
struct Members {
    table: String,
    group: String,
    user: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `column` and `prefix`")]
struct Inside {
    column: String,
    prefix: String,
}

impl Users {
    fn build(self) -> UserTable {
        let users = UserTable::new(self.table);
        let users = self.table_schema.into_iter().fold(users, UserTable::table_schema);
        let users = self.id.into_iter().fold(users, UserTable::id);
        let users = self.detail.into_iter().fold(users, UserTable::detail);
        self.name.into_iter().fold(users, UserTable::name)
    }
}

impl Groups {
    fn build(self) -> GroupTable {
        let mut groups = GroupTable::new(self.prefix, self.table);
        groups = self.table_schema.into_iter().fold(groups, GroupTable::table_schema);
        groups = self.id.into_iter().fold(groups, GroupTable::id);
        groups = self.name.into_iter().fold(groups, GroupTable::name);
        groups = self.detail.into_iter().fold(groups, GroupTable::detail);
        if let Some(Members { table, group, user }) = self.members {
            groups = groups.members(table, group, user);
        }
        if let Some(Inside { column, prefix }) = self.inside {
            groups = groups.inside(column, prefix);
        }
        groups
    }
}

impl TryFrom<Declaration> for DirectoryConfig {
    type Error = sharekit_core::Error;

    fn try_from(declaration: Declaration) -> sharekit_core::Result<Self> {
        let users = declaration.users.map(Users::build);
        let groups = Vec::from_iter(declaration.groups.into_iter().map(Groups::build));
        let mut tables = DirectoryTables::default();
        users.iter().for_each(|table| tables.set_users(table.clone()));
        groups.iter().for_each(|table| tables.add_groups(table.clone()));
        tables.validate(true).map(|()| Self { users, groups })
    }
}

impl DirectoryConfig {
    /// Declares the tables to a backend, with its two methods for that.
    pub fn declare<B>(
        &self,
        backend: B,
        users: fn(B, UserTable) -> B,
        groups: fn(B, GroupTable) -> B,
    ) -> B {
        let backend = self.users.iter().cloned().fold(backend, users);
        self.groups.iter().cloned().fold(backend, groups)
    }
}
