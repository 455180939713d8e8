use async_trait::async_trait;
use sharekit_core::{Error, ErrorKind};
use sharekit_sql::{Driver, Param, Row, Value, transport_error};
use sqlx::{
    Arguments, AssertSqlSafe, Row as _, SqliteConnection, TypeInfo, ValueRef,
    error::{BoxDynError, DatabaseError},
    sqlite::{SqliteArguments, SqliteRow},
};

pub(crate) struct SqliteDriver;

#[async_trait]
impl Driver for SqliteDriver {
    type Db = sqlx::Sqlite;

    // A transaction that starts as a reader fails, instead of waiting, when it meets a writer.
    const BEGIN_WRITE: &'static str = "BEGIN IMMEDIATE";
    const BEGIN_SNAPSHOT: &'static str = "BEGIN";
    const ONE_WRITER: bool = true;

    fn bind(arguments: &mut SqliteArguments, param: Param) -> Result<(), BoxDynError> {
        match param {
            Param::List(texts) => arguments.add(serde_json::to_string(&texts)?),
            Param::Text(text) => arguments.add(text),
            Param::Bytes(bytes) => arguments.add(bytes),
            Param::Int(number) => arguments.add(number),
            Param::Real(number) => arguments.add(number),
            Param::Bool(flag) => arguments.add(flag),
        }
    }

    async fn fetch(
        conn: &mut SqliteConnection,
        sql: String,
        arguments: SqliteArguments,
    ) -> sqlx::Result<Vec<Row>> {
        // SQLite's allocator has one lock. Freeing rows while its thread makes the next ones would
        // have both wait for it, so they are kept until the statement ends.
        let read = |raw| Ok((row(&raw)?, raw));
        let rows = sqlx::query_with(AssertSqlSafe(sql), arguments).try_map(read).fetch_all(conn);
        Ok(rows.await?.into_iter().map(|(row, _)| row).collect())
    }

    async fn execute(
        conn: &mut SqliteConnection,
        sql: String,
        arguments: Option<SqliteArguments>,
    ) -> sqlx::Result<u64> {
        let is_statement = arguments.is_some();
        let query = sqlx::query_with(AssertSqlSafe(sql), arguments.unwrap_or_default());
        Ok(query.persistent(is_statement).execute(conn).await?.rows_affected())
    }

    fn error(error: sqlx::Error) -> Error {
        let Some(refusal) = error.as_database_error() else { return transport_error(error) };
        let (kind, message) = meaning(refusal);
        Error::new(kind, message).with_summarized_source(refusal.message().into(), error)
    }
}

#[cfg(feature = "sea-orm")]
impl sharekit_sql::SeaDriver for SqliteDriver {
    const BACKEND: sea_orm::DbBackend = sea_orm::DbBackend::Sqlite;

    fn list(texts: Vec<String>) -> sea_orm::Value {
        serde_json::json!(texts).to_string().into()
    }

    fn row(result: &sea_orm::QueryResult) -> Option<sqlx::Result<Row>> {
        result.try_as_sqlite_row().map(row)
    }
}

fn row(row: &SqliteRow) -> sqlx::Result<Row> {
    let cell = |place: usize| {
        let cell = row.try_get_raw(place)?;
        Ok(match cell.type_info().name() {
            _ if cell.is_null() => Value::Null,
            "INTEGER" => Value::Int(row.try_get_unchecked(place)?),
            "REAL" => Value::Real(row.try_get_unchecked(place)?),
            "BLOB" => Value::Bytes(row.try_get_unchecked(place)?),
            _ => match row.try_get_unchecked(place) {
                Ok(text) => Value::Text(text),
                Err(_) => Value::Malformed(row.try_get_unchecked(place)?),
            },
        })
    };
    (0..row.len()).map(cell).collect::<sqlx::Result<Vec<_>>>().map(Row::from)
}

/// By extended result code, whose low byte is the primary one.
fn meaning(refusal: &dyn DatabaseError) -> (ErrorKind, &'static str) {
    const BUSY: u32 = 5;
    const LOCKED: u32 = 6;
    const READ_ONLY: u32 = 8;
    const FULL: u32 = 13;
    const CANT_OPEN: u32 = 14;
    const TOO_BIG: u32 = 18;
    const CONSTRAINT: u32 = 19;
    const MISMATCH: u32 = 20;
    const NOT_A_DATABASE: u32 = 26;
    const FOREIGN_KEY: u32 = 787;
    const NOT_NULL: u32 = 1299;
    const PRIMARY_KEY: u32 = 1555;
    const UNIQUE: u32 = 2067;
    let code: u32 = refusal.code().and_then(|code| code.parse().ok()).unwrap_or_default();
    match (code, code & 0xff) {
        (_, BUSY | LOCKED) => (ErrorKind::Contention, "another transaction is writing"),
        (PRIMARY_KEY | UNIQUE, _) => (ErrorKind::Conflict, "a value that must be unique is taken"),
        (FOREIGN_KEY, _) => {
            (ErrorKind::Conflict, "the change would break a reference between rows")
        }
        (NOT_NULL, _) => (ErrorKind::Invalid, "a column needs a value"),
        (_, CONSTRAINT | MISMATCH) => (ErrorKind::Invalid, "a value breaks a rule of its table"),
        (_, TOO_BIG) => (ErrorKind::LimitExceeded, "a value is too large for the database"),
        (_, READ_ONLY) => (ErrorKind::Unavailable, "the database is read-only"),
        (_, FULL) => (ErrorKind::Unavailable, "the database is out of disk"),
        (_, CANT_OPEN) => {
            (ErrorKind::Unavailable, "the file or its folder is missing, or not permitted")
        }
        (_, NOT_A_DATABASE) => (ErrorKind::Configuration, "the file is not a SQLite database"),
        // SQLite has no code of its own for this.
        _ if refusal.message().starts_with("no such table") => {
            (ErrorKind::NotReady, "a table is missing: run `migrate`")
        }
        _ => (ErrorKind::Database, "the database refused a statement"),
    }
}
