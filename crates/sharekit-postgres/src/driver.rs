use async_trait::async_trait;
use sharekit_core::{Error, ErrorKind};
use sharekit_sql::{Driver, Param, Row, Value, transport_error};
use sqlx::{
    Arguments, AssertSqlSafe, Decode, PgConnection, Row as _, ValueRef,
    error::BoxDynError,
    postgres::{PgArguments, PgDatabaseError, PgRow, PgValueRef},
};

// The types whose cells are not read as text, by their numbers in the catalog.
pub(crate) const BOOL: u32 = 16;
pub(crate) const BYTEA: u32 = 17;
pub(crate) const INT8: u32 = 20;
pub(crate) const INT4: u32 = 23;

pub(crate) struct PgDriver;

#[async_trait]
impl Driver for PgDriver {
    type Db = sqlx::Postgres;

    // The database's default level may be stricter, and would only add retries. A wait for a lock
    // ends well before the default `deadlock_timeout` of a second, so in a deadlock it is sharekit
    // that gives way and tries again. If the connection goes silent, the server frees its locks.
    const BEGIN_WRITE: &'static str = "BEGIN ISOLATION LEVEL READ COMMITTED;
        SET LOCAL lock_timeout = '200ms'; SET LOCAL idle_in_transaction_session_timeout = '40s'";
    const BEGIN_SNAPSHOT: &'static str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
    const ONE_WRITER: bool = false;

    /// Nothing else is a reason to switch the statement cache off. The options have no getter for
    /// it, and turning them into a URL can panic.
    fn is_proxied(pool: &sqlx::PgPool) -> bool {
        format!("{:?}", pool.connect_options()).contains(" statement_cache_capacity: 0,")
    }

    fn bind(arguments: &mut PgArguments, param: Param) -> Result<(), BoxDynError> {
        match param {
            Param::Text(text) => arguments.add(text),
            Param::Int(number) => arguments.add(number),
            Param::Real(number) => arguments.add(number),
            Param::Bool(flag) => arguments.add(flag),
            Param::Bytes(bytes) => arguments.add(bytes),
            Param::List(texts) => arguments.add(texts),
        }
    }

    async fn fetch(
        conn: &mut PgConnection,
        sql: String,
        arguments: PgArguments,
    ) -> sqlx::Result<Vec<Row>> {
        sqlx::query_with(AssertSqlSafe(sql), arguments).try_map(|it| row(&it)).fetch_all(conn).await
    }

    async fn execute(
        conn: &mut PgConnection,
        sql: String,
        arguments: Option<PgArguments>,
    ) -> sqlx::Result<u64> {
        let done = match arguments {
            Some(arguments) => {
                sqlx::query_with(AssertSqlSafe(sql), arguments).execute(conn).await?
            }
            None => sqlx::raw_sql(AssertSqlSafe(sql)).execute(conn).await?,
        };
        Ok(done.rows_affected())
    }

    fn error(error: sqlx::Error) -> Error {
        let refusal = error.as_database_error().and_then(|refusal| refusal.try_downcast_ref());
        let Some(refusal): Option<&PgDatabaseError> = refusal else {
            return transport_error(error);
        };
        let (kind, message) = meaning(refusal.code(), refusal.column());
        // sqlx adds a line of PostgreSQL's own source, which would read as one of the user's file.
        Error::new(kind, message).with_summarized_source(refusal.message().into(), error)
    }
}

#[cfg(feature = "sea-orm")]
impl sharekit_sql::SeaDriver for PgDriver {
    const BACKEND: sea_orm::DbBackend = sea_orm::DbBackend::Postgres;

    fn list(texts: Vec<String>) -> sea_orm::Value {
        texts.into()
    }

    fn row(result: &sea_orm::QueryResult) -> Option<sqlx::Result<Row>> {
        result.try_as_pg_row().map(row)
    }
}

fn row(row: &PgRow) -> sqlx::Result<Row> {
    let cell = |place| value(row.try_get_raw(place)?).map_err(sqlx::Error::Decode);
    (0..row.len()).map(cell).collect::<sqlx::Result<Vec<_>>>().map(Row::from)
}

fn value(cell: PgValueRef<'_>) -> Result<Value, BoxDynError> {
    fn decode<'r, T: Decode<'r, sqlx::Postgres>>(cell: PgValueRef<'r>) -> Result<T, BoxDynError> {
        T::decode(cell)
    }
    let oid = cell.type_info().oid().map(|oid| oid.0);
    Ok(match oid {
        _ if cell.is_null() => Value::Null,
        Some(BOOL) => Value::Int(decode::<bool>(cell)?.into()),
        Some(BYTEA) => Value::Bytes(decode(cell)?),
        Some(INT8 | INT4) => Value::Int(decode(cell)?),
        _ => Value::Text(decode(cell)?),
    })
}

/// By SQLSTATE, as the manual's appendix "PostgreSQL Error Codes" lists them.
pub(crate) fn meaning(code: &str, column: Option<&str>) -> (ErrorKind, String) {
    let (kind, message) = match (code, code.get(..2).unwrap_or_default()) {
        ("40001" | "40P01" | "55P03", _) => {
            (ErrorKind::Contention, "the transaction lost to a concurrent one")
        }
        ("23505" | "23P01", _) => (ErrorKind::Conflict, "a value that must be unique is taken"),
        ("23503" | "23001", _) => {
            (ErrorKind::Conflict, "the change would break a reference between rows")
        }
        ("23502", _) => {
            let column = column.unwrap_or("a column");
            return (ErrorKind::Invalid, format!("`{column}` needs a value"));
        }
        (_, "23") => (ErrorKind::Invalid, "a value breaks a rule of its table"),
        ("22001", _) => (ErrorKind::Invalid, "an id or a value is longer than its column allows"),
        ("22P05", _) => {
            (ErrorKind::Invalid, "the database's encoding lacks a character of the text")
        }
        (_, "22") => (ErrorKind::Invalid, "a value does not fit its column's type"),
        (_, "54") => (ErrorKind::LimitExceeded, "a value is too large for the database"),
        ("42P01" | "3F000" | "SK001", _) => {
            (ErrorKind::NotReady, "a table is missing: run `migrate`")
        }
        ("42P05" | "26000", _) => (
            ErrorKind::Configuration,
            "a prepared statement was lost: behind PgBouncer, set `statement-cache-capacity=0`",
        ),
        ("25P01", _) => {
            (ErrorKind::Configuration, "the connection is in no transaction: begin one")
        }
        ("42501", _) => (ErrorKind::Configuration, "the database user lacks a privilege"),
        // After a failover, the old primary comes back like this.
        ("25006", _) => (ErrorKind::Unavailable, "the database is read-only"),
        ("57014" | "25P03" | "25P04", _) => {
            (ErrorKind::Unavailable, "the database cancelled a statement, or it timed out")
        }
        ("53100" | "53200", _) => (ErrorKind::Unavailable, "the database is out of disk or memory"),
        ("53300" | "57P01" | "57P02" | "57P03" | "57P05", _) | (_, "08") => {
            (ErrorKind::Unavailable, "the database cannot be reached")
        }
        _ => (ErrorKind::Database, "the database refused a statement"),
    };
    (kind, message.into())
}
