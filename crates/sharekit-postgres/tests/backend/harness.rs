//! An application on PostgreSQL. Its statements take and return text, with rows as JSON.

use async_trait::async_trait;
use futures_util::future::LocalBoxFuture;
use serde_json::json;
use sharekit_postgres::{
    Condition, Data, Database, DatabaseIn, GroupTable, KeyKind, Member, Postgres, ResourceType,
    Result, UserTable, Viewer,
};
use sharekit_testkit::{
    TestDatabase,
    conformance::{
        Entry, FunctionAnswers, Harness, Row, Table, Transaction, count_sqlx_statements,
        large_above,
    },
};
use sqlx::{AssertSqlSafe, PgExecutor, PgPool, QueryBuilder};

pub struct Application {
    pool: PgPool,
    postgres: Postgres,
    database: TestDatabase,
}

struct OpenTransaction(Postgres, sqlx::Transaction<'static, sqlx::Postgres>);

async fn connect(database: &TestDatabase) -> (PgPool, Postgres) {
    let pool = PgPool::connect(database.url()).await.unwrap();
    (pool.clone(), Postgres::new(pool).schema("app").large_above(large_above()))
}

async fn run(on: impl PgExecutor<'_>, sql: impl Into<String>, values: &[&str]) -> Vec<String> {
    let query = sqlx::query_scalar(AssertSqlSafe(sql.into()));
    values.iter().fold(query, |query, value| query.bind(value)).fetch_all(on).await.unwrap()
}

/// Like [`run`], for a write that may be chosen to break a deadlock.
async fn write(pool: &PgPool, sql: String, values: &[&str]) {
    loop {
        let query = sqlx::query(AssertSqlSafe(sql.clone()));
        match values.iter().fold(query, |query, value| query.bind(value)).execute(pool).await {
            Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some("40P01") => {}
            outcome => return outcome.map(drop).unwrap(),
        }
    }
}

async fn insert(on: impl PgExecutor<'_>, Table { name, .. }: Table, rows: &[Row]) {
    let rows = json!(rows).to_string();
    let sql = format!(
        "INSERT INTO app.{name} SELECT * FROM json_populate_recordset(NULL::app.{name}, $1::json)"
    );
    run(on, sql, &[&rows]).await;
}

#[async_trait(?Send)]
impl Harness for Application {
    async fn start() -> Self {
        let database = TestDatabase::postgres().await;
        let (pool, postgres) = connect(&database).await;
        Self { pool, postgres, database }
    }

    async fn another_with(&self, users: UserTable, groups: GroupTable) -> Box<dyn Harness> {
        let other = Self::start().await;
        Box::new(Self { postgres: other.postgres.user_table(users).group_table(groups), ..other })
    }

    fn database(&self) -> Database {
        self.postgres.database()
    }

    async fn second_process(&self) -> Database {
        connect(&self.database).await.1.into()
    }

    async fn disconnected(&self) -> Database {
        let (pool, postgres) = connect(&self.database).await;
        pool.close().await;
        postgres.into()
    }

    async fn begin(&self) -> Box<dyn Transaction> {
        Box::new(OpenTransaction(self.postgres.clone(), self.pool.begin().await.unwrap()))
    }

    async fn create_table(&self, table: Table) {
        self.create_table_with(table, &["owner"]).await;
    }

    async fn create_table_with(&self, Table { name, key, .. }: Table, columns: &[&str]) {
        let key = match key {
            KeyKind::Integer => "bigserial",
            KeyKind::Uuid => "uuid",
            KeyKind::ObjectId => "varchar(24)",
            _ => "text",
        };
        let column = |name: &&str| match *name {
            "owner" => "owner varchar(255), ".to_owned(),
            _ if name.ends_with("_id") => format!("{name} {}, ", key.replace("serial", "int")),
            _ if name.ends_with("_at") => format!("{name} timestamptz, "),
            _ => format!("{name} boolean, "),
        };
        let columns = String::from_iter(columns.iter().map(column));
        run(&self.pool, "CREATE SCHEMA IF NOT EXISTS app", &[]).await;
        let sql = format!(
            "CREATE TABLE app.{name} (id {key} PRIMARY KEY, {columns}
                modified timestamptz, title text, rank bigint, visibility text)"
        );
        run(&self.pool, sql, &[]).await;
    }

    async fn insert(&self, table: Table, rows: &[Row]) {
        insert(&self.pool, table, rows).await;
    }

    async fn update(&self, Table { name, .. }: Table, row: &Row) {
        let sql = format!(
            "UPDATE app.{name} r SET (owner, modified, title, rank, visibility)
                = (n.owner, n.modified, n.title, n.rank, n.visibility)
            FROM json_populate_record(NULL::app.{name}, $1::json) n WHERE r.id = n.id"
        );
        write(&self.pool, sql, &[&json!(row).to_string()]).await;
    }

    async fn set(&self, Table { name, .. }: Table, ids: &[&str], fields: &Data) {
        let set = Vec::from_iter(fields.keys().map(|field| format!("{field} = n.{field}")));
        let sql = format!(
            "UPDATE app.{name} r SET {} FROM json_populate_record(NULL::app.{name}, $1::json) n
            WHERE r.id::text IN (SELECT json_array_elements_text($2::json))",
            set.join(", ")
        );
        write(&self.pool, sql, &[&json!(fields).to_string(), &json!(ids).to_string()]).await;
    }

    fn can_change_keys(&self) -> bool {
        true
    }

    async fn delete(&self, Table { name, .. }: Table, id: &str) {
        write(&self.pool, format!("DELETE FROM app.{name} WHERE id::text = $1"), &[id]).await;
    }

    async fn share(&self, Table { name, .. }: Table, entries: &[Entry]) {
        let rows = json!(Entry::share_rows(entries)).to_string();
        for kind in ["user", "group"] {
            let sql = format!(
                "INSERT INTO app.{kind}s (id) SELECT DISTINCT member_id
                FROM json_to_recordset($1::json) AS s (member_id text, kind text)
                WHERE kind = $2 ON CONFLICT DO NOTHING"
            );
            write(&self.pool, sql, &[&rows, kind]).await;
        }
        let sql = format!(
            "INSERT INTO app.{name}_shares
            SELECT * FROM json_populate_recordset(NULL::app.{name}_shares, $1::json)
            ON CONFLICT DO NOTHING"
        );
        write(&self.pool, sql, &[&rows]).await;
    }

    async fn unshare(&self, Table { name, .. }: Table, id: &str, member: &Member) {
        let sql = format!(
            "DELETE FROM app.{name}_shares WHERE resource_id::text = $1 AND member_id = $2"
        );
        write(&self.pool, sql, &[id, member.id()]).await;
    }

    async fn insert_group(&self, id: &str, name: &str) {
        run(&self.pool, "INSERT INTO app.groups VALUES ($1, $2)".to_owned(), &[id, name]).await;
    }

    async fn delete_member(&self, member: &Member) {
        let sql = format!("DELETE FROM app.{}s WHERE id = $1", member.kind());
        run(&self.pool, sql, &[member.id()]).await;
    }

    async fn stored_shares(&self, Table { name, .. }: Table, id: &str) -> Vec<(Member, String)> {
        let sql = format!(
            "SELECT json_build_array(
                json_strip_nulls(json_build_object('userId', user_id, 'groupId', group_id)), action
            )::text
            FROM app.{name}_shares JOIN app.members ON id = member_id WHERE resource_id::text = $1"
        );
        let rows = run(&self.pool, sql, &[id]).await;
        rows.iter().map(|row| serde_json::from_str(row).unwrap()).collect()
    }

    async fn convention_listing(&self, table: Table, user: &str, groups: &[&str]) -> Vec<String> {
        let sql = format!(
            "SELECT r.id::text FROM app.{0} r LEFT JOIN app.{0}_shares s ON s.resource_id = r.id
            WHERE s.member_id IN (SELECT json_array_elements_text($1::json)) OR r.owner = $2",
            table.name
        );
        run(&self.pool, sql, &[&json!([groups, &[user]].concat()).to_string(), user]).await
    }

    async fn filtered(
        &self,
        kind: &ResourceType,
        viewer: &Viewer,
        action: &str,
    ) -> Result<Vec<String>> {
        let mut query = QueryBuilder::new("SELECT mine.id::text FROM app.");
        query.push(kind.name()).push(" mine WHERE ").push_bind(true).push(" AND ");
        self.postgres.sharing(kind.clone()).filter(viewer, action)?.push(&mut query, "mine");
        Ok(query.build_query_scalar().fetch_all(&self.pool).await.unwrap())
    }

    async fn ask_functions(
        &self,
        kind: &ResourceType,
        (user, groups): (Option<&str>, &[&str]),
        action: &str,
        asked: &[&str],
    ) -> Option<FunctionAnswers> {
        let key = match kind.layout().key {
            None | Some(KeyKind::Integer) => "bigint",
            Some(KeyKind::Uuid) => "uuid",
            Some(_) => "text",
        };
        let start = format!("app.sharekit_{}", kind.name());
        // Each page is twice as long as the one before.
        let sql = format!(
            "WITH RECURSIVE pages (size, ids, cursors) AS (
                SELECT 1, ARRAY[]::text[] COLLATE \"default\", ARRAY[NULL] COLLATE \"default\"
                UNION ALL
                SELECT least(2 * size, 1000), page.* FROM pages, LATERAL (
                    SELECT array_agg(id::text), array_agg(cursor)
                    FROM {start}_page($1, size, cursors[cardinality(cursors)], $2, $3)
                ) AS page WHERE ids IS NOT NULL
            )
            SELECT ARRAY(SELECT {start}_can(id, $1, $2, $3) FROM unnest($4::text[]::{key}[]) AS id),
                ARRAY(SELECT {start}_ids($1, $2, $3)::text), ARRAY(SELECT unnest(ids) FROM pages)"
        );
        let query =
            sqlx::query_as(AssertSqlSafe(sql)).bind(action).bind(user).bind(groups).bind(asked);
        let (allowed, ids, paged): (Vec<bool>, _, _) = query.fetch_one(&self.pool).await.unwrap();
        if action == "get" {
            let sql = format!(
                "SELECT app.sharekit_act_as($1, $2), ARRAY(SELECT id IN (SELECT {start}_shown())
                FROM unnest($3::text[]::{key}[]) AS id)"
            );
            let query = sqlx::query_as(AssertSqlSafe(sql)).bind(user).bind(groups).bind(asked);
            let ((), shown): ((), Vec<bool>) = query.fetch_one(&self.pool).await.unwrap();
            assert_eq!(shown, allowed, "a wide scan under the policy disagrees about {asked:?}");
        }
        Some(FunctionAnswers { allowed, ids, paged })
    }

    fn rank_below_or_titled(&self, below: i64, title: &str) -> Condition {
        let title = title.to_owned();
        sharekit_postgres::condition(move |query| {
            query.push("r.rank < ").push_bind(below).push(" OR r.title = ").push_bind(&title);
        })
    }

    async fn count_statements(&self, work: LocalBoxFuture<'_, ()>) -> usize {
        count_sqlx_statements(work).await
    }

    async fn pretend_newer_schema(&self) {
        run(&self.pool, "UPDATE app.sharekit_schema SET version = version + 1", &[]).await;
    }

    async fn dump(&self) -> String {
        let tables = "SELECT quote_ident(tablename) FROM pg_tables WHERE schemaname = 'app'";
        let mut rows = Vec::new();
        for table in run(&self.pool, tables, &[]).await {
            rows.extend(run(&self.pool, format!("SELECT r::text FROM app.{table} r"), &[]).await);
        }
        rows.join("\n")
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
