//! A backend, with the pool or client that it is on.

// With one backend's feature, there is no other variant.
#![allow(irrefutable_let_patterns)]

use std::time::Duration;

use sharekit_core::Database;
#[cfg(feature = "mongodb")]
use sharekit_mongodb::MongoDb;
#[cfg(feature = "postgres")]
use sharekit_postgres::Postgres;
#[cfg(feature = "sqlite")]
use sharekit_sqlite::Sqlite;

use crate::Config;

const CLOSING_PATIENCE: Duration = Duration::from_secs(5);

pub enum Driver {
    #[cfg(feature = "postgres")]
    Postgres(Postgres, sqlx::PgPool, Option<super::postgres::Relay>),
    #[cfg(feature = "mongodb")]
    MongoDb(MongoDb, mongodb::Client),
    /// With its file, unless the pool is the application's.
    #[cfg(feature = "sqlite")]
    Sqlite(Sqlite, Option<std::path::PathBuf>),
}

#[cfg(feature = "postgres")]
impl Driver {
    pub fn postgres(
        pool: sqlx::PgPool,
        relay: Option<super::postgres::Relay>,
        config: &Config,
    ) -> Self {
        let backend = Postgres::new(pool.clone()).schema(&config.schema);
        let backend = config.table_schema.iter().fold(backend, Postgres::table_schema);
        let backend = backend.table_prefix(&config.table_prefix);
        let backend =
            config.directory.declare(backend, Postgres::user_table, Postgres::group_table);
        Self::Postgres(backend, pool, relay)
    }

    pub fn as_postgres(&self) -> Option<&Postgres> {
        if let Self::Postgres(backend, ..) = self { Some(backend) } else { None }
    }
}

#[cfg(feature = "mongodb")]
impl Driver {
    pub fn mongodb(database: mongodb::Database, config: &Config) -> Self {
        let (client, backend) = (database.client().clone(), MongoDb::new(database));
        let backend = config.directory.declare(backend, MongoDb::user_table, MongoDb::group_table);
        Self::MongoDb(backend, client)
    }

    pub fn as_mongodb(&self) -> Option<&MongoDb> {
        if let Self::MongoDb(backend, _) = self { Some(backend) } else { None }
    }
}

#[cfg(feature = "sqlite")]
impl Driver {
    pub fn sqlite(pool: sqlx::SqlitePool, file: Option<&std::path::Path>, config: &Config) -> Self {
        let backend = Sqlite::new(pool).table_prefix(&config.table_prefix);
        let backend = config.directory.declare(backend, Sqlite::user_table, Sqlite::group_table);
        Self::Sqlite(backend, file.map(Into::into))
    }

    pub fn as_sqlite(&self) -> Option<&Sqlite> {
        if let Self::Sqlite(backend, _) = self { Some(backend) } else { None }
    }
}

impl Driver {
    pub fn database(&self) -> Database {
        match *self {
            #[cfg(feature = "postgres")]
            Self::Postgres(ref backend, ..) => backend.database(),
            #[cfg(feature = "mongodb")]
            Self::MongoDb(ref backend, _) => backend.database(),
            #[cfg(feature = "sqlite")]
            Self::Sqlite(ref backend, _) => backend.database(),
        }
    }

    pub fn is_postgres(&self) -> bool {
        #[cfg(feature = "postgres")]
        return self.as_postgres().is_some();
        #[cfg(not(feature = "postgres"))]
        false
    }

    pub fn is_mongodb(&self) -> bool {
        #[cfg(feature = "mongodb")]
        return self.as_mongodb().is_some();
        #[cfg(not(feature = "mongodb"))]
        false
    }

    /// Another connection to the same database, if one would suit many writes better.
    #[cfg_attr(not(feature = "sqlite"), allow(unused_variables))]
    pub async fn for_bulk(&self, config: &Config) -> anyhow::Result<Option<Self>> {
        #[cfg(feature = "sqlite")]
        if let Self::Sqlite(_, Some(file)) = self {
            return super::sqlite::with_large_cache(file, config).await.map(Some);
        }
        Ok(None)
    }

    pub async fn close(&self) {
        let closing = async {
            match *self {
                #[cfg(feature = "postgres")]
                Self::Postgres(_, ref pool, ref relay) => {
                    pool.close().await;
                    if let Some(relay) = relay {
                        relay.stop();
                        relay.drained().await;
                    }
                }
                // This waits for the transactions that reads end in the background.
                #[cfg(feature = "mongodb")]
                Self::MongoDb(_, ref client) => client.clone().shutdown().await,
                #[cfg(feature = "sqlite")]
                Self::Sqlite(ref backend, _) => backend.pool().close().await,
            }
        };
        drop(tokio::time::timeout(CLOSING_PATIENCE, closing).await);
    }
}
