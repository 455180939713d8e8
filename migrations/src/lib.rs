//! The numbered SQL templates that sharekit's PostgreSQL and SQLite backends run.
//!
//! A file's number is the format version that introduces it. A word in braces, such as `{schema}`,
//! is filled in by `sharekit-sql`. This crate is an inner part of sharekit, with no stable interface.

/// The newest format version.
pub const FORMAT: i64 = 1;

/// One template, to run on a database that is older than its version.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The format version that introduces it.
    pub version: i64,
    /// The SQL.
    pub sql: &'static str,
}

/// All the templates of one database.
#[derive(Clone, Copy, Debug)]
pub struct Templates {
    /// What all resource types have in common.
    pub schema: &'static [Step],
    /// The resource table, for a type that has none.
    pub table: &'static str,
    /// The tables beside each resource table.
    pub per_type: &'static [Step],
    /// What keeps a type's index true. It holds no data, and replaces an earlier version of itself.
    pub triggers: &'static str,
    /// Derives a type's index anew, after its owner, order or visibility column has changed.
    pub reindex: &'static str,
    /// The triggers that fill `members`, where that table is new.
    pub members: &'static str,
    /// Indexes one more batch of a newly adopted table, and marks the type ready after the last.
    pub build: &'static str,
    /// Indexes all the rest, for a team that runs migrations itself.
    pub build_all: &'static str,
    /// Statements that derive the index of the resources `$1` anew.
    pub resync: &'static [&'static str],
    /// Lists the schema's tables, indexes, triggers and functions.
    pub inventory: &'static str,
    /// Drops `{trigger}` from `{table}`, if it is there.
    pub drop_trigger: &'static str,
    /// Makes a transaction fail soon when it waits for a lock, since writers queue behind it.
    pub give_way: &'static str,
    /// What comes after `CREATE INDEX` to let others write meanwhile.
    pub online: &'static str,
    /// Whether one transaction's writes hold up every other's.
    pub has_one_writer: bool,
}

const fn step(version: i64, sql: &'static str) -> Step {
    Step { version, sql }
}

/// For PostgreSQL.
pub const POSTGRES: Templates = Templates {
    schema: &[
        step(1, include_str!("../postgres/0001_convention.sql")),
        step(1, include_str!("../portable/0001_catalog.sql")),
        step(1, include_str!("../portable/0001_directory.sql")),
        step(1, include_str!("../portable/0001_groups.sql")),
        step(1, include_str!("../postgres/0001_directory.sql")),
        step(1, include_str!("../portable/0001_events.sql")),
        step(1, include_str!("../portable/0001_sync.sql")),
    ],
    table: include_str!("../postgres/0001_table.sql"),
    per_type: &[
        step(1, include_str!("../portable/0001_type.sql")),
        step(1, include_str!("../postgres/0001_type.sql")),
    ],
    triggers: concat!(
        include_str!("../postgres/index.sql"),
        include_str!("../postgres/triggers.sql")
    ),
    reindex: include_str!("../postgres/reindex.sql"),
    members: include_str!("../postgres/members.sql"),
    build: "SELECT {own build}(1000)",
    build_all: include_str!("../postgres/build_all.sql"),
    resync: &["SELECT {own sync}(ARRAY(
        SELECT r.{id} FROM {resource} r WHERE r.{id} {in_keys $1} ORDER BY 1 FOR SHARE)::{key_type}[])"],
    inventory: include_str!("../postgres/inventory.sql"),
    drop_trigger: "DROP TRIGGER IF EXISTS {trigger} ON {schema}.{table}",
    give_way: "SET LOCAL lock_timeout = '150ms';\n",
    online: "CONCURRENTLY ",
    has_one_writer: false,
};

/// For SQLite.
pub const SQLITE: Templates = Templates {
    schema: &[
        step(1, include_str!("../sqlite/0001_convention.sql")),
        step(1, include_str!("../portable/0001_catalog.sql")),
        step(1, include_str!("../portable/0001_directory.sql")),
        step(1, include_str!("../portable/0001_groups.sql")),
        step(1, include_str!("../sqlite/0001_directory.sql")),
        step(1, include_str!("../portable/0001_events.sql")),
        step(1, include_str!("../portable/0001_sync.sql")),
    ],
    table: include_str!("../sqlite/0001_table.sql"),
    per_type: &[
        step(1, include_str!("../portable/0001_type.sql")),
        step(1, include_str!("../sqlite/0001_type.sql")),
    ],
    triggers: concat!(include_str!("../sqlite/index.sql"), include_str!("../sqlite/triggers.sql")),
    reindex: include_str!("../sqlite/reindex.sql"),
    members: include_str!("../sqlite/members.sql"),
    build: include_str!("../sqlite/build.sql"),
    build_all: concat!(
        "BEGIN;\n",
        include_str!("../sqlite/reindex.sql"),
        "UPDATE sharekit_types SET ready = TRUE, built_to = NULL WHERE name = '{type}';\nCOMMIT;"
    ),
    resync: &[
        "INSERT INTO {own nodes} (resource_id, sort_key, owner, visibility)
        SELECT r.{id}, {sort_of r}, {owner_of r}, {visibility_of r} FROM {resource} r WHERE r.{id} {in_keys $1}
        ON CONFLICT (resource_id) DO UPDATE
        SET sort_key = excluded.sort_key, owner = excluded.owner, visibility = excluded.visibility",
        "INSERT INTO {own touch} SELECT resource_id, '*', '*' FROM {own nodes} WHERE resource_id {in_keys $1}",
    ],
    inventory: include_str!("../sqlite/inventory.sql"),
    drop_trigger: "DROP TRIGGER IF EXISTS {trigger}",
    give_way: "",
    online: "",
    has_one_writer: true,
};
