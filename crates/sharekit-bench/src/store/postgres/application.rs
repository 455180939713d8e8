//! The application's own statements, on sharekit's tables or on a copy that it knows nothing of.

use std::fmt::Write;

use anyhow::Result;
use sqlx::{AssertSqlSafe, PgPool, postgres::PgArguments, types::Json};

use crate::data::{DataSet, Fields};

/// The convention's tables with the same rows and indexes, and no trigger or foreign key.
const BARE: &str = "
    DROP SCHEMA IF EXISTS bare CASCADE;
    CREATE SCHEMA bare;
    CREATE TABLE bare.post (LIKE sharekit.post INCLUDING DEFAULTS);
    INSERT INTO bare.post SELECT * FROM sharekit.post;
    CREATE TABLE bare.post_shares AS SELECT member_id, resource_id, action FROM sharekit.post_shares;
    ALTER TABLE bare.post ADD PRIMARY KEY (id);
    ALTER TABLE bare.post_shares ADD PRIMARY KEY (member_id, resource_id, action);
    CREATE INDEX ON bare.post_shares (resource_id);";

/// A schema's `post` and `post_shares`. Each statement gives the number of rows that it wrote.
pub struct Tables {
    pool: PgPool,
    schema: &'static str,
}

impl Tables {
    /// Sharekit's, and a new copy of them without it.
    pub(super) async fn with_and_without(pool: &PgPool) -> Result<[Self; 2]> {
        for sql in [BARE, "VACUUM ANALYZE bare.post, bare.post_shares", "CHECKPOINT"] {
            sqlx::raw_sql(sql).execute(pool).await?;
        }
        Ok(["sharekit", "bare"].map(|schema| Self { pool: pool.clone(), schema }))
    }

    /// Generated rows, as [`copy`](Self::copy) takes them.
    pub fn text(data: DataSet, ids: &[i64]) -> Result<String> {
        let mut text = String::new();
        for &id in ids {
            let (post, fields) = (data.post(id), serde_json::to_string(&Fields::of(id))?);
            writeln!(text, "{id}\t{}\t{}\t{fields}", post.owner, post.modified.to_rfc3339())?;
        }
        Ok(text)
    }

    pub async fn copy(&self, text: &str) -> Result<u64> {
        let sql = format!("COPY {}.post (id, owner, modified, data) FROM STDIN", self.schema);
        let mut connection = self.pool.acquire().await?;
        let mut sink = connection.copy_in_raw(&sql).await?;
        sink.send(text.as_bytes()).await?;
        Ok(sink.finish().await?)
    }

    /// Gives rows their generated shares.
    pub async fn share(&self, data: DataSet, ids: &[i64]) -> Result<u64> {
        let rows = ids.iter().flat_map(|&id| data.share_rows(id).map(move |row| (id, row)));
        let (ids, (members, actions)): (Vec<_>, (Vec<_>, Vec<_>)) = rows.unzip();
        let insert = self.query(
            "INSERT INTO {schema}.post_shares (resource_id, member_id, action)
            SELECT * FROM unnest($1, $2, $3)",
        );
        Ok(insert.bind(ids).bind(members).bind(actions).execute(&self.pool).await?.rows_affected())
    }

    pub async fn insert(&self, data: DataSet, id: i64) -> Result<u64> {
        let post = data.post(id);
        let insert = self
            .query("INSERT INTO {schema}.post (id, owner, modified, data) VALUES ($1, $2, $3, $4)");
        let insert = insert.bind(id).bind(post.owner).bind(post.modified);
        Ok(insert.bind(Json(Fields::of(id))).execute(&self.pool).await?.rows_affected())
    }

    /// Makes the rows from `first` to `last` a year newer.
    pub async fn update(&self, first: i64, last: i64) -> Result<u64> {
        let update = self.query(
            "UPDATE {schema}.post SET modified = modified + '8760 hours' WHERE id BETWEEN $1 AND $2",
        );
        Ok(update.bind(first).bind(last).execute(&self.pool).await?.rows_affected())
    }

    pub async fn update_one(&self, id: i64) -> Result<u64> {
        let update = self.query("UPDATE {schema}.post SET modified = now() WHERE id = $1");
        Ok(update.bind(id).execute(&self.pool).await?.rows_affected())
    }

    pub async fn delete(&self, first: i64, last: i64) -> Result<u64> {
        let delete = self.query("DELETE FROM {schema}.post WHERE id BETWEEN $1 AND $2");
        Ok(delete.bind(first).bind(last).execute(&self.pool).await?.rows_affected())
    }

    /// Deletes the shares of the rows from `first` on.
    pub async fn delete_shares(&self, first: i64) -> Result<u64> {
        let delete = self.query("DELETE FROM {schema}.post_shares WHERE resource_id >= $1");
        Ok(delete.bind(first).execute(&self.pool).await?.rows_affected())
    }

    pub async fn discard_copy(&self) -> Result<()> {
        sqlx::raw_sql("DROP SCHEMA bare CASCADE").execute(&self.pool).await?;
        Ok(())
    }

    fn query(&self, sql: &str) -> sqlx::query::Query<'static, sqlx::Postgres, PgArguments> {
        sqlx::query(AssertSqlSafe(sql.replace("{schema}", self.schema)))
    }
}
