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
};

/// For SQLite.
pub const SQLITE: Templates = Templates {
    schema: &[
        step(1, include_str!("../sqlite/0001_convention.sql")),
        step(1, include_str!("../portable/0001_catalog.sql")),
        step(1, include_str!("../portable/0001_directory.sql")),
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
};
