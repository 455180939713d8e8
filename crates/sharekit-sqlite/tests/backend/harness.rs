//! An application on SQLite. Its statements take and return text, with rows as JSON.

use std::collections::BTreeSet;

use async_trait::async_trait;
use futures_util::future::LocalBoxFuture;
use serde_json::json;
use sharekit_sqlite::{
    Condition, Data, Database, DatabaseIn, GroupTable, KeyKind, Member, ResourceType, Result,
    Sqlite, UserTable, Viewer,
};
use sharekit_testkit::{
    TestDatabase,
    conformance::{Entry, Harness, Row, Table, Transaction, count_sqlx_statements, large_above},
};
use sqlx::{AssertSqlSafe, QueryBuilder, SqliteExecutor, SqlitePool};

const COLUMNS: &str =
    "value ->> 'owner', value ->> 'modified', value ->> 'title', value ->> 'rank',
    value ->> 'visibility'";

/// A key as text. sqlx stores a UUID as 16 bytes.
const ID_TEXT: &str = "iif(typeof(r.id) = 'blob', lower(format('%.8s-%.4s-%.4s-%.4s-%s', hex(r.id),
    substr(hex(r.id), 9), substr(hex(r.id), 13), substr(hex(r.id), 17), substr(hex(r.id), 21))),
    CAST(r.id AS TEXT))";

pub struct Application {
    sqlite: Sqlite,
    database: TestDatabase,
}

struct OpenTransaction(Sqlite, sqlx::Transaction<'static, sqlx::Sqlite>);

impl Application {
    fn pool(&self) -> &SqlitePool {
        self.sqlite.pool()
    }
}

async fn run(on: impl SqliteExecutor<'_>, sql: impl Into<String>, values: &[&str]) -> Vec<String> {
    let query = sqlx::query_scalar(AssertSqlSafe(sql.into()));
    values.iter().fold(query, |query, value| query.bind(*value)).fetch_all(on).await.unwrap()
}

/// The SQL that makes a key of `text`.
fn key(table: Table, text: &str) -> String {
    if table.key == KeyKind::Uuid { format!("unhex({text}, '-')") } else { text.into() }
}

/// The SQL for a column's value in the JSON object `row`.
fn column(table: Table, row: &str, name: &str) -> String {
    let value = format!("{row} ->> '{name}'");
    if name == "id" || name.ends_with("_id") { key(table, &value) } else { value }
}

async fn insert(on: impl SqliteExecutor<'_>, table: Table, rows: &[Row]) {
    let rows = json!(rows);
    let fields = rows.as_array().unwrap().iter().flat_map(|row| row.as_object().unwrap());
    let given = fields.filter(|(_, value)| !value.is_null()).map(|(name, _)| name.as_str());
    let names = Vec::from_iter(BTreeSet::from_iter(given.chain(["id"])));
    let values = Vec::from_iter(names.iter().map(|name| column(table, "value", name))).join(", ");
    let (table, names) = (table.name, names.join(", "));
    let sql = format!("INSERT INTO {table} ({names}) SELECT {values} FROM json_each($1)");
    run(on, sql, &[&rows.to_string()]).await;
}

#[async_trait(?Send)]
impl Harness for Application {
    async fn start() -> Self {
        let database = TestDatabase::sqlite().await;
        Self {
            sqlite: Sqlite::open(database.name()).await.unwrap().large_above(large_above()),
            database,
        }
    }

    async fn another_with(&self, users: UserTable, groups: GroupTable) -> Box<dyn Harness> {
        let other = Self::start().await;
        Box::new(Self { sqlite: other.sqlite.user_table(users).group_table(groups), ..other })
    }

    fn database(&self) -> Database {
        self.sqlite.database()
    }

    async fn second_process(&self) -> Database {
        Sqlite::open(self.database.name()).await.unwrap().into()
    }

    async fn disconnected(&self) -> Database {
        let sqlite = Sqlite::open(self.database.name()).await.unwrap();
        sqlite.pool().close().await;
        sqlite.into()
    }

    async fn begin(&self) -> Box<dyn Transaction> {
        Box::new(OpenTransaction(self.sqlite.clone(), self.pool().begin().await.unwrap()))
    }

    async fn create_table(&self, table: Table) {
        self.create_table_with(table, &["owner"]).await;
    }

    async fn create_table_with(&self, Table { name, key, .. }: Table, columns: &[&str]) {
        let key = match key {
            KeyKind::Integer => "INTEGER",
            KeyKind::Uuid => "BLOB",
            _ => "TEXT",
        };
        let column = |name: &&str| match *name {
            "owner" => "owner TEXT, ".to_owned(),
            _ if name.ends_with("_id") => format!("{name} {key}, "),
            _ if name.ends_with("_at") => format!("{name} DATETIME, "),
            _ => format!("{name} BOOLEAN, "),
        };
        let columns = String::from_iter(columns.iter().map(column));
        let sql = format!(
            "CREATE TABLE {name} (id {key} NOT NULL PRIMARY KEY, {columns} modified DATETIME,
                title TEXT, rank INTEGER, visibility TEXT)"
        );
        run(self.pool(), sql, &[]).await;
    }

    async fn insert(&self, table: Table, rows: &[Row]) {
        insert(self.pool(), table, rows).await;
    }

    async fn update(&self, table: Table, row: &Row) {
        let sql = format!(
            "UPDATE {} SET (owner, modified, title, rank, visibility)
                = (SELECT {COLUMNS} FROM (SELECT $1 AS value))
            WHERE id = {}",
            table.name,
            key(table, "$2")
        );
        run(self.pool(), sql, &[&json!(row).to_string(), &row.id]).await;
    }

    async fn set(&self, table: Table, ids: &[&str], fields: &Data) {
        let set = fields.keys().map(|name| format!("{name} = {}", column(table, "$1", name)));
        let sql = format!(
            "UPDATE {} SET {} WHERE id IN (SELECT {} FROM json_each($2))",
            table.name,
            Vec::from_iter(set).join(", "),
            key(table, "value")
        );
        run(self.pool(), sql, &[&json!(fields).to_string(), &json!(ids).to_string()]).await;
    }

    fn can_change_keys(&self) -> bool {
        true
    }

    async fn delete(&self, table: Table, id: &str) {
        let sql = format!("DELETE FROM {} WHERE id = {}", table.name, key(table, "$1"));
        run(self.pool(), sql, &[id]).await;
    }

    async fn share(&self, table: Table, entries: &[Entry]) {
        let rows = json!(Entry::share_rows(entries)).to_string();
        for kind in ["user", "group"] {
            let sql = format!(
                "INSERT INTO {kind}s (id) SELECT DISTINCT value ->> 'member_id' FROM json_each($1)
                WHERE value ->> 'kind' = $2 ON CONFLICT DO NOTHING"
            );
            run(self.pool(), sql, &[&rows, kind]).await;
        }
        let sql = format!(
            "INSERT INTO {}_shares (member_id, resource_id, action)
            SELECT value ->> 'member_id', {}, value ->> 'action' FROM json_each($1)
            WHERE true ON CONFLICT DO NOTHING",
            table.name,
            key(table, "value ->> 'resource_id'")
        );
        run(self.pool(), sql, &[&rows]).await;
    }

    async fn unshare(&self, table: Table, id: &str, member: &Member) {
        let (name, key) = (table.name, key(table, "$1"));
        let sql = format!("DELETE FROM {name}_shares WHERE resource_id = {key} AND member_id = $2");
        run(self.pool(), sql, &[id, member.id()]).await;
    }

    async fn insert_group(&self, id: &str, name: &str) {
        run(self.pool(), "INSERT INTO groups VALUES ($1, $2)".to_owned(), &[id, name]).await;
    }

    /// With foreign keys off, as most of SQLite's clients have them.
    async fn delete_member(&self, member: &Member) {
        let options = (*self.pool().connect_options()).clone().foreign_keys(false);
        let pool = sqlx::SqlitePool::connect_with(options).await.unwrap();
        run(&pool, format!("DELETE FROM {}s WHERE id = $1", member.kind()), &[member.id()]).await;
        pool.close().await;
    }

    async fn stored_shares(&self, table: Table, id: &str) -> Vec<(Member, String)> {
        let sql = format!(
            "SELECT json_array(json_object(iif(user_id IS NULL, 'groupId', 'userId'), id), action)
            FROM {}_shares JOIN members ON id = member_id WHERE resource_id = {}",
            table.name,
            key(table, "$1")
        );
        let rows = run(self.pool(), sql, &[id]).await;
        rows.iter().map(|row| serde_json::from_str(row).unwrap()).collect()
    }

    async fn convention_listing(&self, table: Table, user: &str, groups: &[&str]) -> Vec<String> {
        let sql = format!(
            "SELECT {ID_TEXT} FROM {0} r LEFT JOIN {0}_shares s ON s.resource_id = r.id
            WHERE s.member_id IN (SELECT value FROM json_each($1)) OR r.owner = $2",
            table.name
        );
        run(self.pool(), sql, &[&json!([groups, &[user]].concat()).to_string(), user]).await
    }

    async fn filtered(
        &self,
        kind: &ResourceType,
        viewer: &Viewer,
        action: &str,
    ) -> Result<Vec<String>> {
        let mut query = QueryBuilder::new(format!("SELECT {ID_TEXT} FROM "));
        query.push(kind.name()).push(" r WHERE ").push_bind(true).push(" AND ");
        self.sqlite.sharing(kind.clone()).filter(viewer, action)?.push(&mut query, "r");
        Ok(query.build_query_scalar().fetch_all(self.pool()).await.unwrap())
    }

    fn rank_below_or_titled(&self, below: i64, title: &str) -> Condition {
        let title = title.to_owned();
        sharekit_sqlite::condition(move |query| {
            query.push("r.rank < ").push_bind(below).push(" OR r.title = ").push_bind(&title);
        })
    }

    async fn count_statements(&self, work: LocalBoxFuture<'_, ()>) -> usize {
        count_sqlx_statements(work).await
    }

    async fn pretend_newer_schema(&self) {
        run(self.pool(), "UPDATE sharekit_schema SET version = version + 1", &[]).await;
    }

    async fn dump(&self) -> String {
        let selects =
            "SELECT format('SELECT CAST(\"%w\" AS TEXT) FROM \"%w\" WHERE \"%w\" NOTNULL',
                c.name, t.name, c.name)
            FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'";
        let mut values = Vec::new();
        for select in run(self.pool(), selects, &[]).await {
            values.extend(run(self.pool(), select, &[]).await);
        }
        values.join("\n")
    }
}

#[async_trait(?Send)]
impl Transaction for OpenTransaction {
    fn database(&mut self) -> DatabaseIn<'_> {
        self.0.within(&mut self.1)
    }

    async fn insert(&mut self, table: Table, row: &Row) {
        insert(&mut *self.1, table, std::slice::from_ref(row)).await;
    }

    async fn commit(self: Box<Self>) {
        self.1.commit().await.unwrap();
    }

    async fn rollback(self: Box<Self>) {
        self.1.rollback().await.unwrap();
    }
}
