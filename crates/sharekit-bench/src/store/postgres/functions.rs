//! An application's statements through the SQL functions, and under the printed policies.

use anyhow::Result;
use futures_util::lock::Mutex;
use sharekit_core::ResourceType;
use sharekit_postgres::{Grantee, Postgres};
use sqlx::{AssertSqlSafe, PgConnection, PgPool};

use super::post;
use crate::data::{Person, Post};

/// A role is the whole server's, so this borrows one that exists and may do nothing here.
const ROLE: &str = "pg_read_all_settings";

/// Statements on the pool, which name their viewer.
pub struct Functions {
    pool: PgPool,
    sharekit: Postgres,
}

/// A connection outside the pool, whose transaction acts as someone and is never committed.
pub struct Acting(Mutex<PgConnection>);

impl Functions {
    pub(super) fn new(pool: &PgPool, sharekit: &Postgres) -> Self {
        Self { pool: pool.clone(), sharekit: sharekit.clone() }
    }

    pub async fn page(&self, user: &str, groups: &[String]) -> Result<Vec<Post>> {
        let sql = "SELECT id, owner, modified, data FROM sharekit.sharekit_post_page('get', 50, NULL, $1, $2)
            JOIN sharekit.post USING (id) ORDER BY modified DESC, id DESC";
        let rows = sqlx::query_as(sql).bind(user).bind(groups).fetch_all(&self.pool).await?;
        Ok(rows.into_iter().map(post).collect())
    }

    pub async fn can(&self, id: i64, user: &str, groups: &[String]) -> Result<bool> {
        let query = sqlx::query_scalar("SELECT sharekit.sharekit_post_can($1, 'get', $2, $3)");
        Ok(query.bind(id).bind(user).bind(groups).fetch_one(&self.pool).await?)
    }

    /// A transaction that no policy binds.
    pub async fn acting_as(&self, person: &Person) -> Result<Acting> {
        let mut conn = self.pool.acquire().await?.detach();
        sqlx::raw_sql("BEGIN").execute(&mut conn).await?;
        let acting = Acting(Mutex::new(conn));
        acting.act_as(person).await.map(|()| acting)
    }

    /// One in which the table has the policies, and an index for its order. They go with it, and until
    /// then it has the table to itself.
    pub async fn under_policies(&self, kind: &ResourceType, person: &Person) -> Result<Acting> {
        let grantee = Grantee { role: ROLE, is_sql_only: true };
        let grants = self.sharekit.grants(grantee, std::slice::from_ref(kind))?;
        let script = format!(
            "CREATE INDEX ON sharekit.post (modified, id); {grants}{}SET LOCAL ROLE {ROLE}",
            self.sharekit.policies(kind)?
        );
        let acting = self.acting_as(person).await?;
        sqlx::raw_sql(AssertSqlSafe(script)).execute(&mut *acting.0.lock().await).await?;
        Ok(acting)
    }
}

impl Acting {
    pub async fn act_as(&self, person: &Person) -> Result<()> {
        let query = sqlx::query("SELECT sharekit.sharekit_act_as($1)").bind(&person.user);
        Ok(query.execute(&mut *self.0.lock().await).await.map(drop)?)
    }

    pub async fn can(&self, id: i64) -> Result<bool> {
        let query = sqlx::query_scalar("SELECT sharekit.sharekit_post_can($1, 'get')").bind(id);
        Ok(query.fetch_one(&mut *self.0.lock().await).await?)
    }

    /// A row of the type's table, or of the baselines' copy, which has no policy.
    pub async fn row(&self, schema: &str, id: i64) -> Result<Option<Post>> {
        let sql = format!("SELECT id, owner, modified, data FROM {schema}.post WHERE id = $1");
        let query = sqlx::query_as(AssertSqlSafe(sql)).bind(id);
        Ok(query.fetch_optional(&mut *self.0.lock().await).await?.map(post))
    }

    /// The newest 50 of these rows.
    pub async fn newest(&self, rows: &str) -> Result<Vec<Post>> {
        let sql = format!(
            "SELECT id, owner, modified, data FROM {rows} ORDER BY modified DESC, id DESC LIMIT 50"
        );
        let rows = sqlx::query_as(AssertSqlSafe(sql)).fetch_all(&mut *self.0.lock().await).await?;
        Ok(rows.into_iter().map(post).collect())
    }
}
