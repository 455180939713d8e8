//! The application's own users and groups, which sharekit reads where they are and never writes.

mod declared;

pub use declared::{DirectoryTables, Inside, MemberTable, MembershipTable};

/// The application's table or collection of users. A user's id is their key as text.
///
/// ```
/// # use sharekit_fixture::*; own_directory(async |sqlite| {
/// // The table `accounts` has the row (7, 'Dana Reed').
/// let database = sqlite.user_table(UserTable::new("accounts").name("full_name")).database();
/// database.migrate().await?;
/// assert_eq!(database.directory().search("dana", 10).await?[0].member.id(), "7");
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
#[must_use]
pub struct UserTable(MemberTable);

impl UserTable {
    /// The users in this table.
    pub fn new(table: impl Into<String>) -> Self {
        Self(MemberTable::new(false, String::new(), table.into()))
    }

    /// The table's schema, on PostgreSQL. Default: the database's `table_schema`.
    pub fn table_schema(self, schema: impl Into<String>) -> Self {
        Self(MemberTable { table_schema: Some(schema.into()), ..self.0 })
    }

    /// The key: an integer, a UUID, text or an ObjectId. Default: `id`, or `_id` on MongoDB.
    pub fn id(self, column: impl Into<String>) -> Self {
        Self(MemberTable { id: Some(column.into()), ..self.0 })
    }

    /// What a user is shown and found by. Default: `name`.
    pub fn name(self, column: impl Into<String>) -> Self {
        Self(MemberTable { name: column.into(), ..self.0 })
    }

    /// What tells two users of one name apart, such as an e-mail address. Whoever is shown a user's name
    /// is shown this too.
    pub fn detail(self, column: impl Into<String>) -> Self {
        Self(MemberTable { detail: Some(column.into()), ..self.0 })
    }
}

/// One of the application's tables or collections of groups, such as its teams or its tenants.
///
/// ```
/// # use sharekit_fixture::*; own_directory(async |sqlite| {
/// // The table `team_members` has the row (3, 'bob').
/// let teams = GroupTable::new("team:", "teams").members("team_members", "team_id", "user_id");
/// let database = sqlite.group_table(teams).database();
/// database.migrate().await?;
/// assert!(database.directory().viewer("bob").await?.is(&Member::group("team:3")?));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
#[must_use]
pub struct GroupTable(MemberTable);

impl GroupTable {
    /// The groups in this table. Each one's id is `prefix` and then its key as text.
    pub fn new(prefix: impl Into<String>, table: impl Into<String>) -> Self {
        Self(MemberTable::new(true, prefix.into(), table.into()))
    }

    /// The schema of this table and its members', on PostgreSQL. Default: the database's `table_schema`.
    pub fn table_schema(self, schema: impl Into<String>) -> Self {
        Self(MemberTable { table_schema: Some(schema.into()), ..self.0 })
    }

    /// The key: an integer, a UUID, text or an ObjectId. Default: `id`, or `_id` on MongoDB.
    pub fn id(self, column: impl Into<String>) -> Self {
        Self(MemberTable { id: Some(column.into()), ..self.0 })
    }

    /// What a group is shown and found by. Default: `name`.
    pub fn name(self, column: impl Into<String>) -> Self {
        Self(MemberTable { name: column.into(), ..self.0 })
    }

    /// What tells two groups of one name apart. Whoever is shown the name is shown this too.
    pub fn detail(self, column: impl Into<String>) -> Self {
        Self(MemberTable { detail: Some(column.into()), ..self.0 })
    }

    /// The table that says who is in which group, with its columns for the group's key and the
    /// user's. It may be the table of users. Without one, only a viewer can bring these groups.
    pub fn members(
        self,
        table: impl Into<String>,
        group: impl Into<String>,
        user: impl Into<String>,
    ) -> Self {
        let members =
            MembershipTable { table: table.into(), group: group.into(), user: user.into() };
        Self(MemberTable { members: Some(members), ..self.0 })
    }

    /// Lets [`search_in`](crate::DirectoryIn::search_in) find each group in the one whose id is
    /// `prefix` and then the value of `column`. It makes nobody a member of anything.
    pub fn inside(self, column: impl Into<String>, prefix: impl Into<String>) -> Self {
        let inside = Inside { column: column.into(), prefix: prefix.into() };
        Self(MemberTable { inside: Some(inside), ..self.0 })
    }
}
