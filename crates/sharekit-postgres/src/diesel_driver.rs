//! Statements in a transaction of diesel-async's.

use std::{
    pin::pin,
    task::{Context, Waker},
};

use async_trait::async_trait;
use diesel::{
    QueryableByName,
    deserialize::{self, FromSql},
    pg::{Pg, PgValue},
    query_builder::{BoxedSqlQuery, SqlQuery},
    result::{DatabaseErrorKind, Error as DieselError},
    row::{Field, NamedRow},
    sql_types::{Array, BigInt, Binary, Bool, Double, Integer, Nullable, Text},
};
use diesel_async::{AsyncPgConnection, RunQueryDsl, SimpleAsyncConnection};
use sharekit_core::{Error, ErrorKind, Result};
use sharekit_sql::{OrmTransaction, Param, Row, Value};

use crate::driver::{BOOL, BYTEA, INT4, INT8, meaning};

pub(crate) struct DieselTransaction<'c>(pub &'c mut AsyncPgConnection);

#[async_trait]
impl OrmTransaction for DieselTransaction<'_> {
    async fn fetch(&mut self, sql: String, params: Vec<Param>) -> Result<Vec<Row>> {
        let rows: Vec<Cells> = statement(sql, params).load(self.0).await.map_err(error)?;
        Ok(rows.into_iter().map(|cells| cells.0.into()).collect())
    }

    async fn execute(&mut self, sql: String, params: Vec<Param>) -> Result<u64> {
        Ok(statement(sql, params).execute(self.0).await.map_err(error)? as u64)
    }

    async fn script(&mut self, sql: &str) -> Result<()> {
        self.0.batch_execute(sql).await.map_err(error)
    }

    /// The first poll hands the statement to the connection's own task, which runs each in turn
    /// whether or not anyone waits for it.
    fn undo(&mut self) {
        let rollback = pin!(self.0.batch_execute("ROLLBACK TO SAVEPOINT sharekit_change"));
        drop(rollback.poll(&mut Context::from_waker(Waker::noop())));
    }
}

fn statement(sql: String, params: Vec<Param>) -> BoxedSqlQuery<'static, Pg, SqlQuery> {
    params.into_iter().fold(diesel::sql_query(sql).into_boxed(), |query, param| match param {
        Param::Text(text) => query.bind::<Nullable<Text>, _>(text),
        Param::Int(number) => query.bind::<Nullable<BigInt>, _>(number),
        Param::Real(number) => query.bind::<Double, _>(number),
        Param::Bool(flag) => query.bind::<Bool, _>(flag),
        Param::Bytes(bytes) => query.bind::<Binary, _>(bytes),
        Param::List(texts) => query.bind::<Array<Text>, _>(texts),
    })
}

struct Cells(Vec<Value>);

impl QueryableByName<Pg> for Cells {
    fn build<'a>(row: &impl NamedRow<'a, Pg>) -> deserialize::Result<Self> {
        let fields = (0..row.field_count()).filter_map(|place| diesel::row::Row::get(row, place));
        let cells = fields.map(|field| field.value().map_or(Ok(Value::Null), value));
        cells.collect::<deserialize::Result<_>>().map(Self)
    }
}

fn value(cell: PgValue<'_>) -> deserialize::Result<Value> {
    Ok(match cell.get_oid().get() {
        BOOL => Value::Int(<bool as FromSql<Bool, Pg>>::from_sql(cell)?.into()),
        BYTEA => Value::Bytes(cell.as_bytes().into()),
        INT8 => Value::Int(FromSql::<BigInt, Pg>::from_sql(cell)?),
        INT4 => Value::Int(<i32 as FromSql<Integer, Pg>>::from_sql(cell)?.into()),
        _ => Value::Text(str::from_utf8(cell.as_bytes())?.into()),
    })
}

fn error(error: DieselError) -> Error {
    let (kind, message) = match &error {
        DieselError::DatabaseError(DatabaseErrorKind::UnableToSendCommand, _) => {
            (ErrorKind::Unavailable, "the database cannot be reached".into())
        }
        DieselError::DatabaseError(_, refusal) => {
            let code = refusal.sqlstate();
            meaning(code.as_ref().map_or("", |code| code.as_str()), refusal.column_name())
        }
        _ => (ErrorKind::Database, "the database failed".into()),
    };
    Error::new(kind, message).with_source(error)
}
