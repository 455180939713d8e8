-- The format version of what all resource types have in common. It has one row.
CREATE TABLE {schema}.sharekit_schema (version BIGINT PRIMARY KEY);
INSERT INTO {schema}.sharekit_schema VALUES (0);

-- Every migrated type, so that any process can remove a user or a group from all of them.
CREATE TABLE {schema}.sharekit_types (
    name TEXT PRIMARY KEY,
    version BIGINT NOT NULL,
    definition TEXT NOT NULL,
    -- Whether sharekit created the table, which then keeps a resource's fields in `data`.
    managed BOOLEAN NOT NULL,
    ready BOOLEAN NOT NULL DEFAULT FALSE,
    -- The last key that is indexed, while `ready` is false.
    built_to {any_key}
);

-- A lock is an update of one of these rows, which a transaction of any isolation level notices.
CREATE TABLE {schema}.sharekit_locks (name TEXT PRIMARY KEY, version BIGINT NOT NULL DEFAULT 0);
