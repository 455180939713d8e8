//! A viewer's first page from the convention's tables alone.

use std::rc::Rc;

use anyhow::Result;
use futures_util::lock::Mutex;
use sqlx::{AssertSqlSafe, PgPool};

use super::post;
use crate::{
    data::Person,
    store::{Baseline, CONVENTION, read_action},
};

const TABLES: &str = "
    DROP SCHEMA IF EXISTS convention CASCADE;
    CREATE SCHEMA convention;
    CREATE TABLE convention.members AS SELECT id, user_id, group_id FROM sharekit.members;
    CREATE TABLE convention.post AS SELECT * FROM sharekit.post;
    CREATE TABLE convention.post_shares AS SELECT member_id, resource_id, action FROM sharekit.post_shares;

    ALTER TABLE convention.members ADD PRIMARY KEY (id);
    ALTER TABLE convention.post ADD PRIMARY KEY (id);
    ALTER TABLE convention.post_shares ADD PRIMARY KEY (member_id, resource_id, action),
        ADD FOREIGN KEY (member_id) REFERENCES convention.members NOT VALID;
    CREATE INDEX ON convention.post (modified DESC, id DESC) INCLUDE (owner);
    CREATE INDEX ON convention.post (owner, modified DESC, id DESC);
    CREATE UNIQUE INDEX ON convention.post (id) INCLUDE (modified);
    CREATE INDEX ON convention.post_shares (resource_id);
    CREATE INDEX ON convention.post_shares (member_id, resource_id) WHERE action = '{get}';
    CREATE INDEX ON convention.post_shares (resource_id, member_id) WHERE action = '{get}';

    ALTER TABLE convention.post ENABLE ROW LEVEL SECURITY;
    CREATE POLICY readers ON convention.post FOR SELECT USING (
        owner = (SELECT current_setting('app.owner')) OR EXISTS (
            SELECT FROM convention.post_shares s WHERE s.resource_id = post.id AND s.action = '{get}'
                AND s.member_id = ANY ((SELECT current_setting('app.members')::text[])::text[])
        )
    );";

/// Each finds the page's keys from indexes alone, and only then reads the 50 rows.
const PAGE_OF: &str = "SELECT r.id, r.owner, r.modified, r.data FROM ({keys} LIMIT 50) AS page
    JOIN convention.post r USING (id) ORDER BY page.modified DESC, page.id DESC";

const KEYS: [(&str, &str); 4] = [
    (
        CONVENTION,
        "SELECT DISTINCT r.modified, r.id FROM convention.post r
        LEFT JOIN convention.post_shares s ON r.id = s.resource_id AND s.action = '{get}'
        WHERE s.member_id = ANY ($2) OR r.owner = $1 ORDER BY r.modified DESC, r.id DESC",
    ),
    (
        "EXISTS",
        "SELECT r.modified, r.id FROM convention.post r WHERE r.owner = $1 OR EXISTS (
            SELECT FROM convention.post_shares s
            WHERE s.resource_id = r.id AND s.action = '{get}' AND s.member_id = ANY ($2)
        ) ORDER BY r.modified DESC, r.id DESC",
    ),
    // Without the `OR`, the planner is free to start from either table.
    (
        "EXISTS",
        "(SELECT modified, id FROM convention.post WHERE owner = $1 ORDER BY 1 DESC, 2 DESC LIMIT 50)
        UNION
        (SELECT r.modified, r.id FROM convention.post r WHERE EXISTS (
            SELECT FROM convention.post_shares s
            WHERE s.resource_id = r.id AND s.action = '{get}' AND s.member_id = ANY ($2)
        ) ORDER BY 1 DESC, 2 DESC LIMIT 50)
        ORDER BY 1 DESC, 2 DESC",
    ),
    (
        "IN … UNION",
        "SELECT r.modified, r.id FROM convention.post r WHERE r.id IN (
            SELECT resource_id FROM convention.post_shares WHERE action = '{get}' AND member_id = ANY ($2)
            UNION
            SELECT id FROM convention.post WHERE owner = $1
        ) ORDER BY r.modified DESC, r.id DESC",
    ),
];

const UNDER_POLICY: &str = "SELECT id, owner, modified, data FROM convention.post
    ORDER BY modified DESC, id DESC LIMIT 50";

pub async fn prepare(pool: &PgPool) -> Result<()> {
    sqlx::raw_sql(AssertSqlSafe(TABLES.replace("{get}", &read_action()))).execute(pool).await?;
    Ok(())
}

pub async fn all<'a>(pool: &'a PgPool, person: &'a Person) -> Result<Vec<Baseline<'a>>> {
    let mut baselines = vec![policy(pool, person).await?];
    for (name, keys) in KEYS {
        let planned = PAGE_OF.replace("{keys}", keys).replace("{get}", &read_action());
        // Each is timed as planned for its values, and with them hidden, which keeps one plan.
        let generic = planned.replace("$1", "(SELECT $1)").replace("$2", "(SELECT $2)::text[]");
        for sql in [planned, generic] {
            // A statement of the viewer's own, so that no other viewer's calls sway its plan.
            let sql: std::sync::Arc<str> = format!("{sql} -- {}", person.name).into();
            baselines.push(Baseline::new(name, move || {
                let query = sqlx::query_as(AssertSqlSafe(sql.clone()));
                let rows = query.bind(&person.user).bind(&person.members).fetch_all(pool);
                async { Ok(rows.await?.into_iter().map(post).collect()) }
            }));
        }
    }
    Ok(baselines)
}

/// The policy keeps a connection on which the role and the viewer are set already. An application
/// would pay for setting them on each request.
async fn policy<'a>(pool: &PgPool, person: &Person) -> Result<Baseline<'a>> {
    let mut connection = pool.acquire().await?.detach();
    let sign_in = "SELECT set_config('role', 'pg_read_all_data', false),
        set_config('app.owner', $1, false), set_config('app.members', $2::text[]::text, false)";
    sqlx::query(sign_in).bind(&person.user).bind(&person.members).execute(&mut connection).await?;
    let connection = Rc::new(Mutex::new(connection));
    Ok(Baseline::new("row-level security", move || {
        let connection = connection.clone();
        async move {
            let rows =
                sqlx::query_as(UNDER_POLICY).fetch_all(&mut *connection.lock().await).await?;
            Ok(rows.into_iter().map(post).collect())
        }
    }))
}
