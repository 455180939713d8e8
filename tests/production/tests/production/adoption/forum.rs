//! An old forum, whose schema has the convention in its own way.

use sharekit_core::{ResourceType, Sharing};

use crate::{
    cast::{declare, listed, sorted, viewer},
    sql::Site,
};

pub const TABLES: [&str; 6] = ["users", "groups", "members", "Topic", "shares", "audit"];

/// No foreign key cascades, and the forum fills `members` by itself.
const SCHEMA: &str = r#"
CREATE TABLE users (id VARCHAR(36) NOT NULL PRIMARY KEY, username VARCHAR(255));
CREATE TABLE groups (id VARCHAR(36) NOT NULL PRIMARY KEY, name VARCHAR(255));
CREATE TABLE members (
    id VARCHAR(36) NOT NULL PRIMARY KEY,
    user_id VARCHAR(36) REFERENCES users (id),
    group_id VARCHAR(36) REFERENCES groups (id)
);
CREATE TABLE "Topic" (
    "topicId" INTEGER NOT NULL PRIMARY KEY,
    "Author" VARCHAR(36),
    title TEXT NOT NULL,
    state VARCHAR(9) NOT NULL DEFAULT 'open',
    "lastPost" TIMESTAMP,
    visibility VARCHAR(9)
);
CREATE TABLE shares (
    member_id VARCHAR(36) NOT NULL REFERENCES members (id),
    resource_id BIGINT NOT NULL /* key */,
    action VARCHAR(255) NOT NULL,
    PRIMARY KEY (member_id, resource_id, action)
);
CREATE TABLE audit (topic BIGINT);
INSERT INTO users VALUES ('u0', 'Zoë'), ('u1', 'Yann'), ('u2', 'Xia'), ('u3', 'Wes'), ('steady', 'Steady');
INSERT INTO groups VALUES ('staff', 'Staff');
INSERT INTO members SELECT id, id, NULL FROM users;
INSERT INTO members VALUES ('staff', NULL, 'staff');
"#;

const POSTGRES: &str = r#"
CREATE TYPE share_tuple AS (member_id VARCHAR(36), action VARCHAR(255));
CREATE FUNCTION merge_users(key VARCHAR, data VARCHAR) RETURNS void LANGUAGE sql AS
    'UPDATE forum.users SET username = data WHERE id = key';
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO forum.audit VALUES (NEW."topicId"); RETURN NULL; END';
CREATE TRIGGER note AFTER UPDATE ON "Topic" FOR EACH ROW EXECUTE FUNCTION note();
"#;

const SQLITE: &str = r#"
CREATE TRIGGER note AFTER UPDATE ON "Topic" BEGIN INSERT INTO audit VALUES (NEW."topicId"); END;
"#;

pub fn topics() -> ResourceType {
    let kind = declare("topic").table("Topic").shares_table("shares").id("topicId").owner("Author");
    kind.order_by("lastPost")
        .modified("lastPost")
        .visibility("visibility")
        .public(true)
        .build()
        .unwrap()
}

/// Topic `n` is by `u{n % 4}` and shared with `u{n % 3}`; every 50th also with `steady`.
pub async fn open(site: &Site, count: usize) {
    create(site, SCHEMA, count).await;
}

/// The same, with a foreign key from the shares to the topics.
pub async fn open_strict(site: &Site, count: usize) {
    create(site, &SCHEMA.replace("/* key */", r#"REFERENCES "Topic" ("topicId")"#), count).await;
}

/// The same, with the topics and the shares each in two partitions.
pub async fn open_partitioned(site: &Site, count: usize) {
    let parts = |table: &str, key: &str| {
        format!(
            r#") PARTITION BY RANGE ({key});
            CREATE TABLE "{table}_low" PARTITION OF "{table}" FOR VALUES FROM (0) TO (100);
            CREATE TABLE "{table}_high" PARTITION OF "{table}" DEFAULT;"#
        )
    };
    let schema = SCHEMA
        .replace("VARCHAR(9)\n);", &format!("VARCHAR(9){}", parts("Topic", r#""topicId""#)))
        .replace("action)\n);", &format!("action){}", parts("shares", "resource_id")));
    create(site, &schema, count).await;
}

async fn create(site: &Site, schema: &str, count: usize) {
    site.run(&[schema, site.pick(POSTGRES, SQLITE)].concat()).await;
    site.run(&format!(
        r#"INSERT INTO "Topic" ("topicId", "Author", title, "lastPost")
        WITH RECURSIVE up (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up WHERE n < {count})
        SELECT n, 'u' || (n % 4), 'Topic ' || n, {} FROM up;
        INSERT INTO shares SELECT 'u' || ("topicId" % 3), "topicId", 'Forum|get' FROM "Topic";
        INSERT INTO shares SELECT 'steady', "topicId", 'Forum|get' FROM "Topic" WHERE "topicId" % 50 = 0;"#,
        site.pick("TIMESTAMP '2020-01-01' + n * INTERVAL '1 minute'", "datetime('2020-01-01', n || ' minutes')"),
    ))
    .await;
}

pub async fn adopt(site: &Site) -> Sharing {
    let sharing = site.start().await.sharing(topics());
    sharing.migrate().await.unwrap();
    sharing
}

/// Each user's listing has what the forum's own query finds.
pub async fn assert_agrees(site: &Site, sharing: &Sharing) {
    for user in ["u0", "u1", "u2", "u3", "steady"] {
        let rest = format!(
            r#"FROM "Topic" WHERE "Author" = '{user}'
                OR "topicId" IN (SELECT resource_id FROM shares WHERE member_id = '{user}')"#
        );
        let expected = sorted(site.numbers(r#""topicId""#, &rest).await);
        assert_eq!(sorted(listed(sharing, &viewer(user)).await.unwrap()), expected, "{user}");
    }
}

/// One of the forum's writes, to a topic that `steady` has nothing to do with.
pub fn write(random: &mut fastrand::Rng, count: usize, turn: usize) -> String {
    let (topic, new) = (random.usize(..count / 50) * 50 + random.usize(1..50), count + 1 + turn);
    let (user, this) = (random.usize(..4), format!(r#"WHERE "topicId" = {topic}"#));
    match random.usize(..8) {
        0 => format!(
            r#"INSERT INTO "Topic" ("topicId", "Author", title) VALUES ({new}, 'u{user}', 'New')"#
        ),
        1 => format!(r#"UPDATE "Topic" SET "Author" = 'u{user}' {this}"#),
        2 => format!(r#"UPDATE "Topic" SET "lastPost" = '2030-01-0{} 00:00:00' {this}"#, user + 1),
        3 => {
            format!(r#"DELETE FROM shares WHERE resource_id = {topic}; DELETE FROM "Topic" {this}"#)
        }
        4 => format!("DELETE FROM shares WHERE resource_id = {topic}"),
        5 => format!(
            "INSERT INTO users VALUES ('n{turn}', 'New'); INSERT INTO members VALUES ('n{turn}', 'n{turn}', NULL)"
        ),
        _ => format!(
            r#"INSERT INTO shares SELECT 'u{user}', "topicId", 'Forum|get' FROM "Topic" {this} ON CONFLICT DO NOTHING"#
        ),
    }
}
