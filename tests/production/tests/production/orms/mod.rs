//! Applications on SeaORM, on Diesel and on a driver other than sqlx.

mod filters;
mod transactions;

use diesel_async::{AsyncConnection, AsyncPgConnection, SimpleAsyncConnection};
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;

use crate::sql::Site;

fn postgres(site: &Site) -> Postgres {
    Postgres::new(site.pg_pool().unwrap().clone()).schema("forum")
}

async fn sqlite(site: &Site) -> Sqlite {
    Sqlite::open(site.name()).await.unwrap()
}

async fn diesel_connection(site: &Site) -> AsyncPgConnection {
    let mut conn = AsyncPgConnection::establish(site.url()).await.unwrap();
    conn.batch_execute("SET search_path = forum").await.unwrap();
    conn
}
