-- The convention's permanent, direct shares.
CREATE TABLE IF NOT EXISTS {shares} (
    member_id VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    resource_id {key_type} {key_collation} NOT NULL,
    action VARCHAR(255) NOT NULL,
    PRIMARY KEY (member_id, resource_id, action)
) {clustered};
CREATE INDEX {name shares_key} ON {shares} (resource_id {key_collation});

-- Time-limited shares. Times are milliseconds since 1970.
CREATE TABLE {own timed} (
    resource_id {key_type} {key_collation} NOT NULL,
    member_id VARCHAR(255) NOT NULL REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    action VARCHAR(255) NOT NULL,
    expires BIGINT NOT NULL,
    PRIMARY KEY (resource_id, member_id, action)
) {clustered};
CREATE INDEX {name timed_member} ON {own timed} (member_id);
CREATE INDEX {name timed_end} ON {own timed} (expires);

CREATE TABLE {own links} (
    resource_id {key_type} {key_collation} NOT NULL,
    hash TEXT NOT NULL,
    id TEXT NOT NULL,
    role TEXT NOT NULL,
    -- Each action has a space on both sides.
    actions TEXT NOT NULL,
    created BIGINT NOT NULL,
    expires BIGINT,
    PRIMARY KEY (resource_id, hash)
) {clustered};
CREATE INDEX {name links_end} ON {own links} (expires) WHERE expires IS NOT NULL;

-- One row for each resource: its place among folders, and a copy of what the index needs from its
-- row. Whatever changes a resource's access updates `version` first, as its lock.
CREATE TABLE {own nodes} (
    resource_id {key_type} {key_collation} NOT NULL PRIMARY KEY,
    version BIGINT NOT NULL DEFAULT 0,
    sort_key {sort_type} NOT NULL,
    parent {key_type} {key_collation},
    inherits BOOLEAN NOT NULL DEFAULT TRUE,
    scope TEXT,
    owner TEXT,
    visibility TEXT
) {clustered};
CREATE INDEX {name nodes_order} ON {own nodes} (sort_key, resource_id);
CREATE INDEX {name nodes_parent} ON {own nodes} (parent, sort_key, resource_id) WHERE parent IS NOT NULL;
CREATE INDEX {name nodes_scope} ON {own nodes} (scope, sort_key, resource_id) WHERE scope IS NOT NULL;

-- The ordered index: one row for each route to a resource. It is derived from the tables above.
CREATE TABLE {own access} (
    resource_id {key_type} {key_collation} NOT NULL,
    -- `u:` user, `g:` group, `o:` owner, `f:` a folder's owner, `l:` link, `v:` visibility.
    holder TEXT {bytewise} NOT NULL,
    -- The ancestor that the route comes from, or the resource itself.
    source {key_type} {key_collation} NOT NULL,
    expires BIGINT NOT NULL,
    sort_key {sort_type} NOT NULL,
    -- As in a link, or `*` for an owner or a visibility.
    actions TEXT {bytewise} NOT NULL,
    PRIMARY KEY (resource_id, holder, source, expires)
) {clustered};

INSERT INTO {schema}.sharekit_locks (name) VALUES ('folders of {type}');
