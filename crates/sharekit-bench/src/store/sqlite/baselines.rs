//! A viewer's first page from the convention's tables alone.

use std::sync::Arc;

use anyhow::Result;
use sqlx::{AssertSqlSafe, SqlitePool, types::Json};

use super::posts;
use crate::{
    data::Person,
    store::{Baseline, CONVENTION, read_action},
};

const TABLES: &str = "
    BEGIN;
    DROP TABLE IF EXISTS convention_post;
    DROP TABLE IF EXISTS convention_shares;
    CREATE TABLE convention_post (id INTEGER PRIMARY KEY, owner TEXT, created DATETIME, modified DATETIME, data TEXT);
    CREATE TABLE convention_shares (
        member_id TEXT NOT NULL REFERENCES members (id), resource_id INTEGER NOT NULL, action TEXT NOT NULL,
        PRIMARY KEY (member_id, resource_id, action)
    ) WITHOUT ROWID;
    INSERT INTO convention_post SELECT id, owner, created, modified, data FROM post;
    INSERT INTO convention_shares SELECT member_id, resource_id, action FROM post_shares ORDER BY 1, 2, 3;

    CREATE INDEX convention_order ON convention_post (modified DESC, id DESC, owner);
    CREATE INDEX convention_owner ON convention_post (owner, modified DESC, id DESC);
    CREATE INDEX convention_resource ON convention_shares (resource_id, member_id);
    COMMIT;";

/// Each finds the page's keys first, and only then reads the 50 rows.
const PAGE_OF: &str = "SELECT r.id, r.owner, r.modified, r.data FROM ({keys} LIMIT 50) AS page
    CROSS JOIN convention_post r ON r.id = page.id ORDER BY page.modified DESC, page.id DESC";

/// The `+` keeps SQLite from probing the index once for each of the viewer's groups, on each row.
const KEYS: [(&str, &str); 5] = [
    (
        CONVENTION,
        "SELECT DISTINCT r.modified, r.id FROM convention_post r
        LEFT JOIN convention_shares s ON r.id = s.resource_id AND s.action = '{get}'
        WHERE s.member_id IN {members} OR r.owner = $1 ORDER BY r.modified DESC, r.id DESC",
    ),
    (
        "EXISTS",
        "SELECT r.modified, r.id FROM convention_post r WHERE r.owner = $1 OR EXISTS (
            SELECT 1 FROM convention_shares s
            WHERE s.resource_id = r.id AND s.action = '{get}' AND +s.member_id IN {members}
        ) ORDER BY r.modified DESC, r.id DESC",
    ),
    // Without the `OR`, the owner's rows come from their own index.
    (
        "EXISTS",
        "SELECT * FROM (SELECT modified, id FROM convention_post WHERE owner = $1 ORDER BY 1 DESC, 2 DESC LIMIT 50)
        UNION
        SELECT * FROM (SELECT r.modified, r.id FROM convention_post r WHERE EXISTS (
            SELECT 1 FROM convention_shares s
            WHERE s.resource_id = r.id AND s.action = '{get}' AND +s.member_id IN {members}
        ) ORDER BY 1 DESC, 2 DESC LIMIT 50)
        ORDER BY 1 DESC, 2 DESC",
    ),
    (
        "IN … UNION",
        "SELECT r.modified, r.id FROM convention_post r WHERE r.id IN (
            SELECT resource_id FROM convention_shares WHERE action = '{get}' AND member_id IN {members}
            UNION ALL
            SELECT id FROM convention_post WHERE owner = $1
        ) ORDER BY r.modified DESC, r.id DESC",
    ),
    // The same, but walking the order and testing each key against the set.
    (
        "IN … UNION",
        "SELECT r.modified, r.id FROM convention_post r WHERE +r.id IN (
            SELECT resource_id FROM convention_shares WHERE action = '{get}' AND member_id IN {members}
            UNION ALL
            SELECT id FROM convention_post WHERE owner = $1
        ) ORDER BY r.modified DESC, r.id DESC",
    ),
];

pub async fn prepare(pool: &SqlitePool) -> Result<()> {
    sqlx::raw_sql(TABLES).execute(pool).await?;
    Ok(())
}

pub fn all<'a>(pool: &'a SqlitePool, person: &'a Person) -> Vec<Baseline<'a>> {
    let baseline = |(name, keys)| {
        let sql = PAGE_OF.replace("{keys}", keys).replace("{get}", &read_action());
        let sql: Arc<str> = sql.replace("{members}", "(SELECT value FROM json_each($2))").into();
        Baseline::new(name, move || {
            let query = sqlx::query(AssertSqlSafe(sql.clone()));
            posts(query.bind(&person.user).bind(Json(&person.members)), pool)
        })
    };
    KEYS.map(baseline).into()
}
