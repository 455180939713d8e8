//! The numbered SQL templates that sharekit's PostgreSQL and SQLite backends run.
//!
//! A file's number is the format version that introduces it. This crate is an inner part of sharekit,
//! with no stable interface.
#![doc = include_str!("../WORDS.md")]

/// The words that the table above has for `PostgreSQL` or for `SQLite`.
pub fn documented_words(database: &str) -> impl Iterator<Item = &'static str> {
    include_str!("../WORDS.md").lines().filter_map(move |row| {
        let (word, rest) = row.strip_prefix("| `")?.split_once("` | ")?;
        word.split(' ').next().filter(|_| rest.starts_with("both") || rest.starts_with(database))
    })
}

/// The newest format version.
pub const FORMAT: i64 = 2;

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
    /// Waits for the application's writes, and keeps new ones out, before the triggers are replaced.
    pub pause_writers: &'static str,
    /// What a type adds to the triggers for each parent of another type. Empty where the parent calls it.
    pub heir: &'static str,
    /// Empties the index, and makes room in it for routes from other types.
    pub widen_routes: &'static str,
    /// Gives the index the sort key's new type.
    pub retype_order: &'static str,
    /// Gives sharekit's tables the key's new type. Empty if they cannot follow it.
    pub retype_key: &'static str,
    /// Removes what belonged to rows that were deleted while no trigger watched.
    pub forget_gone: &'static str,
    /// Whether that can happen under outdated triggers too, as by `OR REPLACE` on a new unique index.
    pub deletes_unseen: bool,
    /// The triggers that fill `members`, where that table is new.
    pub members: &'static str,
    /// What follows the application's own users and groups.
    pub directory: DirectoryTemplates,
    /// The functions for the application's own statements, if the database can have them.
    pub functions: Option<FunctionTemplates>,
    /// Indexes one more batch of a table, and marks the type ready after the last.
    pub build: &'static str,
    /// Indexes all the rest, for a team that runs migrations itself.
    pub build_all: &'static str,
    /// Statements that derive the index of the resources `$1` anew.
    pub resync: &'static [&'static str],
    /// Lists the schema's tables, indexes, triggers and functions.
    pub inventory: &'static str,
    /// Describes those of the tables `$1` that exist. One in another schema is named `schema.table`.
    pub relations: &'static str,
    /// Text that changes whenever a type's record, its tables `$1` or its triggers do.
    pub stamp: &'static str,
    /// The other schemas that have a table named `$1`. Empty where there are no schemas.
    pub namesakes: &'static str,
    /// Drops `{trigger}` from `{table}`, if it is there.
    pub drop_trigger: &'static str,
    /// Drops `{column}` from `{table}`. Empty where that would rewrite the table.
    pub drop_column: &'static str,
    /// Makes a transaction fail soon when it waits for a lock, since writers queue behind it.
    pub give_way: &'static str,
    /// What comes after `CREATE INDEX` to let others write meanwhile.
    pub online: &'static str,
    /// What an index of routes has after its order, so that a page need not read the table.
    pub covered: &'static str,
    /// Whether one transaction's writes hold up every other's.
    pub has_one_writer: bool,
}

/// The triggers on the application's tables of users and groups. They hold no data. Their objects
/// are named as those of a type `@directory` would be.
#[derive(Clone, Copy, Debug)]
pub struct DirectoryTemplates {
    /// What the tables have in common. `{forget_in_types}` is the next three templates for every type.
    pub common: &'static str,
    /// Deletes a departed member's shares of one type, where foreign keys may not.
    pub unshare: &'static str,
    /// Takes a departed user's rows from them, in a table that sharekit created. `{owned U}` is a
    /// query of the keys of U's rows.
    pub disown: &'static str,
    /// The same in a table of the application's, where only the index notes it.
    pub orphan: &'static str,
    /// Gives the owners of one type, where a departure is put off. It makes `{owners_in_types}`.
    pub owners: &'static str,
    /// The triggers of one table. `sharekit-sql` lists its words in `directory/tables/upkeep.rs`.
    pub table: &'static str,
    /// The kind of object that goes with a table that is no longer declared.
    pub dropped_kind: &'static str,
    /// Drops the `{object}` of that kind.
    pub drop: &'static str,
}

/// The SQL functions. They hold no data. `functions/` in `sharekit-sql` has their further words.
#[derive(Clone, Copy, Debug)]
pub struct FunctionTemplates {
    /// Those that make a viewer.
    pub common: &'static str,
    /// Those of one type.
    pub per_type: &'static str,
    /// The row-level security that an application may put on a type's table.
    pub policies: &'static str,
}

/// Marks the nodes whose row `r` changed while no trigger watched. It can be narrowed with `AND`.
pub const DOUBT: &str = "UPDATE {own nodes} AS n SET doubted = TRUE FROM {resource} r
    WHERE r.{id} = n.resource_id AND (coalesce(n.owner, n.former_owner) IS DISTINCT FROM {owner_of r} OR n.sort_key NOT IN ({sort_of r}, {lowest}))";

/// A query of the nodes whose `parent` is wrong, each with the right one, after the folder's column has
/// changed in those whose key meets `%s`. A row is in its folder if the column leads to a top within 32 steps.
pub const MISPLACED: &str = include_str!("../portable/misplaced.sql");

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
        step(2, include_str!("../postgres/0002_directory.sql")),
        step(2, include_str!("../postgres/0002_arrivals.sql")),
        step(2, include_str!("../portable/0002_catalog.sql")),
        step(2, include_str!("../portable/0002_places.sql")),
        step(2, include_str!("../portable/0002_departed.sql")),
        step(2, include_str!("../portable/0002_pending.sql")),
        step(2, include_str!("../portable/0002_events.sql")),
    ],
    table: include_str!("../postgres/0001_table.sql"),
    per_type: &[
        step(1, include_str!("../portable/0001_type.sql")),
        step(1, include_str!("../postgres/0001_type.sql")),
        step(2, include_str!("../portable/0002_type.sql")),
        step(2, include_str!("../postgres/0002_type.sql")),
    ],
    triggers: concat!(
        include_str!("../postgres/index.sql"),
        include_str!("../postgres/triggers.sql")
    ),
    pause_writers: "LOCK TABLE {resource}, {shares}, {members} IN SHARE ROW EXCLUSIVE MODE;",
    heir: "",
    widen_routes: include_str!("../postgres/widen_routes.sql"),
    retype_order: include_str!("../postgres/retype_order.sql"),
    retype_key: include_str!("../postgres/retype_key.sql"),
    forget_gone: "SELECT {own sync}(ARRAY(SELECT n.resource_id FROM {own nodes} n
        WHERE NOT EXISTS (SELECT FROM {resource} r WHERE r.{id} = n.resource_id)));",
    deletes_unseen: false,
    members: include_str!("../postgres/members.sql"),
    directory: DirectoryTemplates {
        common: include_str!("../postgres/directory.sql"),
        unshare: "IF to_regclass('{shares}') IS NOT NULL AND EXISTS (SELECT FROM {members} WHERE id = $1 AND (group_id IS NOT NULL) = $2) THEN
        {as_application DELETE FROM {shares} WHERE member_id::text {equals} $1};
    END IF;",
        disown: "IF to_regclass('{resource}') IS NOT NULL AND NOT $2 THEN
        {as_application UPDATE {resource} SET {owner} = ':fallback' WHERE {owner}::text {equals} $1 AND {id} {equals} ANY (ARRAY({owned $1}))};
    END IF;",
        orphan: "IF to_regclass('{own nodes}') IS NOT NULL AND to_regclass('{shares}') IS NOT NULL AND NOT $2 AND $3 <> 'none' THEN
        DECLARE
            orphans record;
        BEGIN
            WITH disowned AS (
                UPDATE {own nodes} n SET former_owner = n.owner, owner = NULL
                WHERE n.resource_id = ANY (ARRAY({owned $1})) AND ($3 = 'all' OR n.version > 0 OR n.xmin <> pg_current_xact_id()::xid)
                RETURNING n.resource_id
            )
            SELECT array_agg(resource_id) AS ids INTO orphans FROM disowned;
            PERFORM {own refresh}(orphans.ids, NULL);
        END;
    END IF;",
        owners: "IF to_regclass('{own nodes}') IS NOT NULL THEN
        IF $1 IS NULL THEN
            RETURN QUERY SELECT DISTINCT owner::text COLLATE \"default\" FROM {own nodes} WHERE owner IS NOT NULL;
        ELSIF EXISTS ({owned $1}) THEN
            RETURN NEXT $1;
        END IF;
    END IF;",
        table: include_str!("../postgres/directory_table.sql"),
        dropped_kind: "function",
        drop: "DROP FUNCTION {schema}.{object} CASCADE;\n",
    },
    functions: Some(FunctionTemplates {
        common: include_str!("../postgres/viewer.sql"),
        per_type: concat!(
            include_str!("../postgres/questions.sql"),
            include_str!("../postgres/policy_checks.sql")
        ),
        policies: include_str!("../postgres/policies.sql"),
    }),
    build: "SELECT {own build}(1000)",
    build_all: include_str!("../postgres/build_all.sql"),
    resync: &["SELECT {own sync}(ARRAY(
        SELECT r.{id} FROM {resource} r WHERE r.{id} {in_keys $1} ORDER BY 1 FOR SHARE)::{key_type}[])"],
    inventory: include_str!("../postgres/inventory.sql"),
    relations: include_str!("../postgres/relations.sql"),
    stamp: include_str!("../postgres/stamp.sql"),
    namesakes: "SELECT schemaname::text FROM pg_tables WHERE tablename = $1::name ORDER BY 1 LIMIT 3",
    drop_trigger: "DROP TRIGGER IF EXISTS {trigger} ON {table}",
    drop_column: "ALTER TABLE {table} DROP COLUMN {column};\n",
    give_way: "SET LOCAL lock_timeout = '150ms';\n",
    online: "CONCURRENTLY ",
    covered: "",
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
        step(2, include_str!("../portable/0002_catalog.sql")),
        step(2, include_str!("../sqlite/0002_directory.sql")),
        step(2, include_str!("../portable/0002_places.sql")),
        step(2, include_str!("../portable/0002_departed.sql")),
        step(2, include_str!("../portable/0002_pending.sql")),
        step(2, include_str!("../portable/0002_events.sql")),
    ],
    table: include_str!("../sqlite/0001_table.sql"),
    per_type: &[
        step(1, include_str!("../portable/0001_type.sql")),
        step(1, include_str!("../sqlite/0001_type.sql")),
        step(2, include_str!("../portable/0002_type.sql")),
        step(2, include_str!("../sqlite/0002_type.sql")),
    ],
    triggers: concat!(include_str!("../sqlite/index.sql"), include_str!("../sqlite/triggers.sql")),
    pause_writers: "",
    heir: include_str!("../sqlite/heir.sql"),
    widen_routes: include_str!("../sqlite/widen_routes.sql"),
    retype_order: "",
    retype_key: "",
    forget_gone: include_str!("../sqlite/forget_gone.sql"),
    deletes_unseen: true,
    members: include_str!("../sqlite/members.sql"),
    directory: DirectoryTemplates {
        common: include_str!("../sqlite/directory.sql"),
        unshare: "",
        disown: "UPDATE {resource} SET {owner} = ':fallback' WHERE NOT NEW.is_group AND {owner} = NEW.id AND {id} IN ({owned NEW.id});",
        orphan: "UPDATE {own nodes} SET former_owner = owner, owner = NULL WHERE NOT NEW.is_group AND NEW.state = 'pending' AND resource_id IN ({owned NEW.id});",
        owners: "",
        table: include_str!("../sqlite/directory_table.sql"),
        dropped_kind: "trigger",
        drop: "DROP TRIGGER {object};\n",
    },
    functions: None,
    build: include_str!("../sqlite/build.sql"),
    build_all: include_str!("../sqlite/build_all.sql"),
    resync: &[
        "INSERT INTO {own nodes} (resource_id, {copies})
        SELECT r.{id}, {copied_from r} FROM {resource} r WHERE r.{id} {in_keys $1}
        ON CONFLICT (resource_id) DO UPDATE SET ({copies}) = ({copies_in excluded})",
        "INSERT INTO {own place} SELECT resource_id FROM {own nodes} WHERE resource_id {in_keys $1}",
        "INSERT INTO {own touch} SELECT resource_id, '*', '*' FROM {own nodes} WHERE resource_id {in_keys $1}",
    ],
    inventory: include_str!("../sqlite/inventory.sql"),
    relations: include_str!("../sqlite/relations.sql"),
    stamp: include_str!("../sqlite/stamp.sql"),
    namesakes: "",
    drop_trigger: "DROP TRIGGER IF EXISTS {trigger}",
    drop_column: "",
    give_way: "",
    online: "",
    covered: ", expires, actions",
    has_one_writer: true,
};
