//! What the suite needs from a backend's driver.

use async_trait::async_trait;
use futures_util::future::LocalBoxFuture;
use serde::Serialize;
use serde_json::{Value, json};
use sharekit_core::{
    Condition, Data, Database, DatabaseIn, GroupTable, KeyKind, Member, ResourceType, Result,
    Timestamp, UserTable, Viewer,
};

/// Plays the application, and a program that knows only the convention, on one empty database.
///
/// Implement it with `#[async_trait(?Send)]`. Unless a method says otherwise it uses the driver
/// alone, never sharekit, and panics if the database fails. A write that loses a deadlock is
/// repeated.
#[async_trait(?Send)]
pub trait Harness: 'static {
    /// Makes an empty database, which is dropped with the harness. Nothing is migrated.
    async fn start() -> Self
    where
        Self: Sized;

    /// Like [`start`](Self::start), for a backend that reads the application's own users and groups.
    async fn another_with(&self, users: UserTable, groups: GroupTable) -> Box<dyn Harness>;

    /// Whether sharekit notices by itself that the application has deleted one of those.
    fn has_triggers(&self) -> bool {
        true
    }

    /// The backend under test.
    fn database(&self) -> Database;

    /// The same database as another process would reach it, sharing no pool, client or cache.
    async fn second_process(&self) -> Database;

    /// Like [`second_process`](Self::second_process), but with its pool or client shut down.
    async fn disconnected(&self) -> Database;

    /// Begins a transaction of the application's own.
    async fn begin(&self) -> Box<dyn Transaction>;

    /// Creates an application's own table or collection, for [`Row`]s. Its columns are `id`,
    /// `owner`, `modified`, `title`, `rank` and `visibility`, and all but `id` can be null. Only an
    /// integer key has a default.
    async fn create_table(&self, table: Table);

    /// Like [`create_table`](Self::create_table), with these columns in the place of `owner`, which
    /// may be among them. One whose name ends in `_id` has the key's type and no foreign key, one in
    /// `_at` a time, and one that starts with `is_` a boolean. A document store keeps the default.
    async fn create_table_with(&self, table: Table, _columns: &[&str]) {
        self.create_table(table).await;
    }

    /// Sets only these columns of these rows, in one statement. Keys and times are given as text.
    async fn set(&self, _table: Table, _ids: &[&str], _fields: &Data) {
        panic!("this case needs `Harness::set`")
    }

    /// Whether [`set`](Self::set) can set `id`.
    fn can_change_keys(&self) -> bool {
        false
    }

    /// Inserts rows. A document store should write a `None` as null in some documents and leave
    /// the field out of others, and do likewise with `shared`.
    async fn insert(&self, table: Table, rows: &[Row]);

    /// Overwrites the columns of the row with this id, and leaves its shares.
    async fn update(&self, table: Table, row: &Row);

    /// Deletes a row, and nothing else.
    async fn delete(&self, table: Table, id: &str);

    /// Adds `shared` entries. On SQL, that is a row of `users` or `groups` where there is none,
    /// and a row of the shares table for each flag that is true and has none.
    async fn share(&self, table: Table, entries: &[Entry]);

    /// Removes a member's `shared` entries from one resource.
    async fn unshare(&self, table: Table, id: &str, member: &Member);

    /// Inserts a row of `groups`. A backend without the convention's tables keeps the default.
    async fn insert_group(&self, id: &str, name: &str) {
        self.database().directory().put_group(&id.parse().unwrap(), name).await.unwrap();
    }

    /// Deletes a row of `users` or `groups`. A backend without those tables keeps the default.
    async fn delete_member(&self, member: &Member) {
        let directory = self.database().directory();
        match member {
            Member::User(user) => directory.remove_user(user, None).await.unwrap(),
            Member::Group(group) => directory.remove_group(group).await.unwrap(),
        };
    }

    /// A resource's stored shares: each member with an action, as spelt, that is true for them.
    async fn stored_shares(&self, table: Table, id: &str) -> Vec<(Member, String)>;

    /// The ids that the convention's own listing query returns, in any order, with any repeats.
    async fn convention_listing(&self, table: Table, user: &str, groups: &[&str]) -> Vec<String>;

    /// The ids, in any order, from a hand-written query whose only condition is the backend's
    /// `filter`. The type's table is named after the type.
    async fn filtered(
        &self,
        kind: &ResourceType,
        viewer: &Viewer,
        action: &str,
    ) -> Result<Vec<String>>;

    /// What the database's own functions say, if it has any, when they are given this user and these
    /// groups, and are asked about `ids`.
    async fn ask_functions(
        &self,
        _kind: &ResourceType,
        _viewer: (Option<&str>, &[&str]),
        _action: &str,
        _ids: &[&str],
    ) -> Option<FunctionAnswers> {
        None
    }

    /// The application's condition `rank < below OR title = title`, with the `OR` at its top level
    /// and no brackets around it.
    fn rank_below_or_titled(&self, below: i64, title: &str) -> Condition;

    /// Runs `work`, and counts the statements or commands that [`database`](Self::database) sends
    /// meanwhile. For sqlx there is [`count_sqlx_statements`](super::count_sqlx_statements).
    async fn count_statements(&self, work: LocalBoxFuture<'_, ()>) -> usize;

    /// The most statements that a page may take when it has more to it than direct, permanent
    /// shares: folders, shares that end, missing sort keys or hundreds of groups.
    fn most_statements_for_a_page(&self) -> usize {
        1
    }

    /// Records that a later release of sharekit has migrated the database.
    async fn pretend_newer_schema(&self);

    /// Every value in every table or collection, as text in any form.
    async fn dump(&self) -> String;
}

/// What the SQL functions say of one viewer and one action.
#[derive(Debug)]
pub struct FunctionAnswers {
    /// Whether it is allowed on each resource that was asked about.
    pub allowed: Vec<bool>,
    /// The keys of the resources that have it, in any order.
    pub ids: Vec<String>,
    /// The same, from small pages in their order.
    pub paged: Vec<String>,
}

/// An application's open transaction.
#[async_trait(?Send)]
pub trait Transaction {
    /// The backend under test, inside this transaction.
    fn database(&mut self) -> DatabaseIn<'_>;

    /// Inserts a row with the driver, inside this transaction.
    async fn insert(&mut self, table: Table, row: &Row);

    /// Commits.
    async fn commit(self: Box<Self>);

    /// Rolls back.
    async fn rollback(self: Box<Self>);
}

/// A table or collection of resources.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Table {
    /// Its name, in lower-case letters and `_`.
    pub name: &'static str,
    /// The type of its key.
    pub key: KeyKind,
}

/// A row of an application's own table.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The key, as sharekit spells it.
    pub id: String,
    /// The owner's id; on MongoDB, `owner.userId`.
    pub owner: Option<String>,
    /// The sort key, to the millisecond.
    pub modified: Option<Timestamp>,
    /// Some text.
    pub title: Option<String>,
    /// A number.
    pub rank: Option<i64>,
    /// `PUBLIC`, `PROTECTED` or anything else.
    pub visibility: Option<String>,
    /// Columns of [`Harness::create_table_with`], as for [`Harness::set`].
    #[serde(flatten)]
    pub more: Data,
}

/// A `shared` entry, as another program writes it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entry {
    /// The resource's key.
    pub id: String,
    /// Whom it names.
    pub member: Member,
    /// Whole actions, to be stored as they are spelt here: with dashes or with dots.
    pub flags: Vec<(String, bool)>,
}

impl Entry {
    /// For SQL: each true flag as a JSON row with `member_id`, `kind`, `resource_id` and `action`.
    pub fn share_rows(entries: &[Entry]) -> Vec<Value> {
        let rows = entries.iter().flat_map(|Entry { id, member, flags }| {
            flags.iter().filter(|(_, granted)| *granted).map(move |(action, _)| {
                let (member, kind) = (member.id(), member.kind());
                json!({"member_id": member, "kind": kind, "resource_id": id, "action": action})
            })
        });
        rows.collect()
    }
}
