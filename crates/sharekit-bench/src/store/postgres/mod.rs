mod application;
mod baselines;
mod bulk;
mod functions;

use std::{net::SocketAddr, path::Path};

use anyhow::{Result, anyhow};
pub use application::Tables;
use async_trait::async_trait;
pub use functions::Functions;
use sharekit_core::{Database, Timestamp};
use sharekit_postgres::Postgres;
use sharekit_testkit::Server;
use sqlx::{AssertSqlSafe, ConnectOptions, PgPool, postgres::PgConnectOptions, types::Json};
use url::Url;

use super::{Baseline, BulkLoad, Host, Sizes, Store, plain_action, pool_options, settle_pool};
use crate::data::{Fields, Person, Post};

/// A server whose data fits in memory. Durability is at its default, and compiling queries would
/// only slow the baselines.
const SETTINGS: [&str; 7] = [
    "--shared_buffers=4GB",
    "--effective_cache_size=12GB",
    "--work_mem=64MB",
    "--maintenance_work_mem=1GB",
    "--max_wal_size=8GB",
    "--random_page_cost=1.1",
    "--jit=off",
];

pub struct PgHost {
    url: Url,
    _server: Option<Server>,
}

struct PgStore {
    pool: PgPool,
    sharekit: Postgres,
}

type Row = (i64, String, Timestamp, Json<Fields>);

pub async fn host(folder: &Path, url: Option<String>) -> Result<PgHost> {
    if let Some(url) = url {
        return Ok(PgHost { url: url.parse()?, _server: None });
    }
    let server = Server::kept_postgres(folder, &SETTINGS).await.map_err(|cause| anyhow!(cause))?;
    Ok(PgHost { url: server.url().parse()?, _server: Some(server) })
}

impl PgHost {
    async fn connect(&self) -> Result<sqlx::PgConnection> {
        Ok(PgConnectOptions::from_url(&self.url)?.connect().await?)
    }

    async fn execute(&self, sql: String) -> Result<()> {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.connect().await?).await?;
        Ok(())
    }
}

#[async_trait(?Send)]
impl Host for PgHost {
    fn address(&self) -> String {
        self.url[url::Position::BeforeHost..url::Position::AfterPort].into()
    }

    async fn version(&self) -> Result<String> {
        let sql = "SELECT split_part(current_setting('server_version'), ' ', 1)";
        Ok(sqlx::query_scalar(sql).fetch_one(&mut self.connect().await?).await?)
    }

    async fn create(&self, name: &str) -> Result<()> {
        self.execute(format!("CREATE DATABASE {name} TEMPLATE template0")).await
    }

    async fn remove(&self, name: &str) -> Result<()> {
        self.execute(format!("DROP DATABASE IF EXISTS {name} WITH (FORCE)")).await
    }

    fn url(&self, name: &str) -> Result<String> {
        let mut url = self.url.clone();
        url.set_path(name);
        Ok(url.into())
    }

    async fn open(&self, name: &str) -> Result<Box<dyn Store>> {
        let options = self.url(name)?.parse::<PgConnectOptions>()?.disable_statement_logging();
        let pool = pool_options().connect_with(options).await?;
        Ok(Box::new(PgStore { sharekit: Postgres::new(pool.clone()), pool }))
    }

    async fn through(&self, relay: SocketAddr) -> Result<Box<dyn Host>> {
        let url = self.url.as_str().replacen(&self.address(), &relay.to_string(), 1);
        Ok(Box::new(Self { url: url.parse()?, _server: None }))
    }
}

#[async_trait(?Send)]
impl Store for PgStore {
    fn database(&self) -> Database {
        self.sharekit.database()
    }

    async fn settle(&self) {
        settle_pool(&self.pool).await;
    }

    async fn tidy(&self) -> Result<()> {
        for sql in ["VACUUM ANALYZE", "CHECKPOINT"] {
            sqlx::raw_sql(sql).execute(&self.pool).await?;
        }
        Ok(())
    }

    async fn compact(&self) -> Result<()> {
        sqlx::raw_sql("VACUUM FULL").execute(&self.pool).await?;
        self.tidy().await
    }

    async fn bulk_load(&self) -> Result<BulkLoad> {
        bulk::load(&mut *self.pool.acquire().await?).await
    }

    async fn sizes(&self) -> Result<Sizes> {
        let sql = "SELECT sum(bytes) FILTER (WHERE name NOT LIKE '%sharekit%'),
                sum(bytes) FILTER (WHERE name LIKE '%sharekit%')
            FROM (
                SELECT relname, pg_total_relation_size(oid)::float8 FROM pg_class
                WHERE relnamespace = 'sharekit'::regnamespace AND relkind = 'r' AND relname LIKE '%post%'
            ) AS tables (name, bytes)";
        let (convention, derived) = sqlx::query_as(sql).fetch_one(&self.pool).await?;
        Ok(Sizes { convention, derived })
    }

    async fn touch(&self, id: i64, modified: Timestamp) -> Result<()> {
        let update = sqlx::query("UPDATE sharekit.post SET modified = $2 WHERE id = $1");
        update.bind(id).bind(modified).execute(&self.pool).await?;
        Ok(())
    }

    async fn application_tables(&self) -> Result<[Tables; 2]> {
        Tables::with_and_without(&self.pool).await
    }

    fn functions(&self) -> Result<Functions> {
        Ok(Functions::new(&self.pool, &self.sharekit))
    }

    async fn prepare_baselines(&self) -> Result<()> {
        baselines::prepare(&self.pool).await
    }

    async fn baselines<'a>(&'a self, person: &'a Person) -> Result<Vec<Baseline<'a>>> {
        baselines::all(&self.pool, person).await
    }

    async fn newest(&self) -> Result<Vec<Post>> {
        let sql = "SELECT id, owner, modified, data FROM convention.post
            ORDER BY modified DESC, id DESC LIMIT 50";
        Ok(sqlx::query_as(sql).fetch_all(&self.pool).await?.into_iter().map(post).collect())
    }

    async fn row(&self, id: i64) -> Result<Post> {
        let sql = "SELECT id, owner, modified, data FROM convention.post WHERE id = $1";
        Ok(post(sqlx::query_as(sql).bind(id).fetch_one(&self.pool).await?))
    }

    async fn reset_plain(&self, id: i64) -> Result<()> {
        self.replace_plainly(id, &[]).await
    }

    async fn replace_plainly(&self, id: i64, users: &[String]) -> Result<()> {
        let mut transaction = self.pool.begin().await?;
        let delete = sqlx::query("DELETE FROM convention.post_shares WHERE resource_id = $1");
        delete.bind(id).execute(&mut *transaction).await?;
        let insert = sqlx::query("INSERT INTO convention.post_shares SELECT unnest($1), $2, $3");
        insert.bind(users).bind(id).bind(plain_action()).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }
}

fn post((id, owner, modified, Json(fields)): Row) -> Post {
    fields.into_post(id, owner, modified)
}
